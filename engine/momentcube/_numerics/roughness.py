"""Telling roughness from curvature along one line, and the slope of what is rough.

Offsets and rises are measured from the point at which the slope is wanted. Rises are
(offsets, moments), and every answer is by moment.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_CURVATURE_MISS = 0.3
# A slope's error, in units of the scatter over the window's half-width. Independent noise gives
# 0.6, and a random walk, which is how simulated choices add up, gives 3.
_ERROR_PER_SCATTER = 2.0


def is_curvature(steps: np.ndarray, gaps: np.ndarray, narrow: float, order: int) -> np.ndarray:
    """Whether the last gap follows from the one or two before it, as Taylor's theorem says.

    `gaps` are slopes over falling `steps`, less the slope over `narrow`. Under curvature they
    shrink as step², and then as step^`order`. Under jumps they stay, or vanish at once.
    """
    powers = np.array([2, order])[: len(steps) - 1]
    basis = (steps[:, None] / steps[0]) ** powers - (narrow / steps[0]) ** powers
    terms = np.linalg.solve(basis[:-1].T, basis[-1])[:, None] * gaps[:-1]
    miss = np.abs(gaps[-1] - terms.sum(axis=0))
    return np.asarray(miss <= _CURVATURE_MISS * np.abs(terms).sum(axis=0))


def slope_jump(steps: Sequence[float], bends: Sequence[np.ndarray]) -> np.ndarray:
    """The slope above the point less the slope below, from that difference over two steps.

    Curvature opens one in proportion to the step. A kink leaves one at every step, which central
    differences would average away.
    """
    return np.asarray((bends[0] * steps[1] - bends[1] * steps[0]) / (steps[1] - steps[0]))


def is_smooth_side(
    offsets: np.ndarray, rises: np.ndarray, slope: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """Whether points on one side lie on a smooth curve that leaves the origin with `slope`."""
    places = offsets / np.abs(offsets).max()
    basis = places[:, None] ** np.arange(1, min(len(places) - 2, 4))
    departures = rises / offsets[:, None] - slope
    left = departures - basis @ np.linalg.lstsq(basis, departures)[0]
    return np.asarray(np.abs(left).max(axis=0) <= tolerance)


@dataclass(frozen=True)
class Regression:
    slope: np.ndarray
    error: np.ndarray
    scatter: np.ndarray  # the standard deviation about a smooth curve


def regress(offsets: np.ndarray, rises: np.ndarray) -> Regression:
    """Polynomials through six or more points and the origin, whose own value is rough too."""
    reach = np.abs(offsets).max()
    places = np.append(offsets / reach, 0.0)
    values = np.vstack([rises, np.zeros(rises.shape[1])])

    def fit(degree: int) -> tuple[np.ndarray, np.ndarray]:
        basis = np.vander(places, degree + 1, increasing=True)
        coefficients = np.linalg.lstsq(basis, values)[0]
        squares = np.sum((values - basis @ coefficients) ** 2, axis=0)
        return coefficients[1] / reach, np.sqrt(squares / (len(places) - degree - 1))

    is_centred = min(places.max(), -places.min()) > 0.3
    (plain, _), (bent, scatter) = fit(2), fit(4 if is_centred else 3)
    noise = _ERROR_PER_SCATTER * (1 if is_centred else 2) * scatter / reach
    bias = np.abs(plain - bent)
    return Regression(np.where(bias > 2 * noise, bent, plain), np.maximum(noise, bias), scatter)
