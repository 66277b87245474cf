"""Bounded least squares by a trust region, sparing with solves and wary of failing ones.

SciPy's solvers call the function themselves, one search at a time, and need it to succeed
wherever they take a difference.
"""

import numpy as np

from momentcube._jobs.calibration.descent import ROUGHNESS_TESTS, Descent
from momentcube._jobs.calibration.implicit_filtering import refine_by_stencil, refine_rough
from momentcube._jobs.calibration.inference_jacobian import is_rough_near
from momentcube._jobs.calibration.minima import joins_a_rival
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, best_of, moved
from momentcube._jobs.calibration.search_jacobian import forward_jacobian, forward_points
from momentcube._jobs.calibration.significance import chi_square_unit, gain_worth_a_round
from momentcube._numerics.least_squares import bounded_step, broyden_update
from momentcube._numerics.residual_curvature import ResidualCurvature

_FIRST_RADIUS = 0.3
_MOST_JACOBIANS = 150
_NEGLIGIBLE_GAIN = 1e-11  # of the loss
_DOUBTFUL_GAIN = 1e-7  # what the error of a forward difference can promise falsely
_NEGLIGIBLE_STEP = 1e-10  # of a parameter's scale
_EDGE = 1e-7  # in the unit box
_FINEST_MOVE = 1e-12
_SHORT_STEP = 0.03
_STEEPEST = 1e150  # its square must not overflow
_CREEPING_STEPS = 8
_CREEPING_GAIN = 1e-4  # of χ², which is a hundredth of a standard error


def refine(problem: Problem, descent: Descent) -> Steps[None]:
    """By small steps, unless the moments prove rough."""
    if problem.solves_cold:  # so that a difference compares like with like
        point = descent.best.point
        ahead = forward_points(problem, point, descent.movable, np.ones(len(point)))
        again = yield from problem.evaluate_one(point, ahead)
        descent.best = again if again.is_usable else descent.best
    if not descent.is_jagged:
        yield from _refine_smooth(problem, descent)
    if descent.is_jagged and not descent.joined:
        yield from refine_rough(problem, descent)


def _refine_smooth(problem: Problem, descent: Descent) -> Steps[None]:
    for _ in range(3):
        search = _TrustRegion(problem, descent)
        yield from search.run()
        if search.has_stalled:
            yield from search.test_for_roughness()
        if descent.is_jagged or descent.joined:
            return
        if search.has_stalled:
            yield from refine_by_stencil(problem, descent)
        is_walled_in = yield from search.confirm_edges()
        if not search.has_converged or is_walled_in:
            break
    descent.converged = search.has_converged


class _TrustRegion:
    def __init__(self, problem: Problem, descent: Descent) -> None:
        self._problem = problem
        self._descent = descent
        self._radius = _FIRST_RADIUS
        self._reach = np.ones((2, len(problem.names)))  # shortened where moves have failed
        self._widen = np.ones(len(problem.names))
        self._looks_ahead = problem.batch > descent.movable.sum()
        self.has_converged = False
        self.has_stalled = False  # the slopes promise a gain that no step delivers

    @property
    def noise(self) -> float:
        """A loss too small to tell from zero. The second term serves where the targets are zero."""
        slopes = self._descent.slopes
        resolution = 0.0 if slopes is None else float(np.sum((_FINEST_MOVE * slopes) ** 2))
        return self._problem.noise(self._descent.best.moments) + resolution

    def run(self) -> Steps[None]:
        problem, descent = self._problem, self._descent
        curvature = ResidualCurvature(len(problem.names))
        losses = []
        for _ in range(_MOST_JACOBIANS):
            before = descent.best
            jacobian = yield from forward_jacobian(problem, before, descent.movable, self._widen)
            slopes = problem.root @ jacobian * problem.width
            descent.slopes = slopes = np.where(np.abs(slopes).max(axis=0) < _STEEPEST, slopes, 0.0)
            is_still = (jacobian == 0).all(axis=1) & problem.varying_moments()
            if is_still.any() or (self._widen > 1).any():  # perhaps between jumps
                yield from self.test_for_roughness()
            if descent.is_jagged:
                return
            whole, _ = descent.plan(problem, slopes, 1.0, self._reach)
            if 0 < descent.predicted_gain(slopes, whole) < gain_worth_a_round(problem, before):
                self.has_converged = True
                return
            extra = curvature.rows(problem.in_box(before.point), before.residual, slopes)
            has_moved = extra.any() and (yield from self._step(slopes, extra))
            if extra.any() and not has_moved:  # what was learnt must not decide that it is over
                self._radius = max(self._radius, 1e-3)
            has_moved = has_moved or descent.is_jagged or (yield from self._step(slopes, extra[:0]))
            losses.append(before.loss)
            if not has_moved or self._is_creeping(losses, slopes):
                self.has_converged = True
                return
            if not self._looks_ahead:
                yield from self._coast(slopes, before)
            if descent.is_jagged or joins_a_rival(problem, descent):
                return

    def test_for_roughness(self, step: np.ndarray | None = None) -> Steps[None]:
        """Only a step that has gone astray is reason for a second test."""
        descent = self._descent
        if descent.roughness_tests > (ROUGHNESS_TESTS - 1) * (step is None):
            descent.roughness_tests -= 1
            descent.is_jagged = yield from is_rough_near(self._problem, descent, step)

    def _coast(self, slopes: np.ndarray, before: Evaluation) -> Steps[None]:
        """While the loss keeps halving, Broyden's update does for a new Jacobian."""
        problem, descent = self._problem, self._descent
        while descent.best.loss < 0.5 * before.loss and not joins_a_rival(problem, descent):
            taken = (descent.best.point - before.point) / problem.width
            slopes = broyden_update(slopes, taken, descent.best.residual - before.residual)
            before = descent.best
            step, point = descent.plan(problem, slopes, self._radius, self._reach)
            if self._is_negligible(step, descent.predicted_gain(slopes, step)):
                break
            descent.best = best_of([before, (yield from problem.evaluate_one(point))])

    def _is_creeping(self, losses: list[float], slopes: np.ndarray) -> bool:
        """Whether neither the last steps nor the whole way ahead mean anything statistically."""
        problem, descent = self._problem, self._descent
        if problem.covariance is None or len(losses) < _CREEPING_STEPS:
            return False
        step, _ = descent.plan(problem, slopes, 1.0, self._reach)
        gain = losses[-_CREEPING_STEPS] - descent.best.loss + descent.predicted_gain(slopes, step)
        return gain < _CREEPING_GAIN * chi_square_unit(problem, descent.best)

    def _scout(self, model: np.ndarray) -> Steps[None]:
        """Solve steps of several lengths, with the differences at their ends; keep the best."""
        problem, descent = self._problem, self._descent
        longest, _ = descent.plan(problem, model, 4 * self._radius, self._reach)
        if self._is_negligible(longest, descent.predicted_gain(model, longest)):
            return
        count = int(np.clip(problem.batch - descent.movable.sum(), 1, 4))
        radii = [4 * self._radius, *(np.linalg.norm(longest) / 2.5 ** np.arange(1, count))]
        points = [descent.plan(problem, model, radius, self._reach)[1] for radius in radii]
        ahead = (
            p for end in points for p in forward_points(problem, end, descent.movable, self._widen)
        )
        found = yield from problem.evaluate(points, ahead)
        best = best_of(found)
        self._radius = radii[found.index(best) if best.loss < descent.best.loss else -1]

    def _is_negligible(self, step: np.ndarray, gain: float) -> bool:
        problem, best = self._problem, self._descent.best
        is_short = np.abs(step) * problem.width <= _NEGLIGIBLE_STEP * problem.scale(best.point)
        return bool(gain <= _NEGLIGIBLE_GAIN * best.loss + self.noise or is_short.all())

    def _step(self, slopes: np.ndarray, curvature: np.ndarray) -> Steps[bool]:
        """Try shorter steps until one lowers the loss. False if none is worth trying."""
        problem, descent = self._problem, self._descent
        model, failures = np.vstack([slopes, curvature]), 0
        while True:
            if self._looks_ahead:
                yield from self._scout(model)
            best = descent.best
            step, point = descent.plan(problem, model, self._radius, self._reach)
            gain, length = descent.predicted_gain(model, step), float(np.linalg.norm(step))
            if self._is_negligible(step, gain):
                break
            trial = yield from problem.evaluate_one(point)
            if not trial.is_usable:
                failures += 1
                if failures < 2 or not (yield from self._shorten_reach(step)):
                    self._radius = length / 2
                continue
            if best.loss - trial.loss < 0.25 * gain:
                if self._is_suspect(slopes, step, trial):
                    yield from self.test_for_roughness(step)
                if descent.is_jagged:
                    descent.best = best_of([best, trial])
                    return False
                if not (self._looks_ahead and trial.loss < best.loss):
                    trial = yield from self._bend(slopes, step, trial)
            ratio = (best.loss - trial.loss) / gain
            if ratio < 0.25:
                self._radius = length / (2 if ratio > 0 else 4)
            elif ratio > 0.7:
                self._radius = min(max(self._radius, 2 * length), 2.0)
            if trial.loss < best.loss:
                descent.best = trial
                self._reach = np.minimum(self._reach * (1 if failures else 2), 1)
                return True
            if gain <= _DOUBTFUL_GAIN * best.loss + 2 * np.sqrt(best.loss * self.noise):
                break
        step, _ = descent.plan(problem, slopes, 1e-3, self._reach)
        promise = descent.predicted_gain(slopes, step)
        is_flat = not slopes[:, descent.movable].any() and best.loss > self.noise
        self.has_stalled = is_flat or (
            promise > 1e-4 * best.loss + 100 * self.noise and not self._is_negligible(step, promise)
        )
        return False

    def _is_suspect(self, slopes: np.ndarray, step: np.ndarray, trial: Evaluation) -> bool:
        """Whether a short step went further astray than curvature usually takes it."""
        surprise = trial.residual - self._descent.best.residual - slopes @ step
        size = np.linalg.norm(np.abs(slopes) @ np.abs(step))
        is_first = self._descent.roughness_tests == ROUGHNESS_TESTS
        longest, miss = (_SHORT_STEP, 0.1) if is_first else (_SHORT_STEP / 10, 0.5)
        return bool(np.abs(step).max() < longest and np.linalg.norm(surprise) > miss * size)

    def _bend(self, slopes: np.ndarray, step: np.ndarray, trial: Evaluation) -> Steps[Evaluation]:
        """A straight step leaves a curved valley. Correct it for the curvature that it revealed."""
        problem, best = self._problem, self._descent.best
        surprise = trial.residual - best.residual - slopes @ step
        place, movable = problem.in_box(trial.point), self._descent.movable
        radius = float(np.linalg.norm(step)) / 2
        bend = bounded_step(slopes, surprise, -place * movable, (1 - place) * movable, radius)
        hoped = float(np.sum((trial.residual + slopes @ bend) ** 2))
        if best.loss - hoped < 0.5 * self._descent.predicted_gain(slopes, step):
            return trial
        return best_of(
            [trial, (yield from problem.evaluate_one(trial.point + bend * problem.width))]
        )

    def _shorten_reach(self, step: np.ndarray) -> Steps[bool]:
        """Rein in the parameters whose own part of a failed step fails, so the rest can move on."""
        culprits = yield from self._descent.failing_parts(self._problem, step)
        for at in culprits:
            self._reach[int(step[at] > 0), at] = abs(step[at]) / 4 if abs(step[at]) > _EDGE else 0
        return bool(culprits)

    def confirm_edges(self) -> Steps[bool]:
        """Record which parameters failing solves really stop. False if one was held in vain."""
        problem, descent = self._problem, self._descent
        held = np.argwhere(self._reach < 100 * _EDGE).tolist()
        nudges = [(at, (1 if up else -1) * 100 * _EDGE * problem.width[at]) for up, at in held]
        found = yield from problem.evaluate(moved(descent.best.point, *nudge) for nudge in nudges)
        descent.at_edge = [at for (at, _), e in zip(nudges, found, strict=True) if not e.is_usable]
        return all(evaluation.loss >= descent.best.loss for evaluation in found)
