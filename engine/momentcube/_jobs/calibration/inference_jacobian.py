"""Derivatives for inference: second order, and checked against other step sizes."""

import itertools
from dataclasses import dataclass

import numpy as np

from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, moved, together
from momentcube._jobs.calibration.search_jacobian import WIDEST_STEP, stands_out
from momentcube._numerics.finite_differences import (
    central_step,
    kink_size,
    parabola_slope,
    relative_gap,
    step_ladder,
)

_AGREEMENT = 0.002
DOUBTFUL = 0.02  # an error that a reader must be told of


@dataclass(frozen=True)
class Derivative:
    values: np.ndarray
    error: float  # relative, from the disagreement between steps' sizes, or at a kink their signs


def checked_jacobian(
    problem: Problem, base: Evaluation, *, is_jagged: bool
) -> Steps[list[Derivative | None]]:
    """Each parameter's column, or None where the model fails on both sides."""
    columns = [_column(problem, base, at, is_jagged) for at in range(len(base.point))]
    return (yield from together(columns))


def _column(
    problem: Problem, base: Evaluation, at: int, is_jagged: bool
) -> Steps[Derivative | None]:
    widest = WIDEST_STEP * problem.width[at]
    steps = step_ladder(central_step(problem.precision, problem.scale(base.point)[at]), widest)
    slopes = yield from together([_slope(problem, base, at, step) for step in steps[:2]])
    narrow, wide = slopes
    if narrow is None:  # wedged between failures
        narrow = yield from _slope(problem, base, at, steps[0] / 100)
    if narrow is None or wide is None:
        return None if narrow is None else Derivative(narrow, 0.0)
    error = relative_gap(narrow, wide, problem.root)
    is_clear = (
        stands_out(problem, base, narrow * steps[0], 10)
        and _drowned(problem, base, narrow, steps[0]) <= DOUBTFUL
    )
    if error <= _AGREEMENT and is_clear and not is_jagged:
        found = Derivative(narrow, error)
    else:
        slopes += yield from together([_slope(problem, base, at, step) for step in steps[2:]])
        ladder = [(s, v) for s, v in zip(steps, slopes, strict=True) if v is not None]
        found = _steadiest(problem, base, ladder)
    kink = yield from _kink(problem, base, at, steps[: len(slopes)])
    is_kinked = kink > max(10 * found.error, DOUBTFUL)  # noise alone gives a few times the error
    return Derivative(found.values, kink) if is_kinked else found


def _steadiest(
    problem: Problem, base: Evaluation, ladder: list[tuple[float, np.ndarray]]
) -> Derivative:
    """Noise spoils short steps and curvature long ones: take the three in a row that agree best."""
    if not any(slope.any() for _, slope in ladder):
        return Derivative(ladder[0][1], 0.0)
    candidates = []
    for first in range(max(len(ladder) - 2, 1)):
        steps, slopes = zip(*ladder[first : first + 3], strict=True)
        errors = [relative_gap(one, two, problem.root) for one, two in itertools.pairwise(slopes)]
        found = Derivative(np.average(slopes, axis=0, weights=steps), max(errors, default=0.0))
        doubt = max(found.error, _drowned(problem, base, slopes[0], steps[0]))
        candidates.append((doubt, found))
    return min(reversed(candidates), key=lambda candidate: candidate[0])[1]


def _noise(problem: Problem, base: Evaluation) -> np.ndarray:
    """Row by row, a change no larger than this is no response at all."""
    return np.asarray(3 * (problem.declared_precision or 1e-15) * np.abs(base.moments))


def _drowned(problem: Problem, base: Evaluation, slope: np.ndarray, step: float) -> float:
    """How large a response the rows that showed none could hide, next to those that did."""
    hidden = np.linalg.norm(np.abs(problem.root) @ (_noise(problem, base) * (slope == 0)))
    seen = np.linalg.norm(problem.root @ slope) * step
    return float(hidden / seen) if seen else 1.0


def _kink(problem: Problem, base: Evaluation, at: int, steps: list[float]) -> Steps[float]:
    """From points already solved."""
    room = min(base.point[at] - problem.low[at], problem.high[at] - base.point[at])
    sides = []
    for step in (step for step in steps if step < room):
        up, down = yield from problem.evaluate(moved(base.point, at, s) for s in (step, -step))
        if not (up.is_usable and down.is_usable):
            break
        sides.append(np.array([up.residual - base.residual, base.residual - down.residual]) / step)
    return kink_size(sides)


def _slope(problem: Problem, base: Evaluation, at: int, step: float) -> Steps[np.ndarray | None]:
    """The slope of the parabola through three points: central if it can be, else one-sided."""
    for multiples in ((1, -1), (1, 2), (-1, -2)):
        points = [moved(base.point, at, multiple * step) for multiple in multiples]
        if not all(problem.low[at] <= point[at] <= problem.high[at] for point in points):
            continue
        one, two = yield from problem.evaluate(points)
        first, second = one.point[at] - base.point[at], two.point[at] - base.point[at]
        if one.is_usable and two.is_usable and first and first != second:
            rises = one.moments - base.moments, two.moments - base.moments
            slope = parabola_slope((first, second), rises)
            return np.where(np.abs(slope) * step > _noise(problem, base), slope, 0.0)
    return None
