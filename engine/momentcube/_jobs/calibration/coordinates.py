"""The search moves in a box. These map a box onto a region that need not be one.

`Spread` covers the whole region, but has kinks, at which a search can stall. So it only finds the
neighbourhoods of minima. `Local` is linear, and has a face for each constraint that is near, so
the minimum and its derivatives are found in that. For a region that is a box, it is the identity.
"""

import numpy as np

from momentcube._jobs.calibration.region import Region

FURTHEST = 1e6  # along an open side, in distances from the bound to the start
_NEAR, _TOUCHING = 0.01, 1e-4  # shares of the box


def reaches_out(region: Region, point: np.ndarray) -> np.ndarray:
    """How far along its open side each parameter lies; 0 if it has none."""
    distance = np.abs(point - np.where(np.isinf(region.low), region.high, region.low))
    return np.where(region.is_open, distance / region.reach, 0.0)


class Spread:
    """A coordinate says how far its parameter lies between the bounds left by those before it."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self.low, self.high = region.box()
        self._order = np.flatnonzero(region.is_tied | region.is_open).tolist()
        self._bounds = region.allowed.by_coordinate(self._order)

    def point(self, place: np.ndarray) -> np.ndarray:
        point, reach = np.array(place, dtype=float), self.region.reach
        for at in self._order:
            low, high = self._bounds[at].range_of(at, point)
            share = (place[at] - self.low[at]) / (self.high[at] - self.low[at])
            if np.isinf(high):
                point[at] = low + reach[at] * share / (1 - share + share / FURTHEST)
            elif np.isinf(low):
                point[at] = high - reach[at] * (1 - share) / (share + (1 - share) / FURTHEST)
            else:
                point[at] = (1 - share) * low + share * max(high, low)
        return point

    def place(self, point: np.ndarray) -> np.ndarray:
        """Of an allowed point near this one."""
        point, place = np.array(point), np.clip(point, self.low, self.high)
        for at in self._order:
            low, high = self._bounds[at].range_of(at, point)
            point[at] = np.clip(point[at], low, max(high, low))
            if np.isinf(high) or np.isinf(low):
                far = min(abs(point[at] - low), abs(high - point[at])) / self.region.reach[at]
                share = min(far / (1 + far - far / FURTHEST), 1)
                share = share if np.isinf(high) else 1 - share
            else:
                share = (point[at] - low) / (high - low) if high > low else 0.5
            place[at] = self.low[at] + share * (self.high[at] - self.low[at])
        return np.asarray(place)


class Local:
    """The parameters themselves, but that a constraint near `around` takes the place of one."""

    def __init__(self, region: Region, around: np.ndarray) -> None:
        self.region = region
        self._box = region.box(region.reach * np.maximum(2 * reaches_out(region, around), 1))
        self._width = self._box[1] - self._box[0]
        rows, limits = region.restrictions.rows, region.restrictions.limits
        slacks = (limits - rows @ around) / (np.abs(rows) @ self._width)
        room = np.minimum(around - region.low, region.high - around) / self._width
        self.faces: dict[int, int] = {}  # by the parameter replaced, the constraint
        for row in (row for row in np.argsort(slacks).tolist() if slacks[row] < _NEAR):
            spare = (
                at for at in np.argsort(-room).tolist() if rows[row, at] and at not in self.faces
            )
            options = [*(self.faces | {at: row} for at in spare), self.faces]
            self.faces = min(options, key=lambda faces: self._barred_moves(faces, around))
        self._use(self.faces)

    def _use(self, faces: dict[int, int]) -> bool:
        """False if they do not make coordinates."""
        restrictions = self.region.restrictions
        self.forms = np.eye(len(self._width))  # each coordinate's slopes along the parameters
        self.low, self.high = (np.array(side) for side in self._box)
        for at, row in faces.items():
            slope = restrictions.rows[row, at]
            self.forms[at] = restrictions.rows[row] / slope
            ends = self.forms[at] * np.array(self._box)
            self.low[at], self.high[at] = ends.min(axis=0).sum(), ends.max(axis=0).sum()
            (self.high if slope > 0 else self.low)[at] = restrictions.limits[row] / slope
        if faces and np.linalg.cond(self.forms * self._width / self._width[:, None]) > 1e8:
            return False
        self._inverse = np.linalg.inv(self.forms)
        return True

    def _barred_moves(self, faces: dict[int, int], point: np.ndarray, step: float = _NEAR) -> float:
        """How many short moves along an axis stay in the box, but leave the region."""
        if not self._use(faces):
            return np.inf
        moves = step * np.diag(self._width)
        places = np.clip(self.place(point) + np.vstack([moves, -moves]), self.low, self.high)
        return sum(not self.region.admits(self._inverse @ place) for place in places)

    def is_in_the_way(self, point: np.ndarray) -> bool:
        """Whether something other than a true face of the box may have stopped a search here."""
        is_at_false_end = self.region.is_open & (
            np.abs(point - np.where(np.isinf(self.region.low), *self._box)) < 0.1 * self._width
        )
        return bool(is_at_false_end.any() or self._barred_moves(self.faces, point, _TOUCHING))

    def point(self, place: np.ndarray) -> np.ndarray:
        return self._inverse @ place if self.faces else np.asarray(place, dtype=float)

    def place(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(self.forms @ point if self.faces else point, self.low, self.high))
