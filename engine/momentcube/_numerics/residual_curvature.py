"""The part of the loss's curvature that Gauss-Newton leaves out.

It is Σ r_i ∇²r_i, which matters when the best fit is poor. It is learnt, at no cost in solves,
from successive Jacobians, by the sized update of NL2SOL: Dennis, Gay and Welsch, "An Adaptive
Nonlinear Least-Squares Algorithm".
"""

import numpy as np


class ResidualCurvature:
    """All in the unit box."""

    def __init__(self, size: int) -> None:
        self._matrix = np.zeros((size, size))
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def rows(self, place: np.ndarray, residual: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Learn from a new Jacobian. Returns rows that add the curvature when stacked under it."""
        last, self._last = self._last, (place, residual, slopes)
        none = np.empty((0, len(place)))
        if last is None:
            return none
        step, old_residual, old_slopes = place - last[0], last[1], last[2]
        bent = (slopes - old_slopes).T @ residual
        change = slopes.T @ residual - old_slopes.T @ old_residual
        if (along := change @ step) > 0:
            if (held := abs(step @ self._matrix @ step)) > abs(step @ bent):
                self._matrix *= abs(step @ bent) / held
            miss, direction = bent - self._matrix @ step, change / along
            self._matrix += np.outer(miss, direction) + np.outer(direction, miss)
            self._matrix -= (miss @ step) * np.outer(direction, direction)
        if not np.isfinite(self._matrix).all():
            self._matrix[:] = 0
        if residual @ residual < 0.8 * (old_residual @ old_residual):  # Gauss-Newton is doing well
            return none
        values, vectors = np.linalg.eigh(self._matrix)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)
