"""The equilibrium of the continuum economy: the liquidity shocks that clear the goods market."""

import contextlib
from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.limited_liability.anderson import Anderson, Secants
from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.full_insurance import FullInsurance
from momentcube_models.limited_liability.grid import needed_refinement, share_grid
from momentcube_models.limited_liability.histories import build_histories
from momentcube_models.limited_liability.market import Market
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import Shocks
from momentcube_models.limited_liability.stability import (
    may_have_distant_equilibria,
    stability_margin,
)
from momentcube_models.limited_liability.warm_start import WarmStart, coordinates

# Below this stability margin, a warm start might reach another equilibrium than a cold one.
SAFE_MARGIN = 0.2

_FIRST_GUESS = 0.06  # a typical ln g, in units of the collateral shortfall
_TYPICAL_SHORTFALL = 0.1
_LEAST_TOLERANCE = 2e-12
_LEVEL_TOLERANCE = 2e-3  # of the sweeps' inner iterations, relative to that of excess demand
_LONGEST_STEP = 0.02
_MAX_ITERATIONS = 200
_PATIENCE = 25  # iterations allowed for halving excess demand
_MAX_STALLS = 16
_DAMPING = 0.3
_DAMPED_STEPS = 80


@dataclass(frozen=True)
class Accuracy:
    """How hard to work. Tests and benchmarks vary it; the model uses the defaults.

    refinement: multiplies the number of levels in the grid of shares.
    tolerance: the largest excess demand to accept. It shrinks with ln g on approaching α*.
    """

    refinement: float = 1.0
    tolerance: float = 1e-9


def solve_continuum(
    params: Parameters,
    shocks: Shocks,
    insured: FullInsurance,
    warm_start: WarmStart,
    accuracy: Accuracy,
) -> tuple[Equilibrium, WarmStart]:
    """Solve for ln g(h, z′) below α*, from what fits of `warm_start`, and return it extended.

    A warm solve is kept only where the equilibrium is safely isolated. Elsewhere the solve starts
    cold, so that the answer never depends on the path to this point.
    """
    search = _Search(params, shocks, insured.shortfall, accuracy)
    unknowns = (params.k, (shocks.transition > 0).tobytes())
    path, margin = warm_start.paths.get(unknowns), -np.inf
    if (
        path is not None
        and path.margins[path.nearest(search.point)] >= SAFE_MARGIN
        and not may_have_distant_equilibria(params, shocks, insured.shortfall)
    ):
        with contextlib.suppress(NotConverged):
            guess = insured.shortfall * path.predict(search.point)
            solution, secants = search.clear_market(guess, path.secants)
            margin = path.least_margin(search.point)
            if margin < SAFE_MARGIN:
                margin = search.measure_margin(solution)
    if margin < SAFE_MARGIN:
        solution, secants, margin = search.start_cold()

    market = search.market
    shock = np.ones(market.possible.shape)
    shock[market.possible] = np.exp(solution)
    equilibrium = Equilibrium(
        chain=market.histories,
        shock=shock,
        cutoff=market.cutoff,
        household_means=market.household_means,
        iterations=search.iterations,
        noise=search.tolerance,
        margin=margin,
    )
    relative = solution / insured.shortfall
    return equilibrium, warm_start.extended(unknowns, search.point, relative, margin, secants)


class _Search:
    """The search for an equilibrium at one parameter point. `scale` is the collateral shortfall."""

    def __init__(
        self, params: Parameters, shocks: Shocks, scale: float, accuracy: Accuracy
    ) -> None:
        self.params, self.shocks, self.scale = params, shocks, scale
        self.point = coordinates(params)
        self.histories = build_histories(shocks, params.k)
        self.tolerance = max(
            accuracy.tolerance * min(1, scale / _TYPICAL_SHORTFALL), _LEAST_TOLERANCE
        )
        refinement = accuracy.refinement * needed_refinement(shocks)
        self.market = self._market(refinement, _LEVEL_TOLERANCE * self.tolerance)
        self.iterations = 0
        self.least_error = np.inf

    def start_cold(self) -> tuple[np.ndarray, Secants, float]:
        """Return the solution reached from a uniform g, its secants and its stability margin.

        Anderson's method stalls where two equilibria have merged and vanished. Plain damped steps
        creep past such a place, so each retry starts further along their path.
        """
        guess = np.full(self.market.possible.sum(), _FIRST_GUESS * self.scale)
        empty = Secants.empty(len(guess), len(self.point))
        for n_stalls in range(_MAX_STALLS):
            if n_stalls:
                guess = self._relaxed(guess)
            with contextlib.suppress(NotConverged):
                solution, secants = self.clear_market(guess, empty)
                return solution, secants, 0.0 if n_stalls else self.measure_margin(solution)
        raise NotConverged(
            f"the goods market did not clear in {self.iterations} iterations: excess demand "
            f"fell to {self.least_error:.2g}, not {self.tolerance:.2g}"
        )

    def clear_market(self, guess: np.ndarray, inherited: Secants) -> tuple[np.ndarray, Secants]:
        """Return the ln g at which excess demand vanishes, and the secants met on the way."""
        anderson = Anderson(inherited, self.point, room=_MAX_ITERATIONS)
        guess = self._admissible(guess)
        last_guess, last_excess = np.zeros_like(guess), None
        milestone, last_progress = np.inf, 0
        for iteration in range(_MAX_ITERATIONS):
            self.iterations += 1
            response = self.market.excess_demand(guess)
            if response is None:
                guess = (guess + last_guess) / 2
                continue
            excess, slope = response
            if last_excess is not None:
                moved = guess - last_guess
                anderson.learn(moved, excess - last_excess, np.abs(moved).max() / self.scale)
            step = anderson.step(excess, 1 / slope)
            step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
            last_guess, last_excess = guess, excess
            # The last step is taken too: it gains a digit for free, and follows a tiny change.
            guess = self._admissible(guess + step)
            error = np.abs(excess).max()
            if error <= self.tolerance:
                return guess, anderson.secants()
            self.least_error = min(self.least_error, error)
            if error < 0.5 * milestone:
                milestone, last_progress = error, iteration
            elif iteration - last_progress > _PATIENCE:
                break
        raise NotConverged("the search stalled")

    def measure_margin(self, solution: np.ndarray) -> float:
        """Return the stability margin at `solution`, or 1 where there is no choice to make."""
        if self.shocks.has_constant_dispersion or self.scale < 1e-5:
            return 1.0
        coarse = self._market(refinement=0.2, level_tolerance=1e-10 * self.scale)
        return stability_margin(coarse, solution, self.scale)

    def _relaxed(self, guess: np.ndarray) -> np.ndarray:
        for _ in range(_DAMPED_STEPS):
            self.iterations += 1
            response = self.market.excess_demand(guess)
            step = -guess / 2 if response is None else _DAMPING * response[0] / response[1]
            guess = self._admissible(guess + step)
        return guess

    def _admissible(self, guess: np.ndarray) -> np.ndarray:
        if self.shocks.has_constant_dispersion:
            # Every history has the same future, and noise in g must not pass for predictability.
            guess = np.full_like(guess, guess.mean())
        return np.maximum(guess, 0)

    def _market(self, refinement: float, level_tolerance: float) -> Market:
        grid = share_grid(self.shocks.income, self.scale, refinement)
        return Market(self.params, self.shocks, self.histories, grid, level_tolerance)
