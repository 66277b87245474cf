"""Cheap derivatives for the search, from solves that succeeded and stayed within the bounds."""

from collections.abc import Iterator

import numpy as np

from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, moved, together
from momentcube._numerics.finite_differences import exceeds_noise, forward_step

WIDEST_STEP = 0.05  # of the distance between the bounds


def stands_out(problem: Problem, base: Evaluation, change: np.ndarray, margin: float) -> bool:
    """Whether some moment moved by `margin` times more than the solver's error could move it."""
    return exceeds_noise(change, base.moments, problem.precision, margin)


def forward_jacobian(
    problem: Problem, base: Evaluation, movable: np.ndarray, widen: np.ndarray
) -> Steps[np.ndarray]:
    """(moments, parameters), for a search. `widen` multiplies the steps, and is raised in place
    for a parameter whose step proves too small. A column that cannot be had is zero."""
    jacobian = np.zeros((len(base.moments), len(movable)))
    indices = np.flatnonzero(movable).tolist()
    columns = yield from together([_forward_column(problem, base, at, widen) for at in indices])
    for at, column in zip(indices, columns, strict=True):
        jacobian[:, at] = column
    return jacobian


def forward_points(
    problem: Problem, point: np.ndarray, movable: np.ndarray, widen: np.ndarray
) -> Iterator[np.ndarray]:
    """What `forward_jacobian` would ask for first at `point`."""
    point = np.clip(point, problem.low, problem.high)
    for at in np.flatnonzero(movable).tolist():
        step = _step(problem, point, at, widen)
        yield moved(point, at, step if point[at] + step <= problem.high[at] else -step)


def _step(problem: Problem, point: np.ndarray, at: int, widen: np.ndarray) -> float:
    usual = forward_step(problem.precision, problem.scale(point)[at])
    return float(min(usual * widen[at], WIDEST_STEP * problem.width[at]))


def _forward_column(
    problem: Problem, base: Evaluation, at: int, widen: np.ndarray
) -> Steps[np.ndarray]:
    column = np.zeros(len(base.moments))
    value, widest = base.point[at], WIDEST_STEP * problem.width[at]
    while True:
        step = _step(problem, base.point, at, widen)
        for signed in (step, -step):
            if problem.low[at] <= value + signed <= problem.high[at] and value + signed != value:
                near = yield from problem.evaluate_one(moved(base.point, at, signed))
                if near.is_usable:
                    break
        else:
            return column
        change = near.moments - base.moments
        column = change / (near.point[at] - value)
        if stands_out(problem, base, change, min(1e3, 0.03 / problem.precision**0.5)):
            if stands_out(problem, base, change, 30 / problem.precision**0.5):
                widen[at] = max(widen[at] / 30, 1)  # widened on a plateau that it has since left
            return column
        if step == widest:
            return column * stands_out(problem, base, change, 3)
        widen[at] *= 100
