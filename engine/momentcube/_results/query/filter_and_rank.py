"""Filtering and ranking cells a chunk at a time, so that only those kept take up memory."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from momentcube._results.query.cube import STATUS_LABELS, Cube, count_by_status
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import Selection, shape_of
from momentcube._store.schema import cell_chunks


@dataclass(frozen=True, eq=False)
class Found:
    rows: np.ndarray  # flat positions in the selection: nearest first, or else in its order
    distances: np.ndarray
    matches: int  # before any were cut to the top few
    status_counts: np.ndarray  # of every cell searched


def search(
    cube: Cube,
    selection: Selection,
    condition: Callable[[Cells], np.ndarray] | None,
    distance: Callable[[Cells], np.ndarray] | None,
    top: int | None,
) -> Found:
    shape = shape_of(selection)
    rows, distances = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    matches, counts = 0, np.zeros(len(STATUS_LABELS), dtype=np.int64)
    groups = [list(_groups(owners)) for owners in _chunk_numbers(cube, selection)]
    for positions in itertools.product(*groups):
        cells = Cells(cube, _part(selection, positions))
        counts += count_by_status(cells.status)
        keep = condition(cells) if condition else np.full(cells.status.shape, True)
        if not keep.any():
            continue
        how_far = distance(cells) if distance else np.zeros(keep.shape)
        keep = keep & np.isfinite(how_far)
        matches += int(keep.sum())
        flat = np.asarray(np.ravel_multi_index(np.ix_(*positions), shape) if shape else 0)
        flat, how_far = flat[keep], how_far[keep]
        if top is not None and len(flat) > top:
            near = np.flatnonzero(how_far <= np.partition(how_far, top - 1)[top - 1])
            best = near[np.argsort(how_far[near], kind="stable")[:top]]
            flat, how_far = flat[best], how_far[best]
        rows.append(flat)
        distances.append(how_far)
    flat, how_far = np.concatenate(rows), np.concatenate(distances)
    best = np.lexsort((flat, how_far))[:top]
    return Found(flat[best], how_far[best], matches, counts)


def positions_of(rows: np.ndarray, selection: Selection) -> tuple[np.ndarray, ...]:
    return np.unravel_index(rows, shape_of(selection)) if selection else ()


def gather(
    cube: Cube,
    selection: Selection,
    rows: np.ndarray,
    read: Callable[[Cells], dict[str, np.ndarray]],
) -> dict[str, np.ndarray]:
    """What `read` gives for scattered cells, with one entry for each of `rows`."""
    if not selection:
        return {name: values[None][rows] for name, values in read(Cells(cube, {})).items()}
    positions = positions_of(rows, selection)
    owners = [
        numbers[at] for numbers, at in zip(_chunk_numbers(cube, selection), positions, strict=True)
    ]
    chunk = np.ravel_multi_index(owners, [int(o.max(initial=0)) + 1 for o in owners])
    columns: dict[str, np.ndarray] = {}
    for members in _groups(chunk):
        distinct = [np.unique(at[members], return_inverse=True) for at in positions]
        cells = Cells(cube, _part(selection, tuple(at for at, _ in distinct)))
        for name, values in read(cells).items():
            picked = values[tuple(inverse for _, inverse in distinct)]
            if name not in columns:
                columns[name] = np.empty((len(rows), *picked.shape[1:]), dtype=picked.dtype)
            columns[name][members] = picked
    return columns


def _chunk_numbers(cube: Cube, selection: Selection) -> list[np.ndarray]:
    sides = cell_chunks(list(cube.sizes.values()))
    return [p.indices // max(side, 1) for p, side in zip(selection.values(), sides, strict=True)]


def _groups(owners: np.ndarray) -> Iterator[np.ndarray]:
    """The positions that share an owner, ascending. No owners make one empty group."""
    order = np.argsort(owners, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)


def _part(selection: Selection, positions: tuple[np.ndarray, ...]) -> Selection:
    return {dim: p.take(at) for (dim, p), at in zip(selection.items(), positions, strict=True)}
