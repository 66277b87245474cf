"""Reading stored moments as numbers by name, with each element of a vector under its own."""

from collections.abc import Iterator, Sequence

import numpy as np

from momentcube._core.labelled_arrays import ArrayLayout, element_names
from momentcube._store.folder import Folder


def stored_layout(folder: Folder, name: str) -> ArrayLayout:
    """An output's own dimensions."""
    dims = folder.variables[name].dims[len(folder.variables["status"].dims) :]
    return ArrayLayout(dims, tuple(tuple(folder.read(dim).tolist()) for dim in dims))


def numeric_moments(folder: Folder) -> dict[str, Sequence[str]]:
    """The names of each one's elements. A single number is its own element."""
    numeric = [
        name for name in folder.listed("moments") if folder.variables[name].dtype.kind == "f"
    ]
    layouts = {name: stored_layout(folder, name) for name in numeric}
    return {n: element_names(n, layout) if layout.dims else [n] for n, layout in layouts.items()}


def read_moments(
    folder: Folder, rows: np.ndarray | None = None
) -> Iterator[tuple[str, np.ndarray]]:
    """From a store whose cells lie along one dimension."""
    for name, elements in numeric_moments(folder).items():
        values = folder.read(name, [] if rows is None else [rows])
        yield from zip(elements, values.reshape(len(values), len(elements)).T, strict=True)
