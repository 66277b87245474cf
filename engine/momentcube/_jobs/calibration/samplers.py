"""The Optuna samplers of the global stage."""

import warnings
from collections.abc import Sequence
from typing import Any

import cmaes
import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import qmc

from momentcube._runtime.host.state_cache import copy_state

GENERATION = 8  # fixed, so that the number of workers does not change what a sampler learns
SOBOL_BATCH = 256
_FIRST_SPREAD = 1 / 6  # of the bounds' width
_WORST_LOSS = 1e300  # CMA-ES subtracts losses, and a failure's is infinite


class _UnitCubeSampler(optuna.samplers.RandomSampler):
    """Stretches points of the unit cube over the bounds."""

    def __init__(self, space: dict[str, FloatDistribution], seed: int) -> None:
        super().__init__(seed)
        self._space = space

    def draw(self, trial: FrozenTrial) -> np.ndarray:
        raise NotImplementedError

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return dict(self._space)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        point = {}
        for (name, side), share in zip(self._space.items(), self.draw(trial), strict=True):
            linear = side.low + share * (side.high - side.low)
            value = side.low * (side.high / side.low) ** share if side.log else linear
            point[name] = float(np.clip(value, side.low, side.high))
        return point


class _SobolSampler(_UnitCubeSampler):
    """Optuna's own QMCSampler draws its first point at random, and slows down with every trial."""

    def __init__(self, space: dict[str, FloatDistribution], seed: int) -> None:
        super().__init__(space, seed)
        self._engine = qmc.Sobol(len(space), rng=seed)
        self._drawn: list[np.ndarray] = []

    def draw(self, trial: FrozenTrial) -> np.ndarray:
        self._drawn = self._drawn or list(self._engine.random(SOBOL_BATCH))[::-1]
        return self._drawn.pop()


class _CmaSampler(_UnitCubeSampler):
    """CMA-ES from the best of a uniform generation, and afresh whenever it has converged.

    Optuna's own CmaEsSampler pickles its state into the journal, and slows down with every trial.
    """

    def __init__(self, space: dict[str, FloatDistribution], seed: int) -> None:
        super().__init__(space, seed)
        self._generator = np.random.default_rng(seed)
        self._strategy: cmaes.CMA | None = None
        self._asked: dict[int, np.ndarray] = {}
        self._told: list[tuple[np.ndarray, float]] = []

    def draw(self, trial: FrozenTrial) -> np.ndarray:
        drawn = self._strategy.ask() if self._strategy else self._generator.random(len(self._space))
        self._asked[trial.number] = drawn
        return drawn

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        drawn = self._asked.pop(trial.number, None)
        if drawn is not None and values:
            self._told.append((drawn, min(values[0], _WORST_LOSS)))
        if len(self._told) == GENERATION:
            self._evolve(self._told)
            self._told = []

    def _evolve(self, generation: list[tuple[np.ndarray, float]]) -> None:
        best, loss = min(generation, key=lambda member: member[1])
        if self._strategy:
            self._strategy.tell(generation)
            if self._strategy.should_stop():
                self._strategy = None
        elif loss < _WORST_LOSS:
            self._strategy = cmaes.CMA(
                best,
                _FIRST_SPREAD,
                bounds=np.tile([0.0, 1.0], (len(best), 1)),
                seed=int(self._generator.integers(2**31)),
                population_size=GENERATION,
            )


def make_sampler(
    sampler: Any, space: dict[str, FloatDistribution], seed: int
) -> optuna.samplers.BaseSampler:
    if sampler == "sobol":
        return _SobolSampler(space, seed)
    if sampler == "cmaes":
        return _CmaSampler(space, seed)
    if sampler == "random":
        return optuna.samplers.RandomSampler(seed)
    if sampler == "tpe":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            return optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    fresh: optuna.samplers.BaseSampler = copy_state(sampler)  # so a rerun replays the search
    return fresh
