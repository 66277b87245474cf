"""Bounded least squares by a trust region, sparing with solves and wary of failing ones.

SciPy's solvers call the function themselves, one search at a time, and need it to succeed
wherever they take a difference.
"""

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.implicit_filtering import refine_by_stencil
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, best_of, moved
from momentcube._jobs.calibration.search_jacobian import forward_jacobian
from momentcube._numerics.least_squares import bounded_step, broyden_update
from momentcube._numerics.residual_curvature import ResidualCurvature

_FIRST_RADIUS = 0.3
_MOST_JACOBIANS = 150
_NEGLIGIBLE_GAIN = 1e-11  # of the loss
_DOUBTFUL_GAIN = 1e-7  # what the error of a forward difference can promise falsely
_NEGLIGIBLE_STEP = 1e-10  # of a parameter's scale
_EDGE = 1e-7  # in the unit box
_FINEST_MOVE = 1e-12


def refine_by_least_squares(problem: Problem, descent: Descent) -> Steps[None]:
    if problem.solves_cold:  # so that a difference compares like with like
        again = yield from problem.evaluate_one(descent.best.point)
        descent.best = again if again.is_usable else descent.best
    for _ in range(3):
        search = _TrustRegion(problem, descent)
        yield from search.run()
        if search.has_stalled:
            before = descent.best.loss
            yield from refine_by_stencil(problem, descent, first_step=0.01, patience=2)
            descent.is_jagged |= descent.best.loss < (1 - 1e-3) * before - search.noise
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
        widen = np.ones(len(problem.names))
        curvature = ResidualCurvature(len(problem.names))
        for _ in range(_MOST_JACOBIANS):
            jacobian = yield from forward_jacobian(problem, descent.best, descent.movable, widen)
            descent.slopes = slopes = problem.root @ jacobian * problem.width
            before = descent.best
            extra = curvature.rows(problem.in_box(before.point), before.residual, slopes)
            has_moved = extra.any() and (yield from self._step(slopes, extra))
            if extra.any() and not has_moved:  # what was learnt must not decide that it is over
                self._radius = max(self._radius, 1e-3)
            if not has_moved and not (yield from self._step(slopes, extra[:0])):
                self.has_converged = True
                return
            # While the loss keeps halving, Broyden's update does for a new Jacobian.
            while descent.best.loss < 0.5 * before.loss:
                taken = (descent.best.point - before.point) / problem.width
                slopes = broyden_update(slopes, taken, descent.best.residual - before.residual)
                before = descent.best
                step, point = descent.plan(problem, slopes, self._radius, self._reach)
                if self._is_negligible(step, descent.predicted_gain(slopes, step)):
                    break
                trial = yield from problem.evaluate_one(point)
                if trial.loss < before.loss:
                    descent.best = trial

    def _is_negligible(self, step: np.ndarray, gain: float) -> bool:
        problem, best = self._problem, self._descent.best
        is_short = np.abs(step) * problem.width <= _NEGLIGIBLE_STEP * problem.scale(best.point)
        return bool(gain <= _NEGLIGIBLE_GAIN * best.loss + self.noise or is_short.all())

    def _step(self, slopes: np.ndarray, curvature: np.ndarray) -> Steps[bool]:
        """Try shorter steps until one lowers the loss. False if none is worth trying."""
        problem, descent = self._problem, self._descent
        model, failures = np.vstack([slopes, curvature]), 0
        while True:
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
