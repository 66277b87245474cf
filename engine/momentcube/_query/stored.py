"""Reading a store's chunks directly, which is several times faster than going through zarr."""

import os
from collections.abc import Mapping

import numpy as np

from momentcube._errors import StoreError, as_path
from momentcube._query.cube import Cube
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.reader import open_store
from momentcube._store.variable import ChunkIndex, DamagedChunk, Variable


class _StrictFolder(Folder):
    def read_chunk(self, variable: Variable, index: ChunkIndex) -> np.ndarray:
        # A moment's chunk is written before its status, so here its absence cannot mean NaN.
        is_lost = (
            not self.has_chunk(variable, index)
            and variable.name in self.listed("moments")
            and self.has_chunk(self.variables["status"], index)
            and not self.has_chunk(variable, index)  # unless both have only just been written
        )
        if is_lost:
            raise DamagedChunk(self.path / variable.key(index), "is missing")
        return super().read_chunk(variable, index)


class StoredCube(Cube):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = as_path(path, "store").resolve()
        self._layout = self._read_layout()
        super().__init__(open_store(self._path))
        self._folder = _StrictFolder.open(self._path)

    def _read_layout(self) -> bytes | None:
        file = self._path / RUN_FOLDER / "layout"
        return file.read_bytes() if file.is_file() else None

    def fetch(self, name: str, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        try:
            return self._folder.read(name, [indices[dim] for dim in self.dims])
        finally:
            if self._read_layout() != self._layout:
                raise StoreError(f"{self._path} was replaced while it was being read. Ask again.")
