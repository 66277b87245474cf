"""Answering a query with a dataset: a block of the cube, or the rows that a search kept."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._core.wording import plural
from momentcube._results.query.answer_labels import check_size, described, finish, grid_coordinates
from momentcube._results.query.cube import (
    INTERPOLATED,
    STATUS_LABELS,
    Cube,
    count_by_status,
    describe_gaps,
    split_names,
)
from momentcube._results.query.distance import Distance
from momentcube._results.query.fallbacks import fallback_notes, with_fallbacks
from momentcube._results.query.filter_and_rank import Found, gather, positions_of, search
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import (
    Selection,
    picked_labels,
    select,
    shape_of,
    with_splines,
)
from momentcube._results.query.splines import FEWEST_LABELS
from momentcube._results.query.where import parse_where

ERROR_SUFFIX = "_interp_error"
_REASONS = "\n"  # before a moment's name, which cannot itself have a line break


def output_names(cube: Cube, moments: Any) -> list[str] | None:
    """The cube's own names, from a list of names or from text with commas."""
    if moments is None:
        return None
    if isinstance(moments, str) or not isinstance(moments, Iterable):
        moments = [moments]
    typed = [name for item in moments for name in split_names(str(item), cube.outputs)]
    names = [cube.output(name) for name in typed if name not in ("", "status", "message")]
    return list(dict.fromkeys(names))


def answer(
    cube: Cube,
    at: Mapping[str, Any] | None,
    moments: Any = None,
    where: str | None = None,
    distance: Distance | None = None,
    top: int | None = None,
    *,
    is_cubic: bool = False,
) -> xr.Dataset:
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top: got {top!r:.60}. Give a whole number, 1 or more.")
    selection = with_splines(cube, select(cube, at)) if is_cubic else select(cube, at)
    condition = None if where is None else parse_where(where, cube)
    notes = _interpolation_notes(cube, selection, is_cubic)
    names = output_names(cube, moments)
    if names is None:
        names = list(distance.names) if distance else cube.results
        names = [n for n in names if not notes or n in cube.vectors or n in cube.moments]
    layout = _Layout(cube, names, is_interpolated=bool(notes))
    if condition or distance or top:
        found = search(cube, selection, condition, distance, top)
        result = layout.rows(selection, found, distance)
        notes += _search_notes(found, math.prod(shape_of(selection)), bool(condition), distance)
        notes += _trace_notes(cube, found, result)
    else:
        result = layout.block(selection)
        if gaps := describe_gaps(count_by_status(result["status"].to_numpy())):
            notes.append(f"Without values: {gaps}.")
    notes += fallback_notes(layout.fallbacks)
    return finish(result, cube, notes + _unknown_error_notes(result, layout.errors))


class _Layout:
    """Which variables an answer has, and how they are read and labelled."""

    def __init__(self, cube: Cube, names: list[str], *, is_interpolated: bool) -> None:
        self._cube, self._names = cube, names
        self.errors = {
            name: _unused(name + ERROR_SUFFIX, cube.variables) for name in names if is_interpolated
        }
        #: Why each number of the answer is linear and not cubic, by moment or element.
        self.fallbacks: dict[str, np.ndarray] = {}

    def _read(self, cells: Cells) -> dict[str, np.ndarray]:
        columns = {}
        for name in self._names:
            if name in self.errors:
                columns[name], columns[self.errors[name]], reasons = cells.estimate(name)
                if reasons is not None:
                    columns[_REASONS + name] = reasons
            else:
                columns[name] = cells.values(name)
        return columns | {"status": cells.status, "message": cells.messages()}

    def _check_size(self, cells: int) -> None:
        cube = self._cube
        inner = [[cube.dataset.sizes[dim] for dim in cube.inner_dims(n)] for n in self._names]
        check_size(cells, sum(map(math.prod, inner)) + len(self.errors) + 1)

    def _take_fallbacks(self, columns: dict[str, np.ndarray]) -> None:
        for name in self._names:
            if (reasons := columns.pop(_REASONS + name, None)) is not None:
                elements = self._cube.spread([name])
                table = reasons.reshape(columns["status"].size, len(elements))
                self.fallbacks |= zip(elements, table.T, strict=True)
        columns["message"] = with_fallbacks(columns["message"], self.fallbacks)

    def _dataset(self, dims: tuple[str, ...], columns: dict[str, np.ndarray]) -> xr.Dataset:
        cube = self._cube
        self._take_fallbacks(columns)
        variables, owners = {}, {error: name for name, error in self.errors.items()}
        for name, values in columns.items():
            owner = owners.get(name, name)
            inner = cube.inner_dims(owner) if owner in self._names else ()
            variables[name] = described(cube, name, dims + inner, values)
        for name, error in self.errors.items():
            variables[name].attrs["ancillary_variables"] = error
            variables[error].attrs["long_name"] = f"estimated interpolation error of {name}"
        variables["status"].attrs["flag_values"] = list(STATUS_LABELS)
        variables["status"].attrs["flag_meanings"] = " ".join(STATUS_LABELS.values())
        inner_dims = [dim for name in self._names for dim in cube.inner_dims(name)]
        labels = {dim: cube.variables[dim] for dim in inner_dims if dim in cube.variables}
        vectors = [name for name in variables if owners.get(name, name) in cube.vectors]
        return xr.Dataset(variables, labels, {"moments": json.dumps(vectors)} if vectors else {})

    def block(self, selection: Selection) -> xr.Dataset:
        self._check_size(math.prod(shape_of(selection)))
        result = self._dataset(self._cube.dims, self._read(Cells(self._cube, selection)))
        result = result.assign_coords(grid_coordinates(self._cube, selection))
        return result.isel({dim: 0 for dim, pick in selection.items() if pick.is_single})

    def rows(self, selection: Selection, found: Found, distance: Distance | None) -> xr.Dataset:
        cube = self._cube
        self._check_size(len(found.rows))
        row = _unused("row", cube.variables)
        columns = {_unused("distance", cube.variables): found.distances} if distance else {}
        result = self._dataset((row,), columns | gather(cube, selection, found.rows, self._read))
        positions = dict(zip(selection, positions_of(found.rows, selection), strict=True))
        for name, dim in cube.parameters.items():
            at = positions[dim] if dim else np.zeros_like(found.rows)
            labels = picked_labels(cube, selection, name)[at]
            result.coords[name] = described(cube, name, (row,), labels)
        return result


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _interpolation_notes(cube: Cube, selection: Selection, is_cubic: bool) -> list[str]:
    places, notes = [], []
    for dim, pick in selection.items():
        if pick.stencil is None:
            continue
        points = pick.stencil.points[pick.stencil.is_between]
        _, low, high, _ = pick.stencil.labels[:, pick.stencil.is_between]
        one = f"{dim}={points[0]:.12g} (between {low[0]:.12g} and {high[0]:.12g})"
        places.append(one if len(points) == 1 else f"{len(points):,} values of {dim}")
        if cube.labels(dim).dtype.kind in "iu" and (points % 1).any():
            notes.append(f"The grid has only whole values of {dim}: a fraction may mean nothing.")
        if is_cubic and not pick.window:
            notes.append(f"Linear in {dim}: a spline takes {FEWEST_LABELS} values on the grid.")
    how = "by cubic splines" if any(pick.window for pick in selection.values()) else "linearly"
    return [f"Interpolated {how}, not solved: {', '.join(places)}.", *notes] if places else []


def _unknown_error_notes(result: xr.Dataset, errors: Mapping[str, str]) -> list[str]:
    if not errors:
        return []
    is_interpolated = result["status"].to_numpy() == INTERPOLATED
    is_nan = {str(name): result[name].isnull().to_numpy() for name in (*errors, *errors.values())}
    notes = []
    if lost := [name for name in errors if is_nan[name][is_interpolated].any()]:
        notes.append(f"Not interpolated where a neighbour is NaN or infinite: {', '.join(lost)}.")
    if any((is_nan[error] & ~is_nan[name]).any() for name, error in errors.items()):
        notes.append("An error that is NaN is unknown: it takes three solved cells in a row.")
    return notes


def _search_notes(
    found: Found, searched: int, is_filtered: bool, distance: Distance | None
) -> list[str]:
    notes = []
    if is_filtered or distance:
        verb = "Ranked" if distance else "The condition holds in"
        notes.append(f"{verb} {found.matches:,} of {plural(searched, 'cell')}.")
    if len(found.rows) < found.matches:
        which = "nearest" if distance else "first"
        notes.append(f"These are the {which} {len(found.rows):,} of {found.matches:,}.")
    if distance:
        notes.append(f"The distance is {distance.describe()}.")
    if gaps := describe_gaps(found.status_counts):
        notes.append(f"Without values, among the cells searched: {gaps}.")
    return notes


def _trace_notes(cube: Cube, found: Found, result: xr.Dataset) -> list[str]:
    """If a search of a traced cube passed over its pending cells, as one by a moment must."""
    pending = found.status_counts[list(STATUS_LABELS).index(Status.PENDING)]
    if not (cube.trace and pending) or (result["status"] == Status.PENDING).any():
        return []
    return [
        "The sweep was traced, so moments are known mostly near the boundary. "
        f"'{cube.trace} == 1' selects the whole region."
    ]
