"""The least loss in one region: a search over all of it, then one at each minimum that it found."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import optuna

from momentcube._adapters.calling import usual_value
from momentcube._core.wording import plural
from momentcube._jobs.calibration.attempt import Attempt, in_order
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.coordinates import Local, Spread
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.problem import Problem, Steps
from momentcube._jobs.calibration.region import Region
from momentcube._jobs.calibration.significance import chi_square_unit
from momentcube._results.inference.record import Minimum, Record
from momentcube._study.calibration import CalibrationStudy

_MOST_TURNS = 12  # from one constraint to the next
_MOST_MINIMA = 4
_SAME_MINIMUM = 0.01  # of the box


def first_point(study: CalibrationStudy, region: Region) -> np.ndarray:
    """The start, with the model's defaults for what it leaves out, or else the centre."""
    usual = {name: usual_value(study.model, name, study.fixed) for name in study.free}
    given = {name: value for name, value in usual.items() if study.is_within_bounds(name, value)}
    for values in (given | (study.start or {}), study.start or {}):
        point = in_order(values, region.names)
        point = np.where(np.isnan(point), region.centre, point)
        if region.admits(point):
            return point
    spread = Spread(region)
    return spread.point(spread.place(point))


class RegionSearch:
    def __init__(
        self,
        study: CalibrationStudy,
        region: Region,
        stored: Problem,
        budget: Budget,
        stored_starts: Sequence[np.ndarray] | None = None,
        after: "RegionSearch | None" = None,
    ) -> None:
        """With `after`, the search is local, from where that one ended."""
        self._study, self.region, self._stored, self._budget = study, region, stored, budget
        self._minima: list[Minimum] = []
        self._ending = ""
        self.is_unsettled = False
        self.was_hurried = False  # the budget ended the search of the whole region
        self.attempt: Attempt
        start = first_point(study, region)
        if after or study.is_estimate_given:
            self.attempt = self._local(after.attempt.point if after else start, study)
            return
        starts = stored_starts and [
            in_order(dict(zip(stored.names, point, strict=True)), region.names)
            for point in stored_starts
        ]
        if region.is_box:
            given = start if study.start else None
            self.attempt = Attempt(study, Local(region, start), stored, budget, given, starts)
        else:
            unprofiled = replace(study, profiles=())
            self.attempt = Attempt(unprofiled, Spread(region), stored, budget, start, starts)

    def _local(self, point: np.ndarray, study: CalibrationStudy) -> Attempt:
        study = replace(study, settings=study.settings.model_copy(update={"samples": 0}))
        return Attempt(study, Local(self.region, point), self._stored, self._budget, point)

    def run(self, trials: optuna.Study, log: EvaluationLog) -> Steps[None]:
        first = self.attempt
        is_wide = isinstance(first.coordinates, Spread)
        with self._budget.leaving_some() if is_wide else nullcontext():
            yield from first.run(trials, log)
        self.was_hurried = is_wide and first.search.cut_short is not None
        if self.region.is_box or self._study.is_estimate_given or not first.has_loss:
            return
        if isinstance(first.coordinates, Local):
            self.attempt = yield from self._settled(first, trials, log)
        elif first.search.descents and not first.has_run_off:
            yield from self._settle_each_minimum(first.record(log), trials, log)
        self.is_unsettled = not self.attempt.has_run_off and not _is_settled(self.attempt)

    def _settle_each_minimum(
        self, wide: Record, trials: optuna.Study, log: EvaluationLog
    ) -> Steps[None]:
        found: list[tuple[Attempt, int]] = []
        for minimum in wide.minima[:_MOST_MINIMA] or [Minimum(wide.estimate, wide.loss, 1)]:
            attempt = self._local(np.array(minimum.point), replace(self._study, profiles=()))
            yield from attempt.run(trials, log)
            attempt = yield from self._settled(attempt, trials, log)
            if _is_settled(attempt):
                found.append((attempt, minimum.times_found))
        if not found:
            return
        found.sort(key=lambda entry: entry[0].best.loss)
        self.attempt = found[0][0]
        for attempt, times in found:
            self._count(attempt, times)
        tried = sum(minimum.times_found for minimum in wide.minima) or 1
        agreeing = f"{self._minima[0].times_found} of {plural(tried, 'refinement')}"
        self._ending = f"{agreeing} ended at this estimate."
        if self._study.profiles:
            profiled = self._local(self.attempt.point, self._study)
            yield from profiled.run(trials, log)
            self.attempt = profiled if profiled.final else self.attempt

    def _count(self, attempt: Attempt, times: int) -> None:
        assert attempt.final
        unit = chi_square_unit(attempt.problem, attempt.best)
        for at, known in enumerate(self._minima):
            distance = np.abs((attempt.point - known.point) / attempt.problem.width).max()
            is_level = attempt.best.loss - known.loss < (unit if attempt.final.is_jagged else 0)
            if distance < _SAME_MINIMUM or is_level:
                self._minima[at] = replace(known, times_found=known.times_found + times)
                return
        self._minima.append(Minimum(attempt.point.tolist(), attempt.best.loss, times))

    def _settled(
        self, attempt: Attempt, trials: optuna.Study, log: EvaluationLog
    ) -> Steps[Attempt]:
        """Go on in new coordinates for as long as the search runs into something."""
        for _ in range(_MOST_TURNS):
            if not attempt.has_loss or attempt.search.cut_short or _is_settled(attempt):
                break
            other = self._local(
                attempt.point, replace(self._study, profiles=attempt.study.profiles)
            )
            yield from other.run(trials, log)
            if not other.has_loss:
                break
            is_stuck = np.array_equal(other.point, attempt.point)
            attempt = other
            if is_stuck:
                break
        return attempt

    def record(self, log: EvaluationLog) -> Record:
        record = self.attempt.record(log)
        if self._minima and record.converged:
            return replace(record, minima=self._minima, ending=self._ending)
        return record


def _is_settled(attempt: Attempt) -> bool:
    coordinates = attempt.coordinates
    is_final = attempt.final is not None
    return (
        is_final and isinstance(coordinates, Local) and not coordinates.is_in_the_way(attempt.point)
    )
