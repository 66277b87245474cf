"""The global stage: candidate points from an Optuna sampler."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from scipy.stats import qmc

from momentcube._core.errors import RunError
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps
from momentcube._jobs.calibration.samplers import GENERATION, SOBOL_BATCH, make_sampler
from momentcube.contract import MomentcubeError

_FIRST_BATCH = 32  # spread over the whole box, so a model that fails at all of them is broken
_NEIGHBOURHOOD = 0.15  # of the distance between the bounds, to either side


def search_space(problem: Problem) -> dict[str, FloatDistribution]:
    """Bounds that span three or more decades are sampled evenly in logs."""
    ends = zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    sides = zip(problem.names, ends, problem.spans_decades.tolist(), strict=True)
    return {name: FloatDistribution(*pair, log=log) for name, pair, log in sides}


@contextlib.contextmanager
def _sampler_errors() -> Iterator[None]:
    try:
        yield
    except (MomentcubeError, OSError):
        raise
    except Exception as error:
        raise RunError(
            f"The sampler failed with {type(error).__name__}: {error}\nChoose another `sampler`; "
            "the solves so far will be reused."
        ) from error


class GlobalStage:
    def __init__(self, problem: Problem, study: optuna.Study, sampler: Any, seed: int) -> None:
        self._problem = problem
        self._study = study
        self._space = search_space(problem)
        self._is_adaptive = sampler not in ("sobol", "random")
        self._asked = 0
        self._seed = seed
        study.sampler = make_sampler(sampler, self._space, seed)

    def sample(self, count: int) -> Steps[list[Evaluation]]:
        evaluations: list[Evaluation] = []
        while left := count - len(evaluations):
            batch = max(SOBOL_BATCH if self._asked else _FIRST_BATCH, self._problem.batch)
            size = min(left, GENERATION if self._is_adaptive else batch)
            with _sampler_errors():
                trials = [self._study.ask(dict(self._space)) for _ in range(size)]
            self._asked += size
            points = [np.array([trial.params[name] for name in self._space]) for trial in trials]
            found = yield from self._problem.evaluate(points)
            # A failure's loss is infinite. Told as a failed trial, a sampler would ignore it.
            with _sampler_errors():
                for trial, evaluation in zip(trials, found, strict=True):
                    self._study.tell(trial, evaluation.loss)
            evaluations += found
        return evaluations

    def sample_around(self, centre: np.ndarray, count: int) -> Steps[list[Evaluation]]:
        """Within a smaller box. A narrow basin often lies beside a wide one that fits less well."""
        problem = self._problem
        logs = problem.spans_decades
        low, high, middle = (
            np.where(logs, np.log(np.where(logs, point, 1)), point)
            for point in (problem.low, problem.high, centre)
        )
        reach = _NEIGHBOURHOOD * (high - low)
        low, high = np.maximum(low, middle - reach), np.minimum(high, middle + reach)
        points = low + qmc.Halton(len(centre), rng=self._seed).random(count) * (high - low)
        return (yield from problem.evaluate(np.where(logs, np.exp(points * logs), points)))
