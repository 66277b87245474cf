"""The simulation method of Chien and Lustig: a panel of households on one aggregate history.

It shares the model's cutoffs and root finder, so that timings compare only how the two methods
track the distribution. That part, simulated here, is independent of the model's.
"""

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.limited_liability import kernels
from momentcube_models.limited_liability.anderson import Anderson, Secants
from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.full_insurance import full_insurance
from momentcube_models.limited_liability.grid import share_grid
from momentcube_models.limited_liability.histories import BRANCHES, build_histories
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.pricing import LEVERAGE, price_assets
from momentcube_models.limited_liability.shocks import build_shocks

BURN_IN = 200
MAX_ITERATIONS = 100


class Panel:
    """Draws every shock once, so that all guesses of g meet the same ones."""

    def __init__(self, params: Parameters, households: int, years: int, seed: int) -> None:
        self.params = params
        self.shocks = build_shocks(params)
        self.histories = histories = build_histories(self.shocks, params.k)
        rng = np.random.default_rng(seed)
        self.history = np.zeros(years + 1, dtype=np.int64)
        self.branch = np.empty(years, dtype=np.int64)
        # Households come in pairs with opposite incomes, so exactly half are high earners.
        self.is_high = np.empty((years, households), dtype=bool)
        income_state = np.zeros(households // 2, dtype=bool)
        for t in range(years):
            self.branch[t] = rng.choice(BRANCHES, p=histories.transition[self.history[t]])
            self.history[t + 1] = histories.successor[self.history[t], self.branch[t]]
            income_state ^= rng.random(households // 2) > self.shocks.stay
            self.is_high[t] = np.concatenate([income_state, ~income_state])

    def mean_shares(self, shock: np.ndarray, cutoff: np.ndarray) -> np.ndarray:
        """Return the panel's mean consumption share at each date, starting from equal shares."""
        shocks = shock[self.history[:-1], self.branch]
        return _simulate(self.is_high, shocks, cutoff[self.history[1:]])

    def solve(self, tolerance: float = 1e-5) -> dict[str, float]:
        """Iterate on g until the simulated market clears; return two moments and the effort."""
        flat = (self.history[:-1] * BRANCHES + self.branch)[BURN_IN:]
        visited, visit, counts = np.unique(flat, return_inverse=True, return_counts=True)
        source = self._nearest_visited(visited)
        guess = np.full(len(visited), 0.01)
        anderson = Anderson(Secants.empty(len(guess), 1), np.zeros(1), room=MAX_ITERATIONS)
        last = None
        for iteration in range(1, MAX_ITERATIONS + 1):
            shock = np.exp(guess[source])
            cutoff = self._cutoffs(shock)
            means = self.mean_shares(shock, cutoff)[BURN_IN:]
            today, tomorrow = (np.bincount(visit, m) / counts for m in (means[:-1], means[1:]))
            excess = np.log(tomorrow) - 0.8 * np.log(today)
            # A rare branch may want g < 1, by sampling error.
            excess = np.where(guess > 0, excess, np.maximum(excess, 0))
            if np.abs(excess).max() < tolerance:
                return {**self._moments(shock, cutoff), "iterations": iteration}
            if last is not None:
                anderson.learn(guess - last[0], excess - last[1], curvature=1e-3)
            last = guess, excess
            step = anderson.step(excess, np.full(len(guess), 0.7))
            guess = np.maximum(guess + step * min(1, 0.02 / np.abs(step).max()), 0)
        raise RuntimeError(f"the panel did not converge in {MAX_ITERATIONS} iterations")

    def _nearest_visited(self, visited: np.ndarray) -> np.ndarray:
        """Map each branch, (S, 3), to the visited one that shares the most recent shocks."""
        n_states = len(self.shocks.labels)
        code = (self.histories.index[:, None] * n_states + np.arange(BRANCHES)).ravel()
        difference = code[:, None] - code[visited]
        shared = sum(difference % n_states**j == 0 for j in range(1, self.params.k + 2))
        return np.argmax(shared, axis=1).reshape(-1, BRANCHES)

    def _cutoffs(self, shock: np.ndarray) -> np.ndarray:
        params, histories = self.params, self.histories
        grid = share_grid(self.shocks.income, full_insurance(params, self.shocks).shortfall, 0.6)
        income = self.shocks.income[histories.state]
        sdf = params.beta * (shock / histories.growth) ** params.gamma
        cutoff = np.empty(income.shape)
        top = kernels.sweep_wealth(
            grid,
            income,
            self.shocks.stay,
            histories.successor,
            histories.wealth_order,
            histories.transition * histories.growth * sdf,
            shock,
            1e-9,
            np.empty((len(grid), *income.shape)),
            cutoff,
        )
        if top < 0:
            raise RuntimeError("the panel's guess of g makes wealth unbounded")
        return cutoff

    def _moments(self, shock: np.ndarray, cutoff: np.ndarray) -> dict[str, float]:
        prices = price_assets(self.params, Equilibrium(self.histories, shock, cutoff, np.asarray))
        prob = self.histories.prob
        return {
            "equity_premium": LEVERAGE * prob @ prices.consumption.mean,
            "rf_mean": prob @ prices.risk_free - 1,
        }


@kernel
def _simulate(is_high: np.ndarray, shock: np.ndarray, cutoff: np.ndarray) -> np.ndarray:
    years, households = is_high.shape
    shares = np.ones(households)
    means = np.ones(years + 1)
    for t in range(years):
        shrink, low, high = 1.0 / shock[t], cutoff[t, 0], cutoff[t, 1]
        for i in range(households):
            shares[i] = max(shares[i] * shrink, high if is_high[t, i] else low)
        means[t + 1] = shares.mean()
    return means
