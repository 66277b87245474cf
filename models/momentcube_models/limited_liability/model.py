"""The model function."""

from momentcube.contract import Solution, model
from momentcube_models.limited_liability.arrays import ARRAYS
from momentcube_models.limited_liability.economy import solve_with_warnings
from momentcube_models.limited_liability.moments import MOMENTS
from momentcube_models.limited_liability.parameters import (
    PARAMETERS,
    Parameters,
    checked_history_length,
)
from momentcube_models.limited_liability.warm_start import WarmStart


@model(parameters=PARAMETERS, moments=MOMENTS, arrays=ARRAYS, precision=1e-7)
def limited_liability(
    gamma: float = 7.0,
    beta: float = 0.94,
    alpha: float = 0.1955,
    kappa: float = 0.35,
    zeta: float = 0.95,
    rho: float = 0.89,
    k: int = 4,
    economy: str = "three_state",
    tolerance: float = 1e-9,
    *,
    warm_start: WarmStart | None = None,
) -> Solution:
    """Asset prices when solvency constraints limit risk sharing (Chien and Lustig).

    Households trade all contingent claims, but their net financial wealth cannot be negative.
    When constraints bind, all other consumption shares fall by a common factor g, which enters
    the discount factor: m = β·λ^(−γ)·g^γ.
    """
    k = checked_history_length(k, economy)
    params = Parameters(gamma, beta, alpha, kappa, zeta, rho, k, economy)
    return solve_with_warnings(params, warm_start, tolerance)
