"""The least-squares problem, and how a search asks for solves.

Every part of the search is a generator that yields the points it needs and is sent their
evaluations. Its course depends on those values alone, never on timing or the number of workers,
so a stopped search resumes by running again against the stored evaluations.
"""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TypeVar

import numpy as np

from momentcube._core.status import Status

UNDECLARED_PRECISION = 1e-10
_LOG_SCALE_RATIO = 1000


class Stage(IntEnum):
    PENDING = 0
    GLOBAL = 1
    REFINEMENT = 2
    INFERENCE = 3
    PROFILE = 4


@dataclass(frozen=True)
class Request:
    point: tuple[float, ...]
    cold: bool
    stage: Stage


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A solve. Its loss is infinite if it failed, or left a targeted moment undefined."""

    row: int  # in the store
    point: np.ndarray
    status: Status
    moments: np.ndarray  # the targeted ones
    residual: np.ndarray
    loss: float

    @property
    def is_usable(self) -> bool:
        return self.loss < np.inf


class BudgetSpent(Exception):
    """Thrown into a search in place of the evaluations that it asked for."""


Result = TypeVar("Result")
Steps = Generator[list[Request], list[Evaluation], Result]


@dataclass(frozen=True)
class Problem:
    """Minimise |root (moments − targets)|² within the bounds."""

    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    targets: np.ndarray
    root: np.ndarray
    declared_precision: float | None
    uses_warm_starts: bool
    covariance: np.ndarray | None = None  # of moments − targets, simulation noise included
    batch: int = 0  # the points that a round may be filled to, with guesses at what comes next
    whole: tuple[str, ...] = ()  # the parameters that are whole numbers
    may_solve_cold: bool = True
    stage: Stage = Stage.GLOBAL
    #: What the search has been sent, by point and coldness. Copies of the problem share it.
    solved: dict[tuple[tuple[float, ...], bool], Evaluation] = field(default_factory=dict)
    #: What is costly to derive from `root` and `covariance`. Copies with the same ones share it.
    derived: dict[str, np.ndarray] = field(default_factory=dict)

    def at(self, stage: Stage) -> "Problem":
        return replace(self, stage=stage)

    def shared_by(self, searches: int) -> "Problem":
        return replace(self, batch=self.batch // max(searches, 1))

    @cached_property
    def width(self) -> np.ndarray:
        return np.asarray(self.high - self.low)

    def weighted(self, values: np.ndarray) -> np.ndarray:
        """`root @ values`, of one vector, with bits that do not depend on the BLAS."""
        if "diagonal" not in self.derived:
            diagonal = np.diag(self.root)
            is_all = np.count_nonzero(diagonal) == np.count_nonzero(self.root)
            self.derived["diagonal"] = diagonal if is_all else np.empty(0)
        diagonal = self.derived["diagonal"]
        return np.asarray(diagonal * values if len(diagonal) else (self.root * values).sum(axis=1))

    @property
    def residual_covariance(self) -> np.ndarray:
        assert self.covariance is not None
        if "spread" not in self.derived:
            self.derived["spread"] = self.root @ self.covariance @ self.root.T
        return self.derived["spread"]

    @property
    def precision(self) -> float:
        return max(self.declared_precision or UNDECLARED_PRECISION, 1e-14)

    def in_box(self, points: np.ndarray) -> np.ndarray:
        """Coordinates in which the bounds are 0 and 1."""
        return np.asarray((points - self.low) / self.width)

    @cached_property
    def spans_decades(self) -> np.ndarray:
        """Whether each parameter's bounds are positive and far enough apart to be read in logs."""
        return np.asarray((self.low > 0) & (self.low <= self.high / _LOG_SCALE_RATIO))

    def distance(self, one: np.ndarray, two: np.ndarray) -> float:
        """The largest difference as a share of the bounds, in logs too where they span decades."""
        logs = np.log(np.array([one, two, self.low, self.high])[:, self.spans_decades])
        shares = [*(two - one) / self.width, *(logs[1] - logs[0]) / (logs[3] - logs[2])]
        return float(np.abs(shares).max(initial=0))

    def scale(self, point: np.ndarray) -> np.ndarray:
        """The distance over which each parameter is expected to matter."""
        return np.asarray(np.clip(np.abs(point), 1e-6 * self.width, self.width))

    def noise(self, moments: np.ndarray) -> float:
        """The loss that the solver's own error could cause."""
        if "sizes" not in self.derived:
            self.derived["sizes"] = np.abs(self.root)
        return float(np.sum((self.derived["sizes"] @ np.abs(moments) * self.precision) ** 2))

    def same_equilibrium(self, one: Evaluation, two: Evaluation) -> bool:
        scale = np.abs(one.moments) + np.abs(one.moments).max() * 1e-6
        tolerance = max(1e-3, 100 * self.precision)
        return bool((np.abs(two.moments - one.moments) <= tolerance * scale).all())

    @property
    def solves_cold(self) -> bool:
        """A solver may return a nearby start unchanged, which would spoil a difference. Unless the
        model declares how far that goes, only the global stage is warm."""
        is_trusted = self.declared_precision is not None and self.stage != Stage.INFERENCE
        is_local = self.stage != Stage.GLOBAL
        return self.uses_warm_starts and self.may_solve_cold and is_local and not is_trusted

    def varying_moments(self) -> np.ndarray:
        """A mask of those that have taken more than one value."""
        seen = [evaluation.moments for evaluation in self.solved.values() if evaluation.is_usable]
        return np.asarray(np.ptp(seen, axis=0) > 0)

    def evaluate(
        self, points: Iterable[np.ndarray], ahead: Iterable[np.ndarray] = ()
    ) -> Steps[list[Evaluation]]:
        """The one way to a solve, so no solve leaves the bounds.

        Points in `ahead` may be needed next, and fill what is left of the batch.
        """
        inside = self._inside(points)
        guesses = self._inside(ahead) if self.batch else []
        found = yield from self._fetch(inside, self.solves_cold, guesses)
        failures = (Status.NOT_CONVERGED, Status.ERROR)
        stuck = [at for at, evaluation in enumerate(found) if evaluation.status in failures]
        if stuck and self.solves_cold:  # the solver may get there only from a neighbour
            retried = yield from self._fetch([inside[at] for at in stuck], False, [])
            for at, evaluation in zip(stuck, retried, strict=True):
                found[at] = evaluation
        return found

    def evaluate_one(
        self, point: np.ndarray, ahead: Iterable[np.ndarray] = ()
    ) -> Steps[Evaluation]:
        return (yield from self.evaluate([point], ahead))[0]

    def _inside(self, points: Iterable[np.ndarray]) -> list[tuple[float, ...]]:
        return [tuple(np.fmin(np.fmax(point, self.low), self.high).tolist()) for point in points]

    def _fetch(
        self, points: list[tuple[float, ...]], cold: bool, guesses: list[tuple[float, ...]]
    ) -> Steps[list[Evaluation]]:
        """What is known already costs no round."""
        if needed := sum((point, cold) not in self.solved for point in set(points)):
            new = [p for p in dict.fromkeys([*points, *guesses]) if (p, cold) not in self.solved]
            del new[max(needed, self.batch) :]
            found = yield [Request(point, cold, self.stage) for point in new]
            self.solved.update(((p, cold), e) for p, e in zip(new, found, strict=True))
        return [self.solved[point, cold] for point in points]


def moved(point: np.ndarray, index: int, distance: float) -> np.ndarray:
    shifted = point.copy()
    shifted[index] += distance
    return shifted


def together(searches: Sequence[Steps[Result]]) -> Steps[list[Result]]:
    """Run searches in lockstep, so that the solves of each round go out at once."""
    results: dict[int, Result] = {}
    answers: dict[int, list[Evaluation] | None] = dict.fromkeys(range(len(searches)))
    try:
        while answers:
            asked = {}
            for index, answer in answers.items():
                try:
                    asked[index] = searches[index].send(answer)  # type: ignore[arg-type]
                except StopIteration as finished:
                    results[index] = finished.value
            found = iter((yield [r for rs in asked.values() for r in rs]) if asked else ())
            answers = {index: [next(found) for _ in requests] for index, requests in asked.items()}
    finally:
        for search in searches:
            search.close()
    return [results[index] for index in range(len(searches))]


def best_of(evaluations: Iterable[Evaluation]) -> Evaluation:
    return min(evaluations, key=lambda evaluation: evaluation.loss)
