"""The set of x with `rows @ x <= limits`, one coordinate at a time."""

from dataclasses import dataclass

import numpy as np

_DUST = 1e-12
_MOST_ROWS_UNPRUNED = 60


@dataclass(frozen=True, eq=False)
class Polytope:
    rows: np.ndarray
    limits: np.ndarray

    def centre(self, scale: np.ndarray) -> np.ndarray | None:
        """Of the largest ball inside, up to a radius of `scale`. None if nothing is inside."""
        from scipy.optimize import linprog

        size, norms = len(scale), np.linalg.norm(self.rows * scale, axis=1)
        if (self.limits[norms == 0] < 0).any():
            return None
        rows = np.column_stack([self.rows * scale, norms])[norms > 0] / norms[norms > 0, None]
        limits = self.limits[norms > 0] / norms[norms > 0]
        found = linprog(
            -np.eye(size + 1)[-1], rows, limits, bounds=[(None, None)] * size + [(0, 1)]
        )
        return np.asarray(found.x[:-1] * scale) if found.success and found.x[-1] > 1e-9 else None

    def range_of(self, axis: int, x: np.ndarray) -> tuple[float, float]:
        """With the other coordinates as in `x`."""
        slopes = self.rows[:, axis]
        others = np.delete(self.rows, axis, axis=1) @ np.delete(x, axis)
        ends = (self.limits - others) / slopes
        return ends[slopes < 0].max(initial=-np.inf), ends[slopes > 0].min(initial=np.inf)

    def by_coordinate(self, order: list[int]) -> dict[int, "Polytope"]:
        """The rows that bound each, given those before it: Fourier-Motzkin elimination."""
        rest, found = self, {}
        for axis in reversed(order):
            slopes = rest.rows[:, axis]
            found[axis] = Polytope(rest.rows[slopes != 0], rest.limits[slopes != 0])
            table = np.column_stack([rest.rows, rest.limits])
            above, below = (
                table[side] / np.abs(slopes[side, None]) for side in (slopes > 0, slopes < 0)
            )
            sums = (above[:, None] + below).reshape(-1, table.shape[1])
            sizes = (np.abs(above)[:, None] + np.abs(below)).reshape(sums.shape)
            sums[:, :-1] *= np.abs(sums[:, :-1]) > _DUST * sizes[:, :-1]
            table = np.unique(
                np.vstack([table[slopes == 0], sums[sums[:, :-1].any(axis=1)]]), axis=0
            )
            rest = Polytope(table[:, :-1], table[:, -1])._pruned()
        return found

    def _pruned(self) -> "Polytope":
        """Without rows that the others imply, which would otherwise multiply."""
        if len(self.rows) <= _MOST_ROWS_UNPRUNED + 2 * self.rows.shape[1]:
            return self
        from scipy.optimize import linprog

        kept = np.ones(len(self.rows), dtype=bool)
        for at, (row, limit) in enumerate(zip(self.rows, self.limits, strict=True)):
            kept[at] = False
            most = linprog(-row, self.rows[kept], self.limits[kept], bounds=(None, None))
            kept[at] = not (most.success and -most.fun <= limit)
        return Polytope(self.rows[kept], self.limits[kept])


def solve_equalities(
    rows: np.ndarray, limits: np.ndarray
) -> tuple[list[int], np.ndarray, np.ndarray] | None:
    """The coordinates that stay free, and (B, c) with x = B x[free] + c. None if there is no x.

    Each equality determines the last coordinate that it can.
    """
    size = rows.shape[1]
    free, basis, offset = list(range(size)), np.eye(size), np.zeros(size)
    for row, limit in zip(rows, limits, strict=True):
        reduced, left = row @ basis, limit - row @ offset
        present = np.flatnonzero(np.abs(reduced) > _DUST * (np.abs(row) @ np.abs(basis)))
        if not len(present):
            if abs(left) > 1e-9 * (abs(limit) + np.abs(row) @ np.abs(offset)):
                return None
            continue
        pivot = int(present[-1])
        column = basis[:, pivot] / reduced[pivot]
        basis, offset = (
            np.delete(basis - np.outer(column, reduced), pivot, 1),
            offset + column * left,
        )
        del free[pivot]
    return free, basis, offset
