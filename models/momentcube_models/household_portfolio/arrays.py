"""The array outputs. Each is built only when it is asked for."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from momentcube.contract import Array, NotConverged
from momentcube_models.household_portfolio.cohort import Cohort
from momentcube_models.household_portfolio.continuous_time import (
    Regime,
    continuous_regimes,
    continuous_weights,
)
from momentcube_models.household_portfolio.moments import STATISTICS
from momentcube_models.household_portfolio.parameters import FIRST_AGE
from momentcube_models.household_portfolio.solver import Policy

# Dividing integers gives the labels that a person would type.
WEALTH = np.r_[-5:20, 20:200:5, 200:1000:50, 1000:5001:250] / 10
RISK_AVERSION = np.r_[1:100, 100:1001:10] / 100

ARRAYS = {
    "consumption": "consumption over income, by age and wealth over income",
    "weights": "shares of savings in each asset, by age and wealth over income",
    "retire_weights": "shares of savings in each asset, in retirement",
    "profile_wealth_income": "cohort mean of wealth over income, by age",
    **{f"profile_{name}": f"{text}: cohort mean by age" for name, text in STATISTICS.items()},
    "continuous_weights": "continuous time: weights by the value function's risk aversion y",
    "continuous_threshold": "continuous time: the y at which each regime starts",
    "continuous_side": "continuous time: each asset in each regime, 1 long, -1 short, 0 idle",
    "continuous_constrained": "continuous time: 1 in the regimes where the margin binds",
}


def lazy_arrays(policy: Policy, cohort: Cohort) -> dict[str, Callable[[], Array]]:
    """A function of no arguments for every name in ARRAYS."""
    economy = policy.economy
    years = range(economy.work_years)
    age = {"age": FIRST_AGE + np.array(years)}
    wealth = {"wealth": WEALTH.copy()}
    asset = {"asset": list(economy.market.names)}
    # The number of regimes moves with the parameters and labels must not, so NaN fills the rest.
    rows = 4 * len(economy.market.names) + 4
    regime = {"regime": np.arange(rows)}
    regimes = cache(partial(continuous_regimes, economy))

    def savings() -> np.ndarray:
        return np.array([policy.savings_at(year, WEALTH + 1) for year in years])

    def weights() -> Array:
        values = [policy.choices_at(year, saved)[1] for year, saved in enumerate(savings())]
        return Array(np.array(values), age | wealth | asset)

    def continuous() -> Array:
        values = [continuous_weights(economy, y) for y in RISK_AVERSION]
        return Array(np.array(values), {"risk_aversion": RISK_AVERSION.copy()} | asset)

    return {
        "consumption": lambda: Array(WEALTH + 1 - savings(), age | wealth),
        "weights": weights,
        "retire_weights": lambda: Array(policy.retire_weights.copy(), asset),
        **{
            f"profile_{name}": partial(Array, means, age) for name, means in cohort.profiles.items()
        },
        "continuous_weights": continuous,
        "continuous_threshold": lambda: Array(_padded(regimes(), "start", rows), regime),
        "continuous_side": lambda: Array(_padded(regimes(), "sides", rows), regime | asset),
        "continuous_constrained": lambda: Array(_padded(regimes(), "constrained", rows), regime),
    }


def _padded(regimes: list[Regime], field: str, rows: int) -> np.ndarray:
    if len(regimes) > rows:
        raise NotConverged(f"the {len(regimes)} continuous-time regimes do not fit in {rows} rows")
    values = np.array([getattr(regime, field) for regime in regimes], dtype=float)
    return np.concatenate([values, np.full((rows - len(values), *values.shape[1:]), np.nan)])
