"""The global stage: candidate points from an Optuna sampler."""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps
from momentcube._jobs.calibration.samplers import GENERATION, SOBOL_BATCH, make_sampler

_FIRST_BATCH = 32  # spread over the whole box, so a model that fails at all of them is broken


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
        study.sampler = make_sampler(sampler, self._space, seed)

    def sample(self, count: int) -> Steps[list[Evaluation]]:
        evaluations: list[Evaluation] = []
        while left := count - len(evaluations):
            batch = SOBOL_BATCH if self._asked else _FIRST_BATCH
            size = min(left, GENERATION if self._is_adaptive else batch)
            trials = [self._study.ask(dict(self._space)) for _ in range(size)]
            self._asked += size
            points = [np.array([trial.params[name] for name in self._space]) for trial in trials]
            found = yield from self._problem.evaluate(points)
            # A failure's loss is infinite. Told as a failed trial, a sampler would ignore it.
            for trial, evaluation in zip(trials, found, strict=True):
                self._study.tell(trial, evaluation.loss)
            evaluations += found
        return evaluations
