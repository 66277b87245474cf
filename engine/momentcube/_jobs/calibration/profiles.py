"""Profiles: the least loss at each of several values of one parameter, all searched at once."""

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.levenberg_marquardt import refine
from momentcube._jobs.calibration.problem import Evaluation, Problem, Steps, best_of, together
from momentcube._numerics.least_squares import bounded_step

_POINTS_EACH_SIDE = 4


def profile(
    problem: Problem, centre: Descent, at: int, reach: float
) -> Steps[list[tuple[float, Descent | None]]]:
    """Hold parameter `at` at values within `reach` of the estimate. None means nothing solved."""
    value = centre.best.point[at]
    ends = (max(value - reach, problem.low[at]), min(value + reach, problem.high[at]))
    values = np.unique([np.linspace(value, end, _POINTS_EACH_SIDE + 1) for end in ends]).tolist()
    each = problem.shared_by(len(values))
    found = yield from together([_hold(each, centre, at, held) for held in values])
    return list(zip(values, found, strict=True))


def _hold(problem: Problem, centre: Descent, at: int, value: float) -> Steps[Descent | None]:
    if value == centre.best.point[at]:
        return centre
    movable = np.arange(len(problem.names)) != at
    alone = np.where(movable, centre.best.point, value)
    starts = [alone]
    if centre.slopes is not None and movable.any():  # where the others should go, to first order
        place = problem.in_box(alone)
        residual = centre.best.residual + centre.slopes @ (
            place - problem.in_box(centre.best.point)
        )
        step = bounded_step(centre.slopes, residual, -place * movable, (1 - place) * movable, 1.0)
        starts.append(alone + step * problem.width)
    tried: list[Evaluation] = yield from problem.evaluate(starts)
    descent = Descent(best_of(tried), movable, is_jagged=centre.is_jagged, roughness_tests=0)
    if not descent.best.is_usable:
        return None
    if movable.any():
        yield from refine(problem, descent)
    else:
        descent.converged = True
    return descent
