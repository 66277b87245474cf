"""Reading a store's chunks directly, which is several times faster than going through zarr."""

import os
from collections.abc import Mapping

import numpy as np

from momentcube._results.query.cube import Cube
from momentcube._store.reader import as_dataset
from momentcube._store.snapshot import Snapshot


class StoredCube(Cube):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.snapshot = Snapshot.of(path)
        super().__init__(as_dataset(self.snapshot))

    def fetch(self, name: str, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.snapshot.read(name, [indices[dim] for dim in self.dims])
