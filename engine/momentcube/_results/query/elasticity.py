"""Elasticities, (x / f) df/dx, along one axis of any spacing.

The slope at a cell is that of the parabola through three neighbouring cells: centred if both
neighbours have values, or else to one side. Failing that it is the line through two. No difference
reaches across a cell without a value.

The parabola is fitted in levels and in logarithms, and the one that bends less is used. So a
power law and a straight line both come out exact, and x or f may change sign.
"""

import numpy as np

# Offsets of the other cells in a difference, best first.
_STENCILS = ((-1, 1), (1, 2), (-1, -2), (1,), (-1,))
REACH = 2


def elasticity(values: np.ndarray, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """At the positions `centres` of the last axis, whose `labels` ascend. NaN where undefined."""
    values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(REACH, REACH)], constant_values=np.nan)
    values[~np.isfinite(values)] = np.nan
    labels = np.pad(np.where(np.isfinite(labels), labels, np.nan), REACH, constant_values=np.nan)
    here, label = values[..., centres + REACH], labels[centres + REACH]
    result = np.full(here.shape, np.nan)
    with np.errstate(all="ignore"):
        for offsets in _STENCILS:
            others = [values[..., centres + REACH + offset] for offset in offsets]
            places = [labels[centres + REACH + offset] for offset in offsets]
            level, level_bend = _slope([p - label for p in places], [o - here for o in others])
            level, level_bend = level * label / here, level_bend * abs(label / here)
            log, log_bend = _slope(
                [_log(place / label) for place in places], [_log(other / here) for other in others]
            )
            estimate = np.where(np.isfinite(log) & ~(level_bend < log_bend), log, level)
            result = np.where(np.isfinite(result), result, estimate)
    return np.where(np.isfinite(result), result + 0.0, np.nan)


def _log(ratio: np.ndarray) -> np.ndarray:
    return np.log(np.where((ratio > 0) & np.isfinite(ratio), ratio, np.nan))


def _slope(runs: list[np.ndarray], rises: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The slope at the origin of the curve through it and the points, and how its chords differ."""
    chords = [rise / run for run, rise in zip(runs, rises, strict=True)]
    if len(chords) == 1:
        return chords[0], np.zeros_like(chords[0])
    slope = (chords[0] * runs[1] - chords[1] * runs[0]) / (runs[1] - runs[0])
    return slope, abs(chords[0] - chords[1])
