"""Choosing the cells to audit: seeded, well spread, and with little memory on any grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momentcube._core.blocks import BlockResult
from momentcube._core.labelled_arrays import element_names
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.moment_values import numeric_moments
from momentcube._store.variable import ChunkIndex

_MOST_ELEMENTS = 200  # of one vector
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# The audit may stop after any of these batches. Past them, a random order is spread well enough.
_BATCHES = (3, 5, 8, 16, 32)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The cells that were solved from a warm start."""

    cells: np.ndarray  # a uniform sample of them
    count: int
    seconds: float  # that all of them took

    @classmethod
    def draw(
        cls,
        folder: Folder,
        picks: Sequence[np.ndarray],
        skipped: Mapping[ChunkIndex, np.ndarray],
        size: int,
        random: np.random.Generator,
    ) -> "Candidates":
        """Up to `size` cells at `picks`, but for those whose packed bits are set in `skipped`."""
        status, warm, times = (
            folder.variables[name] for name in ("status", "warm_started", "solve_seconds")
        )
        wanted = [np.isin(np.arange(n), p) for n, p in zip(status.shape, picks, strict=True)]
        cells, keys, count, seconds = np.empty(0, dtype=np.int64), np.empty(0), 0, 0.0
        for index in status.chunk_indices():
            region = status.region(index)
            fits = folder.read_region(warm, index) & (
                folder.read_region(status, index) == Status.OK
            )
            for axis, part in enumerate(region):
                fits[(slice(None),) * axis + (~wanted[axis][part],)] = False
            if index in skipped:
                fits &= np.unpackbits(skipped[index], count=fits.size).reshape(fits.shape) == 0
            where = [at + part.start for at, part in zip(np.nonzero(fits), region, strict=True)]
            count += len(where[0])
            seconds += float(folder.read_region(times, index)[fits].sum())
            cells = np.concatenate([cells, np.ravel_multi_index(where, status.shape)])
            keys = np.concatenate([keys, random.random(len(where[0]))])
            if len(cells) > size:
                kept = np.sort(np.argpartition(keys, size)[:size])
                cells, keys = cells[kept], keys[kept]
        return cls(cells, count, seconds)


def spread_order(positions: np.ndarray, random: np.random.Generator) -> Iterator[int]:
    """Every row once, starting with those nearest to a sequence of Latin hypercubes.

    Along each axis the targets follow the golden-ratio sequence, which leaves no wide gap.
    """
    if not len(positions):
        return
    spans = np.ptp(positions, axis=0)
    unit = (positions - positions.min(axis=0)) / np.where(spans > 0, spans, 1)
    steps = np.arange(sum(_BATCHES))[:, None] * _GOLDEN_RATIO
    sequence = (steps + random.random(unit.shape[1])) % 1
    batches = np.split(sequence, np.cumsum(_BATCHES)[:-1])
    targets = np.concatenate([random.permuted(batch, axis=0) for batch in batches])
    is_free = np.ones(len(unit), dtype=bool)
    for target in targets[: len(unit)]:
        row = int(np.where(is_free, np.square(unit - target).sum(axis=1), np.inf).argmin())
        is_free[row] = False
        yield row
    yield from random.permutation(np.flatnonzero(is_free)).tolist()


def read_cells(folder: Folder, names: Sequence[str], cells: np.ndarray) -> dict[str, np.ndarray]:
    """Each variable at scattered `cells`, reading a chunk at most once."""
    where = np.column_stack(np.unravel_index(cells, folder.variables["status"].shape))
    rank, found = where.shape[1], {}
    for name in names:
        variable = folder.variables[name]
        values = found[name] = np.empty((len(cells), *variable.shape[rank:]))
        owners, inside = np.divmod(where, variable.chunks[:rank])
        for owner in np.unique(owners, axis=0):
            rows = (owners == owner).all(axis=1)
            index = (*owner.tolist(), *[0] * (values.ndim - 1))
            values[rows] = folder.read_chunk(variable, index)[tuple(inside[rows].T)]
    return found


def compared_in_store(folder: Folder, cells: np.ndarray) -> dict[str, np.ndarray]:
    """The moments that an audit compares, at `cells`."""
    moments = numeric_moments(folder)
    found: dict[str, np.ndarray] = {}
    for name, values in read_cells(folder, list(moments), cells).items():
        table = values.reshape(len(cells), -1)
        found |= {moments[name][at]: table[:, at] for at in _compared_elements(table.shape[1])}
    return found


def compared_in_result(result: BlockResult, place: int) -> dict[str, float]:
    found = {name: float(values[place]) for name, values in result.moments.items()}
    for name, entries in result.vectors.items():
        for layout, values in ((layout, v) for row, layout, v in entries if row == place):
            names = element_names(name, layout)
            found |= {names[at]: values.item(at) for at in _compared_elements(values.size)}
    return found


def _compared_elements(count: int) -> list[int]:
    return list(np.linspace(0, count - 1, min(count, _MOST_ELEMENTS)).round().astype(int).tolist())
