"""Refinements without small steps, for moments that jump as simulated agents change their choices.

After Kelley, "Implicit Filtering": fit the residuals linearly across a wide stencil, which averages
out the jumps, and shrink the stencil only when neither it nor the fit finds a better point.
"""

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.minima import joins_a_rival
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, best_of, moved
from momentcube._jobs.calibration.significance import MEANINGLESS, chi_square_unit, rough_errors

_WIDEST_STEP = 0.1  # in the unit box
_LAST_STEP = 1e-5
_MOST_ROUNDS = 200
_FAR = 4  # χ² for each moment


def refine_rough(problem: Problem, descent: Descent) -> Steps[None]:
    """The stencil shrinks towards two standard errors. There, a gain under one χ² ends it."""
    stride, floor, fruitless = _WIDEST_STEP, np.zeros(len(problem.names)), 0
    is_falling = True
    for _ in range(_MOST_ROUNDS):
        centre = descent.best
        unit = chi_square_unit(problem, centre)
        steps = _steps(problem, centre.point, stride, floor)
        # Far from any fit, half a stencil points the way well enough.
        is_far = (
            is_falling and not problem.batch and centre.loss > _FAR * len(centre.residual) * unit
        )
        around, slopes = yield from _stencil(problem, descent, steps / (1 + is_far), is_half=is_far)
        reach = np.minimum(2 * rough_errors(problem, centre, slopes), _WIDEST_STEP)
        is_fine = bool((steps <= 2 * reach)[descent.movable].all())
        if descent.slopes is None or not fruitless:  # narrower stencils see mostly jumps
            descent.slopes = slopes
        full, _ = descent.plan(problem, slopes, 8 * steps.max())
        promise, length = descent.predicted_gain(slopes, full), float(np.linalg.norm(full))
        plans = [descent.plan(problem, slopes, length / part) for part in (1, 2, 6)]
        strides = [np.clip(np.abs(step).max(), stride / 4, _WIDEST_STEP) for step, _ in plans]
        ahead = (
            point
            for (_, end), next_stride in zip(plans, strides, strict=True)
            for point in _points(problem, descent, end, _steps(problem, end, next_stride, reach))
        )
        trials = yield from problem.evaluate((point for _, point in plans), ahead)
        descent.best = best = best_of([centre, *trials, *around])
        if joins_a_rival(problem, descent):
            return
        is_falling = best.loss < 0.5 * centre.loss
        if is_far and not is_falling:
            continue
        if centre.loss - best.loss > MEANINGLESS * unit:
            stride = strides[trials.index(best)] if best in trials else stride
            floor, fruitless = reach, 0
        else:
            stride, floor, fruitless = stride / 3, np.minimum(reach, steps / 2), fruitless + 1
        is_blocked = not all(trial.is_usable for trial in trials)
        has_arrived = promise < unit or fruitless >= 2
        if (is_fine and has_arrived and not is_blocked and not is_far) or fruitless == 5:
            descent.converged = True
            return


def refine_by_stencil(problem: Problem, descent: Descent) -> Steps[None]:
    """Close in on a kink, at which derivatives mislead. Two fruitless sizes in a row end it."""
    first, fruitless = _WIDEST_STEP / 10, 0
    step = first
    for _ in range(_MOST_ROUNDS):
        centre = descent.best
        if step < _LAST_STEP or fruitless == 2 or centre.loss <= problem.noise(centre.moments):
            return
        around, slopes = yield from _stencil(problem, descent, np.full(len(centre.point), step))
        plans = [descent.plan(problem, slopes, radius * step) for radius in (16, 4, 1)]
        trials = yield from problem.evaluate(point for _, point in plans)
        descent.best = best_of([centre, *around, *trials])
        distance = np.abs((descent.best.point - centre.point) / problem.width).max()
        has_gained = descent.best.loss < (1 - 1e-4) * centre.loss
        fruitless = 0 if has_gained else fruitless + 1
        if not has_gained or distance < step / 4:
            step /= 2
        elif distance > 8 * step:
            step = min(2 * step, first)


def _steps(problem: Problem, point: np.ndarray, stride: float, floor: np.ndarray) -> np.ndarray:
    most = np.where(problem.spans_decades, point / problem.width / 2, np.inf)
    return np.asarray(np.minimum(np.maximum(stride, floor), most))


def _points(
    problem: Problem, descent: Descent, centre: np.ndarray, steps: np.ndarray
) -> list[np.ndarray]:
    return [
        moved(centre, at, sign * steps[at] * problem.width[at])
        for at in np.flatnonzero(descent.movable).tolist()
        for sign in (-1, 1)
    ]


def _stencil(
    problem: Problem, descent: Descent, steps: np.ndarray, *, is_half: bool = False
) -> Steps[tuple[list[Evaluation], np.ndarray]]:
    """The solves around the best point, and the residual's slopes across them."""
    centre = descent.best
    points = _points(problem, descent, centre.point, steps)
    if is_half:  # the side towards the middle of the box
        for axis, place in enumerate(problem.in_box(centre.point)[descent.movable]):
            points[2 * axis + int(place > 0.5)] = centre.point
    around = yield from problem.evaluate(points)
    slopes = np.zeros((len(centre.residual), len(centre.point)))
    for at, *pair in zip(np.flatnonzero(descent.movable), around[::2], around[1::2], strict=True):
        below, above = (end if end.is_usable else centre for end in pair)
        if span := (above.point[at] - below.point[at]) / problem.width[at]:
            slopes[:, at] = (above.residual - below.residual) / span
    return around, slopes
