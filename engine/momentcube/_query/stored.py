"""Reading a store's chunks directly, which is several times faster than going through zarr."""

import os
from collections.abc import Mapping

import numpy as np

from momentcube._errors import as_path
from momentcube._query.cube import Cube
from momentcube._store.folder import Folder
from momentcube._store.reader import open_store


class StoredCube(Cube):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        place = as_path(path, "store").resolve()
        earlier = Folder.open(place)
        super().__init__(open_store(place))
        self._folder = Folder.open(place)  # last, so that it has all that the dataset lists
        # This read fails if the grid grew in between, which would put old labels on new cells.
        earlier.read_file(earlier.variables["status"], (0,) * len(self.dims))

    def fetch(self, name: str, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        return self._folder.read(name, [indices[dim] for dim in self.dims])
