"""The cells that one picture shows: which parameters run along its axes, and which are held."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from momentcube._core.errors import InputError, suggest
from momentcube._core.grid import is_categorical
from momentcube._core.status import RESERVED_NAMES, Status
from momentcube._results.plots.plot_options import PlotOptions
from momentcube._results.plots.scales import distinct
from momentcube._results.query.cube import Cube
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import Pick, Selection, require_on_grid, select

_MOST_LINES_UNASKED = 12
_LEAST_HEATMAP_SIDE = 5


@dataclass(frozen=True)
class Roles:
    x: str
    second: str | None  # it runs up a map, or has a line for each of its values
    is_map: bool


class View:
    """The dimensions of an array output count as parameters. Cells are flat, with x fastest."""

    def __init__(self, cube: Cube, asked: PlotOptions, inner: tuple[str, ...]) -> None:
        self.cube = cube
        self.inner = inner
        self._dim_of = {name: dim for name, dim in cube.parameters.items() if dim}
        self._dim_of |= {dim: dim for dim in inner}
        self._rows = self._select(asked)
        self._asked = {cube.find(typed, list(self._dim_of)) for typed in asked.at}
        self.roles = self._choose_roles(asked)
        drawn = [name for name in (self.roles.second, self.roles.x) if name]
        self._spanned = list(dict.fromkeys(map(self.dim_along, drawn)))
        self._hold_the_rest()
        self._cells = Cells(cube, self._selection(self._rows))
        self.status = self._flat(self._cells.status)
        others = [n for n in self._dim_of if n not in (*drawn, *self._spanned, *RESERVED_NAMES)]
        #: Columns of a table of points that change from one cell of the picture to the next.
        self.loose = [name for name in others if self._count(name) > 1]
        self.held: dict[str, Any] = {n: self._labels(n)[0] for n in others if n not in self.loose}

    def dim_along(self, name: str) -> str:
        """An array that stands for the state runs along its own first dimension."""
        return self._dim_of.get(name) or self.cube.inner_dims(name)[0]

    def values(self, name: str) -> np.ndarray:
        """A parameter or an output at each cell. A moment is NaN unless the cell is `ok`."""
        if name in self._dim_of:
            shape = [-1 if dim == self._dim_of[name] else 1 for dim in self._rows]
            return self._flat(self._labels(name).reshape(shape))
        values = self._cells.values(name)
        for axis, dim in enumerate(self.inner, len(self.cube.dims)):
            values = values.take(self._rows[dim], axis)
        is_known = (self.status == Status.OK) | (name == self.cube.trace)
        return np.where(is_known, self._flat(values), np.nan)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        dims = list(self._rows)
        values = values.reshape(values.shape + (1,) * (len(dims) - values.ndim))
        whole = np.broadcast_to(values, [len(rows) for rows in self._rows.values()])
        axes = [dims.index(dim) for dim in self._spanned]
        return np.moveaxis(whole, axes, range(len(axes))).ravel()

    def _labels(self, name: str) -> np.ndarray:
        return self.cube.labels(name)[self._rows[self._dim_of[name]]]

    def _count(self, name: str) -> int:
        return len(np.unique(self._labels(name)))

    def _selection(self, rows: dict[str, np.ndarray]) -> Selection:
        return {dim: Pick(rows[dim]) for dim in self.cube.dims}

    def _select(self, asked: PlotOptions) -> dict[str, np.ndarray]:
        cube = self.cube
        own = {typed: v for typed, v in asked.at.items() if cube.find(typed, list(self.inner))}
        selection = select(cube, {typed: v for typed, v in asked.at.items() if typed not in own})
        if self.inner:
            labels = {dim: cube.labels(dim) for dim in self.inner}
            blank = np.broadcast_to(np.int8(0), [len(each) for each in labels.values()])
            selection |= select(Cube(xr.Dataset({"status": (self.inner, blank)}, labels)), own)
        for dim, pick in selection.items():
            if not len(pick):
                raise InputError("Nothing has been solved yet, so there is nothing to draw.")
            require_on_grid(dim, pick, "a picture shows only solved cells")
        return {dim: pick.indices for dim, pick in selection.items()}

    def _named(self, option: str, typed: str | None) -> str | None:
        if typed is None:
            return None
        cube, choices = self.cube, list(self._dim_of)
        if option == "x" and self.inner:
            choices += [name for name in cube.outputs if cube.inner_dims(name) == self.inner]
        if name := cube.find(typed, choices):
            return name
        problem = "is fixed in" if cube.find(typed, list(cube.fixed)) else "is not an axis of"
        raise InputError(f"--{option}: '{typed}' {problem} this store. {suggest(typed, choices)}")

    def _choose_roles(self, asked: PlotOptions) -> Roles:
        if asked.y and asked.by:
            raise InputError("--y draws a heatmap and --by draws lines. Keep one.")
        x = self._named("x", asked.x)
        second = self._named("y", asked.y) or self._named("by", asked.by)
        if x and x == second:
            raise InputError(f"'{x}' cannot be on two axes. Name another parameter for one.")
        names = [n for n in self._dim_of if n not in RESERVED_NAMES and n != second]
        free = sorted((n for n in names if self._count(n) > 1), key=self._fitness_for_x)
        x = x or next(iter([*free, *names]), None)
        if x is None:
            raise InputError(f"Only '{second}' varies in this store. Give it as --x.")
        free = [n for n in free if n != x and n != self.dim_along(x)]
        if asked.y or asked.kind == "heatmap":
            if x not in self._dim_of:
                raise InputError(f"--x {x}: an array cannot be a heatmap's axis. Use --by.")
            if not second and not free:
                raise InputError("A heatmap needs two parameters that vary. Use --kind lines.")
            return Roles(x, second or free[0], is_map=True)
        if second:
            return Roles(x, second, is_map=False)
        few = [name for name in free if self._count(name) <= _MOST_LINES_UNASKED]
        listed = [name for name in few if name in self._asked and self._is_cut_to_few(name)]
        wants_lines = asked.x or asked.kind == "lines" or self.inner or listed
        if free and not wants_lines and self._count(free[0]) >= _LEAST_HEATMAP_SIDE:
            return Roles(x, free[0], is_map=True)
        return Roles(x, next(iter([*listed, *few]), None), is_map=False)

    def _is_cut_to_few(self, name: str) -> bool:
        return self._count(name) < max(_LEAST_HEATMAP_SIDE, len(self.cube.labels(name)) / 2)

    def _fitness_for_x(self, name: str) -> tuple[bool, bool, int]:
        """Lowest for an array's own state, then for numbers, then for many values."""
        return name not in self.inner, is_categorical(self._labels(name)), -self._count(name)

    def _hold_the_rest(self) -> None:
        """At the middle value; or, if nothing is solved there, where most is."""
        rest = [dim for dim in self._rows if dim not in self._spanned]
        middles = {dim: self._middle(dim) for dim in rest}
        status = Cells(self.cube, self._selection(self._rows | middles)).status
        if not (status == Status.OK).any():
            dims = self.cube.dims
            is_solved = Cells(self.cube, self._selection(self._rows)).status == Status.OK
            drawn = tuple(axis for axis, dim in enumerate(dims) if dim not in rest)
            counts = is_solved.sum(axis=drawn, keepdims=True)
            best = zip(dims, np.unravel_index(counts.argmax(), counts.shape), strict=True)
            if counts.any():
                middles |= {dim: self._rows[dim][[at]] for dim, at in best if dim in rest}
        self._rows |= middles

    def _middle(self, dim: str) -> np.ndarray:
        labels = self._labels(dim)
        if is_categorical(labels):
            return self._rows[dim][:1]
        return self._rows[dim][distinct(labels)[1] == (len(labels) - 1) // 2]
