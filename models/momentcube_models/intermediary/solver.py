"""The equilibrium price function: Newton's method on an adaptive collocation mesh."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.linalg import LinAlgError, solve_banded

from momentcube.contract import NoEquilibrium, NotConverged
from momentcube_models.intermediary.curve import (
    ONCE,
    POINTS,
    TWICE,
    Curve,
    locate_edges,
    log_utility_curve,
    standard_knots,
)
from momentcube_models.intermediary.kernels import _linearise
from momentcube_models.intermediary.parameters import Economy

# Newton's last step. The error that it leaves is about the square of this.
STEP_TOLERANCE = 1e-6
# The last Chebyshev coefficients of h' on a panel, relative to the size of h.
MESH_TOLERANCE = 1e-9
MAX_PANELS = 200
MAX_ITERATIONS = 25
_MAX_STEP = 1.0
_MIN_DAMPING = 1 / 64
_MIN_STRIDE = 1 / 1024
_THRESHOLD_STEP = 1e-7


class Solver:
    """Solves economies, and counts Newton iterations over all its attempts."""

    def __init__(self) -> None:
        self.iterations = 0

    def without_policy(self, economy: Economy, guess: Curve | None = None) -> Curve:
        """Solve from `guess`, or else from the closed form for log utility."""
        return self._solve(economy, guess, economy._replace(gamma=1.0), log_utility_curve(economy))

    def with_policy(self, economy: Economy, baseline: Curve, guess: Curve | None = None) -> Curve:
        """Solve from `guess`, or else from `baseline`, the solution with the policies off."""
        curve = self._solve(economy, guess, economy.without_policy(), baseline)
        room = economy.y_max * math.exp(-curve.threshold)
        if economy.injection > 0 and economy.injection_ramp >= room:
            raise NoEquilibrium(
                f"the injection is never completed: injection_ramp = {economy.injection_ramp:g} "
                f"must be below the width of the constrained region, {room:.4g}"
            )
        return curve

    def _solve(self, economy: Economy, guess: Curve | None, origin: Economy, curve: Curve) -> Curve:
        """Try the guess; failing that, walk from the solved economy `origin` to `economy`."""
        # Every start is put on the standard mesh, so that the answer does not depend on it.
        knots = standard_knots(economy)
        if guess is not None and (solved := self._refine(economy, guess.on_knots(economy, knots))):
            return solved
        curve = curve.on_knots(economy, knots)
        done, stride = 0.0, 1.0
        while stride >= _MIN_STRIDE:
            stride = min(stride, 1 - done)
            stage = _between(origin, economy, done + stride)
            if solved := self._refine(stage, curve.on_knots(stage, curve.knots)):
                curve, done, stride = solved, done + stride, 2 * stride
                if done == 1:
                    return curve
            else:
                stride /= 2
        reached = zip(Economy._fields, _between(origin, economy, done), economy, strict=True)
        where = ", ".join(f"{name} = {value:.4g}" for name, value, goal in reached if value != goal)
        raise NotConverged(
            "found no accurate price function with F > 0 and 1 - θF' > 0"
            + (f"; continuation stalled at {where}" if where else "")
        )

    def _refine(self, economy: Economy, curve: Curve) -> Curve | None:
        """Solve, and halve every panel that does not resolve the solution, until none is left."""
        while curve.knots.size <= MAX_PANELS and (solved := self._newton(economy, curve)):
            error = np.abs(solved.series()[1, :, -3:]).max(axis=1)
            coarse = error > MESH_TOLERANCE * solved.magnitude()
            if not coarse.any():
                return solved
            middles = (solved.knots[:-1] + solved.knots[1:]) / 2
            curve = solved.on_knots(economy, np.sort(np.append(solved.knots, middles[coarse])))
        return None

    def _newton(self, economy: Economy, curve: Curve) -> Curve | None:
        system = _equations(economy, curve)
        for _ in range(MAX_ITERATIONS):
            if system is None or (direction := _direction(economy, curve, *system)) is None:
                return None
            self.iterations += 1
            change, shift = direction
            size = max(
                (np.abs(change[:, :2]).max(axis=1) / curve.magnitude()).max(),
                2 * abs(shift) / min(curve.threshold, 1.0),
            )
            if size < STEP_TOLERANCE:
                return _moved(economy, curve, change, shift)
            for damping in _halvings(min(1.0, _MAX_STEP / size)):
                trial = _moved(economy, curve, damping * change, damping * shift)
                if system := _equations(economy, trial):
                    break
            curve = trial
        return None


def _halvings(first: float) -> Iterable[float]:
    return (first / 2**count for count in range(6))


def _between(origin: Economy, target: Economy, share: float) -> Economy:
    if share == 1:
        return target
    return Economy(*(a + share * (b - a) for a, b in zip(origin, target, strict=True)))


def _moved(economy: Economy, curve: Curve, change: np.ndarray | float, shift: float) -> Curve:
    threshold = curve.threshold + shift
    edges = locate_edges(economy, threshold, curve.knots)
    return Curve(threshold, curve.knots, edges, curve.unknowns + change)


def _equations(economy: Economy, curve: Curve) -> tuple[np.ndarray, np.ndarray] | None:
    """The residual and its banded Jacobian, or None if the curve is not admissible."""
    count, size = curve.unknowns.size, curve.unknowns.shape[1]
    residual, band = np.empty(count), np.zeros((2 * size - 1, count))
    _linearise(
        economy, curve.threshold, curve.edges, curve.unknowns, POINTS, ONCE, TWICE, residual, band
    )
    return (residual, band) if np.isfinite(band).all() else None


def _direction(
    economy: Economy, curve: Curve, residual: np.ndarray, band: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """Newton's step in the unknowns and in the threshold, which is set by m W = (1 - λ) y."""
    nudge = _THRESHOLD_STEP * curve.threshold
    nudged = _equations(economy, _moved(economy, curve, 0.0, nudge))
    if nudged is None:
        return None
    sides = np.stack([-residual, (residual - nudged[0]) / nudge], axis=1)
    reach = band.shape[0] // 2
    try:
        solved = solve_banded((reach, reach), band, sides, check_finite=False)
    except LinAlgError:
        return None
    change, per_shift = solved.T.reshape(2, *curve.unknowns.shape)

    panel = np.searchsorted(curve.knots, 1.0)
    power = min(economy.gamma, 2.0)
    odds = math.expm1(curve.threshold)
    required = (1 - economy.lam) / economy.m * odds * math.exp((power - 1) * curve.threshold)
    gap = curve.unknowns[panel, 0] + change[panel, 0] - required
    with np.errstate(all="ignore"):
        shift = float(gap / (required * (power + 1 / odds) - per_shift[panel, 0]))
        change = change + shift * per_shift
    return (change, shift) if np.isfinite(change).all() else None
