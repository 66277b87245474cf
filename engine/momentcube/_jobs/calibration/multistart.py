"""The plan of a search: a global stage, waves of refinements, then derivatives and profiles."""

import math
from dataclasses import replace

import numpy as np
import optuna

from momentcube._adapters.calling import usual_value
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.estimate import Estimate
from momentcube._jobs.calibration.global_stage import GlobalStage
from momentcube._jobs.calibration.inference_jacobian import solves_for_inference
from momentcube._jobs.calibration.levenberg_marquardt import refine
from momentcube._jobs.calibration.minima import (
    attractor,
    confirm_minima,
    group_minima,
    has_flat_direction,
    joins_a_rival,
)
from momentcube._jobs.calibration.problem import (
    BudgetSpent,
    Evaluation,
    Problem,
    Stage,
    Steps,
    best_of,
    together,
)
from momentcube._jobs.calibration.profiles import profile
from momentcube._jobs.calibration.significance import chi_square_unit, fits_well, rough_errors
from momentcube._jobs.calibration.start_points import distinct_starts, plateaus_last
from momentcube._study.calibration import CalibrationStudy

_WAVE = 3  # fixed, so that the number of workers does not change the answer
_MOST_SAMPLES = 16  # where most solves fail
_MOST_RESTARTS = 2  # from better points that profiles find
_PROFILE_STANDARD_ERRORS = 3


class Search:
    """Its attributes hold what has been found so far, also when the budget cuts it short."""

    def __init__(
        self,
        study: CalibrationStudy,
        problem: Problem,
        budget: Budget,
        stored_starts: list[np.ndarray] | None,
    ) -> None:
        self._study = study
        self._problem = problem
        self._stored_starts = stored_starts
        self._size = len(problem.names)
        self._global_stage: GlobalStage | None = None
        self._sample: list[Evaluation] = []
        self._stage = Stage.GLOBAL
        self.budget = budget
        self.descents: list[Descent] = []
        self.estimate: Estimate | None = None
        self.settled: Descent | None = None  # the one that the estimate began from
        self.profiles: dict[str, list[tuple[float, Descent | None]]] = {}
        self.cut_short: Stage | None = None

    def _samples(self, each: int, fewest: int) -> int:
        """For `each` a parameter, unless the study or the budget decides."""
        if self._stored_starts is not None:
            return 0
        if self._study.settings.samples is not None:
            return self._study.settings.samples
        count, batch = max(fewest, each * self._size), self._problem.batch
        if batch:
            count = batch * math.ceil((count + 1) / batch) - len(self._first_candidates())
        return int(max(min(count, self.budget.solves / (8 if self._study.start else 4)), 1))

    @property
    def samples(self) -> int:
        return self._samples(each=3, fewest=16)

    @property
    def expected_solves(self) -> int:
        return int(min(self.samples + 20 * (self._size + 1), self.budget.solves))

    @property
    def best(self) -> Descent | None:
        ranked = sorted((d for d in self.descents if not d.joined), key=lambda d: d.best.loss)
        if not ranked:
            return None
        # An unfinished descent must not win by a rounding error.
        lowest = ranked[0].best
        tied = (1 + 1e-9) * lowest.loss + self._problem.noise(lowest.moments)
        return next((d for d in ranked if d.converged and d.best.loss <= tied), ranked[0])

    def run(self, trials: optuna.Study) -> Steps[None]:
        for part in (self._find_minima, self._conclude):
            try:
                yield from part(trials)
            except BudgetSpent:
                self.cut_short = self.cut_short or self._stage

    def _find_minima(self, trials: optuna.Study) -> Steps[None]:
        most = self._study.settings.max_refinements
        starts = yield from self._explore(trials)
        self._stage = Stage.REFINEMENT
        tried: list[np.ndarray] = []
        known = 0
        while wave := starts[: min(self._wave_size(len(tried)), most - len(tried))]:
            tried, starts = tried + wave, starts[len(wave) :]
            problem = self._problem.shared_by(len(wave))
            yield from together([self._descend(problem, trials, start) for start in wave])
            yield from confirm_minima(self._problem.at(Stage.REFINEMENT), self.descents)
            if len(self.descents) < _WAVE or self.best is None:
                continue
            groups = group_minima(self._problem, self.descents)
            is_good = fits_well(self._problem, self.best.best, self.best.slopes)
            if self._is_confirmed(groups, known, is_good):
                return
            known = len(groups)
            if not is_good and len(tried) < most and (yield from self._enlarge_sample(self.best)):
                starts = self._ranked_sample(without=tried)

    def _wave_size(self, tried: int) -> int:
        """The first start goes alone, so that the others can stop on the way to its minimum."""
        # On a tight budget, one finished refinement is worth more than three unfinished.
        if self.budget.solves_left < 40 * _WAVE * (self._size + 1):
            return 1
        if (room := self._problem.batch // (2 * self._size + 2)) >= 2:
            return max(_WAVE, room // 2)
        return _WAVE - tried % _WAVE if tried else 1

    def _is_confirmed(self, groups: list[list[Descent]], known: int, is_good: bool) -> bool:
        """A good fit must be found twice, with nothing new in the last wave. A poor one may hide
        a better, so only three waves that all agree end the search early."""
        if not groups or self.best not in groups[0] or len(groups[0]) < 2:
            return False
        if is_good:
            return len(groups) <= max(known, 1)
        return len(groups[0]) == len(self.descents) >= 3 * _WAVE and not has_flat_direction(
            self._problem, groups[0][0]
        )

    def _explore(self, trials: optuna.Study) -> Steps[list[np.ndarray]]:
        study, problem = self._study, self._problem
        first = self._first_candidates() if study.start else []
        if not self.samples:
            starts = first + (self._stored_starts or [])
            if not study.settings.max_refinements:  # nothing else would solve it
                yield from problem.evaluate(starts[:1])
            return starts
        stage = GlobalStage(problem, trials, study.settings.sampler, study.options.seed)
        self._global_stage = stage
        given, drawn = yield from together(
            [problem.evaluate(self._first_candidates()), stage.sample(self.samples)]
        )
        self._sample = given + drawn
        # An explicit size is exceeded only when nothing has solved.
        enough = 1 if study.settings.samples else min(2 * _WAVE, self.samples)
        for _ in range(_MOST_SAMPLES - 1):
            if sum(evaluation.is_usable for evaluation in self._sample) < enough:
                self._sample += yield from stage.sample(self.samples)
        return first + self._ranked_sample(without=first)

    def _enlarge_sample(self, best: Descent) -> Steps[bool]:
        drawn = len(self._sample) - len(self._first_candidates())
        more = self._samples(each=24, fewest=96) - drawn
        if self._global_stage is None or more <= 0:
            return False
        nearby = self._global_stage.sample_around(best.best.point, self._samples(5, 32))
        for found in (yield from together([self._global_stage.sample(more), nearby])):
            self._sample += found
        return True

    def _ranked_sample(self, without: list[np.ndarray]) -> list[np.ndarray]:
        """Without the points that a known minimum accounts for, which promise nothing new."""
        sample = [e for e in self._sample if not attractor(self._problem, self.descents, e)]
        points = np.array([evaluation.point for evaluation in sample]).reshape(-1, self._size)
        losses = np.array([evaluation.loss for evaluation in sample])
        ranked = distinct_starts(self._problem, points, plateaus_last(losses))
        return [point for point in ranked if all((point != other).any() for other in without)]

    def _first_candidates(self) -> list[np.ndarray]:
        """The study's start; or else the model's own defaults, if they lie within the bounds."""
        study = self._study
        given = study.start or {
            name: usual_value(study.model, name, study.fixed) for name in study.free
        }
        values = [given.get(name) for name in self._problem.names]
        if not all(isinstance(value, int | float) for value in values):
            return []
        point = np.array(values, dtype=float)
        return [point] * bool(((self._problem.low <= point) & (point <= self._problem.high)).all())

    def _descend(self, problem: Problem, trials: optuna.Study, start: np.ndarray) -> Steps[None]:
        problem, best = problem.at(Stage.REFINEMENT), self.best
        trial = trials.ask()
        trial.set_user_attr("refined_from", start.tolist())
        first = yield from replace(problem, may_solve_cold=False).evaluate_one(start)
        descent = Descent(first, np.ones(self._size, dtype=bool), rivals=self.descents)
        descent.is_jagged = self._study.settings.refinement == "derivative_free"
        # What a good fit has learnt holds here too.
        if best and best.converged and fits_well(problem, best.best, best.slopes):
            descent.is_jagged |= best.is_jagged
            descent.roughness_tests = max(best.roughness_tests, 1)
        if first.is_usable:
            self.descents.append(descent)
            try:
                yield from refine(problem, descent)
            except np.linalg.LinAlgError:  # slopes beyond what floating point holds
                descent.slopes = None
        if descent.converged:
            self.budget.reserved = max(self.budget.reserved, solves_for_inference(descent))
        trial.set_user_attr("refined_to", descent.best.point.tolist())
        trials.tell(trial, descent.best.loss)

    def _conclude(self, trials: optuna.Study) -> Steps[None]:
        budget = self.budget
        for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
            if not (self.best and self.best.converged):
                return
            self._stage, budget.reserved, budget.ignores_time = Stage.INFERENCE, 0, True
            self.settled, self.estimate = self.best, Estimate(self._problem, self.best)
            yield from self.estimate.settle()
            self._stage, budget.ignores_time = Stage.REFINEMENT, False
            lower = yield from self._review_minima(self.settled, self.estimate.descent)
            if lower is None:
                self._stage = Stage.PROFILE
                lower = yield from self._profile(self.estimate.descent)
            if lower is None or not restarts_left:
                return
            self._stage, self.estimate, self.profiles = Stage.REFINEMENT, None, {}
            yield from self._descend(self._problem, trials, lower)

    def _review_minima(self, best: Descent, final: Descent) -> Steps[np.ndarray | None]:
        """If the moments prove rough only now, small steps may have stopped between any two jumps.

        Returns a point that fits better than the estimate, if wide steps find one.
        """
        if not (final.converged and final.is_jagged):
            return None
        groups = group_minima(self._problem, self.descents)
        best.best, best.slopes, best.is_jagged = final.best, final.slopes, True
        doubtful = [group[0] for group in groups if best not in group and not group[0].is_jagged]
        problem = self._problem.at(Stage.REFINEMENT).shared_by(len(doubtful))
        for descent in doubtful:
            descent.converged, descent.is_jagged = False, True
        yield from together([refine(problem, d) for d in doubtful if not joins_a_rival(problem, d)])
        yield from confirm_minima(problem, self.descents)
        lowest = best_of(descent.best for descent in self.descents)
        is_lower = lowest.loss < final.best.loss - chi_square_unit(problem, final.best)
        return lowest.point if is_lower else None

    def _profile(self, final: Descent) -> Steps[np.ndarray | None]:
        """Returns a point that fits better than the estimate, if a profile finds one."""
        names = self._study.profiles
        if not names or not final.converged:
            return None
        problem = self._problem.at(Stage.PROFILE).shared_by(len(names))
        reach = problem.width
        if problem.covariance is not None and final.slopes is not None:
            errors = rough_errors(problem, final.best, final.slopes)
            reach = reach * np.minimum(_PROFILE_STANDARD_ERRORS * errors, 1)
        places = [problem.names.index(name) for name in names]
        found = yield from together([profile(problem, final, at, reach[at]) for at in places])
        self.profiles = dict(zip(names, found, strict=True))
        lowest = min((d.best for line in found for _, d in line if d), key=lambda e: e.loss)
        margin = 1e-3 * final.best.loss + 1e6 * problem.noise(lowest.moments)
        margin += final.is_jagged * chi_square_unit(problem, final.best)
        return lowest.point if lowest.loss < final.best.loss - margin else None
