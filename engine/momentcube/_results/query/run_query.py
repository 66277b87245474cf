"""Sending a query to what answers it."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from momentcube._core.errors import InputError
from momentcube._results.query.answer import answer
from momentcube._results.query.cube import Cube
from momentcube._results.query.distance import Distance
from momentcube._results.query.effects import grid_effects
from momentcube._results.query.selection import select, shape_of
from momentcube._results.query.stored_cube import StoredCube


def open_cube(source: object) -> Cube:
    if isinstance(source, xr.Dataset):
        return Cube(source)
    if isinstance(source, str | os.PathLike):
        return StoredCube(source)
    raise InputError(
        f"A query needs the path of a store or an xarray Dataset, not a {type(source).__name__}."
    )


def count_cells(source: object, at: Mapping[str, Any]) -> int:
    return math.prod(shape_of(select(open_cube(source), at)))


def ask(
    source: object,
    at: Mapping[str, Any] | None,
    moments: Any,
    where: str | None,
    read_targets: Callable[[Sequence[str]], Any] | None,
    top: int | None,
    effects: str | None,
    interpolation: str,
) -> xr.Dataset:
    """`read_targets` takes the cube's moments, and gives `names`, `values` and `covariance`."""
    if not isinstance(interpolation, str) or interpolation not in ("linear", "cubic"):
        raise InputError(f'interpolation: got {interpolation!r:.60}. Give "linear" or "cubic".')
    cube = open_cube(source)
    if effects is not None:
        if where is not None or read_targets or top is not None:
            raise InputError(
                "effects: these need a whole block of the grid, so they do not go with where, "
                "targets or top. Select by values or ranges of the parameters."
            )
        return grid_effects(cube, at, moments, effects)
    distance = None
    if read_targets:
        if not cube.moments:
            raise InputError("targets: the cube has no moments yet. Wait until a cell is solved.")
        targets = read_targets(cube.moments)
        distance = Distance(targets.names, targets.values, targets.covariance)
    return answer(cube, at, moments, where, distance, top, is_cubic=interpolation == "cubic")
