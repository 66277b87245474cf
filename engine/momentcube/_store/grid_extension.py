"""Growing a stored cube to hold a new grid, keeping every cell that it has."""

import shutil
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from momentcube._core.grid import Axis, Grid, is_categorical
from momentcube._store.atomic_writes import copy_file, writing
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.lock import LockedStore
from momentcube._store.schema import array_chunks, define_grid, stored_grid
from momentcube._store.variable import Variable
from momentcube.contract import Parameter

_SAME_LABEL = 1e-14  # relative; two ways of computing one third


def locate(wanted: Axis, within: Axis) -> np.ndarray:
    """The index in `within` of each label of `wanted`, or -1."""
    if not wanted.is_point_list:
        labels, known = wanted.columns[wanted.name], within.columns[wanted.name]
        if not (is_categorical(labels) or is_categorical(known)):
            return _locate_numbers(labels, known)

    def rows(axis: Axis) -> list[tuple[object, ...]]:
        return list(zip(*(axis.columns[name].tolist() for name in within.columns), strict=True))

    index_of = {row: index for index, row in enumerate(rows(within))}
    return np.array([index_of.get(row, -1) for row in rows(wanted)], dtype=np.int64)


def _locate_numbers(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    order = np.argsort(known)
    above = np.searchsorted(known, labels, sorter=order)
    neighbours = [order[np.clip(above - step, 0, len(known) - 1)] for step in (0, 1)]
    found = np.where(known[neighbours[0]] == labels, neighbours[0], -1)
    if labels.dtype.kind == known.dtype.kind == "f":
        for neighbour in neighbours:
            close = np.isclose(labels, known[neighbour], rtol=_SAME_LABEL, atol=0)
            rows = np.flatnonzero(close & (found < 0) & ~np.isin(neighbour, found))
            rows = rows[np.unique(neighbour[rows], return_index=True)[1]]
            found[rows] = neighbour[rows]
    return found


def merge_axes(stored: Axis, wanted: Axis) -> Axis:
    """An axis with the labels of both. It is `stored` itself if that has them all."""
    found = locate(wanted, stored)
    if (found >= 0).all():
        return stored
    added = wanted.take(np.flatnonzero(found < 0))
    joined = Axis(
        stored.name,
        {name: np.concatenate([old, added.columns[name]]) for name, old in stored.columns.items()},
    )
    if len(joined) == len(wanted):
        return joined.take(locate(wanted, joined))
    labels = stored.columns.get(stored.name)
    if labels is not None and not is_categorical(labels) and (np.diff(labels) > 0).all():
        return joined.take(np.argsort(joined.columns[stored.name]))
    return joined


def extend(
    store: LockedStore, old: Folder, grid: Grid, parameters: Mapping[str, Parameter]
) -> Folder:
    """Copy the store onto `grid` beside itself, then swap the two."""
    new = store.draft(old.attrs)
    define_grid(new, grid, parameters)
    pairs = zip(grid.axes, stored_grid(old).axes, strict=True)
    sources = [locate(axis, stored) for axis, stored in pairs]
    cells = new.variables["status"]
    per_cell = [name for name, variable in old.variables.items() if old.is_per_cell(variable)]
    for name, variable in old.variables.items():
        if name in per_cell:
            inner = variable.shape[len(grid.dims) :]
            chunks = cells.chunks
            if name in old.listed("arrays"):
                chunks = array_chunks(chunks, grid.walk_order, int(np.prod(inner)))
            new.define(replace(variable, shape=grid.shape + inner, chunks=chunks + inner))
        elif name not in new.variables:
            new.define(variable)
            _copy(old, new, name)
    for name in per_cell:
        _copy_cells(old, new, new.variables[name], sources)
    for entry in [*old.path.iterdir(), *(old.path / RUN_FOLDER).glob("*")]:
        relative = entry.relative_to(old.path)
        if not (new.path / relative).exists() and entry.name != "zarr.json":
            _copy(old, new, str(relative))  # the journal, and whatever the user keeps here
    new.sync([*new.variables, RUN_FOLDER])
    return store.publish(new)


def _copy_cells(old: Folder, new: Folder, variable: Variable, sources: list[np.ndarray]) -> None:
    for index in variable.chunk_indices():
        picks = [
            source[part] for source, part in zip(sources, variable.region(index), strict=False)
        ]
        if old.read("status", picks).any():
            new.write_region(variable, index, old.read(variable.name, picks))


def _copy(old: Folder, new: Folder, relative: str) -> None:
    source, target = old.path / relative, new.path / relative
    with writing(target):
        if source.is_dir() and not source.is_symlink():
            shutil.copytree(source, target, True, copy_function=copy_file, dirs_exist_ok=True)
        else:
            copy_file(source, target)
