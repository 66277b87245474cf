"""The labels and attributes that every kind of answer carries."""

import numpy as np
import xarray as xr

from momentcube._core.errors import InputError
from momentcube._results.query.cube import Cube
from momentcube._results.query.selection import Selection, picked_labels

_MOST_VALUES = 2**28
# What is true of any part of a store. The rest of its attributes describe the whole.
_PROVENANCE = ("kind", "model", "study", "fixed", "symbols", "seed", "fingerprint", "versions")


def check_size(cells: int, values_per_cell: int) -> None:
    if cells * values_per_cell > _MOST_VALUES:
        raise InputError(
            f"The answer would take {8e-9 * cells * values_per_cell:.1f} GB for {cells:,} cells. "
            "Select fewer cells or moments, or work on the lazy dataset from mc.open."
        )


def described(cube: Cube, name: str, dims: tuple[str, ...], values: np.ndarray) -> xr.Variable:
    """A variable with the description that the cube gives it."""
    attrs = cube.variables[name].attrs if name in cube.variables else {}
    return xr.Variable(dims, values, dict(attrs))


def grid_coordinates(cube: Cube, selection: Selection) -> dict[str, xr.Variable]:
    coordinates = {}
    for name, dim in cube.parameters.items():
        labels = picked_labels(cube, selection, name)
        dims = (dim,) if dim else ()
        coordinates[name] = described(cube, name, dims, labels if dim else labels.reshape(()))
    return coordinates


def finish(result: xr.Dataset, cube: Cube, notes: list[str]) -> xr.Dataset:
    """Attributes are plain text and numbers, so that netCDF can take them."""
    source = cube.dataset.attrs
    kept = {
        key: source[key]
        for key in (*_PROVENANCE, "created", "model_changes", "checks")
        if key in source
    }
    return result.assign_attrs({"notes": "\n".join(notes), **kept})
