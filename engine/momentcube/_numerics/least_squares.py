"""Steps for bounded least squares: Levenberg-Marquardt's, and Broyden's update."""

import numpy as np
from scipy.optimize import brentq, lsq_linear

_FLAT = 1e-60  # a slope, over the residual


def bounded_step(
    jacobian: np.ndarray, residual: np.ndarray, lower: np.ndarray, upper: np.ndarray, radius: float
) -> np.ndarray:
    """About the least |residual + jacobian d| for lower ≤ d ≤ upper and |d| ≤ radius."""
    step = np.zeros(jacobian.shape[1])
    size = float(np.linalg.norm(residual))
    if not (0 < size < np.inf and radius > _FLAT):
        return step
    # In a flat tail, slopes are so small that their squares underflow. They promise nothing.
    jacobian = np.where(np.abs(jacobian).max(axis=0) > _FLAT * size, jacobian, 0.0)
    jacobian = np.where(np.isfinite(jacobian).all(axis=0), jacobian, 0.0)
    largest = np.abs(jacobian).max() or 1.0
    jacobian, residual = jacobian / largest, residual / largest
    gradient = jacobian.T @ residual
    is_blocked = ((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0))
    free = ~is_blocked & (lower < upper) & jacobian.any(axis=0)
    if not gradient[free].any():
        return step
    size = max(size / largest, _FLAT)
    matrix, target = jacobian[:, free] / size, -residual / size
    inside, damping = _damped_step(matrix, target, radius)
    clipped = np.clip(inside, lower[free], upper[free])
    if (clipped != inside).any():
        stacked = np.vstack([matrix, np.sqrt(damping) * np.eye(len(inside))])
        padded = np.concatenate([target, np.zeros(len(inside))])
        solved = lsq_linear(stacked, padded, (lower[free], upper[free]), "bvls", tol=1e-14).x
        solved *= min(1.0, radius / (np.linalg.norm(solved) or radius))
        clipped = min(solved, clipped, key=lambda d: float(np.linalg.norm(matrix @ d - target)))
    step[free] = clipped
    return step


def broyden_update(jacobian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The nearest Jacobian that maps `step` to `change`."""
    return np.asarray(jacobian + np.outer(change - jacobian @ step, step) / (step @ step))


def _damped_step(matrix: np.ndarray, target: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    pull = singular * (left.T @ target)

    def excess(log_damping: float) -> float:
        return float(np.linalg.norm(pull / (singular**2 + np.exp(log_damping))) - radius)

    least = 2 * np.log(singular[0]) - 65  # enough only to keep flat directions still
    log_damping = least
    if excess(least) > 0:
        most = np.log(2 * np.sqrt(len(pull)) * np.abs(pull).max()) - np.log(radius)
        log_damping = brentq(excess, least, most, xtol=1e-3)
    damping = float(np.exp(log_damping))
    return right.T @ (pull / (singular**2 + damping)), damping
