"""The plan of a search: a global stage, waves of refinements, then derivatives and profiles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import optuna

from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.global_stage import GlobalStage
from momentcube._jobs.calibration.implicit_filtering import refine_derivative_free
from momentcube._jobs.calibration.inference_jacobian import Derivative, checked_jacobian
from momentcube._jobs.calibration.levenberg_marquardt import refine_by_least_squares
from momentcube._jobs.calibration.minima import group_minima
from momentcube._jobs.calibration.problem import BudgetSpent, Problem, Stage, Steps, together
from momentcube._jobs.calibration.profiles import profile
from momentcube._jobs.calibration.start_points import distinct_starts
from momentcube._study.calibration import CalibrationStudy

_WAVE = 3  # fixed, so that the number of workers does not change the answer
_MOST_EMPTY_SAMPLES = 8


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
        self._budget = budget
        self._stored_starts = stored_starts
        is_smooth = study.settings.refinement == "least_squares"
        self._refine = refine_by_least_squares if is_smooth else refine_derivative_free
        self._size = len(problem.names)
        self.descents: list[Descent] = []
        self.final: Descent | None = None  # the best descent, solved cold and polished
        self.derivatives: list[Derivative | None] | None = None
        self.profiles: dict[str, list[tuple[float, Descent | None]]] = {}
        self.depends_on_start = False
        self.cut_short: Stage | None = None

    @property
    def samples(self) -> int:
        if self._stored_starts is not None:
            return 0
        if self._study.settings.samples is not None:
            return self._study.settings.samples
        return int(
            max(
                min(
                    max(32, 12 * self._size), self._budget.solves / (8 if self._study.start else 4)
                ),
                1,
            )
        )

    @property
    def expected_solves(self) -> int:
        return int(min(self.samples + 35 * (self._size + 1), self._budget.solves))

    @property
    def best(self) -> Descent | None:
        ranked = sorted(self.descents, key=lambda descent: descent.best.loss)
        if self.cut_short and ranked:  # an unfinished descent must not win by a rounding error
            lowest = ranked[0].best
            tied = (1 + 1e-9) * lowest.loss + self._problem.noise(lowest.moments)
            return next((d for d in ranked if d.converged and d.best.loss <= tied), ranked[0])
        return ranked[0] if ranked else None

    def run(self, trials: optuna.Study, reach: Callable[[], np.ndarray]) -> Steps[None]:
        """`reach` gives how far profiles should go, once there are derivatives."""
        stage, budget = Stage.GLOBAL, self._budget
        try:
            starts = yield from self._explore(trials)
            stage = Stage.REFINEMENT
            yield from self._refine_in_waves(trials, starts)
        except BudgetSpent:
            self.cut_short = stage
        try:
            for is_last in (False, False, True):
                budget.reserved = 0
                if not (self.best and self.best.converged):
                    return
                stage, budget.ignores_time = Stage.INFERENCE, True
                yield from self._conclude(self.best)
                stage, budget.ignores_time = Stage.PROFILE, False
                lower = yield from self._profile(reach)
                if lower is None or is_last:
                    return
                self.final, self.derivatives, self.profiles = None, None, {}
                yield from self._descend(trials, lower)
        except BudgetSpent:
            self.cut_short = self.cut_short or stage

    def _explore(self, trials: optuna.Study) -> Steps[list[np.ndarray]]:
        study, problem = self._study, self._problem
        first = [np.array(list(study.start.values()))] if study.start else []
        if self._stored_starts is not None or not self.samples:
            starts = first + (self._stored_starts or [])
            if not study.settings.max_refinements:  # nothing else would solve it
                yield from problem.evaluate(starts[:1])
            return starts
        stage = GlobalStage(problem, trials, study.settings.sampler, study.options.seed)
        found = yield from problem.evaluate(first or self._defaults())
        for _ in range(_MOST_EMPTY_SAMPLES):
            found += yield from stage.sample(self.samples)
            if any(evaluation.is_usable for evaluation in found):
                break
        points, losses = np.array([e.point for e in found]), np.array([e.loss for e in found])
        ranked = distinct_starts(problem, points, losses)
        return first + [point for point in ranked if not first or (point != first[0]).any()]

    def _defaults(self) -> list[np.ndarray]:
        """The model's own defaults are a candidate, if they lie within the bounds."""
        values = [self._study.model.defaults.get(name) for name in self._problem.names]
        if not all(isinstance(value, int | float) for value in values):
            return []
        point = np.array(values, dtype=float)
        return [point] * bool(((self._problem.low <= point) & (point <= self._problem.high)).all())

    def _refine_in_waves(self, trials: optuna.Study, starts: list[np.ndarray]) -> Steps[None]:
        """Stop when all agree, or when a wave finds nothing new and the best was found twice."""
        starts = starts[: self._study.settings.max_refinements]
        known = 0
        while starts:
            # On a tight budget, one finished refinement is worth more than three unfinished.
            can_afford_wave = self._budget.solves_left >= 40 * _WAVE * (self._size + 1)
            size = _WAVE if can_afford_wave else 1
            wave, starts = starts[:size], starts[size:]
            yield from together([self._descend(trials, start) for start in wave])
            if len(self.descents) < _WAVE:
                continue
            groups = group_minima(self._problem, self.descents)
            is_confirmed = groups and len(groups[0]) > 1 and self.best is groups[0][0]
            if is_confirmed and len(groups) <= max(known, 1):
                return
            known = len(groups)

    def _descend(self, trials: optuna.Study, start: np.ndarray) -> Steps[None]:
        problem = self._problem.at(Stage.REFINEMENT)
        trial = trials.ask()
        trial.set_user_attr("refined_from", start.tolist())
        first = yield from replace(problem, may_solve_cold=False).evaluate_one(start)
        descent = Descent(first, np.ones(self._size, dtype=bool))
        if first.is_usable:
            self.descents.append(descent)
            yield from self._refine(problem, descent)
        for_inference = 4 * self._size + 2
        if descent.converged and self._budget.solves >= 4 * for_inference:
            self._budget.reserved = for_inference
        trial.set_user_attr("refined_to", descent.best.point.tolist())
        trials.tell(trial, descent.best.loss)

    def _conclude(self, descent: Descent) -> Steps[None]:
        """Take accurate derivatives from cold solves, and any last step that they suggest."""
        problem = self._problem.at(Stage.INFERENCE)
        cold = yield from problem.evaluate_one(descent.best.point)
        if not cold.is_usable or not problem.same_equilibrium(descent.best, cold):
            # The search followed another equilibrium than a cold start finds. Stay on it.
            problem, cold = replace(problem, may_solve_cold=False), descent.best
            self.depends_on_start = True
        self.final = final = replace(descent, best=cold)
        for _ in range(4):
            centre = final.best
            columns = yield from checked_jacobian(problem, centre, is_jagged=final.is_jagged)
            self.derivatives = columns
            if None in columns:
                return
            jacobian = np.column_stack([column.values for column in columns if column])
            final.slopes = slopes = problem.root @ jacobian * problem.width
            step, point = final.plan(problem, slopes, 0.01)
            move = (np.abs(step) * problem.width / problem.scale(centre.point)).max()
            if move < 1e-9 or final.at_edge:
                return
            trial = yield from problem.evaluate_one(point)
            noise = problem.noise(centre.moments)
            is_promising = final.predicted_gain(slopes, step) > 1e-6 * centre.loss + 100 * noise
            if is_promising and not trial.is_usable:  # a failing region ended the descent
                culprits = yield from final.failing_parts(problem, step)
                final.at_edge = culprits or np.flatnonzero(step).tolist()
            if final.is_jagged or trial.loss >= centre.loss - noise:
                return
            final.best = trial
            if move < 1e-4:  # too little to change the derivatives
                return
            self.derivatives = None
        self.derivatives = yield from checked_jacobian(problem, final.best, is_jagged=False)

    def _profile(self, reach: Callable[[], np.ndarray]) -> Steps[np.ndarray | None]:
        """Returns a point that fits better than the estimate, if a profile finds one."""
        problem, final, names = self._problem.at(Stage.PROFILE), self.final, self._study.profiles
        if final is None or not names:
            return None
        reaches = reach()
        places = [problem.names.index(name) for name in names]
        found = yield from together(
            [profile(problem, final, at, reaches[at], self._refine) for at in places]
        )
        self.profiles = dict(zip(names, found, strict=True))
        lowest = min((d.best for line in found for _, d in line if d), key=lambda e: e.loss)
        margin = 1e-3 * final.best.loss + 1e6 * problem.noise(lowest.moments)
        return lowest.point if lowest.loss < final.best.loss - margin else None
