"""Finding the cells whose status and values were not saved together.

A store that is copied during a run has files of different ages. Each chunk of values marks its
cells with the status that they were saved for. The chunk of statuses marks them with the number
of outputs then defined, which an older root `zarr.json` falls short of.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import ChunkIndex


def unvouched_cells(
    folder: Folder, index: ChunkIndex, codes: np.ndarray, arrays_stored: np.ndarray | int
) -> Iterator[tuple[Path, np.ndarray]]:
    """Each file at odds with `codes`, one chunk of the status, and the cells at which it is."""
    status = folder.variables["status"]
    is_solved = codes != Status.PENDING
    if folder.format == 1 or not is_solved.any():
        return
    outputs = folder.read_marks(status, index)
    if outputs is not None:
        lacking = is_solved & (outputs[status.inside(index)] > folder.output_count)
        if lacking.any():
            yield folder.path / "zarr.json", lacking
    for variable in folder.variables.values():
        if variable is status or not folder.is_saved_by_cell(variable):
            continue
        due = folder.written_where(variable, codes, arrays_stored)
        for chunk, in_chunk, in_status in variable.overlaps(status.region(index)):
            marks = folder.read_marks(variable, chunk) if due[in_status].any() else None
            if marks is None:
                continue
            differs = due[in_status] & (marks[in_chunk] != codes[in_status])
            if differs.any():
                cells = np.zeros_like(due)
                cells[in_status] = differs
                yield folder.file(variable, chunk), cells


def blank_cells(folder: Folder, index: ChunkIndex, codes: np.ndarray) -> np.ndarray:
    """Format 1 has no marks. There, the sign is an `ok` cell without a time, point or moment."""
    region = folder.variables["status"].region(index)

    def is_nan(name: str) -> np.ndarray:
        return np.asarray(np.isnan(folder.read_box(folder.variables[name], region)))

    is_ok = codes == Status.OK
    moments = folder.listed("moments")
    blank = is_ok & bool(moments or not folder.listed("arrays"))
    for name in moments:
        if blank.any():
            blank &= is_nan(name)
    free = [name for name in folder.parameters if folder.is_per_cell(folder.variables[name])]
    for name in ("solve_seconds", *free):
        blank |= is_ok & is_nan(name)
    return np.asarray(blank)
