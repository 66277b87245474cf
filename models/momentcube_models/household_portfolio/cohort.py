"""A cohort that starts at one wealth and follows the optimal rules, without random numbers."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.household_portfolio.kernels import move_cohort
from momentcube_models.household_portfolio.parameters import FIRST_AGE
from momentcube_models.household_portfolio.portfolio import portfolio_statistics
from momentcube_models.household_portfolio.solver import Policy

# The accuracy that is promised for a cohort mean.
_ABSOLUTE_ERROR, _RELATIVE_ERROR = 0.002, 0.005


@dataclass(frozen=True)
class Cohort:
    """Cohort means by name, each over the working years, and mean wealth at retirement."""

    profiles: dict[str, np.ndarray]
    retire_wealth: float


def follow_cohort(policy: Policy) -> Cohort:
    """Follow every path of shocks while they are fewer than the grid's levels, then a histogram.

    A histogram would blur the first years, when all households are still at a few points.
    """
    economy = policy.economy
    excess, growth, gross_rate = economy.excess_returns, economy.growth, 1.0 + economy.r
    savings = np.tile(policy.savings, (economy.work_years, 1))
    weights, mass = policy.weights.copy(), np.zeros(savings.shape)

    paths = np.array([economy.initial_wealth + 1.0])
    year = 0
    while year < economy.work_years and paths.size <= policy.savings.size:
        used = year, slice(paths.size)
        savings[used] = policy.savings_at(year, paths)
        weights[used] = policy.choices_at(year, savings[used])[1]
        mass[used] = 1 / paths.size
        payoff = savings[used][:, None] * (gross_rate + weights[used] @ excess.T)
        paths = np.sort(payoff[:, :, None] / growth + 1, axis=None)
        year += 1
    cash = policy.savings + policy.consumption
    move_cohort(year, savings, weights, cash, excess, growth, gross_rate, mass)

    held = mass * savings
    saved = held.sum(axis=1)
    truncated = np.sum(held, axis=1, where=savings >= policy.savings[-1]) > 1e-9 * saved
    if truncated.any():
        raise NotConverged(
            f"by age {FIRST_AGE + truncated.argmax()} the cohort's savings outgrow the grid, "
            f"which ends at {policy.savings[-1]:.0e} times income"
        )

    # Next year's mean wealth is the mean of savings·R/g, and R is linear in the weights.
    payoff = gross_rate * saved[:, None] + (held[:, None, :] @ weights)[:, 0] @ excess.T
    wealth = np.r_[economy.initial_wealth, payoff @ np.mean(1 / growth, axis=1) / len(excess)]
    profiles = {"wealth_income": wealth[:-1], "consumption_income": wealth[:-1] + 1 - saved}
    for name, values in portfolio_statistics(weights, economy).items():
        profiles[name] = np.vecdot(mass, values)
    return Cohort(profiles, float(wealth[-1]))


def check_resolution(policy: Policy, cohort: Cohort) -> None:
    """Warn if following the cohort on every other savings level moves a mean too far."""
    levels = np.r_[0 : policy.savings.size - 1 : 2, -1]
    thinned = replace(
        policy,
        savings=policy.savings[levels],
        consumption=policy.consumption.take(levels, axis=1),
        weights=policy.weights.take(levels, axis=1),
    )
    for name, profile in follow_cohort(thinned).profiles.items():
        mean = cohort.profiles[name].mean()
        change = abs(profile.mean() - mean)
        if change > _ABSOLUTE_ERROR + _RELATIVE_ERROR * abs(mean):
            warnings.warn(
                f"the savings grid is coarse for this cohort: mean_{name} = {mean:.4g} moves by "
                f"{change:.2g} on half the levels. Raise grid_points from {policy.savings.size}.",
                stacklevel=2,
            )
            return
