"""Linear interpolation along one axis, and an estimate of its error.

Between labels a and b the error at x is (x - a)(x - b) f[a, b, x], in divided differences. We put
the next label below, or above, in place of x inside the bracket, and keep the larger result.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Stencil:
    """For each of n points, four labels in ascending order: two below it and two above.

    A point on the grid has its own label in both inner places. An outer label that does not exist
    is NaN, and has its neighbour's index.
    """

    points: np.ndarray  # (n,)
    labels: np.ndarray  # (4, n)
    indices: np.ndarray  # (4, n)

    @classmethod
    def around(
        cls, points: np.ndarray, below: np.ndarray, ascending: np.ndarray, order: np.ndarray
    ) -> "Stencil":
        """`below` ranks the label at or below each point; `order` turns a rank into an index."""
        ranks = below + np.arange(-1, 3)[:, None] * (ascending[below] != points)
        inside = np.clip(ranks, 0, len(ascending) - 1)
        exists = (ranks == inside) & np.isfinite(ascending[inside])
        return cls(points, np.where(exists, ascending[inside], np.nan), order[inside])

    def take(self, rows: np.ndarray) -> "Stencil":
        return Stencil(self.points[rows], self.labels[:, rows], self.indices[:, rows])

    @property
    def is_between(self) -> np.ndarray:
        return self.indices[1] != self.indices[2]

    def blend(self, values: np.ndarray, axis: int, places: np.ndarray) -> np.ndarray:
        """The straight line alone."""
        _, low, high, _ = self.labels
        at_low, at_high = (np.moveaxis(values, axis, -1)[..., place] for place in places[1:3])
        with np.errstate(all="ignore"):
            line = at_low + (self.points - low) / (high - low) * (at_high - at_low)
        return np.moveaxis(np.where(self.is_between, line, at_low), -1, axis)

    def interpolate(
        self, values: np.ndarray, errors: np.ndarray, axis: int, places: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors at the points. `places` (4, n) finds the labels along `axis`.

        Errors from axes interpolated earlier are carried along and added, with no cancelling.
        """
        values, errors = np.moveaxis(values, axis, -1), np.moveaxis(errors, axis, -1)
        before, low, high, after = self.labels
        at_before, at_low, at_high, at_after = (values[..., place] for place in places)
        with np.errstate(all="ignore"):
            weight = (self.points - low) / (high - low)
            line = at_low + weight * (at_high - at_low)
            slope = (at_high - at_low) / (high - low)
            bend_below = (slope - (at_low - at_before) / (low - before)) / (high - before)
            bend_above = ((at_after - at_high) / (after - high) - slope) / (after - low)
            own = np.fmax(abs(bend_below), abs(bend_above))
            own *= (self.points - low) * (high - self.points)
            carried = (1 - weight) * errors[..., places[1]] + weight * errors[..., places[2]]
        line = np.where(self.is_between, np.where(np.isfinite(line), line, np.nan), at_low)
        error = np.where(self.is_between, own + carried, errors[..., places[1]])
        error = np.where(np.isnan(line), np.nan, error)
        return np.moveaxis(line, -1, axis), np.moveaxis(error, -1, axis)
