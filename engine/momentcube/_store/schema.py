"""The variables that every store has, and how cells are cut into chunks."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np

from momentcube._core.grid import Axis, Grid
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import Variable
from momentcube.contract import Parameter

CELLS_PER_CHUNK = 2**15
VALUES_PER_ARRAY_CHUNK = 2**15
# With this xarray decodes text to objects; on NumPy strings `Dataset.where` fails.
TEXT_ATTRS = {"missing_value": "<NA>"}

_RECORDS: dict[str, tuple[type, dict[str, object]]] = {
    "status": (
        np.int8,
        {
            "long_name": "how the solve ended",
            "flag_values": [int(status) for status in Status],
            "flag_meanings": " ".join(status.label for status in Status),
        },
    ),
    "message": (
        object,
        {"long_name": "why the solve failed, or what it warned of", **TEXT_ATTRS},
    ),
    "solve_seconds": (np.float64, {"long_name": "time spent solving, without compilation"}),
    "iterations": (np.int64, {"long_name": "the solver's own count of its effort"}),
    "warm_started": (np.bool_, {"long_name": "whether the result came from a warm start"}),
}


def define_records(
    folder: Folder, dims: tuple[str, ...], shape: tuple[int, ...], chunks: tuple[int, ...]
) -> None:
    for name, (dtype, attrs) in _RECORDS.items():
        folder.define(Variable(name, dims, shape, chunks, np.dtype(dtype), attrs))


def parameter_attrs(parameter: Parameter | None) -> dict[str, str]:
    described = (
        {"symbol": parameter.symbol, "long_name": parameter.description} if parameter else {}
    )
    return {key: text for key, text in described.items() if text}


def record_parameters(folder: Folder, by_dimension: Mapping[str, Sequence[str]]) -> None:
    """Say which of the variables are the varied parameters."""
    folder.attrs["parameters"] = json.dumps(by_dimension)
    columns = [folder.folders[name] for name in folder.parameters if name not in by_dimension]
    if columns:  # xarray splits this attribute at spaces
        folder.attrs["coordinates"] = " ".join(name for name in columns if " " not in name)


def define_grid(folder: Folder, grid: Grid, parameters: Mapping[str, Parameter]) -> None:
    for axis in grid.axes:
        for name, column in axis.columns.items():
            folder.define_labels(name, axis.name, column, parameter_attrs(parameters.get(name)))
        if axis.is_point_list:
            folder.define_labels(axis.name, axis.name, np.arange(len(axis)))
    record_parameters(folder, {axis.name: list(axis.columns) for axis in grid.axes})
    define_records(folder, grid.dims, grid.shape, cell_chunks(grid.shape))


def stored_grid(folder: Folder) -> Grid:
    return Grid(
        tuple(
            Axis(dim, {name: folder.read(name) for name in names})
            for dim, names in folder.listed("parameters").items()
        )
    )


def cell_chunks(shape: Sequence[int]) -> tuple[int, ...]:
    """Chunks with even sides, so that a line in any direction reads few of them."""
    chunks = list(shape)
    while math.prod(chunks) > CELLS_PER_CHUNK:
        longest = chunks.index(max(chunks))
        chunks[longest] = -(-chunks[longest] // 2)
    return tuple(chunks)


def array_chunks(
    cells: Sequence[int], walk_order: Sequence[int], values_per_cell: int
) -> tuple[int, ...]:
    """Fewer cells to a chunk, lying along the walk, so that one save rewrites few chunks."""
    chunks = [1] * len(cells)
    room = max(VALUES_PER_ARRAY_CHUNK // values_per_cell, 1)
    for axis in reversed(walk_order):
        chunks[axis] = min(cells[axis], room)
        room //= chunks[axis]
    return tuple(chunks)
