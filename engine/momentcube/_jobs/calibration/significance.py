"""What a difference in the loss means statistically, so that the search knows when to stop."""

import numpy as np

from momentcube._jobs.calibration.problem import Evaluation, Problem

MEANINGLESS = 0.05  # a gain in χ², which moves an estimate by under a quarter of a standard error
_NOT_WORTH_A_ROUND = 1e-6  # likewise, by a thousandth


def gain_worth_a_round(problem: Problem, at: Evaluation) -> float:
    """With a batch, rounds are what is scarce, and none goes to digits that no one can report."""
    if not problem.batch or problem.covariance is None:
        return 0.0
    return _NOT_WORTH_A_ROUND * min(chi_square_unit(problem, at), at.loss)


def chi_square_unit(problem: Problem, at: Evaluation) -> float:
    """The loss that one unit of χ² stands for. With no covariance, a small share of the misfit."""
    if problem.covariance is not None and (variances := np.diag(problem.residual_covariance)).any():
        return float(variances[variances > 0].min())
    return 0.01 * at.loss / len(at.residual) + 1e6 * problem.noise(at.moments)


def rough_errors(problem: Problem, at: Evaluation, slopes: np.ndarray) -> np.ndarray:
    """Standard errors in the unit box, good enough to size steps; vast along a flat direction."""
    norms = np.linalg.norm(slopes, axis=0)
    balanced = slopes / np.where(norms > 0, norms, 1.0)
    inverse = np.linalg.inv(balanced.T @ balanced + 1e-12 * np.eye(len(norms)))
    variances = chi_square_unit(problem, at) * np.abs(np.diag(inverse))
    if problem.covariance is not None:
        response = inverse @ balanced.T @ problem.root
        sandwich = np.abs(np.sum((response @ problem.covariance) * response, axis=1))
        variances = np.where(np.diag(inverse) < 1e10, sandwich, variances)
    return np.where(norms > 0, np.sqrt(variances) / np.where(norms > 0, norms, 1.0), np.inf)


def fits_well(problem: Problem, at: Evaluation, slopes: np.ndarray | None, held: int = 0) -> bool:
    """Whether the fit is exact, or as close as sampling error allows. A far better one is then
    not to be had. `held` counts the directions in which constraints stop the fit."""
    typical = np.median([e.loss for e in problem.solved.values() if e.is_usable])
    if at.loss <= 1e6 * problem.noise(at.moments) + 1e-20 * typical * (not problem.targets.any()):
        return True
    if problem.covariance is None:
        return False
    spread = problem.residual_covariance
    fitted = max(len(at.point) - held, 0)
    left = max(len(spread) - fitted, 0.1) / len(spread)  # the share that fitting leaves
    mean, squares = left * np.trace(spread), left * np.sum(spread**2)
    if slopes is not None and not held and fitted < len(spread) and np.isfinite(slopes).all():
        # Under uneven weights the fit absorbs the heaviest targets, and their errors with them.
        axes = np.linalg.qr(slopes)[0]
        along = axes.T @ spread
        inner = along @ axes
        mean = min(mean, np.trace(spread) - np.trace(inner))
        squares = min(squares, np.sum(spread**2) - 2 * np.sum(along**2) + np.sum(inner**2))
    return bool(at.loss <= mean + 3 * np.sqrt(2 * max(squares, 0)))
