"""What one solve leaves for the next: the path so far, and what it revealed of the Jacobian."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from momentcube_models.limited_liability.anderson import Secants
from momentcube_models.limited_liability.parameters import Parameters

_POINTS_KEPT = 32
_PATHS_KEPT = 4
_SOLVER_NOISE = 1e-8
_ROUGHNESS = 0.01
_STEEPEST_MARGIN = 1.5  # a generous bound on the stability margin's change per unit of distance


@dataclass(frozen=True)
class Path:
    """The latest P solved points that share one set of unknowns, oldest first.

    points: their `coordinates`, shape (P, d).
    solutions: ln g over the collateral shortfall, which stays smooth up to α*; shape (P, n).
    margins: their stability margins, or lower bounds on them, shape (P,).
    """

    points: np.ndarray
    solutions: np.ndarray
    margins: np.ndarray
    secants: Secants

    def nearest(self, point: np.ndarray) -> int:
        """Return the position of the solved point that is closest to `point`."""
        return int(np.argmin(np.linalg.norm(self.points - point, axis=1)))

    def least_margin(self, point: np.ndarray) -> float:
        """Return a lower bound on the stability margin at `point`."""
        distances = np.linalg.norm(self.points - point, axis=1)
        return float(np.max(self.margins - _STEEPEST_MARGIN * distances))

    def predict(self, point: np.ndarray) -> np.ndarray:
        """Return the expected solution at `point`, by Gaussian-process regression.

        The prior is a Taylor series around the nearest solved point with independent random
        terms, which has the covariance exp(a·b) − 1 between offsets a and b. So points on a line
        give polynomial extrapolation, the previous row of a grid gives the cross terms at a turn,
        a finite-difference stencil gives the gradient, and far points count for little.
        """
        nearest = self.nearest(point)
        offsets, target = self.points - self.points[nearest], point - self.points[nearest]
        lengths = np.linalg.norm(offsets, axis=1)
        near = lengths < 1.5
        offsets, lengths = offsets[near], lengths[near]
        # Kinks in the solution act as noise that grows faster than the distance.
        noise = _SOLVER_NOISE + _ROUGHNESS * lengths**1.5
        covariance = np.expm1(offsets @ offsets.T) + np.diag(noise**2)
        target = target / max(1.0, float(np.linalg.norm(target)))
        weights = np.linalg.solve(covariance, np.expm1(offsets @ target))
        return self.solutions[nearest] + weights @ (self.solutions[near] - self.solutions[nearest])


@dataclass(frozen=True)
class WarmStart:
    """A path for each of the last few sets of unknowns, as k or an edge of κ or ζ changes them."""

    paths: dict[Hashable, Path]

    def extended(
        self,
        unknowns: Hashable,
        point: np.ndarray,
        solution: np.ndarray,
        margin: float,
        secants: Secants,
    ) -> "WarmStart":
        """Return a new state that also knows `solution` at `point`."""
        paths = dict(self.paths)
        points, solutions, margins = point[None], solution[None], np.array([margin])
        if earlier := paths.pop(unknowns, None):
            elsewhere = np.flatnonzero((earlier.points != point).any(axis=1))[1 - _POINTS_KEPT :]
            points = np.concatenate([earlier.points[elsewhere], points])
            solutions = np.concatenate([earlier.solutions[elsewhere], solutions])
            margins = np.concatenate([earlier.margins[elsewhere], margins])
        paths[unknowns] = Path(points, solutions, margins, secants)
        return WarmStart(dict(list(paths.items())[-_PATHS_KEPT:]))


def coordinates(params: Parameters) -> np.ndarray:
    """Return the parameters in units such that a step of one changes the solution wholly."""
    dispersion = (0.0, 0.0) if params.economy == "two_state" else (2 * params.kappa, params.zeta)
    logs = np.log([params.gamma, params.alpha, 1 - params.rho])
    return np.array([*logs, 5 * params.beta, *dispersion])
