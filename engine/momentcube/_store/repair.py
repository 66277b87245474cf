"""Making a store sound before a run continues it. A kill at any step leaves it no worse."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import ChunkIndex, DamagedChunk, Variable, verify_chunk

_Chunk = tuple[Variable, ChunkIndex]


def repair(folder: Folder) -> list[Path]:
    """Make the cells of damaged or missing chunks pending again. Returns those chunks' files."""
    per_cell = [variable for variable in folder.variables.values() if folder.is_per_cell(variable)]
    _check_labels(folder, per_cell)
    for variable in per_cell:
        folder.restore_description(variable)
    status = folder.variables["status"]
    # The status says which other chunks are due, and `arrays_stored` which arrays.
    ranks = {"status": 0, "arrays_stored": 1}
    files = []
    for rank in range(3):
        group = [variable for variable in per_cell if ranks.get(variable.name, 2) == rank]
        damaged = [chunk for variable in group for chunk in _damaged(folder, variable)]
        for variable, index in damaged:
            if variable is not status:
                _reopen(folder, variable.region(index))
        if damaged:
            folder.sync(["status"])
            folder.dismiss_readers()  # who may remember these cells as ok
        for variable, index in damaged:
            _rewrite(folder, variable, index)
            files.append(folder.path / variable.key(index))
    for name in (*folder.listed("moments"), *folder.listed("arrays"), "message"):
        _clear_pending(folder, folder.variables[name])
    return files


def _check_labels(folder: Folder, per_cell: Iterable[Variable]) -> None:
    """Nothing else says which point a cell is, so damaged labels cannot be repaired."""
    dims = {dim for variable in per_cell for dim in variable.dims}
    for variable in folder.variables.values():
        if set(variable.dims) <= dims and not folder.is_per_cell(variable):
            try:
                folder.read(variable.name)
            except DamagedChunk as error:
                remedy = "start afresh with --overwrite"
                raise DamagedChunk(error.path, error.problem, remedy) from None


def _written(folder: Folder, variable: Variable) -> Iterator[ChunkIndex]:
    for file in (folder.path / variable.name).glob("c.*"):
        with contextlib.suppress(ValueError):  # a stray copy, such as a syncing tool leaves
            index = tuple(map(int, file.name.split(".")[1:]))
            if all(i < count for i, count in zip(index, variable.chunk_counts, strict=True)):
                yield index


def _damaged(folder: Folder, variable: Variable) -> Iterator[_Chunk]:
    due = () if variable.name == "status" else folder.due_chunks(variable)
    for index in sorted({*_written(folder, variable), *due}):
        try:
            verify_chunk(folder.read_file(variable, index) or b"", folder.path)
        except DamagedChunk:
            yield variable, index


def _reopen(folder: Folder, region: tuple[slice, ...]) -> None:
    """Make a box of cells pending. An array's chunk may straddle those of the status."""
    status = folder.variables["status"]
    for index in status.chunk_indices():
        overlap = tuple(
            slice(max(box.start - own.start, 0), max(min(box.stop, own.stop) - own.start, 0))
            for own, box in zip(status.region(index), region, strict=False)
        )
        if all(part.start < part.stop for part in overlap):
            chunk = folder.read_chunk(status, index)
            if chunk[overlap].any():
                chunk[overlap] = Status.PENDING
                folder.write_chunk(status, index, chunk)


def _rewrite(folder: Folder, variable: Variable, index: ChunkIndex) -> None:
    if variable.dims == (variable.name,):  # a calibration's row numbers
        (rows,) = variable.region(index)
        folder.write_region(variable, index, np.arange(rows.start, rows.stop))
    else:
        folder.write_blank(variable, index)


def _clear_pending(folder: Folder, variable: Variable) -> None:
    """Remove what was written for cells whose status never followed."""
    status = folder.variables["status"]
    for index in _written(folder, variable):
        pending = folder.read_box(status, variable.region(index)) == Status.PENDING
        if pending.any() and not folder.is_blank(variable, index):
            values = folder.read_region(variable, index)
            left = values[pending]
            if any(left) if variable.dtype.hasobject else not np.isnan(left).all():
                values[pending] = variable.fill
                folder.write_region(variable, index, values)
