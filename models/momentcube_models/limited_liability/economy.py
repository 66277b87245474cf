"""From a parameter point to a `Solution`: pick the variant's solver, then price and summarise."""

import warnings
from dataclasses import replace

from momentcube.contract import NoEquilibrium, NotConverged, Solution
from momentcube_models.limited_liability.arrays import lazy_arrays
from momentcube_models.limited_liability.diagnostics import (
    is_noisy,
    warn_if_fragile,
    warn_if_grid_matters,
)
from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.full_insurance import full_insurance
from momentcube_models.limited_liability.moments import compute_moments
from momentcube_models.limited_liability.parameters import Parameters, is_in_tested_range
from momentcube_models.limited_liability.pricing import price_assets
from momentcube_models.limited_liability.representative import solve_representative
from momentcube_models.limited_liability.shocks import build_shocks
from momentcube_models.limited_liability.solver import Accuracy, solve_continuum
from momentcube_models.limited_liability.two_agent import solve_two_agent
from momentcube_models.limited_liability.warm_start import WarmStart

# Closer to α* than this, ln g is lost in rounding and prices are the representative agent's.
_NEGLIGIBLE_SHORTFALL = 1e-10
_SECOND_OPINION = Accuracy(refinement=2.5, tolerance=1e-7)


def solve_with_warnings(
    params: Parameters, warm_start: WarmStart | None, tolerance: float
) -> Solution:
    """Solve, and warn of any doubt. Where the grid is untested, compare it with a finer one."""
    solution, equilibrium = solve_economy(params, warm_start, Accuracy(tolerance=tolerance))
    if tolerance > Accuracy.tolerance and is_noisy(params, equilibrium, solution.moments["rf_std"]):
        spent = solution.iterations
        solution, equilibrium = solve_economy(params, solution.state, Accuracy())
        solution = replace(solution, iterations=spent + solution.iterations)
    warned = warn_if_fragile(params, equilibrium, solution.moments["rf_std"])
    used_grid = params.economy != "two_agent" and solution.iterations > 0
    if used_grid and not warned and not is_in_tested_range(params):
        try:
            finer, _ = solve_economy(params, solution.state, _SECOND_OPINION)
        except (NoEquilibrium, NotConverged) as failure:
            warnings.warn(f"accuracy is unconfirmed: on a finer grid, {failure}", stacklevel=2)
        else:
            warn_if_grid_matters(solution.moments, finer.moments)
    return solution


def solve_economy(
    params: Parameters, warm_start: WarmStart | None, accuracy: Accuracy
) -> tuple[Solution, Equilibrium]:
    """Solve any variant. One that needs no warm start passes on the one that it was given."""
    shocks = build_shocks(params)
    insured = full_insurance(params, shocks)
    if params.economy == "representative" or insured.shortfall < _NEGLIGIBLE_SHORTFALL:
        equilibrium = solve_representative(shocks, insured, params.k)
    elif params.economy == "two_agent":
        equilibrium = solve_two_agent(params, shocks, insured)
    else:
        start = warm_start or WarmStart({})
        equilibrium, warm_start = solve_continuum(params, shocks, insured, start, accuracy)
    prices = price_assets(params, equilibrium)
    moments, trade = compute_moments(params.alpha, insured, equilibrium, prices)
    arrays = lazy_arrays(params, shocks.labels, equilibrium, prices, trade)
    return Solution(moments, arrays, warm_start, equilibrium.iterations), equilibrium
