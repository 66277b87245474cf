"""The optimal rules, by backward induction on a grid of savings.

Cash on hand is recovered from savings and the Euler equation, as in Carroll, "The Method of
Endogenous Gridpoints for Solving Dynamic Stochastic Optimization Problems".
"""

from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.household_portfolio.kernels import optimise_portfolios
from momentcube_models.household_portfolio.parameters import FIRST_AGE, Economy

# Wealth has a long right tail, and levels up there cost little.
_TOP_SAVINGS = 1e12
_SHIFT, _BEND = 0.3, 0.6


@dataclass(frozen=True)
class Policy:
    """The solution at each level of `savings`, in units of current income.

    consumption: (year, level). weights: (year, level, asset). Year 0 is age 20.
    evaluations: how often the optimality conditions were evaluated.
    """

    economy: Economy
    savings: np.ndarray
    consumption: np.ndarray
    weights: np.ndarray
    retire_weights: np.ndarray
    retire_mpc: float
    evaluations: int

    def rule(self, year: int) -> np.ndarray:
        """The knots (cash, consumption) of that year's consumption function."""
        if year == self.economy.work_years:
            return _linear_rule(self.retire_mpc)
        return _knots(self.savings, self.consumption[year])

    def savings_at(self, year: int, cash: np.ndarray) -> np.ndarray:
        """What a household with this cash on hand saves: nothing, below a certain level."""
        return np.interp(cash, self.savings + self.consumption[year], self.savings)

    def choices_at(self, year: int, savings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Consumption and weights at any savings. Interpolated weights would overcount assets."""
        below = np.searchsorted(self.savings, savings, side="right") - 1
        guide, rule = self.weights[year, below], self.rule(year + 1)
        return _choose(self.economy, savings, guide, rule, year)[:2]


def savings_grid(points: int) -> np.ndarray:
    """Doubly exponential levels from 0: dense where the rules bend, sparse where they are lines."""
    top = np.log1p(_BEND * np.log1p(_TOP_SAVINGS / _SHIFT))
    return _SHIFT * np.expm1(np.expm1(np.linspace(0, top, points)) / _BEND)


def solve_policy(economy: Economy, grid_points: int, nearby: object = None) -> Policy:
    """Solve backwards from retirement.

    Each year is guided by the same year of `nearby`, if that is a policy of the same shape, and
    otherwise by the year after.
    """
    savings = savings_grid(grid_points)
    retire_weights, retire_mpc, evaluations = _retire(economy)
    consumption = np.empty((economy.work_years, grid_points))
    weights = np.empty((*consumption.shape, retire_weights.size))
    stored = nearby.weights if isinstance(nearby, Policy) else np.empty(0)

    rule, later = _linear_rule(retire_mpc), np.zeros(weights.shape[1:])
    for year in reversed(range(economy.work_years)):
        guide = stored[year] if stored.shape == weights.shape else later
        consumption[year], later, effort = _choose(economy, savings, guide, rule, year)
        weights[year], rule = later, _knots(savings, consumption[year])
        evaluations += effort
    return Policy(economy, savings, consumption, weights, retire_weights, retire_mpc, evaluations)


def _knots(savings: np.ndarray, consumption: np.ndarray) -> np.ndarray:
    """The first knot is (0, 0): until saving starts, all cash is consumed."""
    rule = np.zeros((2, savings.size + 1))
    rule[:, 1:] = savings + consumption, consumption
    return rule


def _linear_rule(propensity: float) -> np.ndarray:
    return np.array([[0.0, 1.0], [0.0, propensity]])


def _retire(economy: Economy) -> tuple[np.ndarray, float, int]:
    """The weights ω* that maximise E[u(R)], and κ = 1/(1 + b + … + b^τ).

    A household that saves 1 and next year consumes all that it has, consumes 1/b today.
    """
    guide = np.zeros((1, economy.market.premium.size))
    consumption, weights, evaluations = _choose(economy, np.ones(1), guide, _linear_rule(1.0), None)
    with np.errstate(over="ignore"):
        annuity = np.sum(consumption ** -np.arange(economy.retire_years + 1.0))
    if not np.isfinite(annuity):
        raise NotConverged(
            f"a retiree consumes too little to represent: b = {1 / consumption[0]:.4g} "
            f"overflows over retire_years = {economy.retire_years}"
        )
    return weights[0], float(1 / annuity), evaluations


def _choose(
    economy: Economy, savings: np.ndarray, guide: np.ndarray, rule: np.ndarray, year: int | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """Consumption, weights and effort at each level of savings. Year None is retirement."""
    excess = economy.excess_returns
    wage, growth = (0.0, np.ones((len(excess), 1))) if year is None else (1.0, economy.growth)
    consumption, weights = np.empty(savings.size), np.empty(guide.shape)
    evaluations = optimise_portfolios(
        savings, guide, wage, excess, growth, rule, economy.constants, weights, consumption
    )
    solved = (consumption > 0) & (consumption < np.inf)
    if not solved.all():
        place = (
            "in retirement"
            if year is None
            else f"at age {FIRST_AGE + year} with savings {savings[solved.argmin()]:.4g}"
        )
        raise NotConverged(
            f"no optimal choice was found {place}: with gamma = {economy.gamma}, consumption "
            "at some node may be too extreme for floating point"
        )
    return consumption, weights, evaluations
