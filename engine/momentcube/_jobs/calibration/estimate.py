"""From the best refinement to an estimate: its derivatives, and the check that it is a minimum."""

from dataclasses import replace

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.inference_jacobian import (
    steady_jacobian,
    uncertainty,
    weighted_slopes,
)
from momentcube._jobs.calibration.levenberg_marquardt import refine
from momentcube._jobs.calibration.problem import Evaluation, Problem, Stage, Steps, best_of
from momentcube._jobs.calibration.significance import (
    MEANINGLESS,
    chi_square_unit,
    gain_worth_a_round,
)
from momentcube._numerics.least_squares import bounded_step
from momentcube._numerics.steady_slopes import Slopes

_MOST_CHECKS = 5
_MOST_CLOUDS = 12


class Estimate:
    """Its attributes hold what has been found so far, also when the budget cuts it short."""

    def __init__(self, problem: Problem, descent: Descent) -> None:
        self.problem = problem.at(Stage.INFERENCE)
        self.descent = replace(descent, rivals=[])
        self.derivatives: list[Slopes | None] | None = None
        self.depends_on_start = False  # a cold solve gives other moments
        self.was_misled = False  # the refinement had stopped on a slope

    def settle(self) -> Steps[None]:
        """Take derivatives from cold solves, and follow them until they lead nowhere better."""
        descent = self.descent
        cold = yield from self.problem.evaluate_one(descent.best.point)
        if cold.is_usable and self.problem.same_equilibrium(descent.best, cold):
            descent.best = cold
        else:  # the search followed another equilibrium than a cold start finds; stay on it
            self.problem = replace(self.problem, may_solve_cold=False)
            self.depends_on_start = True
        for checks_left in reversed(range(_MOST_CHECKS)):
            self.derivatives = yield from steady_jacobian(self.problem, descent)
            columns = [column for column in self.derivatives if column]
            if len(columns) < len(self.derivatives):
                return
            descent.slopes = weighted_slopes(self.problem, columns)
            if any(column.is_rough.any() for column in columns):
                is_settled = yield from self._settle_rough(columns)
            else:
                is_settled = yield from self._settle_smooth(may_polish=checks_left > 0)
            if is_settled or not descent.converged:
                return
            self.derivatives = None
        descent.converged = False

    def _refine_again(self, start: Evaluation, *, is_jagged: bool) -> Steps[None]:
        descent = self.descent
        self.derivatives, descent.converged = None, False
        descent.best, descent.is_jagged, descent.roughness_tests = start, is_jagged, 0
        yield from refine(self.problem, descent)

    def _settle_smooth(self, *, may_polish: bool) -> Steps[bool]:
        problem, descent = self.problem, self.descent
        centre, slopes = descent.best, descent.slopes
        assert slopes is not None
        if descent.is_jagged:  # it took no small steps, and so stopped early
            yield from self._refine_again(centre, is_jagged=False)
            return False
        if descent.at_edge:
            return True
        step, point = descent.plan(problem, slopes, 0.01)
        move = (np.abs(step) * problem.width / problem.scale(centre.point)).max()
        gain = descent.predicted_gain(slopes, step)
        is_there = move < 1e-9 or gain < gain_worth_a_round(problem, centre)
        trial = centre if is_there else (yield from problem.evaluate_one(point))
        noise = problem.noise(centre.moments)
        is_promising = gain > 1e-6 * centre.loss + 100 * noise
        if is_promising and not trial.is_usable:  # a failing region ended the descent
            culprits = yield from descent.failing_parts(problem, step)
            descent.at_edge = culprits or np.flatnonzero(step).tolist()
            return True
        lowest = best_of([trial, *self._neighbours()])
        if centre.loss - lowest.loss > MEANINGLESS * chi_square_unit(problem, centre):
            self.was_misled |= problem.uses_warm_starts and not self.depends_on_start
            yield from self._refine_again(lowest, is_jagged=False)
            return False
        if not may_polish or trial.loss >= centre.loss - noise:
            return True
        descent.best = trial
        return bool(move < 1e-4)  # too little to change the derivatives

    def _neighbours(self) -> list[Evaluation]:
        """The solves for the derivatives: as cold as the estimate, and off it in one parameter."""
        problem, centre = self.problem, self.descent.best
        return [
            evaluation
            for (_, is_cold), evaluation in problem.solved.items()
            if is_cold == problem.solves_cold and (evaluation.point != centre.point).sum() <= 1
        ]

    def _settle_rough(self, columns: list[Slopes]) -> Steps[bool]:
        problem, descent = self.problem, self.descent
        centre, descent.is_jagged = descent.best, True
        windows = np.array([column.windows.max() for column in columns])
        reach = np.maximum(uncertainty(problem, centre, descent.slopes), windows / 3)
        scatter = np.max([column.scatter for column in columns], axis=0)
        descent.best = best_of([centre, *self._neighbours()])
        derivatives, self.derivatives = self.derivatives, None
        try:
            yield from self._search_among_jumps(reach, float(np.sum((problem.root * scatter) ** 2)))
        finally:
            if (np.abs(descent.best.point - centre.point) <= reach).all():
                self.derivatives = derivatives
        if self.derivatives is None:
            yield from self._refine_again(descent.best, is_jagged=True)
        return self.derivatives is not None

    def _search_among_jumps(self, reach: np.ndarray, roughness: float) -> Steps[None]:
        """Solve the trend's minimum, and shrinking clouds around the best point, shaped as the
        loss's contours. `roughness` is the loss that the jumps add on average."""
        problem, descent = self.problem, self.descent
        assert descent.slopes is not None
        size, generator = len(reach), np.random.default_rng(0)
        unit = chi_square_unit(problem, descent.best)
        height, fruitless = unit + roughness, 0
        curvature, axes = np.linalg.eigh(
            (scaled := descent.slopes * reach / problem.width).T @ scaled
        )
        for _ in range(_MOST_CLOUDS):
            centre = descent.best
            luck = min(roughness + 2 * np.sqrt(roughness * centre.loss / len(scaled)), centre.loss)
            count = max(2 * size + 2, problem.batch - 2) * (luck > MEANINGLESS * unit)
            lengths = np.sqrt(height / size / np.maximum(curvature, height))
            cloud = centre.point + (generator.normal(size=(count, size)) * lengths) @ axes.T * reach
            newton = descent.plan(problem, descent.slopes, 0.1)[1]
            trend, *others = yield from problem.evaluate(
                [self._trend_minimum(reach), newton, *cloud]
            )
            descent.best = best_of([trend, centre, *others])  # on a level step, the trend decides
            if centre.loss - descent.best.loss <= MEANINGLESS * unit:
                height, fruitless = height / 2, fruitless + 1
            if fruitless == (1 if not count else 2 if count > 8 * size else 4):
                return

    def _trend_minimum(self, reach: np.ndarray) -> np.ndarray:
        """With the residual at the best point averaged over the solves around it."""
        problem, centre, slopes = self.problem, self.descent.best, self.descent.slopes
        assert slopes is not None
        near = [
            e.residual - slopes @ ((e.point - centre.point) / problem.width)
            for e in [centre, *problem.solved.values()]
            if e.is_usable and (np.abs(e.point - centre.point) <= reach / 2).all()
        ]
        place = problem.in_box(centre.point)
        step = bounded_step(slopes, np.mean(near, axis=0), -place, 1 - place, 0.1)
        return np.asarray(centre.point + step * problem.width)
