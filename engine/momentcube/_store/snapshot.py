"""The one guard beneath every reader: a value is read only if a status vouches for it."""

import os
from typing import Any, Self

import numpy as np

from momentcube._core.errors import as_path
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import ChunkIndex, Variable


class Snapshot(Folder):
    """Keeps each cell's status as it was before any of the cell's values was read.

    So what is read agrees with itself, in whatever order it is read and although a run is writing.
    A lost or damaged chunk is an error, and an output written ahead of its status reads as NaN.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._kept: dict[str, bytes | None] = {}
        self._outputs = {*self.listed("moments"), *self.listed("arrays")}

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self:
        return cls.open(as_path(path, "store").resolve())

    def read_file(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        if variable.name not in ("status", "arrays_stored"):
            return super().read_file(variable, index)
        if variable.name == "arrays_stored":  # it is written first, so it must be read second
            self.read_file(self.variables["status"], index)
        key = variable.key(index)
        if key in self._kept:
            return self._kept[key]
        return self._kept.setdefault(key, super().read_file(variable, index))

    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        if variable.name in ("status", "arrays_stored") or not self.is_per_cell(variable):
            return super().read_chunk(variable, index)
        solved = self.solved_cells(variable, index)
        chunk = super().read_chunk(variable, index)
        if variable.name in self._outputs:
            solved &= self.read_box(self.variables["status"], variable.region(index)) == Status.OK
            chunk[variable.inside(index)][~solved] = np.nan
        return chunk
