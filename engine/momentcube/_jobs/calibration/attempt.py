"""One search, under one weighting matrix and in one set of coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import optuna

from momentcube._core.status import Status
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.coordinates import FURTHEST, Local, Spread, reaches_out
from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.estimate import Estimate
from momentcube._jobs.calibration.evaluations import EvaluationLog, weighted_gaps
from momentcube._jobs.calibration.inference_jacobian import steady_jacobian
from momentcube._jobs.calibration.multistart import Search
from momentcube._jobs.calibration.problem import (
    BudgetSpent,
    Evaluation,
    Problem,
    Request,
    Stage,
    Steps,
    best_of,
)
from momentcube._jobs.calibration.search_record import record_search
from momentcube._numerics.minimum_distance import weight_root
from momentcube._results.inference.record import Record
from momentcube._study.calibration import CalibrationStudy

Result = TypeVar("Result")


class Attempt:
    """The search sees only places in its box. The store and the record see only parameters."""

    def __init__(
        self,
        study: CalibrationStudy,
        coordinates: Local | Spread,
        stored: Problem,
        budget: Budget,
        start: np.ndarray | None,
        stored_starts: Sequence[np.ndarray] | None = None,
    ) -> None:
        """The starts are points of the coordinates' region."""
        self.coordinates, self.region = coordinates, coordinates.region
        self._is_given, self._varied = study.is_estimate_given, study.varied
        names, low, high = self.region.names, coordinates.low, coordinates.high
        root, covariance = weight_root(study.weights), study.gap_covariance
        self.problem = replace(
            stored,
            names=names,
            low=low,
            high=high,
            root=root,
            covariance=covariance,
            solved={},
            derived={},
        )
        self._start = None if start is None else coordinates.place(start)
        untied = [
            name for name, is_tied in zip(names, self.region.is_tied, strict=True) if not is_tied
        ]
        self.study = replace(
            study,
            free=dict(zip(names, zip(low, high, strict=True), strict=True)),
            start=None
            if self._start is None
            else dict(zip(names, self._start.tolist(), strict=True)),
            profiles=tuple(name for name in study.profiles if name in untied),
        )
        places = None if stored_starts is None else list(map(coordinates.place, stored_starts))
        self.search = Search(self.study, self.problem, budget, places)
        self.used: dict[int, Evaluation] = {}

    @property
    def final(self) -> Descent | None:
        descent = self.search.estimate.descent if self.search.estimate else self.search.best
        return descent if descent and descent.converged else None

    @property
    def best(self) -> Evaluation:
        return self.final.best if self.final else best_of(self.used.values())

    @property
    def has_loss(self) -> bool:
        return bool(self.used) and self.best.is_usable

    @property
    def point(self) -> np.ndarray:
        return self.coordinates.point(self.best.point)

    @property
    def has_run_off(self) -> bool:
        return bool((reaches_out(self.region, self.point) > FURTHEST / 2).any())

    def run(self, trials: optuna.Study, log: EvaluationLog) -> Steps[None]:
        self.search.budget.reserved, known = 0, len(log.used)
        has_search = self.region.names and not self._is_given
        yield from self.in_parameters(self.search.run(trials) if has_search else self._stay())
        # No search is sent the solves of a round that the budget cuts short.
        for unsent in (e for e in list(log.used.values())[known:] if e.row not in self.used):
            values = dict(zip(self._varied, unsent.point.tolist(), strict=True))
            self._seen(unsent, self.coordinates.place(in_order(values, self.region.names)))

    def _stay(self) -> Steps[None]:
        problem, search = self.problem.at(Stage.INFERENCE), self.search
        try:
            here = yield from problem.evaluate_one(
                np.empty(0) if self._start is None else self._start
            )
            if here.is_usable:
                descent = Descent(here, np.ones(len(here.point), dtype=bool), converged=True)
                search.estimate = estimate = Estimate(problem, descent)
                if problem.covariance is not None and len(here.point):
                    estimate.derivatives = yield from steady_jacobian(problem, estimate.descent)
        except BudgetSpent:
            search.cut_short = Stage.INFERENCE

    def in_parameters(self, steps: Steps[Result]) -> Steps[Result]:
        try:
            requests = next(steps)
            while True:
                try:
                    found = yield from self._answer(requests)
                except BudgetSpent as spent:
                    requests = steps.throw(spent)
                else:
                    requests = steps.send(found)
        except StopIteration as finished:
            return finished.value  # type: ignore[no-any-return]

    def _answer(self, requests: list[Request]) -> Steps[list[Evaluation]]:
        """A place outside the region fails, with no solve."""
        places, region = [np.array(request.point) for request in requests], self.region
        points = map(self.coordinates.point, places)
        asked = {
            at: replace(requests[at], point=region.stored_point(point))
            for at, point in enumerate(points)
            if region.is_box or isinstance(self.coordinates, Spread) or region.admits(point)
        }
        found = dict(zip(asked, (yield list(asked.values())) if asked else (), strict=True))
        none = np.full(len(self.problem.targets), np.nan)
        return [
            self._seen(found[at], place)
            if at in found
            else Evaluation(-1, place, Status.NO_EQUILIBRIUM, none, none, np.inf)
            for at, place in enumerate(places)
        ]

    def _seen(self, stored: Evaluation, place: np.ndarray) -> Evaluation:
        residual, loss = weighted_gaps(self.problem, stored.moments)
        self.used[stored.row] = seen = replace(stored, point=place, residual=residual, loss=loss)
        return seen

    def record(self, log: EvaluationLog) -> Record:
        found = record_search(self.study, self.problem, self.search, log, self.used.values())
        if self._is_given:
            ending = "The estimate was given, and no search was made."
            found = replace(found, is_given=True, converged=False, ending=ending)
        elif not self.region.names:
            found = replace(found, ending="Every allowed point was solved.")
        found = replace(found, derived=self.region.derived(self.point))
        return found if self.region.is_box else self._in_parameters(found)

    def _in_parameters(self, record: Record) -> Record:
        def mapped(place: list[float]) -> list[float]:
            return list(self.coordinates.point(np.array(place)).tolist())

        region, point, roughness = self.region, self.point, record.roughness
        is_far = reaches_out(region, point) > FURTHEST / 2
        low, high = (np.where(is_far & np.isinf(b), point, b) for b in (region.low, region.high))
        jacobian = None
        if isinstance(self.coordinates, Local) and record.jacobian is not None:
            jacobian = (np.array(record.jacobian) @ self.coordinates.forms).tolist()
            if roughness:
                errors = np.sqrt(np.square(roughness.errors) @ self.coordinates.forms**2)
                roughness = replace(roughness, errors=errors.tolist())
        return replace(
            record,
            low=low.tolist(),
            high=high.tolist(),
            estimate=point.tolist(),
            jacobian=jacobian,
            roughness=roughness if jacobian else None,
            minima=[replace(minimum, point=mapped(minimum.point)) for minimum in record.minima],
            profiles=[replace(held, point=mapped(held.point)) for held in record.profiles],
            binding=region.binding(point),
        )


def in_order(values: Mapping[str, float], names: Sequence[str]) -> np.ndarray:
    """NaN for a name that has no value."""
    return np.array([values.get(name, np.nan) for name in names], dtype=float)
