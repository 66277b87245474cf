"""The values that bounds and constraints allow, with any whole-number parameters held."""

from collections.abc import Mapping

import numpy as np

from momentcube._numerics.polytope import Polytope, solve_equalities
from momentcube._results.inference.record import Derived, Restriction
from momentcube._study.calibration import CalibrationStudy

_MARGIN, _STRICT_MARGIN = 1e-14, 1e-10  # of the size of a constraint's terms, against rounding


class NoFeasiblePoint(Exception):
    pass


class Region:
    """Its points have only the parameters in `names`: those that no equality determines."""

    def __init__(self, study: CalibrationStudy, whole: Mapping[str, int]) -> None:
        self._study, self.whole = study, dict(whole)
        self._free = list(study.free)
        self._lows, self._highs = np.array(list(study.free.values())).T
        self._solve_equalities()
        self.names = tuple(self._free[at] for at in self._independent)
        self.low, self.high = self._lows[self._independent], self._highs[self._independent]
        self.reach = np.array([study.reach(name) for name in self.names])
        self.restrictions, self._texts = self._inequalities()
        self.is_tied = np.asarray(self.restrictions.rows.any(axis=0))
        self.is_open = np.isinf(self.high - self.low)
        unit = np.eye(len(self.names))
        rows = np.vstack([unit, -unit, self.restrictions.rows])
        limits = np.concatenate([self.high, -self.low, self.restrictions.limits])
        self.allowed = Polytope(rows[np.isfinite(limits)], limits[np.isfinite(limits)])
        centre = self.allowed.centre(2 * self.reach) if self._texts else np.mean(self.box(), axis=0)
        if centre is None:
            raise NoFeasiblePoint
        self.centre: np.ndarray = centre

    @property
    def is_box(self) -> bool:
        return not (self.is_tied | self.is_open).any()

    def box(self, reach: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with an open one closed at twice `reach` from the other."""
        span = 2 * (self.reach if reach is None else reach)
        low = np.where(np.isfinite(self.low), self.low, self.high - span)
        return low, np.where(np.isfinite(self.high), self.high, self.low + span)

    def _solve_equalities(self) -> None:
        unit = dict(zip(self._free, np.eye(len(self._free)), strict=True))
        pairs = [(unit[name], float(value)) for name, value in self.whole.items()]
        pairs += [(c.row, c.limit) for c in self._study.constraints if c.is_equality]
        rows = np.reshape([row for row, _ in pairs], (len(pairs), len(unit)))
        if (solved := solve_equalities(rows, np.array([limit for _, limit in pairs]))) is None:
            raise NoFeasiblePoint
        self._independent, self._basis, self._offset = solved

    def _inequalities(self) -> tuple[Polytope, list[str]]:
        """The constraints, and the bounds of the parameters that equalities determine."""
        given = (c for c in self._study.constraints if not c.is_equality)
        found = [(c.text, c.row, c.limit, c.is_strict) for c in given]
        for at, row in enumerate(np.eye(len(self._free))):
            if at not in self._independent:
                name, low, high = self._free[at], self._lows[at], self._highs[at]
                found.append((f"{name} >= {low:g}", -row, -low, False))
                found.append((f"{name} <= {high:g}", row, high, False))
        sizes, rows, limits, texts = np.abs(self.box()).max(axis=0), [], [], []
        for text, row, limit, is_strict in (entry for entry in found if np.isfinite(entry[2])):
            reduced, left = row @ self._basis, limit - row @ self._offset
            size = abs(limit) + abs(row) @ abs(self._offset) + abs(reduced) @ sizes
            if reduced.any():
                rows.append(reduced)
                limits.append(left - size * (_STRICT_MARGIN if is_strict else _MARGIN))
                texts.append(text)
            elif left <= _MARGIN * size if is_strict else left < -_MARGIN * size:
                raise NoFeasiblePoint
        return Polytope(np.reshape(rows, (len(rows), len(sizes))), np.array(limits)), texts

    def admits(self, point: np.ndarray) -> bool:
        """But for rounding, which the margins and `stored_point` take care of."""
        rows, limits = self.allowed.rows, self.allowed.limits
        sizes = np.abs(rows) @ np.maximum(np.abs(point), np.abs(self.box()).max(axis=0))
        return bool((rows @ point - limits <= _MARGIN / 4 * sizes).all())

    def stored_point(self, point: np.ndarray) -> tuple[float, ...]:
        """Every parameter that the store varies."""
        free = point if len(point) == len(self._free) else self._basis @ point + self._offset
        inside = np.clip(free, self._lows, self._highs)
        return (*inside.tolist(), *self._study.fixed_errors.values.values())

    def parameters(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self._study.varied, self.stored_point(point), strict=True)) | self.whole

    def binding(self, point: np.ndarray) -> list[Restriction]:
        rows, limits = self.restrictions.rows, self.restrictions.limits
        sizes = np.minimum(2 * self.reach, np.abs(point) + 1e-2 * self.reach)
        is_tight = limits - rows @ point <= 1e-7 * (np.abs(rows) @ sizes)
        return [Restriction(self._texts[at], rows[at].tolist()) for at in np.flatnonzero(is_tight)]

    def derived(self, point: np.ndarray) -> list[Derived]:
        values = self.parameters(point)
        return [
            Derived(
                name,
                at,
                values[name],
                list(self._study.free[name]),
                None if name in self.whole else self._basis[at].tolist(),
            )
            for at, name in enumerate(self._free)
            if at not in self._independent
        ]
