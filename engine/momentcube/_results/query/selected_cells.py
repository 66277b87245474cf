"""Reading the selected cells. A run may be writing, so the status is read first and rules."""

from functools import cached_property

import numpy as np

from momentcube._core.errors import InputError
from momentcube._core.status import RESERVED_NAMES, Status
from momentcube._results.query.cube import (
    INTERPOLATED,
    NOT_INTERPOLATED,
    STATUS_LABELS,
    Cube,
    has_values,
)
from momentcube._results.query.fallbacks import FEW_CELLS, KINK
from momentcube._results.query.selection import Selection, picked_labels
from momentcube._results.query.splines import Estimate


class Cells:
    """Every array has one axis for each of the cube's dimensions, then any of its own."""

    def __init__(self, cube: Cube, selection: Selection) -> None:
        self._cube = cube
        self._selection = selection
        self._stored: dict[str, np.ndarray] = {}  # the indices to read, ascending
        self._places: list[np.ndarray] = []  # where the wanted ones lie among them
        for dim, pick in selection.items():
            wanted = pick.indices if pick.stencil is None else pick.stencil.indices
            self._stored[dim] = np.unique(wanted)
            if pick.window:
                self._stored[dim] = np.union1d(wanted, pick.window.indices)
            self._places.append(np.searchsorted(self._stored[dim], wanted))
        self._stencils = {
            axis: pick.stencil for axis, pick in enumerate(selection.values()) if pick.stencil
        }
        self._stored_status = cube.read("status", self._stored)

    def _arrange(self, values: np.ndarray) -> np.ndarray:
        """Put the axes that are not interpolated in the order asked for."""
        for axis, places in enumerate(self._places):
            if axis not in self._stencils and not np.array_equal(places, np.arange(len(places))):
                values = values.take(places, axis)
        return values

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        return values.reshape([-1 if a == axis else 1 for a in range(len(self._selection))])

    def parameter(self, name: str) -> np.ndarray:
        dim = self._cube.parameters[name]
        axis = -1 if dim is None else self._cube.dims.index(dim)
        return self._along(axis, picked_labels(self._cube, self._selection, name))

    def values(self, name: str) -> np.ndarray:
        return self.estimate(name)[0] if self._stencils else self._trusted(name)

    def _trusted(self, name: str) -> np.ndarray:
        values = self._cube.read(name, self._stored)
        if values.dtype.kind == "f" and name not in RESERVED_NAMES and name != self._cube.trace:
            status = self._stored_status
            is_known = status == Status.OK if self._stencils else has_values(status)
            inner = (1,) * (values.ndim - status.ndim)
            values = np.where(np.reshape(is_known, status.shape + inner), values, np.nan)
        return self._arrange(values)

    def estimate(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """An interpolated moment, the likely size of its error, and why splines were not used."""
        if name not in self._cube.vectors and name not in self._cube.moments:
            raise InputError(
                f"'{name}' is not a moment, so it is not interpolated. Ask for it at grid points."
            )
        values = stored = self._trusted(name)
        errors = np.zeros(values.shape)
        for axis, stencil in self._stencils.items():
            values, errors = stencil.interpolate(values, errors, axis, self._places[axis])
        if not any(pick.window for pick in self._selection.values()):
            return values, errors, None
        cubic = self._by_splines(stored)
        reasons = np.select(
            [~np.isfinite(values), ~np.isfinite(cubic.values), cubic.risk > 0],
            [0, FEW_CELLS, KINK],
        ).astype(np.int8)
        is_cubic = np.isfinite(values) & (reasons == 0)
        errors = np.where(is_cubic, cubic.errors, errors)
        return np.where(is_cubic, cubic.values, values), errors, reasons

    def _by_splines(self, stored: np.ndarray) -> Estimate:
        """Straight along any axis that is too short for one."""
        found = Estimate(stored, np.zeros(stored.shape), np.zeros(stored.shape))
        for axis, stencil in self._stencils.items():
            dim, places = self._cube.dims[axis], self._places[axis]
            if window := self._selection[dim].window:
                wider = np.searchsorted(self._stored[dim], window.indices)
                found = window.interpolate(found, axis, wider, places)
            else:
                line = stencil.interpolate(found.values, found.errors, axis, places)
                found = Estimate(*line, stencil.blend(found.risk, axis, places))
        return found

    @cached_property
    def _is_between(self) -> np.ndarray:
        flags = [self._along(axis, s.is_between) for axis, s in self._stencils.items()]
        return np.logical_or.reduce(np.broadcast_arrays(*flags))

    def _worst_corner(self, concern: np.ndarray) -> np.ndarray:
        """For each point, the flat index of the stored cell around it with the most `concern`."""
        ranked = np.arange(concern.size).reshape(concern.shape) + concern * np.int64(concern.size)
        ranked = self._arrange(ranked)
        for axis in self._stencils:
            _, low, high, _ = self._places[axis]
            ranked = np.maximum(ranked.take(low, axis), ranked.take(high, axis))
        return ranked % max(concern.size, 1)

    @cached_property
    def status(self) -> np.ndarray:
        stored = self._stored_status
        if not self._stencils:
            return self._arrange(stored)
        worst = stored.ravel()[self._worst_corner(stored != Status.OK)]
        between = np.where(worst == Status.OK, INTERPOLATED, NOT_INTERPOLATED)
        return np.where(self._is_between, between, worst).astype(np.int8)

    def messages(self) -> np.ndarray:
        """A point between cells reports a neighbour that failed, or else one that warned."""
        status = self._stored_status
        stored = np.where(status == Status.PENDING, "", self._cube.read("message", self._stored))
        if not self._stencils:
            return self._arrange(stored)
        concern = 2 * (status != Status.OK) + (stored != "")
        corners = self._worst_corner(concern)
        messages = stored.ravel()[corners]
        is_reported = self._is_between & (concern.ravel()[corners] > 0)
        reported = corners[is_reported]
        where = np.unravel_index(reported, status.shape)
        places = np.full(len(reported), "beside", dtype=object)
        for axis in self._stencils:
            dim = self._cube.dims[axis]
            labels = self._cube.labels(dim)[self._stored[dim]]
            places += np.array([f" {dim}={label}" for label in labels], dtype=object)[where[axis]]
        messages[is_reported] = [
            f"{place}, which is {STATUS_LABELS[code]}{': ' if text else ''}{text}"
            for place, code, text in zip(places, status[where], stored[where], strict=True)
        ]
        return messages
