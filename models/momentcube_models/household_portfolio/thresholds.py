"""The lowest wealth at which a household diversifies, and at which its margin goes slack."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momentcube_models.household_portfolio.portfolio import portfolio_statistics
from momentcube_models.household_portfolio.solver import Policy

CENSORED = 500.0

# The weights change fastest at small savings, where an asset can come and go within a grid cell.
_SMALL_SAVINGS = np.geomspace(1e-4, 1, 400)
# Each round cuts a cell into 32, so six place a threshold to 1e-9 of a cell.
_CUTS = np.linspace(0, 1, 33)
_ROUNDS = 6


class Choices(NamedTuple):
    """Optimal choices at rising levels of savings."""

    savings: np.ndarray
    consumption: np.ndarray
    weights: np.ndarray


def wealth_thresholds(policy: Policy, year: int) -> dict[str, float]:
    """The lowest wealth of a saver with a second asset, and with margin to spare; at most 500."""
    scan = _scan(policy, year)

    def diversified(weights: np.ndarray) -> np.ndarray:
        return portfolio_statistics(weights, policy.economy)["n_assets"] >= 2

    def slack(weights: np.ndarray) -> np.ndarray:
        return portfolio_statistics(weights, policy.economy)["constrained"] == 0

    return {
        "wealth_second_asset": min(lowest_wealth(policy, year, scan, diversified), CENSORED),
        "wealth_unconstrained": min(lowest_wealth(policy, year, scan, slack), CENSORED),
    }


def lowest_wealth(
    policy: Policy,
    year: int,
    scan: Choices,
    condition: Callable[[np.ndarray], np.ndarray],
    rounds: int = _ROUNDS,
) -> float:
    """The lowest wealth within `scan` at which the weights meet `condition`, or infinity."""
    met = condition(scan.weights)
    if met[0] or rounds == 0:
        return float((scan.savings + scan.consumption)[met.argmax()] - 1) if met.any() else np.inf

    # A switch from one asset to another, or from short to long, passes through a mixed or a slack
    # portfolio that may lie wholly inside one cell.
    switched = np.einsum("ij,ij->i", scan.weights[:-1], scan.weights[1:]) <= 0
    switched &= scan.weights[:-1].any(axis=1)
    for cell in np.flatnonzero(met[1:] | switched):
        low, high = scan.savings[cell : cell + 2]
        savings = low + _CUTS * (high - low)
        finer = Choices(savings, *policy.choices_at(year, savings))
        # Solving the ends again could move them across the threshold by rounding.
        finer.weights[[0, -1]] = scan.weights[cell : cell + 2]
        wealth = lowest_wealth(policy, year, finer, condition, rounds - 1)
        if wealth < np.inf:
            return wealth
    return np.inf


def _scan(policy: Policy, year: int) -> Choices:
    """The grid's choices as far as the censoring point, and more where the grid could miss some."""
    extra = np.sort(np.concatenate([_SMALL_SAVINGS, _kinks(policy, year), [CENSORED + 1]]))
    on_grid = policy.savings, policy.consumption[year], policy.weights[year]
    off_grid = extra, *policy.choices_at(year, extra)
    savings, consumption, weights = map(np.concatenate, zip(on_grid, off_grid, strict=True))
    kept = np.argsort(savings)[: np.count_nonzero(savings <= CENSORED + 1)]
    return Choices(savings[kept], consumption[kept], weights[kept])


def _kinks(policy: Policy, year: int) -> np.ndarray:
    """Savings, held as the poorest hold them, that leave some node just about to save next year.

    The appeal of a second asset has a kink, and often a narrow peak, at each of them.
    """
    economy = policy.economy
    gross_return = 1 + economy.r + economy.excess_returns @ policy.weights[year, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        savings = (policy.rule(year + 1)[0, 1] - 1) * economy.growth / gross_return[:, None]
    return savings[(savings > 0) & (savings < CENSORED)]
