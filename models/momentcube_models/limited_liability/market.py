"""Households' response to a guess of the liquidity shocks, and the excess demand that results."""

import numpy as np

from momentcube_models.limited_liability import kernels
from momentcube_models.limited_liability.histories import Histories
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import Shocks

# With weight 1 on today's mean share, any common mean would pass for market clearing.
_WEIGHT_ON_TODAY = 0.8
_LEAST_SLOPE = 0.2


class Market:
    """The goods market of the continuum economy. Its tables describe the latest guess."""

    def __init__(
        self,
        params: Parameters,
        shocks: Shocks,
        histories: Histories,
        grid: np.ndarray,
        tolerance: float,
    ) -> None:
        self.params = params
        self.histories = histories
        self.grid = grid
        self.tolerance = tolerance
        self.stay = shocks.stay
        self.possible = histories.transition > 0
        self.income = shocks.income[histories.state]
        self.base_sdf = params.beta * histories.growth**-params.gamma
        self.log_shock = np.zeros(self.possible.shape)
        self.cutoff = np.empty(self.income.shape)
        self.wealth = np.empty((len(grid), *self.income.shape))
        self.floored = np.empty_like(self.wealth)
        self.top = 0

    def excess_demand(self, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return ln N − 0.8·ln A on each possible branch, and how fast its own ln g lowers it.

        A and N are the mean shares today and tomorrow when ln g = `guess` ≥ 0.
        Returns None if the guess makes wealth unbounded.
        """
        histories = self.histories
        self.log_shock[self.possible] = guess
        shock = np.exp(self.log_shock)
        sdf = self.base_sdf * shock**self.params.gamma
        self.top = kernels.sweep_wealth(
            self.grid[:-1],
            self.income,
            self.stay,
            histories.successor,
            histories.wealth_order,
            histories.transition * histories.growth * sdf,
            shock,
            self.tolerance,
            self.wealth,
            self.cutoff,
        )
        if self.top < 0 or not kernels.sweep_shares(
            self.grid,
            self.top,
            self.cutoff,
            self.stay,
            histories.predecessor,
            histories.share_order,
            histories.backward,
            shock[histories.predecessor, histories.state[:, None]],
            self.tolerance,
            self.floored,
        ):
            return None
        today, tomorrow, free = kernels.mean_shares(
            self.grid, self.top, self.floored, self.cutoff, self.stay, histories.successor, shock
        )
        excess = np.log(tomorrow) - _WEIGHT_ON_TODAY * np.log(today)[:, None]
        return excess[self.possible], np.maximum(free / tomorrow, _LEAST_SLOPE)[self.possible]

    def household_means(self, price: np.ndarray) -> np.ndarray:
        """Return, by history, the means of W, |W/P − α|, ln(c′/c) and its square; (4, S)."""
        return kernels.cross_section(
            self.grid,
            self.top,
            self.floored,
            self.wealth,
            self.cutoff,
            self.stay,
            self.histories.successor,
            self.histories.transition,
            self.log_shock,
            price,
            self.params.alpha,
        )
