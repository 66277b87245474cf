"""Solving a square system inside the unit box, in few evaluations, by Broyden's method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Residual = Callable[[np.ndarray], np.ndarray | None]  # None where it cannot be evaluated
_MOST_STEPS = 60
_SHRINKS = (1.0, 0.4, 0.1, 0.02)
_LEAST_GAIN = 1e-3
_WIDER, _WIDEST = 30.0, 0.05  # a stall may come of differences that are finer than the roughness


@dataclass(frozen=True, eq=False)
class Root:
    """The best point found, which need not be a root."""

    point: np.ndarray
    residual: np.ndarray
    jacobian: np.ndarray | None

    @property
    def miss(self) -> float:
        return float(np.abs(self.residual).max())


def find_root(residual: Residual, start: Root, tolerance: float, difference: float) -> Root:
    """A Jacobian in `start` is used until it stops helping. `difference` is the next one's step."""
    point, value, jacobian = start.point, start.residual, start.jacobian
    is_stale = jacobian is None
    for _ in range(_MOST_STEPS):
        if jacobian is not None and np.abs(value).max() <= tolerance:
            break
        is_fresh, is_stale = is_stale, False
        if is_fresh:
            jacobian = _differences(residual, point, value, difference)
        assert jacobian is not None
        if np.abs(value).max() <= tolerance:
            break
        step, size = _step_in_box(jacobian, value, point), np.linalg.norm(value)
        is_promising = np.linalg.norm(value + jacobian @ step) < (1 - _LEAST_GAIN) * size
        for shrink in _SHRINKS[: len(_SHRINKS) if is_fresh else 1] if is_promising else ():
            trial = (point + shrink * step).clip(0, 1)
            found = residual(trial)
            if found is not None and np.linalg.norm(found) < (1 - _LEAST_GAIN) * size:
                if size > 30 * tolerance:  # or the change is mostly noise
                    jacobian = secant_update(jacobian, trial - point, found - value)
                is_stale = not is_fresh and bool(np.linalg.norm(found) > 0.7 * size)
                point, value = trial, found
                break
        else:
            if is_fresh and difference >= _WIDEST:
                break
            difference = min(_WIDER * difference, _WIDEST) if is_fresh else difference
            is_stale = True
    return Root(point, value, jacobian)


def secant_update(matrix: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The nearest matrix that maps `step` to `change`."""
    return np.asarray(matrix + np.outer(change - matrix @ step, step) / (step @ step))


def _differences(
    residual: Residual, point: np.ndarray, value: np.ndarray, size: float
) -> np.ndarray:
    """A column is zero if neither side can be evaluated."""
    jacobian = np.zeros((len(value), len(point)))
    for axis, unit in enumerate(np.eye(len(point))):
        for step in (size, -size):
            found = residual(point + step * unit) if 0 <= point[axis] + step <= 1 else None
            if found is not None:
                jacobian[:, axis] = (found - value) / step
                break
    return jacobian


def _step_in_box(jacobian: np.ndarray, value: np.ndarray, point: np.ndarray) -> np.ndarray:
    step = np.linalg.lstsq(jacobian, -value, rcond=None)[0]
    if ((point + step >= 0) & (point + step <= 1)).all():
        return step
    from scipy.optimize import lsq_linear

    size = np.linalg.norm(value)  # its tolerances are absolute
    found = lsq_linear(jacobian / size, -value / size, (-point, 1 - point), method="bvls")
    return np.asarray(found.x)
