"""Slopes from a few values along one line, with the steps to take and measures of their error.

`precision` is the relative noise in the values. Offsets and rises are measured from the point at
which the slope is wanted.
"""

from collections.abc import Sequence

import numpy as np

STENCIL_POINTS = 5
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


def forward_step(precision: float, scale: float) -> float:
    """Balances noise against curvature, for a slope from two points."""
    return float(precision**0.5 * scale)


def central_step(precision: float, scale: float) -> float:
    """The same for three points. It leaves a relative error of about precision^(2/3)."""
    return float(precision ** (1 / 3) * scale)


def exceeds_noise(change: np.ndarray, level: np.ndarray, precision: float, margin: float) -> bool:
    """Whether some value moved by `margin` times more than noise could move it."""
    return bool((np.abs(change) > margin * precision * np.abs(level)).any())


def parabola_slope(offsets: Sequence[float], rises: Sequence[np.ndarray]) -> np.ndarray:
    """The slope at the origin of the parabola through it and two more points."""
    first, second = offsets
    return np.asarray((rises[0] * second / first - rises[1] * first / second) / (second - first))


def stencil_offsets(room_below: float, room_above: float) -> np.ndarray:
    """Five offsets, centred if there is room. All are counted in steps."""
    below, above = (int(min(room, STENCIL_POINTS)) for room in (room_below, room_above))
    shift = min(below, max(STENCIL_POINTS // 2, STENCIL_POINTS - 1 - above))
    return np.arange(STENCIL_POINTS) - shift


def slope_weights(offsets: np.ndarray, count: int) -> np.ndarray:
    """For the slope at the origin of the polynomial through the `count` nearest points."""
    nearest = np.argsort(np.abs(offsets))[:count]
    weights = np.zeros(len(offsets))
    weights[nearest] = np.linalg.inv(np.vander(offsets[nearest], increasing=True))[1]
    return weights


def stencil_slope(
    offsets: np.ndarray, values: np.ndarray, step: float, precision: float
) -> tuple[float, float]:
    """The slope from five points, and its error from roughness, curvature and noise."""
    rises = values - values[offsets == 0]
    fine, coarse = slope_weights(offsets, STENCIL_POINTS), slope_weights(offsets, 3)
    # The fourth difference shows a kink or a jump, on which two centred slopes would agree.
    roughness = abs(rises @ _FOURTH_DIFFERENCE) / 4
    truncation = abs(((fine - coarse) * rises).sum())
    noise = precision * np.abs(fine * values).sum()
    return float((fine * rises).sum() / step), float((roughness + truncation + noise) / step)
