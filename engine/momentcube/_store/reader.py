"""Opening a store as a lazy dataset that refuses to read anything wrong."""

import os
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import LocalStore

from momentcube._errors import StoreError, as_path
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.variable import DamagedChunk, verify_chunk


class _CheckedStore(LocalStore):
    """Names a damaged or missing chunk, and notices when the store is replaced under a reader."""

    def __init__(self, root: Path | str, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._layout = self._read_layout()
        self._moments = set(Folder.open(self.root).listed("moments"))

    def _read_layout(self) -> bytes | None:
        try:
            return (self.root / RUN_FOLDER / "layout").read_bytes()
        except OSError:
            return None

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        name, _, file = key.partition("/")
        is_due = name in self._moments and (self.root / "status" / file).exists()
        content = await super().get(key, prototype, byte_range)
        if self._read_layout() != self._layout:
            raise StoreError(f"{self.root} has been replaced since it was opened. Open it again.")
        if file.startswith("c.") and byte_range is None:
            if content is not None:
                verify_chunk(content.to_bytes(), self.root / key)
            elif is_due:
                raise DamagedChunk(self.root / key, "is missing")
        return content


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of any kind, lazily. This needs no model and runs no code."""
    folder = Folder.open(as_path(path, "store").resolve())
    dataset = xr.open_zarr(
        _CheckedStore(folder.path),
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
