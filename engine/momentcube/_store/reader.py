"""Opening a store as a lazy dataset that refuses to read anything wrong."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from momentcube._errors import as_path
from momentcube._status import Status
from momentcube._store.folder import Folder, StoreReplaced
from momentcube._store.variable import ChunkIndex, Variable, verify_chunk


class _Snapshot(Folder):
    """Keeps each cell's status as it was before any of the cell's values was read.

    So what is read agrees with itself, in whatever order it is read and although a run is writing.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._kept: dict[str, bytes | None] = {}

    def read_file(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        if variable.name not in ("status", "arrays_stored"):
            return super().read_file(variable, index)
        if variable.name == "arrays_stored":  # it is written first, so it must be read second
            self.read_file(self.variables["status"], index)
        key = variable.key(index)
        if key in self._kept:
            return self._kept[key]
        return self._kept.setdefault(key, super().read_file(variable, index))

    def vouched_content(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        """A chunk's file, without any output that was written ahead of its status."""
        is_vouched = variable.name != "status" and self.is_per_cell(variable)
        solved = self.solved_cells(variable, index) if is_vouched else np.array(True)
        content, path = self.read_content(variable, index), self.path / variable.key(index)
        if content is None:
            return None
        verify_chunk(content, path)
        if variable.name not in (*self.listed("moments"), *self.listed("arrays")):
            return content
        solved &= self.read_box(self.variables["status"], variable.region(index)) == Status.OK
        if solved.all():
            return content
        chunk = variable.decode(content, path)
        values = chunk[variable.inside(index)]
        if np.isnan(values[~solved]).all():
            return content
        values[~solved] = np.nan
        return variable.encode(chunk)


class _CheckedStore(LocalStore):
    """Gives zarr a snapshot's chunks in place of the files themselves."""

    snapshot: _Snapshot

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        name, _, file = key.partition("/")
        content: bytes | None
        if key == "zarr.json":
            content = self.snapshot.description()
        elif name in self.snapshot.variables and file.startswith("c.") and byte_range is None:
            index = tuple(map(int, file.split(".")[1:]))
            content = self.snapshot.vouched_content(self.snapshot.variables[name], index)
        else:
            return await super().get(key, prototype, byte_range)
        return content and (prototype or default_buffer_prototype()).buffer.from_bytes(content)


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of any kind, lazily. This needs no model and runs no code."""
    place = as_path(path, "store").resolve()
    try:
        return _open(place)
    except StoreReplaced:  # by a grid extension, while the labels were being read
        return _open(place)


def _open(path: Path) -> xr.Dataset:
    folder = _Snapshot.open(path)
    store = _CheckedStore(folder.path, read_only=True)
    store.snapshot = folder
    dataset = xr.open_zarr(
        store,
        consolidated=True,
        zarr_format=3,
        chunks=None,
        decode_times=False,
        decode_timedelta=False,
    )
    outputs = [*folder.listed("moments"), *folder.listed("arrays")]
    names = [name for name in dict.fromkeys([*outputs, *folder.variables]) if name in dataset]
    ordered = dataset[[name for name in names if name in dataset.variables]]
    for variable in ordered.variables.values():
        variable.encoding = {}  # ours would get in the way of saving a selection elsewhere
    return ordered
