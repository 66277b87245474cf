"""The equilibrium price function: Newton's method on an adaptive collocation mesh."""

import math

import numpy as np
from scipy.linalg.lapack import dgbsv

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
from momentcube_models.intermediary.kernels import MAX_POWER, _linearise
from momentcube_models.intermediary.parameters import Economy

# Newton's last step. The error that it leaves is about the square of this.
STEP_TOLERANCE = 1e-6
# The last Chebyshev coefficients of h' on a panel, relative to the size of h.
MESH_TOLERANCE = 1e-9
MAX_PANELS = 200
MAX_ITERATIONS = 25
_MAX_HALVINGS = 6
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

    @np.errstate(all="ignore")  # a wild iterate overflows, and is rejected as not finite
    def _newton(self, economy: Economy, curve: Curve) -> Curve | None:
        step = _newton_step(economy, curve)
        for _ in range(MAX_ITERATIONS):
            if step is None:
                return None
            self.iterations += 1
            change, shift = step
            size = max(
                float((np.abs(change[:, :2]).max(axis=1) / curve.magnitude()).max()),
                2 * abs(shift) / min(curve.threshold, 1.0),
            )
            if size < STEP_TOLERANCE:
                return _moved(economy, curve, change, shift)
            # No step more than doubles h or halves the threshold, or leaves the admissible set.
            for halvings in range(_MAX_HALVINGS):
                share = min(1.0, 1 / size) / 2**halvings
                trial = _moved(economy, curve, share * change, share * shift)
                if step := _newton_step(economy, trial):
                    break
            curve = trial
        return None


def _between(origin: Economy, target: Economy, share: float) -> Economy:
    if share == 1:
        return target
    return Economy(*(a + share * (b - a) for a, b in zip(origin, target, strict=True)))


def _moved(economy: Economy, curve: Curve, change: np.ndarray | float, shift: float) -> Curve:
    threshold = curve.threshold + shift
    edges = locate_edges(economy, threshold, curve.knots)
    return Curve(threshold, curve.knots, edges, curve.unknowns + change)


def _residual(economy: Economy, curve: Curve, band: np.ndarray) -> np.ndarray:
    residual = np.empty(curve.unknowns.size)
    _linearise(
        economy, curve.threshold, curve.edges, curve.unknowns, POINTS, ONCE, TWICE, residual, band
    )
    return residual


def _newton_step(economy: Economy, curve: Curve) -> tuple[np.ndarray, float] | None:
    """The change in the unknowns and in the threshold; None if the curve is not admissible."""
    reach = curve.unknowns.shape[1] - 1
    band = np.zeros((curve.unknowns.size, 3 * reach + 1))
    residual = _residual(economy, curve, band)
    nudge = _THRESHOLD_STEP * curve.threshold
    nudged = _residual(economy, _moved(economy, curve, 0.0, nudge), np.empty((0, 0)))
    sides = np.array([-residual, (residual - nudged) / nudge])
    if not np.isfinite(sides).all():
        return None
    _, _, solved, singular = dgbsv(reach, reach, band.T, sides.T, overwrite_ab=True)
    change, per_shift = solved.T.reshape(2, *curve.unknowns.shape)

    # The threshold is where m W = (1 - λ) y, which requires this value of h.
    power, odds = min(economy.gamma, MAX_POWER), math.expm1(curve.threshold)
    required = (1 - economy.lam) / economy.m * odds * np.exp((power - 1) * curve.threshold)
    panel = curve.knots.searchsorted(1.0)
    gap = curve.unknowns[panel, 0] + change[panel, 0] - required
    shift = float(gap / (required * (power + 1 / odds) - per_shift[panel, 0]))
    change = change + shift * per_shift
    return (change, shift) if not singular and np.isfinite(change).all() else None
