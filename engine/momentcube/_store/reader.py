"""A snapshot of a store as a lazy xarray dataset."""

import json
import os
from collections.abc import Iterable
from typing import Any, NoReturn

import xarray as xr
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype

from momentcube._store.chunk_files import StoreReplaced
from momentcube._store.root_file import REAL_NAME
from momentcube._store.snapshot import Snapshot


class _SnapshotStore(Store):
    """Gives zarr a snapshot's chunks, uncompressed.

    It derives from none of zarr's own stores, so no version of zarr can read around the snapshot.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(read_only=True)
        self._snapshot = snapshot
        self._variables = {snapshot.folders[name]: v for name, v in snapshot.variables.items()}

    def __eq__(self, other: object) -> bool:
        return other is self

    def _description(self) -> bytes:
        root = json.loads(self._snapshot.description())
        for metadata in root["consolidated_metadata"]["metadata"].values():
            del metadata["codecs"][1:]
            metadata["attributes"].pop(REAL_NAME, None)
        return json.dumps(root).encode()

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        assert byte_range is None  # only shards are read in part
        folder, _, file = key.partition("/")
        if key == "zarr.json":
            content = self._description()
        elif file.startswith("c."):
            variable, index = self._variables[folder], tuple(map(int, file.split(".")[1:]))
            content = variable.to_bytes(self._snapshot.read_chunk(variable, index))
        else:
            return None
        return (prototype or default_buffer_prototype()).buffer.from_bytes(content)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self.get(key) is not None

    def _unsupported(self, *arguments: Any) -> NoReturn:
        raise NotImplementedError("a snapshot can only be read")

    set = delete = list = list_dir = list_prefix = _unsupported  # type: ignore[assignment]


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of any kind, lazily. This needs no model and runs no code."""
    try:
        return as_dataset(Snapshot.of(path))
    except StoreReplaced:  # by a grid extension, while the labels were being read
        return as_dataset(Snapshot.of(path))


def as_dataset(snapshot: Snapshot) -> xr.Dataset:
    dataset = xr.open_zarr(
        _SnapshotStore(snapshot),
        consolidated=True,
        zarr_format=3,
        chunks=None,
        decode_times=False,
        decode_timedelta=False,
    )
    dataset = dataset.rename({f: name for name, f in snapshot.folders.items() if f != name})
    dataset = dataset.set_coords(snapshot.parameters)
    outputs = [*snapshot.listed("moments"), *snapshot.listed("arrays")]
    names = [name for name in dict.fromkeys([*outputs, *snapshot.variables]) if name in dataset]
    ordered = dataset[[name for name in names if name in dataset.variables]]
    for variable in ordered.variables.values():
        variable.encoding = {}  # ours would get in the way of saving a selection elsewhere
    return ordered
