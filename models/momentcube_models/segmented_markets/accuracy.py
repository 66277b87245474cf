"""Where the grid rules can be trusted as they are, and the check that runs everywhere else."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.segmented_markets.markets import MarketTypes, market_types
from momentcube_models.segmented_markets.moments import segmented_moments
from momentcube_models.segmented_markets.parameters import Economy
from momentcube_models.segmented_markets.solver import Equilibrium, solve

_REFINEMENTS = (1.25, 1.6)
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9


@contextmanager
def checked_arithmetic() -> Iterator[None]:
    """Report overflow as a failed solve, not as a NumPy warning beside a wrong number."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise NotConverged(
            f"prices or returns leave the range of floating-point numbers ({error})"
        ) from error


def is_routine(economy: Economy, types: MarketTypes) -> bool:
    """Whether the point lies where the benchmark compares the grid rules with finer grids."""
    volatility = economy.sigma_bar * types.sigma_hat
    return bool(
        types.log_range <= 4
        and economy.gamma <= 10
        and (economy.lam == 0 or economy.gamma * types.lam.min() >= 0.04)
        and 0.05 <= volatility.min() <= volatility.max() <= 0.8
        and (economy.sigma_v == 0 or 0.04 <= economy.sigma_v <= 0.36)
        and economy.phi <= 0.93
        and economy.g_rho <= (0.5 if economy.lam and economy.sigma_v else 0)
        and 0.001 <= economy.g_sd <= 0.01
        and abs(economy.eta) <= 10
        and abs(economy.supply_spread) <= 0.4
        and abs(economy.trader_spread) <= 1
        and -0.03 <= economy.log_beta_hat <= -1e-4
    )


def solve_accurately(economy: Economy) -> tuple[Equilibrium, dict[str, float], float]:
    """The equilibrium, its moments, and the grid refinement that they took.

    Away from routine points the grid is refined until two solves agree. A moment on which they
    never do becomes NaN, with a warning.
    """
    types = market_types(economy)
    equilibrium = solve(economy, types)
    moments = segmented_moments(equilibrium)
    if is_routine(economy, types) and not any(map(math.isinf, moments.values())):
        return equilibrium, moments, 1.0
    for refinement in _REFINEMENTS:
        equilibrium = solve(economy, types, refinement)
        coarse, moments = moments, segmented_moments(equilibrium)
        unsettled = [name for name, value in moments.items() if not _agree(value, coarse[name])]
        if not unsettled:
            break
    huge = [name for name, value in moments.items() if math.isinf(value)]
    reasons = {
        f"they move by over {_RELATIVE_TOLERANCE:g} of their size on a finer grid": unsettled,
        "compound returns are too large to compute": huge,
    }
    if said := [f"{', '.join(names)}: {why}" for why, names in reasons.items() if names]:
        warnings.warn(f"set to NaN: {'; '.join(said)}", stacklevel=2)
    return equilibrium, moments | dict.fromkeys(unsettled + huge, math.nan), refinement


def _agree(fine: float, coarse: float) -> bool:
    if math.isnan(fine) and math.isnan(coarse):
        return True
    return math.isclose(fine, coarse, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)
