"""Growing a stored cube to hold a new grid, keeping every cell that it has."""

from collections.abc import Mapping

import numpy as np

from momentcube._core.grid import Axis, Grid, is_categorical
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.rewriting import copy_store
from momentcube._store.schema import define_grid, stored_grid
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
    copy_store(old, new, [locate(axis, stored) for axis, stored in pairs], grid.walk_order)
    return store.publish(new)
