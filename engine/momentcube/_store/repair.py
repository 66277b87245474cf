"""Making a store sound before a run continues it. A kill at any step leaves it no worse."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from momentcube._core.status import Status
from momentcube._core.wording import run_option
from momentcube._store.atomic_writes import writing
from momentcube._store.folder import Folder
from momentcube._store.stamps import MARK
from momentcube._store.variable import ChunkIndex, DamagedChunk, Variable
from momentcube._store.vouching import blank_cells, unvouched_cells

_Chunk = tuple[Variable, ChunkIndex]


def repair(folder: Folder) -> list[Path]:
    """Make pending the cells that damaged, missing or outdated files lack. Returns those files."""
    folder.refuse_if_merged()
    per_cell = [variable for variable in folder.variables.values() if folder.is_per_cell(variable)]
    _check_labels(folder, per_cell)
    for variable in per_cell:
        folder.restore_description(variable)
    status = folder.variables["status"]
    saved = [variable for variable in per_cell if folder.is_saved_by_cell(variable)]
    # The status says which other chunks are due, and `arrays_stored` which arrays.
    ranks = {"status": 0, "arrays_stored": 1}
    files = []
    for rank in range(3):
        group = [variable for variable in saved if ranks.get(variable.name, 2) == rank]
        damaged = [chunk for variable in group for chunk in _damaged(folder, variable)]
        for variable, index in damaged:
            if variable is not status:
                _reopen(folder, variable.region(index))
        if damaged:
            folder.sync(["status"])
            folder.dismiss_readers()  # who may remember these cells as ok
        for variable, index in damaged:
            folder.write_blank(variable, index, np.zeros(folder.cell_shape(variable), MARK))
            files.append(folder.file(variable, index))
    files += _reopen_unvouched(folder)
    for variable in saved:
        if variable.name in folder.outputs or variable.name == "message":
            _clear_pending(folder, variable)
        elif variable.dims == (variable.name,):
            _mend_rows(folder, variable)
    return files


def _check_labels(folder: Folder, per_cell: Iterable[Variable]) -> None:
    """Nothing else says which point a cell is, so damaged labels cannot be repaired."""
    dims = {dim for variable in per_cell for dim in variable.dims}
    for variable in folder.variables.values():
        if set(variable.dims) <= dims and not folder.is_per_cell(variable):
            try:
                folder.read(variable.name)
            except DamagedChunk as error:
                remedy = f"start afresh with {run_option('overwrite')}"
                raise DamagedChunk(error.path, error.problem, remedy) from None


def _written(folder: Folder, variable: Variable) -> Iterator[ChunkIndex]:
    for file in (folder.path / folder.folders[variable.name]).glob("c.*"):
        with contextlib.suppress(ValueError):  # a stray copy, such as a syncing tool leaves
            index = tuple(map(int, file.name.split(".")[1:]))
            if all(i < count for i, count in zip(index, variable.chunk_counts, strict=True)):
                yield index


def _damaged(folder: Folder, variable: Variable) -> Iterator[_Chunk]:
    due = () if variable.name == "status" else folder.due_chunks(variable)
    for index in sorted({*_written(folder, variable), *due}):
        try:
            folder.verify(variable, index, folder.read_file(variable, index) or b"")
        except DamagedChunk:
            yield variable, index


def _reopen(folder: Folder, region: tuple[slice, ...]) -> None:
    """Make a box of cells pending. An array's chunk may straddle those of the status."""
    status = folder.variables["status"]
    for index, overlap, _ in status.overlaps(region):
        chunk = folder.read_chunk(status, index)
        if chunk[overlap].any():
            chunk[overlap] = Status.PENDING
            folder.write_chunk(status, index, chunk)


def _reopen_unvouched(folder: Folder) -> list[Path]:
    status, arrays_stored = folder.variables["status"], folder.variables.get("arrays_stored")
    files = []
    for index in sorted(_written(folder, status)):
        codes = folder.read_region(status, index)
        stored = folder.read_region(arrays_stored, index) if arrays_stored else 0
        found = list(unvouched_cells(folder, index, codes, stored))
        if folder.format == 1 and (blank := blank_cells(folder, index, codes)).any():
            found.append((folder.file(status, index), blank))
        for file, cells in found:
            codes[cells] = Status.PENDING
            files.append(file)
        if found:
            folder.write_region(status, index, codes)
    if files:
        folder.sync(["status"])
        folder.dismiss_readers()
    return list(dict.fromkeys(files))


def _mend_rows(folder: Folder, numbers: Variable) -> None:
    """Number a calibration's rows, and drop the status of any that its root has not heard of."""
    status = folder.variables["status"]
    for index in numbers.chunk_indices():
        if not np.array_equal(folder.read_region(numbers, index), numbers.row_numbers(index)):
            marks = folder.marks_due(numbers, index)
            folder.write_region(numbers, index, numbers.row_numbers(index), marks)
        codes = folder.read_region(status, index)
        if folder.read_chunk(status, index)[len(codes) :].any():
            folder.write_region(status, index, codes)
    for variable in filter(folder.is_saved_by_cell, folder.variables.values()):
        known = {folder.file(variable, index) for index in variable.chunk_indices()}
        for file in set((folder.path / folder.folders[variable.name]).glob("c.*")) - known:
            if file.name.replace(".", "")[1:].isdigit():
                with writing(file):
                    file.unlink()


def _clear_pending(folder: Folder, variable: Variable) -> None:
    """Remove what was written for cells whose status never followed."""
    status = folder.variables["status"]
    for index in _written(folder, variable):
        pending = folder.read_box(status, variable.region(index)) == Status.PENDING
        if pending.any() and not folder.is_blank(variable, index):
            values = folder.read_region(variable, index)
            left = values[pending]
            if any(left.flat) if variable.dtype.hasobject else not np.isnan(left).all():
                values[pending] = variable.fill
                folder.write_region(variable, index, values, folder.marks_due(variable, index))
