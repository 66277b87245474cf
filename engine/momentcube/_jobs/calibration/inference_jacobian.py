"""Derivatives for inference, which must hold across the estimate's own uncertainty."""

from collections.abc import Callable
from functools import partial

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, moved, together
from momentcube._jobs.calibration.significance import rough_errors
from momentcube._numerics.finite_differences import central_step, forward_step
from momentcube._numerics.steady_slopes import Line, Slopes, measure_slopes

DOUBTFUL = 0.02  # a relative error that a reader must be told of
_WIDEST = 0.25  # of the distance between the bounds
_WITHOUT_ERRORS = 0.01  # likewise
_LEAST_WIDE = 0.025  # likewise
_LEAST_RATIO = 40  # of the wide step to the narrow one, which leaves two steps between them


def solves_for_inference(descent: Descent) -> int:
    """About what the derivatives at this estimate will take."""
    return (24 if descent.is_jagged else 4) * len(descent.movable) + 2


def uncertainty(problem: Problem, at: Evaluation, slopes: np.ndarray | None) -> np.ndarray:
    """Two standard errors of each parameter, or what stands in for them."""
    reach = np.full(len(at.point), _WITHOUT_ERRORS)
    if problem.covariance is not None and slopes is not None:
        reach = 2 * rough_errors(problem, at, slopes)
    return np.asarray(np.fmin(reach * problem.width, _widest(problem, at.point) / 2))


def weighted_slopes(problem: Problem, columns: list[Slopes]) -> np.ndarray:
    """Of the residual, in the unit box."""
    return np.asarray(problem.root @ np.column_stack([c.values for c in columns]) * problem.width)


def steady_jacobian(problem: Problem, descent: Descent) -> Steps[list[Slopes | None]]:
    """Each parameter's column, or None where the model fails on both sides."""
    base, slopes = descent.best, descent.slopes
    reach = uncertainty(problem, base, slopes)
    may_be_steps = np.zeros(len(base.moments), dtype=bool)
    for _ in range(3):
        lines = [
            _line(problem, base, at, reach[at], slopes, may_be_steps) for at in range(len(reach))
        ]
        descent.measured = base, lines
        columns = yield from together(
            [
                _measure(problem, base, line, partial(moved, base.point, at))
                for at, line in enumerate(lines)
            ]
        )
        if not all(columns):
            break
        found = [column for column in columns if column]
        # The search's own slopes may have been far off, and so the reach that they gave.
        slopes = weighted_slopes(problem, found)
        needed = uncertainty(problem, base, slopes)
        is_short = needed > 2 * np.array([line.wide for line in lines])
        is_still = ~np.any([column.values for column in found], axis=0) & problem.varying_moments()
        if not is_short.any() and not (is_still & ~may_be_steps).any():
            break
        reach, may_be_steps = np.where(is_short, needed, reach), may_be_steps | is_still
    return columns


def is_rough_near(problem: Problem, descent: Descent, step: np.ndarray | None) -> Steps[bool]:
    """Whether small steps misjudge the residual's slope, along one line through the best point.

    The line follows `step`, in the unit box, if one has gone astray.
    """
    base = descent.best
    size = np.maximum(problem.scale(base.point), np.where(problem.low > 0, 0, 0.2 * problem.width))
    if step is None:
        inward = np.where(problem.in_box(base.point) > 0.5, -1, 1) * descent.movable
        direction = size * inward * np.random.default_rng(0).uniform(0.5, 1, len(size))
    else:
        direction = step * problem.width / np.abs(step * problem.width / size).max()
    ends = (np.array([problem.low, problem.high]) - base.point)[:, direction != 0]
    limits = np.sort(ends / direction[direction != 0], axis=0)
    narrow = forward_step(problem.precision, 0.5)  # as small as the search's own
    wide = max(0.05, min(_LEAST_RATIO * narrow, 0.3))
    assert descent.slopes is not None
    line = Line(
        narrow=min(narrow, wide / _LEAST_RATIO),
        wide=wide,
        widest=2.7 * wide,
        room=(-limits[0].max(), limits[1].min()),
        agreement=2 * DOUBTFUL,
        unit=_share_of(problem, base, descent.slopes @ (wide * direction / problem.width)),
        resolution=_resolution(problem, base),
        spare=problem.batch,
    )
    found = yield from _measure(problem, base, line, lambda offset: base.point + offset * direction)
    if found is None:
        return False
    rough, whole = (problem.root @ (found.values * mask) for mask in (found.is_rough, True))
    return bool(np.linalg.norm(rough) > 0.1 * np.linalg.norm(whole))


def _widest(problem: Problem, point: np.ndarray) -> np.ndarray:
    widest = _WIDEST * problem.width
    return np.where(problem.spans_decades, np.minimum(widest, point / 2), widest)


def _line(
    problem: Problem,
    base: Evaluation,
    at: int,
    reach: float,
    slopes: np.ndarray | None,
    may_be_steps: np.ndarray,
) -> Line:
    value, widest = base.point[at], _widest(problem, base.point)[at]
    widest = min(widest, max(abs(value) / 2, 16 * reach))  # the bounds may be far too wide
    usual = central_step(problem.precision, max(problem.scale(base.point)[at], reach)) / 3
    # Precise targets must not narrow the view to a stretch between two jumps.
    least = min(_LEAST_WIDE * problem.width[at], 0.1 * abs(value))
    wide = min(max(reach, least, _LEAST_RATIO * usual), widest)
    change = np.zeros(len(base.moments)) if slopes is None else slopes[:, at] / problem.width[at]
    return Line(
        narrow=min(usual, wide / _LEAST_RATIO),
        wide=wide,
        widest=widest,
        room=(value - problem.low[at], problem.high[at] - value),
        agreement=DOUBTFUL,
        unit=_unit(problem, base, change * wide),
        resolution=_resolution(problem, base),
        may_be_steps=may_be_steps,
        spare=problem.batch // len(base.point),
    )


def _unit(problem: Problem, base: Evaluation, change: np.ndarray) -> np.ndarray:
    """The change in each moment that matters: its standard error, if it has one."""
    errors = 0.0 if problem.covariance is None else np.sqrt(np.diag(problem.covariance))
    return np.where(errors > 0, errors, _share_of(problem, base, change))


def _share_of(problem: Problem, base: Evaluation, change: np.ndarray) -> np.ndarray:
    """How far each moment must move to do its part in this change of the residual."""
    weights = np.linalg.norm(problem.root, axis=0)
    typical = np.sqrt(np.mean(change**2))
    return np.where(weights > 0, typical / np.where(weights > 0, weights, 1), np.abs(base.moments))


def _resolution(problem: Problem, base: Evaluation) -> np.ndarray:
    return np.asarray(3 * (problem.declared_precision or 1e-15) * np.abs(base.moments))


def _measure(
    problem: Problem, base: Evaluation, line: Line, point_at: Callable[[float], np.ndarray]
) -> Steps[Slopes | None]:
    probe = measure_slopes(line)
    try:
        offsets = next(probe)
        while True:
            found = yield from problem.evaluate(map(point_at, offsets))
            rises = [e.moments - base.moments + (0 if e.is_usable else np.nan) for e in found]
            offsets = probe.send(np.array(rises))
    except StopIteration as finished:
        slopes: Slopes | None = finished.value
        return slopes
