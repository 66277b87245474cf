"""A whole estimation: a search for each step of the weights and each whole number, then slopes."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import optuna

from momentcube._jobs.calibration.attempt import Attempt
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.other_slopes import first_stage_slopes, untargeted_slopes
from momentcube._jobs.calibration.problem import BudgetSpent, Problem, Steps
from momentcube._jobs.calibration.region import NoFeasiblePoint, Region
from momentcube._jobs.calibration.region_search import RegionSearch, first_point
from momentcube._jobs.calibration.significance import chi_square_unit, fits_well
from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.record import ProfilePoint, Record
from momentcube._study.calibration import CalibrationStudy

_MOST_STEPS = 30
_SHORT_SEARCH = 3  # refinements
_SETTLED, _SETTLED_IF_ROUGH = 1e-3, 0.25  # a move of the estimate, in standard errors


class Plan:
    """Its attributes hold what has been found so far, also when the budget cuts it short."""

    def __init__(
        self,
        study: CalibrationStudy,
        stored: Problem,
        budget: Budget,
        stored_starts: Sequence[np.ndarray] | None,
    ) -> None:
        regions = _regions(study)
        if study.covariance_function and study.weighting in ("diagonal", "optimal"):
            values = regions[0].parameters(first_point(study, regions[0]))
            study = study.with_covariance_at(values, new_weights=True)
        self._study, self._stored, self._budget = study, stored, budget
        self._first = [RegionSearch(study, each, stored, budget, stored_starts) for each in regions]
        self._stored_starts = stored_starts
        self._was_hurried = False  # the budget ended a search for other minima
        self.expected_solves = sum(each.attempt.search.expected_solves for each in self._first)
        self._searches: list[RegionSearch] = []  # of the last step, and that found a loss
        self._steps = 1
        self._unfinished = ""  # why the estimate is not the one that was asked for
        self._record: Record | None = None

    @property
    def _best(self) -> RegionSearch | None:
        return min(self._searches, key=lambda each: each.attempt.best.loss, default=None)

    @property
    def chosen(self) -> Attempt | None:
        return self._best.attempt if self._best else None

    def run(self, trials: optuna.Study, log: EvaluationLog) -> Steps[None]:
        self._log, self._trials = log, trials
        if len(self._first) > 1 and not self._study.is_estimate_given:
            yield from self._search_whole_numbers()
        elif self._study.covariance_function and not self._study.is_estimate_given:
            with self._budget.leaving_some():
                yield from self._search(self._first)
            self._was_hurried |= self._first[0].attempt.search.cut_short is not None
        else:
            yield from self._search(self._first)
        if self._study.covariance_function:
            yield from self._update_weights()
        if best := self._best:
            self._record = record = best.record(log)
            if best.is_unsettled:
                self._unfinished = self._unfinished or self._why_unsettled()
            if record.jacobian is not None and record.covariance is not None:
                yield from self._measure_other_slopes(best.attempt)

    def _why_unsettled(self) -> str:
        is_spent = self._budget.is_out_of_time or not self._budget.solves_left
        return "The budget ran out" if is_spent else "The search did not settle at the constraints"

    def _search(self, searches: list[RegionSearch]) -> Steps[None]:
        for each in searches:
            yield from each.run(self._trials, self._log)
            self._was_hurried |= each.was_hurried
            if each.attempt.search.cut_short and (len(searches) > 1 or not each.attempt.has_loss):
                self._unfinished = "The budget ran out before every search was finished"
                break
        if usable := [each for each in searches if each.attempt.has_loss]:
            self._searches = usable
        elif not self._unfinished:
            self._unfinished = "The model no longer solved at the last estimate"

    def _search_whole_numbers(self) -> Steps[None]:
        """Most values fit poorly, and a poor fit is searched at length. So each gets a short search
        first, and only if none fits well do they all get the long one, which reuses its solves."""
        most = min(self._study.settings.max_refinements, _SHORT_SEARCH)
        settings = self._study.settings.model_copy(update={"max_refinements": most})
        short = replace(self._study, settings=settings, profiles=())
        yield from self._search(
            [
                RegionSearch(short, each.region, self._stored, self._budget, self._stored_starts)
                for each in self._first
            ]
        )
        if not (best := self.chosen) or self._unfinished:
            return
        found = {each.region: each for each in self._searches}
        held = len(best.region.binding(best.point))
        is_good = best.final and fits_well(best.problem, best.best, best.final.slopes, held)
        unit = chi_square_unit(best.problem, best.best)
        best_first = sorted(self._first, key=lambda each: _loss(found.get(each.region)))
        for each in best_first[:1] if is_good else best_first:
            yield from each.run(self._trials, self._log)
            is_cut = each.was_hurried or each.attempt.search.cut_short is not None
            is_lower = _loss(each) < _loss(found.get(each.region)) - unit
            if each.attempt.has_loss and (is_lower or not is_cut):
                found[each.region] = each
            if is_cut:
                self._was_hurried = True
                break
        self._searches = list(found.values())

    def _update_weights(self) -> Steps[None]:
        asked = self._study.settings.steps
        is_last = asked == 1 or self._study.is_estimate_given  # so it is only for the errors
        while (before := self.chosen) and before.final and not self._unfinished:
            values = before.region.parameters(before.point)
            self._study = study = self._study.with_covariance_at(values, new_weights=asked != 1)
            yield from self._search(
                [
                    RegionSearch(study, s.region, self._stored, self._budget, after=s)
                    for s in self._searches
                ]
            )
            self._steps += not is_last
            if is_last or self._steps == asked or (asked is None and self._has_settled(before)):
                return
            if asked is None and self._steps == _MOST_STEPS:
                self._unfinished = f"The weights had not settled after {_MOST_STEPS} steps"
        self._unfinished = self._unfinished or f"Step {self._steps} of the weights did not finish"

    def _has_settled(self, before: Attempt) -> bool:
        after = self.chosen
        if not (after and after.final) or after.region is not before.region:
            return False
        analysis = Analysis(after.record(self._log))
        errors = np.nan if analysis.standard_errors is None else analysis.standard_errors
        share = _SETTLED_IF_ROUGH if after.final.is_jagged else _SETTLED
        moves = np.abs(after.point - before.point)
        return bool((moves <= np.fmax(share * errors, 1e-7 * analysis.width)).all())

    def _measure_other_slopes(self, attempt: Attempt) -> Steps[None]:
        assert self._record
        self._budget.reserved, self._budget.ignores_time = 0, True
        try:
            if self._study.fixed_errors.values:
                found = yield from first_stage_slopes(self._study, attempt, self._stored, self._log)
                self._record = replace(self._record, first_stage=found)
            slopes = yield from untargeted_slopes(attempt, self._log)
            self._record = replace(self._record, untargeted=slopes)
        except BudgetSpent:
            note = "The budget ran out before the errors of the untargeted moments were found."
            self._record.notes.append(note)

    def record(self) -> Record:
        record, study = self._record, self._study
        assert record and self.chosen
        if study.fixed_errors.values and record.jacobian is not None and not record.first_stage:
            record = replace(
                record, jacobian=None, is_out_of_budget=True
            )  # errors would be too small
        if self._unfinished and record.converged:
            ending = f"NOT CONVERGED. {self._unfinished}, so this is only the best point so far."
            record = replace(record, converged=False, ending=ending)
        if self._was_hurried and record.converged and "budget" not in record.ending:
            hurried = "The budget cut the search for other minima short."
            record = replace(record, ending=f"{record.ending} {hurried}")
        profiled = {*study.whole, *(point.parameter for point in record.profiles)}
        if study.constraints and (
            tied := [name for name in study.profiles if name not in profiled]
        ):
            record.notes.append(f"No profile of {', '.join(tied)}, which a constraint ties.")
        if study.covariance_function and not study.is_estimate_given:
            record.notes.append(
                "The weights were not updated. The covariance is that at the estimate."
                if self._steps == 1
                else f"The weights took {self._steps} steps. They and the covariance are those at "
                "the estimate of the step before the last."
            )
        profiles = [*record.profiles, *self._whole_number_profiles(len(record.parameters))]
        solves, rounds = len(self._log.used), self._budget.rounds
        return replace(record, profiles=profiles, n_solves=solves, n_rounds=rounds)

    def _whole_number_profiles(self, size: int) -> list[ProfilePoint]:
        points = []
        for name, values in self._study.whole.items():
            for value in values:
                held = (s.attempt for s in self._searches if s.region.whole[name] == value)
                best = min(held, key=lambda attempt: attempt.best.loss, default=None)
                found = (best.best.loss, best.point.tolist()) if best else (np.nan, [np.nan] * size)
                points.append(ProfilePoint(name, value, *found))
        return points


def _loss(search: RegionSearch | None) -> float:
    return search.attempt.best.loss if search and search.attempt.has_loss else np.inf


def _regions(study: CalibrationStudy) -> list[Region]:
    found = []
    for values in itertools.product(*study.whole.values()):
        with contextlib.suppress(NoFeasiblePoint):
            found.append(Region(study, dict(zip(study.whole, values, strict=True))))
    if not found:
        problem = "together with the bounds, they leave no room. To tie parameters exactly, use ==."
        raise study.origin.error("calibrate", "constraints", problem)
    return found
