"""Prices, portfolios and PDE coefficients at a state, given the slopes of the three ratios.

The ratios are stacked as F = (Ψ₁, Ψ₂, Φ). Their logit slopes a = x(1−x) F_x / F and
b = y(1−y) F_y / F have shape (3, len(y), len(x)). A suffix 1 or 2 on a vector names the shock.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from momentcube_models._numerics.compiled import kernel
from momentcube_models.two_trees.parameters import Economy

Floats = NDArray[np.float64]


class Market(NamedTuple):
    """The equilibrium on a grid of states. The last two axes of each field are (y, x)."""

    rate: Floats  # r
    shadow_cost: Floats  # ν
    price_of_risk: Floats  # κ, by shock
    loadings: Floats  # Σ, by stock and shock
    weights: Floats  # θ, by stock
    slack: Floats  # 1 − m·θ⁰
    determinant: Floats  # det Σ⁰
    leeway: Floats  # L


@kernel
def _constraint(
    economy: Economy, x: float, y: float, a: tuple[float, ...], b: tuple[float, ...]
) -> tuple[float, ...]:
    """Lemma A.1: the shadow cost ν and the wedge n = κ_B − κ, then slack, det Σ⁰ and L."""
    gamma_a, gamma_b, _, _, _, sigma1, sigma2, m1, m2 = economy
    g = 1 / (gamma_a * y + gamma_b * (1 - y))
    total1, total2 = x * sigma1, (1 - x) * sigma2
    u1, u2 = g * (gamma_a - gamma_b) * total1, g * (gamma_a - gamma_b) * total2
    h = 1 - y + b[2]

    # Return loadings Σ⁰, and B's portfolio θ⁰, if the constraint cost nothing.
    free11, free12 = (1 + a[0]) * sigma1 + b[0] * u1, -a[0] * sigma2 + b[0] * u2
    free21, free22 = a[1] * sigma1 + b[1] * u1, (1 - a[1]) * sigma2 + b[1] * u2
    determinant = free11 * free22 - free12 * free21
    inverse = 1 / determinant
    wealth1, wealth2 = total1 + a[2] * sigma1 + h * u1, total2 - a[2] * sigma2 + h * u2
    desired1 = (free22 * wealth1 - free21 * wealth2) * inverse
    desired2 = (free11 * wealth2 - free12 * wealth1) * inverse
    slack = 1 - m1 * desired1 - m2 * desired2
    leeway = g * (h - desired1 * b[0] - desired2 * b[1])

    if m1 == 1 and m2 == 1:  # slack / L has this value everywhere, but is 0/0 on y = 1
        t = gamma_b - gamma_a
    elif slack < 0 and y < 1 and gamma_a > gamma_b:
        t = slack / leeway
    else:
        return 0.0, 0.0, 0.0, slack, determinant, leeway
    margin1, margin2 = m1 - t * g * b[0], m2 - t * g * b[1]
    v1 = (free22 * margin1 - free12 * margin2) * inverse
    v2 = (free11 * margin2 - free21 * margin1) * inverse
    nu = t / (v1 * v1 + v2 * v2)
    return nu, nu * v1, nu * v2, slack, determinant, leeway


@kernel
def _prices(
    economy: Economy, x: float, y: float, nu: float, n1: float, n2: float
) -> tuple[float, ...]:
    """Equations (16) and (17): r and κ, then the volatility s_b of logit y."""
    gamma_a, gamma_b, rho, mu1, mu2, sigma1, sigma2, _, _ = economy
    g = 1 / (gamma_a * y + gamma_b * (1 - y))
    aversion = gamma_a * gamma_b * g
    total1, total2 = x * sigma1, (1 - x) * sigma2
    tolerance_b = y / gamma_b
    kappa1 = aversion * (total1 - tolerance_b * n1)
    kappa2 = aversion * (total2 - tolerance_b * n2)
    prudence_a = (1 + gamma_a) / gamma_a**2 * (1 - y) * (kappa1**2 + kappa2**2)
    prudence_b = (1 + gamma_b) / gamma_b**2 * y * ((kappa1 + n1) ** 2 + (kappa2 + n2) ** 2)
    growth = x * mu1 + (1 - x) * mu2
    rate = rho + aversion * (growth + tolerance_b * nu - 0.5 * (prudence_a + prudence_b))
    gap = gamma_a - gamma_b
    return rate, kappa1, kappa2, g * (gap * total1 + n1), g * (gap * total2 + n2)


@kernel
def pde_coefficients(
    economy: Economy, x: Floats, y: Floats, a: Floats, b: Floats
) -> tuple[Floats, Floats, Floats]:
    """The coefficients of equations (24) and (25), in logit derivatives D_a and D_b:

        diffusion · (D_a²F, D_a D_b F, D_b²F) + drift · (D_a F, D_b F) − discount F + 1 = 0.

    Before the axes (y, x), diffusion has shape (3,), drift (ratio, 2) and discount (ratio,).
    """
    gamma_a, gamma_b, rho, mu1, mu2, sigma1, sigma2, _, _ = economy
    diffusion = np.empty((3, y.size, x.size))
    drift = np.empty((3, 2, y.size, x.size))
    discount = np.empty((3, y.size, x.size))
    mu_a = mu1 - mu2 - 0.5 * (sigma1**2 - sigma2**2)
    tilt = 1 / gamma_b - 1
    for j in range(y.size):
        for i in range(x.size):
            a_here = a[0, j, i], a[1, j, i], a[2, j, i]
            b_here = b[0, j, i], b[1, j, i], b[2, j, i]
            nu, n1, n2, _, _, _ = _constraint(economy, x[i], y[j], a_here, b_here)
            rate, kappa1, kappa2, s_b1, s_b2 = _prices(economy, x[i], y[j], nu, n1, n2)
            sharpe_a = kappa1**2 + kappa2**2
            sharpe_b = (kappa1 + n1) ** 2 + (kappa2 + n2) ** 2
            mu_b = (rate - nu - rho + 0.5 * sharpe_b) / gamma_b
            mu_b -= (rate - rho + 0.5 * sharpe_a) / gamma_a

            diffusion[0, j, i] = 0.5 * (sigma1**2 + sigma2**2)
            diffusion[1, j, i] = sigma1 * s_b1 - sigma2 * s_b2
            diffusion[2, j, i] = 0.5 * (s_b1**2 + s_b2**2)
            z1 = sigma1 - kappa1, -kappa1, tilt * (kappa1 + n1)
            z2 = -kappa2, sigma2 - kappa2, tilt * (kappa2 + n2)
            for ratio in range(3):
                drift[ratio, 0, j, i] = mu_a + sigma1 * z1[ratio] - sigma2 * z2[ratio]
                drift[ratio, 1, j, i] = mu_b + s_b1 * z1[ratio] + s_b2 * z2[ratio]
            discount[0, j, i] = rate + sigma1 * kappa1 - mu1
            discount[1, j, i] = rate + sigma2 * kappa2 - mu2
            discount[2, j, i] = rho / gamma_b - tilt * (rate - nu + 0.5 * sharpe_b / gamma_b)
    return diffusion, drift, discount


@kernel
def _market(economy: Economy, x: Floats, y: Floats, a: Floats, b: Floats) -> tuple[Floats, ...]:
    sigma1, sigma2 = economy.sigma1, economy.sigma2
    shape = y.size, x.size
    rate, shadow_cost = np.empty(shape), np.empty(shape)
    slack, determinant, leeway = np.empty(shape), np.empty(shape), np.empty(shape)
    kappa, weights = np.empty((2, *shape)), np.empty((2, *shape))
    loadings = np.empty((2, 2, *shape))
    for j in range(y.size):
        for i in range(x.size):
            a_here = a[0, j, i], a[1, j, i], a[2, j, i]
            b_here = b[0, j, i], b[1, j, i], b[2, j, i]
            nu, n1, n2, slack[j, i], determinant[j, i], leeway[j, i] = _constraint(
                economy, x[i], y[j], a_here, b_here
            )
            shadow_cost[j, i] = nu
            rate[j, i], kappa[0, j, i], kappa[1, j, i], s_b1, s_b2 = _prices(
                economy, x[i], y[j], nu, n1, n2
            )
            load11 = (1 + a_here[0]) * sigma1 + b_here[0] * s_b1
            load12 = -a_here[0] * sigma2 + b_here[0] * s_b2
            load21 = a_here[1] * sigma1 + b_here[1] * s_b1
            load22 = (1 - a_here[1]) * sigma2 + b_here[1] * s_b2
            loadings[0, 0, j, i], loadings[0, 1, j, i] = load11, load12
            loadings[1, 0, j, i], loadings[1, 1, j, i] = load21, load22

            # B's portfolio replicates the volatility of B's wealth, y Φ D.
            h = 1 - y[j] + b_here[2]
            wealth1 = (x[i] + a_here[2]) * sigma1 + h * s_b1
            wealth2 = (1 - x[i] - a_here[2]) * sigma2 + h * s_b2
            inverse = 1 / (load11 * load22 - load12 * load21)
            weights[0, j, i] = (load22 * wealth1 - load21 * wealth2) * inverse
            weights[1, j, i] = (load11 * wealth2 - load12 * wealth1) * inverse
    return rate, shadow_cost, kappa, loadings, weights, slack, determinant, leeway


def market(economy: Economy, x: Floats, y: Floats, a: Floats, b: Floats) -> Market:
    """Prices, return loadings and B's portfolio at every pair of x and y."""
    return Market(*_market(economy, x, y, a, b))
