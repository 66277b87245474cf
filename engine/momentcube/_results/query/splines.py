"""Cubic interpolation along one axis, by a not-a-knot spline through the six nearest labels.

Four labels fix a cubic, and any more test it. Its error is about (x - a)(x - b)(x - c)(x - d) times
a fourth divided difference. A kink or a jump shows in the second differences, as a spike at one or
two labels with calm beside it, where a smooth function's curvature builds up over several.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momentcube._results.query.interpolation import Stencil

FEWEST_LABELS = 5
_LABELS_FITTED, _LABELS_READ = 6, 8
# With these, a curvature that grows fivefold from each label to the next still counts as smooth.
_STEP_OVER_STEP, _STEP_OVER_LEVEL, _SPIKE_OVER_CALM = 6.0, 2.0, 30.0
# How far a kink's curvature departs from a cubic's, as a share of the spike: at least a third.
_LEAST_DEPARTURE = 0.25
_ROUNDING = 1e-11


class Estimate(NamedTuple):
    values: np.ndarray  # NaN where too few of the cells around have a number
    errors: np.ndarray
    risk: np.ndarray  # in the values' units; positive where a straight line is safer


@dataclass(frozen=True, eq=False)
class Window:
    """For each of n points, the nearest labels in ascending order."""

    stencil: Stencil
    labels: np.ndarray  # (width, n)
    indices: np.ndarray  # (width, n)

    @classmethod
    def around(cls, stencil: Stencil, labels: np.ndarray) -> "Window | None":
        """None if the axis, whose `labels` are in any order, is too short."""
        order = np.argsort(labels, kind="stable")
        order = order[np.isfinite(labels[order])]
        if len(order) < FEWEST_LABELS:
            return None
        width = min(len(order), _LABELS_READ)
        above = np.searchsorted(labels[order], stencil.points, side="right")
        first = np.clip(above - _LABELS_READ // 2, 0, len(order) - width)
        indices = order[first + np.arange(width)[:, None]]
        return cls(stencil, labels[indices].astype(float), indices)

    def take(self, rows: np.ndarray) -> "Window":
        return Window(self.stencil.take(rows), self.labels[:, rows], self.indices[:, rows])

    def interpolate(
        self, known: Estimate, axis: int, places: np.ndarray, stencil_places: np.ndarray
    ) -> Estimate:
        """`places` finds the window's labels along `axis`, and `stencil_places` the stencil's."""
        values = np.moveaxis(known.values, axis, -1)
        own = np.zeros((3, *values.shape[:-1], len(self.stencil.points)))
        own[0] = values[..., stencil_places[1]]
        between = np.flatnonzero(self.stencil.is_between)
        intervals = self.stencil.indices[1, between]
        for interval in np.unique(intervals):
            rows = between[intervals == interval]
            labels, at = self.labels[:, rows[0]], places[:, rows[0]]
            with np.errstate(all="ignore"):
                own[..., rows] = _in_interval(labels, values[..., at], self.stencil.points[rows])
        values, errors, risk = (np.moveaxis(each, -1, axis) for each in own)
        return Estimate(
            values,
            errors + self.stencil.blend(known.errors, axis, stencil_places),
            risk + self.stencil.blend(known.risk, axis, stencil_places),
        )


def _in_interval(labels: np.ndarray, values: np.ndarray, points: np.ndarray) -> Estimate:
    """At points between the same two labels. The last axis runs over labels, and then points."""
    low = int(np.searchsorted(labels, points[0])) - 1
    values = np.where(np.isfinite(values), values, np.nan)
    level = values[..., [low]]
    rises = values - level  # so that a constant stays exactly that
    needed, fitted = (_nearest(count, low, len(labels)) for count in (4, _LABELS_FITTED))
    fourth = abs(_divided_differences(labels[fitted], rises[..., fitted], 4))
    spans = labels[fitted][3:] - labels[fitted][:-3]
    departure = _largest(4 / 3 * fourth * spans[:-1] * spans[1:])  # in units of curvature
    curvature = _divided_differences(labels, rises, 2)
    is_kinked = _has_spike(curvature, slice(fitted.start, fitted.stop - 2), departure)

    inside = (points - labels[low]) * (labels[low + 1] - points)
    linear_error = _largest(abs(curvature[..., max(low - 1, 0) : low + 1])) * inside
    smooth_error = _largest(fourth) * abs(np.prod(points - labels[needed, None], axis=0))
    errors = np.where(is_kinked, np.maximum(departure * inside, linear_error), smooth_error)
    risk = np.where(is_kinked, errors, errors - linear_error) - _ROUNDING * abs(level)
    return Estimate(level + _spline(labels, rises, points, needed, fitted), errors, risk)


def _nearest(count: int, low: int, size: int) -> slice:
    first = max(min(low + 1 - count // 2, size - count), 0)
    return slice(first, min(first + count, size))


def _spline(
    labels: np.ndarray, values: np.ndarray, points: np.ndarray, needed: slice, fitted: slice
) -> np.ndarray:
    """Through the `fitted` labels; or, where one of them has no value, through five."""
    from scipy.interpolate import make_interp_spline

    fives = [
        slice(first, first + FEWEST_LABELS)
        for first in (needed.start - 1, needed.start)
        if fitted.start <= first <= fitted.stop - FEWEST_LABELS
    ]
    found = np.full((*values.shape[:-1], len(points)), np.nan)
    for part in (fitted, *fives):
        if np.isnan(found).any():
            weights = make_interp_spline(labels[part], np.eye(len(labels[part])), k=3)(points)
            # Term by term, so that a value does not depend on what else was asked for.
            terms = (values[..., part][..., [at]] * each for at, each in enumerate(weights.T))
            found = np.where(np.isnan(found), sum(terms), found)
    return found


def _has_spike(curvature: np.ndarray, near: slice, departure: np.ndarray) -> np.ndarray:
    """Whether the `near` curvatures stand out in a way that no cubic's could."""
    sizes = -np.sort(-abs(curvature[..., near]))  # descending, with NaN last
    is_spike = sizes[..., [0]] > _SPIKE_OVER_CALM * sizes[..., [2]]
    for at in range(near.start, near.stop):
        for side in (-1, 1):
            if 0 <= at + 2 * side < curvature.shape[-1]:
                own, next_, beyond = (curvature[..., [at + step * side]] for step in range(3))
                calm = _STEP_OVER_STEP * abs(next_ - beyond) + _STEP_OVER_LEVEL * abs(next_)
                is_spike |= abs(own - next_) > calm
    return np.asarray(is_spike & (departure > _LEAST_DEPARTURE * sizes[..., [0]]))


def _divided_differences(labels: np.ndarray, values: np.ndarray, order: int) -> np.ndarray:
    for step in range(1, order + 1):
        values = np.diff(values) / (labels[step:] - labels[:-step])
    return values


def _largest(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.fmax.reduce(values, axis=-1, keepdims=True))
