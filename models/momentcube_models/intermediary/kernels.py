"""The equilibrium conditions at one state, and their linearisation for Newton's method.

Everything is per unit of the dividend. States are located by their depth u = -ln(1 - y / y_b),
which runs from 0 to infinity as the crisis deepens. Specialist wealth vanishes at y_b, so the
unknown is h(u) in W = y_b exp(-a u) h, with a = min(γ, 2): it neither explodes nor carries the
risk premium in its last digits.
"""

import math
from typing import NamedTuple

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.intermediary.parameters import Economy

MAX_POWER = 2.0  # of the exponent a
_DIFFERENCE_STEP = 1e-7


class Local(NamedTuple):
    """Prices, portfolios and dynamics at one state."""

    y: float
    price_dividend: float  # F
    specialist_share: float  # W / F
    risk_premium: float  # π
    sharpe: float
    interest_rate: float  # r
    volatility: float  # σ_R
    debt_assets: float  # 1 - 1/α
    mu_y: float
    sigma_y: float
    consumption: float  # x, the specialists'
    risk_share: float  # θ, the households'
    capital_income: float  # r y + θ F π, the households'
    transfer: float  # T
    damping: float  # 1 - θ F': the feedback from prices to wealth multiplies shocks by its inverse


@kernel
def _local(economy: Economy, threshold: float, depth: float, h: float, slope: float) -> Local:
    """Evaluate the economy from h and dh/du. The constraint binds where depth > threshold."""
    m, lam, g, sigma, rho, gamma, labor, subsidy, purchase, injection, ramp = economy
    y_max = (1 + labor) / rho
    power = min(gamma, MAX_POWER)
    remaining, decay = math.exp(-depth), math.exp(-power * depth)
    y = -y_max * math.expm1(-depth)
    consumption = (1 + labor) * remaining
    wealth = y_max * decay * h
    wealth_slope = decay / remaining * (slope - power * h)
    price = y + wealth

    if depth > threshold:
        past_threshold = y_max * remaining * math.expm1(depth - threshold)
        multiplier = m + injection * min(1.0, past_threshold / ramp)
        risk_share = (multiplier + purchase) / (1 + multiplier)
        debt_assets = 1 - (1 + multiplier) * wealth / ((1 - purchase) * price)
        bonds = y - risk_share * price
        transfer = subsidy * bonds
    else:
        risk_share = (1 - lam) * y / (price - lam * y)
        debt_assets = lam * y / price
        bonds = lam * y * wealth / (price - lam * y)
        transfer = 0.0

    damping = 1 - risk_share * (1 + wealth_slope)
    sigma_y = -sigma * bonds / damping
    sigma_c = sigma - rho * sigma_y / consumption
    # Equal to σ + F' σ_y / F, whose two terms cancel near y_b.
    volatility = (sigma * wealth + wealth_slope * sigma_y) / ((1 - risk_share) * price)
    premium = gamma * sigma_c * volatility
    saving = risk_share * price * premium + labor - transfer - (g + rho) * y
    euler = rho + gamma * g - gamma * (gamma + 1) * sigma_c * sigma_c / 2
    rate = (consumption * euler - gamma * rho * saving) / (consumption + gamma * rho * y)
    return Local(
        y,
        price,
        wealth / price,
        premium,
        gamma * sigma_c,
        rate,
        volatility,
        debt_assets,
        rate * y + saving - sigma * sigma_y,
        sigma_y,
        consumption,
        risk_share,
        rate * y + risk_share * price * premium,
        transfer,
        damping,
    )


@kernel
def _pricing_error(
    economy: Economy,
    threshold: float,
    depth: float,
    far_end: bool,
    h: float,
    slope: float,
    curvature: float,
) -> tuple[float, float]:
    """The pricing equation's residual, NaN unless F > 0 and 1 - θ F' > 0, and its weight on h''.

    For k = exp(γ u) W / y_b and v = ρ σ_y / x, the paper's equation (26) reads

        v² (k'' + k') / 2 + ρ (μ_y + (1 - γ) σ σ_y) k' / x - κ k + exp(γ u) (x - T) / y_b = 0.

    Near y_b it tends to k'' - γ k' = -2 exp(γ u) (x - T) / (y_b v²). The solutions with W → 0
    have k' = 2 exp(γ u) (x / 3 - T / 2) / (y_b v²), which is the condition at the far end.
    """
    local = _local(economy, threshold, depth, h, slope)
    if not (local.price_dividend > 0 and local.damping > 0):
        return math.nan, math.nan
    rho, gamma, sigma, x = economy.rho, economy.gamma, economy.sigma, local.consumption
    power = min(gamma, MAX_POWER)
    excess = gamma - power
    # Every term is divided by exp((γ - a) u), which turns k into h.
    first = slope + excess * h
    second = curvature + excess * (slope + first)
    source = math.exp(power * depth) * rho / (1 + economy.labor)
    v = rho * local.sigma_y / x
    diffusion = v * v / 2
    if far_end:
        return first - source * (x / 3 - local.transfer / 2) / diffusion, 0.0
    drift = rho * (local.mu_y + (1 - gamma) * sigma * local.sigma_y) / x
    kappa = rho + (gamma - 1) * (economy.g - gamma * sigma * sigma / 2)
    error = diffusion * (second + first) + drift * first - kappa * h + source * (x - local.transfer)
    # The diffusion runs from zero to infinity; this keeps every equation of order one.
    return error / (rho + diffusion), diffusion / (rho + diffusion)


@kernel
def _linearise(
    economy: Economy,
    threshold: float,
    edges: np.ndarray,
    unknowns: np.ndarray,
    points: np.ndarray,
    once: np.ndarray,
    twice: np.ndarray,
    residual: np.ndarray,
    band: np.ndarray,
) -> None:
    """Fill the collocation residual and, unless `band` is empty, its Jacobian for LAPACK's gbsv.

    `unknowns` is (panels, n + 2): h and h' at a panel's start, then h'' at its n nodes. `points`
    is 0, the nodes and 1; `once` and `twice`, (n + 2, n), integrate h'' from 0 to each point.
    There is one equation per point. At the nodes and the two outer ends it is the pricing
    equation. At a joint, the left panel's end matches h and the right panel's start matches h'.
    The derivative of equation i in unknown j goes to band[j, 2 (n + 1) + i - j].
    """
    panels, size = unknowns.shape
    diagonal = 2 * (size - 1)
    for panel in range(panels):
        width = edges[panel + 1] - edges[panel]
        start = panel * size
        for point in range(0 if panel == 0 else 1, size):
            offset = width * points[point]
            h = unknowns[panel, 0] + offset * unknowns[panel, 1]
            slope = unknowns[panel, 1]
            for node in range(size - 2):
                h += width * width * twice[point, node] * unknowns[panel, node + 2]
                slope += width * once[point, node] * unknowns[panel, node + 2]

            row, top = start + point, diagonal + point
            at_end = point == size - 1
            at_joint = at_end and panel < panels - 1
            where = (economy, threshold, edges[panel] + offset, at_end)
            curvature = unknowns[panel, point + 1] if 0 < point < size - 1 else 0.0
            if at_joint:
                residual[row] = h - unknowns[panel + 1, 0]
                residual[row + 1] = slope - unknowns[panel + 1, 1]
            else:
                residual[row], by_curvature = _pricing_error(*where, h, slope, curvature)
            if band.size == 0:
                continue

            if at_joint:
                band[row + 1, diagonal - 1] = band[row + 2, diagonal - 1] = -1.0
                band[start + 1, top] = 1.0
                for node in range(size - 2):
                    band[start + node + 2, top - node - 1] = width * once[point, node]
                by_h, by_slope, by_curvature = 1.0, 0.0, 0.0
            else:
                step, error = _DIFFERENCE_STEP * (abs(h) + abs(slope) + 1), residual[row]
                by_h = (_pricing_error(*where, h + step, slope, curvature)[0] - error) / step
                by_slope = (_pricing_error(*where, h, slope + step, curvature)[0] - error) / step
            band[start, top] = by_h
            band[start + 1, top - 1] = by_h * offset + by_slope
            for node in range(size - 2):
                entry = width * (by_h * width * twice[point, node] + by_slope * once[point, node])
                if node == point - 1:
                    entry += by_curvature
                band[start + node + 2, top - node - 2] = entry
