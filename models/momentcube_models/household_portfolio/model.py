"""The model function."""

from numpy.typing import ArrayLike

from momentcube.contract import Solution, model
from momentcube_models._numerics.settings import whole_number
from momentcube_models.household_portfolio.arrays import ARRAYS, lazy_arrays
from momentcube_models.household_portfolio.cohort import check_resolution, follow_cohort
from momentcube_models.household_portfolio.market import COVARIANCE, PREMIUM, read_market
from momentcube_models.household_portfolio.moments import MOMENTS, compute_moments
from momentcube_models.household_portfolio.parameters import PARAMETERS, Economy, check_existence
from momentcube_models.household_portfolio.solver import Policy, solve_policy


@model(parameters=PARAMETERS, moments=MOMENTS, arrays=ARRAYS, precision=1e-10)
def household_portfolio(
    gamma: float = 3.0,
    beta: float = 0.98,
    r: float = 0.014,
    lam_long: float = 0.5,
    lam_short: float = 0.5,
    income_growth: float = 0.03,
    income_vol: float = 0.10,
    income_corr: float = 0.0,
    premium_scale: float = 0.5,
    initial_wealth: float = 0.25,
    premium: ArrayLike = PREMIUM,
    covariance: ArrayLike = COVARIANCE,
    asset_names: ArrayLike = (),
    work_years: int = 45,
    retire_years: int = 20,
    grid_points: int = 600,
    *,
    warm_start: Policy | None = None,
) -> Solution:
    """Life-cycle portfolio choice when wages cannot serve as margin (illustrative defaults).

    A household with little wealth relative to its income spends all its margin on one asset, and
    diversifies as it grows richer. After the online appendix to Roche, Tompaidis and Yang, "Why
    does junior put all his eggs in one basket?", problem (23).
    """
    economy = Economy(
        gamma=gamma,
        beta=beta,
        r=r,
        lam_long=lam_long,
        lam_short=lam_short,
        income_growth=income_growth,
        income_vol=income_vol,
        income_corr=income_corr,
        premium_scale=premium_scale,
        initial_wealth=initial_wealth,
        market=read_market(premium, covariance, asset_names),
        work_years=whole_number("work_years", work_years),
        retire_years=whole_number("retire_years", retire_years),
    )
    check_existence(economy)
    policy = solve_policy(economy, whole_number("grid_points", grid_points), warm_start)
    cohort = follow_cohort(policy)
    check_resolution(policy, cohort)
    return Solution(
        moments=compute_moments(policy, cohort),
        arrays=lazy_arrays(policy, cohort),
        state=policy,
        iterations=policy.evaluations,
    )
