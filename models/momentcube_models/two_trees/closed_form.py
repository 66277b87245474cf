"""Proposition 2: the ratios as integrals, without margins or under the leverage constraint.

This shares no numerics with the PDE solver, and serves to check it.
"""

import numpy as np
from scipy import special

from momentcube.contract import MomentcubeError, NotConverged
from momentcube_models.two_trees.kernels import Floats
from momentcube_models.two_trees.parameters import Economy, check_existence, lowest_yield

_E_FOLDINGS = 20  # of the slowest corner's discounting, before the integral is cut off


def closed_form_ratios(economy: Economy, x: float, y: float, nodes: int = 48) -> Floats:
    """(Ψ₁, Ψ₂, Φ) at a state inside the unit square, for margins (0, 0) or (1, 1).

        Ψ_j = ∫ exp(−ρτ) E[g_A^(−γ_A) D_jτ / D_j0] dτ,    Φ = ∫ exp(−ρτ) E[g_B^(1−γ_B)] dτ,

    where g_A and g_B are the investors' gross consumption growth over the horizon τ. There are
    `nodes` Gauss–Hermite points for each shock and as many Gauss–Legendre points in √τ. A low
    corner yield needs more: double them to see the error.
    """
    gamma_a, gamma_b, rho, mu1, mu2, sigma1, sigma2, m1, m2 = economy
    if (m1, m2) not in ((0, 0), (1, 1)):
        raise MomentcubeError(f"margins ({m1}, {m2}) have no closed form: use (0, 0) or (1, 1)")
    check_existence(economy)
    nu = (gamma_b - gamma_a) / (sigma1**-2 + sigma2**-2) if m1 == 1 else 0.0

    points, point_weights = special.roots_legendre(nodes)
    half_range = np.sqrt(_E_FOLDINGS / lowest_yield(economy)[0]) / 2
    root_tau = half_range * (points + 1)[:, None, None]
    tau = root_tau**2
    shocks, shock_weights = special.roots_hermitenorm(nodes)
    w1, w2 = root_tau * shocks[:, None], root_tau * shocks
    weights = 2 * root_tau * half_range * point_weights[:, None, None]
    weights = weights * np.outer(shock_weights, shock_weights) / (2 * np.pi)

    # Growth from today to the horizon, all in logs.
    tree1 = (mu1 - sigma1**2 / 2) * tau + sigma1 * w1
    tree2 = (mu2 - sigma2**2 / 2) * tau + sigma2 * w2
    total = np.logaddexp(np.log(x) + tree1, np.log1p(-x) + tree2)
    wedge = nu * (((gamma_a + gamma_b) / 2 - 1) * tau + w1 / sigma1 + w2 / sigma2)
    today = gamma_b * np.log(y) - gamma_a * np.log1p(-y)
    logit = _share_logit(gamma_a, gamma_b, today + (gamma_a - gamma_b) * total + wedge)
    growth_a = total + special.log_expit(-logit) - np.log1p(-y)
    growth_b = total + special.log_expit(logit) - np.log(y)

    payoffs = tree1 - gamma_a * growth_a, tree2 - gamma_a * growth_a, (1 - gamma_b) * growth_b
    return np.array([np.sum(weights * np.exp(payoff - rho * tau)) for payoff in payoffs])


def _share_logit(gamma_a: float, gamma_b: float, level: Floats) -> Floats:
    """Solve γ_B ln y − γ_A ln(1 − y) = level for logit y.

    The left side is increasing and convex in logit y, so Newton's method cannot fail.
    """
    logit = level / np.where(level > 0, gamma_a, gamma_b)
    for _ in range(100):
        excess = gamma_b * logit - (gamma_a - gamma_b) * special.log_expit(-logit) - level
        step = excess / (gamma_b + (gamma_a - gamma_b) * special.expit(logit))
        logit = logit - step
        if np.abs(step).max() < 1e-10:
            return logit
    raise NotConverged("B's future consumption share was not found")
