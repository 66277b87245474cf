"""The one guard beneath every reader: a value is read only if a status vouches for it."""

import os
from typing import Any, Self

import numpy as np

from momentcube._core.errors import as_path
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import ChunkIndex, Variable
from momentcube._store.vouching import unvouched_cells

_KEPT = ("status", "arrays_stored")  # in the order read, which is the reverse of that written


class Snapshot(Folder):
    """Keeps each cell's status as it was before any of the cell's values was read.

    So what is read agrees with itself, in whatever order it is read and although a run is writing.
    A lost or damaged chunk is an error, and an output written ahead of its status reads as NaN. A
    cell whose status was copied without its values is pending.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._kept: dict[ChunkIndex, dict[str, bytes | None]] = {}

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self:
        return cls.open(as_path(path, "store").resolve())

    def read_file(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        if variable.name not in _KEPT:
            return super().read_file(variable, index)
        if index not in self._kept:
            self._kept.setdefault(index, self._vouched_files(index))
        return self._kept[index][variable.name]

    def _vouched_files(self, index: ChunkIndex) -> dict[str, bytes | None]:
        kept = [self.variables[name] for name in _KEPT if name in self.variables]
        files = {variable.name: Folder.read_file(self, variable, index) for variable in kept}
        status, inside = kept[0], kept[0].inside(index)
        chunks = {v.name: self.decode(v, index, files[v.name]) for v in kept}
        codes = chunks["status"][inside]
        stored = chunks["arrays_stored"][inside] if "arrays_stored" in chunks else 0
        for _, cells in list(unvouched_cells(self, index, codes, stored)):
            codes[cells] = Status.PENDING
            files["status"] = None
        if files["status"] is None and codes.any():
            files["status"] = status.encode(chunks["status"])
        self.check_not_replaced()
        return files

    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        if variable.name in _KEPT or not self.is_saved_by_cell(variable):
            return super().read_chunk(variable, index)
        solved = self.solved_cells(variable, index)
        chunk = super().read_chunk(variable, index)
        if variable.name in self.outputs:
            solved &= self.read_box(self.variables["status"], variable.region(index)) == Status.OK
            chunk[variable.inside(index)][~solved] = variable.fill
        elif variable.dims == (variable.name,):
            chunk[variable.inside(index)] = variable.row_numbers(index)
        return chunk
