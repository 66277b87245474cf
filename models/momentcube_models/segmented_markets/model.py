"""The model function."""

from momentcube.contract import Solution, model
from momentcube_models.segmented_markets.accuracy import checked_arithmetic, solve_accurately
from momentcube_models.segmented_markets.arrays import ARRAYS, lazy_arrays
from momentcube_models.segmented_markets.bewley import bewley_moments
from momentcube_models.segmented_markets.moments import MOMENTS
from momentcube_models.segmented_markets.parameters import PARAMETERS, Economy, check_existence


@model(parameters=PARAMETERS, moments=MOMENTS, arrays=ARRAYS, precision=1e-10)
def segmented_markets(
    lam: float = 0.31,
    gamma: float = 4.0,
    beta: float = 0.99 ** (1 / 12),
    g_mean: float = 1.02 ** (1 / 12),
    g_sd: float = 0.01 / 12**0.5,
    g_rho: float = 0.0,
    sigma_bar: float = 0.318,
    sigma_v: float = 0.207,
    phi: float = 0.784,
    eta: float = 0.0,
    n_types: int = 1,
    lam_spread: float = 0.0,
    vol_spread: float = 0.0,
    trader_spread: float = 0.0,
    supply_spread: float = 0.0,
    bewley: int = 0,
) -> Solution:
    """Asset prices when traders cannot shed all local risk (Edmond and Weill, 2012).

    The defaults are the paper's benchmark, at a monthly frequency. `sigma_v=0` gives its constant
    version and `eta=2.51` its feedback version. The solve is direct, so it takes no warm start.
    """
    economy = Economy(**locals())
    check_existence(economy)
    with checked_arithmetic():
        equilibrium, moments, refinement = solve_accurately(economy)
        if bewley:
            moments |= bewley_moments(economy)
    ordered = {name: moments[name] for name in MOMENTS if name in moments}
    return Solution(ordered, lazy_arrays(equilibrium, refinement), iterations=1)
