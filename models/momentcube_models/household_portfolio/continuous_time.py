"""The portfolio in continuous time, and the thresholds at which assets drop out and return.

With y the value function's relative risk aversion in wealth, which rises from 0 for the poorest
to γ for the richest, the weights maximise ω·(η + yh) − y·ωᵀCω/2 subject to U(ω) ≤ 1. Here
h = sρ·C1/√(1ᵀC1) is the returns' covariance with income growth, and η = kp − γh. This is program
(2) in section C of the appendix. Contrary to what is said there, an asset that has dropped out
can return, even on the other side, so no order of exit is assumed.
"""

from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.household_portfolio.parameters import Economy
from momentcube_models.household_portfolio.quadratic import (
    FULL_MARGIN,
    margin_used,
    maximise_quadratic,
    quadratic_workspace,
)

_ROUNDING = 1e-12
# Regimes narrower than this, relative to y, are not looked for.
_NARROWEST = 1e-8


@dataclass(frozen=True)
class Regime:
    """From y = `start` to the next regime, each asset is long (1), short (−1) or idle (0)."""

    start: float
    sides: tuple[int, ...]
    constrained: bool


def continuous_weights(economy: Economy, risk_aversion: float) -> np.ndarray:
    """The optimal weights, (asset,), at y = `risk_aversion` > 0."""
    *_, lam_long, lam_short = economy.constants
    eta, hedge = _drift_and_hedge(economy)
    weights, gradient = np.zeros(eta.size), eta + risk_aversion * hedge
    curvature = risk_aversion * economy.market.covariance
    noise = 1e-14 * np.abs(gradient).max()
    workspace = quadratic_workspace(eta.size)
    if not maximise_quadratic(weights, gradient, curvature, lam_long, lam_short, noise, workspace):
        raise NotConverged(f"no continuous-time portfolio was found at y = {risk_aversion:g}")
    return weights


def continuous_regimes(economy: Economy) -> list[Regime]:
    """Every regime for y in (0, ∞), in rising order; their starts are the thresholds.

    One solve identifies a regime, and the closed form gives its two ends. What they leave
    uncovered is searched in the same way.
    """
    *_, lam_long, lam_short = economy.constants
    found, gaps = [], [(0.0, np.inf)]
    for _ in range(1000 * economy.market.premium.size):
        low, high = gaps.pop()
        probe = 2 * low + 1 if high == np.inf else (low + high) / 2
        weights = continuous_weights(economy, probe)
        sides = np.sign(weights) * (np.abs(weights) > _ROUNDING * np.abs(weights).max())
        constrained = bool(margin_used(weights, lam_long, lam_short) >= FULL_MARGIN)
        start, end = _extent(economy, sides, constrained)
        start, end = min(max(start, low), probe), max(min(end, high), probe)
        if _is_wide(start, end):
            found.append(Regime(start, tuple(sides.astype(int).tolist()), constrained))
        gaps += [gap for gap in ((low, start), (end, high)) if _is_wide(*gap)]
        if not gaps:
            return sorted(found, key=lambda regime: regime.start)
    raise NotConverged("the continuous-time regimes cannot be told apart from rounding error")


def _is_wide(low: float, high: float) -> bool:
    return high > low * (1 + _NARROWEST) + _ROUNDING


def _drift_and_hedge(economy: Economy) -> tuple[np.ndarray, np.ndarray]:
    """η and h."""
    covariance = economy.market.covariance
    market_loading = covariance.sum(axis=1) / np.sqrt(covariance.sum())
    hedge = economy.income_vol * economy.income_corr * market_loading
    return economy.premium_scale * economy.market.premium - economy.gamma * hedge, hedge


def _extent(economy: Economy, sides: np.ndarray, constrained: bool) -> tuple[float, float]:
    """The interval of y on which these sides are optimal.

    On the held assets, with signed margins λ, yω = C⁻¹(η + yh − ψλ), where ψ = 0 or
    ψ = (λᵀC⁻¹η − y(1 − λᵀC⁻¹h))/(λᵀC⁻¹λ). So each optimality condition is a line in y that must
    not be negative. The last axis of the arrays below is (intercept, slope).
    """
    held = sides != 0
    covariance = economy.market.covariance
    margin = np.where(sides > 0, economy.lam_long, -economy.lam_short)[held]
    drift, y = np.column_stack(_drift_and_hedge(economy)), np.array([0.0, 1.0])
    inverse = np.linalg.inv(covariance[np.ix_(held, held)])
    demand, response = inverse @ drift[held], inverse @ margin
    psi = (margin @ demand - y) / (margin @ response) if constrained else np.zeros(2)
    exposure = demand - np.outer(response, psi)
    gradient = (drift - covariance[:, held] @ exposure)[~held]

    # Each line comes with the size of the terms that formed it, which sets its rounding error.
    demand_size = (np.abs(inverse) @ np.abs(drift[held])).max(axis=0, initial=0.0) + y
    drift_size = np.abs(drift).max(axis=0) + np.abs(psi)
    conditions = [
        (sides[held, None] * exposure, demand_size),
        (economy.lam_long * psi - gradient, drift_size),
        (economy.lam_short * psi + gradient, drift_size),
        (psi, drift_size) if constrained else (y - margin @ exposure, demand_size),
    ]
    intercept, slope = np.vstack(
        [lines * (np.abs(lines) > _ROUNDING * size) for lines, size in conditions]
    ).T
    start = np.max(-intercept[slope > 0] / slope[slope > 0], initial=0.0)
    end = np.min(-intercept[slope < 0] / slope[slope < 0], initial=np.inf)
    return float(start) + 0.0, float(end)
