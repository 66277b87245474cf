"""Slopes from a few values along one line, with the steps to take and measures of their error.

`precision` is the relative noise in the values. Offsets and rises are measured from the point at
which the slope is wanted.
"""

import math
from collections.abc import Sequence

import numpy as np

# Not a whole number, or one jump of a simulated moment and three jumps would agree exactly.
STEP_RATIO = math.e
STENCIL_POINTS = 5
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


def forward_step(precision: float, scale: float) -> float:
    """Balances noise against curvature, for a slope from two points."""
    return float(precision**0.5 * scale)


def central_step(precision: float, scale: float) -> float:
    """The same for three points. It leaves a relative error of about precision^(2/3)."""
    return float(precision ** (1 / 3) * scale)


def step_ladder(usual: float, widest: float) -> list[float]:
    """Steps that grow by `STEP_RATIO`, from just under `usual` to `widest`."""
    rungs = max(math.ceil(math.log(widest / usual, STEP_RATIO)), 1) + 2
    return list((widest / STEP_RATIO ** np.arange(rungs))[::-1].tolist())


def exceeds_noise(change: np.ndarray, level: np.ndarray, precision: float, margin: float) -> bool:
    """Whether some value moved by `margin` times more than noise could move it."""
    return bool((np.abs(change) > margin * precision * np.abs(level)).any())


def parabola_slope(offsets: Sequence[np.ndarray], rises: Sequence[np.ndarray]) -> np.ndarray:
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


def relative_gap(one: np.ndarray, two: np.ndarray, metric: np.ndarray) -> float:
    """Between two slopes. It is total if neither responds: both steps may lie between jumps."""
    gap, *sizes = (np.linalg.norm(metric @ column) for column in (one - two, one, two))
    return float(gap / max(sizes)) if max(sizes) else float(not (one.any() or two.any()))


def kink_size(sides: Sequence[np.ndarray]) -> float:
    """The relative gap between the slopes on the two sides, given for each rung of a ladder.

    Curvature opens a gap in proportion to the step. A kink leaves one at every step, which central
    differences would average away.
    """
    gaps = [pair[0] - pair[1] for pair in sides]
    sizes = [float(np.linalg.norm(pair, axis=1).max()) for pair in sides]
    left = [
        float(np.linalg.norm(STEP_RATIO * narrow - wide)) / (STEP_RATIO - 1) / size if size else 0.0
        for narrow, wide, size in zip(gaps, gaps[1:], sizes, strict=False)
    ]
    return min(left, default=0.0)
