"""The global stage: candidate points from an Optuna sampler."""

import warnings
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.trial import FrozenTrial
from scipy.stats import qmc

from momentcube._calibration.problem import Evaluation, Problem, Steps
from momentcube._host.states import copy_state

_FIRST_BATCH = 32  # spread over the whole box, so a model that fails at all of them is broken
_SOBOL_BATCH = 256
_ADAPTIVE_BATCH = 8  # fixed, so that the number of workers does not change what a sampler learns


class _SobolSampler(optuna.samplers.RandomSampler):
    """Optuna's own QMCSampler draws its first point at random, and slows down with every trial."""

    def __init__(self, space: dict[str, FloatDistribution], seed: int) -> None:
        super().__init__(seed)
        self._space = space
        self._engine = qmc.Sobol(len(space), rng=seed)
        self._drawn: list[np.ndarray] = []

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return dict(self._space)

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        self._drawn = self._drawn or list(self._engine.random(_SOBOL_BATCH))[::-1]
        point = {}
        for (name, side), share in zip(self._space.items(), self._drawn.pop(), strict=True):
            linear = side.low + share * (side.high - side.low)
            value = side.low * (side.high / side.low) ** share if side.log else linear
            point[name] = float(np.clip(value, side.low, side.high))
        return point


def search_space(problem: Problem) -> dict[str, FloatDistribution]:
    """Bounds that span three or more decades are sampled evenly in logs."""
    ends = zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    sides = zip(problem.names, ends, problem.spans_decades.tolist(), strict=True)
    return {name: FloatDistribution(*pair, log=log) for name, pair, log in sides}


class GlobalStage:
    def __init__(self, problem: Problem, study: optuna.Study, sampler: Any, seed: int) -> None:
        self._problem = problem
        self._study = study
        self._space = search_space(problem)
        self._is_adaptive = sampler not in ("sobol", "random")
        self._asked = 0
        study.sampler = self._make_sampler(sampler, seed)

    def _make_sampler(self, sampler: Any, seed: int) -> optuna.samplers.BaseSampler:
        if sampler == "sobol":
            return _SobolSampler(self._space, seed)
        if sampler == "random":
            return optuna.samplers.RandomSampler(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            if sampler == "tpe":
                return optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
            if sampler == "cmaes":
                return optuna.samplers.CmaEsSampler(
                    seed=seed, popsize=_ADAPTIVE_BATCH, warn_independent_sampling=False
                )
        fresh: optuna.samplers.BaseSampler = copy_state(sampler)  # so a rerun replays the search
        return fresh

    def sample(self, count: int) -> Steps[list[Evaluation]]:
        evaluations: list[Evaluation] = []
        while left := count - len(evaluations):
            batch = _SOBOL_BATCH if self._asked else _FIRST_BATCH
            size = min(left, _ADAPTIVE_BATCH if self._is_adaptive else batch)
            trials = [self._study.ask(dict(self._space)) for _ in range(size)]
            self._asked += size
            points = [np.array([trial.params[name] for name in self._space]) for trial in trials]
            found = yield from self._problem.evaluate(points)
            # A failure's loss is infinite. Told as a failed trial, a sampler would ignore it.
            for trial, evaluation in zip(trials, found, strict=True):
                self._study.tell(trial, evaluation.loss)
            evaluations += found
        return evaluations
