"""Deciding which refinements ended at the same minimum."""

from collections.abc import Iterable

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.problem import Problem
from momentcube._numerics.minimum_distance import identified

_SAME_PLACE = 1e-3  # in the unit box
_SAME_PLACE_IF_JAGGED = 0.03
_SAME_FIT = 1e-6


def group_minima(problem: Problem, descents: Iterable[Descent]) -> list[list[Descent]]:
    """The converged descents by minimum, best first."""
    groups: list[list[Descent]] = []
    for descent in sorted(descents, key=lambda descent: descent.best.loss):
        if descent.converged:
            group = next((g for g in groups if _agree(problem, g[0], descent)), None)
            if group is None:
                groups.append([descent])
            else:
                group.append(descent)
    return groups


def _agree(problem: Problem, better: Descent, worse: Descent) -> bool:
    one, two = better.best, worse.best
    offset = (two.point - one.point) / problem.width
    is_jagged = better.is_jagged or worse.is_jagged
    nearby = _SAME_PLACE_IF_JAGGED if is_jagged else _SAME_PLACE
    if problem.distance(one.point, two.point) <= nearby:
        return True
    # Far apart with the same fit, they share a flat valley, unless each is a minimum on its own.
    tolerance = _SAME_FIT * one.loss + 1e6 * problem.noise(one.moments) + _rounding(problem, better)
    if np.sum((two.residual - one.residual) ** 2) > tolerance or better.slopes is None:
        return False
    rank, _ = identified(better.slopes, 30 * problem.precision**0.5)
    return rank < len(offset) or bool(np.sum((better.slopes @ offset) ** 2) <= tolerance)


def _rounding(problem: Problem, descent: Descent) -> float:
    """The loss left by a step too short to take, which matters where the targets are zero."""
    return 0.0 if descent.slopes is None else float(np.sum((1e-8 * descent.slopes) ** 2))
