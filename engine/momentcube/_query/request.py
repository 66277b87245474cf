"""Sending a query to what answers it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xarray as xr

from momentcube._errors import InputError
from momentcube._query.answer import answer
from momentcube._query.cube import open_cube
from momentcube._query.distance import Distance
from momentcube._query.effects import grid_effects


def ask(
    source: object,
    at: Mapping[str, Any] | None,
    moments: Any,
    where: str | None,
    read_targets: Callable[[Sequence[str]], Any] | None,
    top: int | None,
    effects: str | None,
) -> xr.Dataset:
    """`read_targets` takes the cube's moments, and gives `names`, `values` and `covariance`."""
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
    return answer(cube, at, moments, where, distance, top)
