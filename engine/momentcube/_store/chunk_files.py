"""The files that hold a store's chunks: where each lies, and whether it belongs there."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from momentcube._core.errors import StoreError
from momentcube._store.atomic_writes import replace_file
from momentcube._store.folder_names import RUN_FOLDER
from momentcube._store.stamps import Stamp, chunk_identity, find_stamp, read_stamp
from momentcube._store.variable import (
    ChunkIndex,
    DamagedChunk,
    Variable,
    verify_chunk,
    with_checksum,
)


class StoreReplaced(StoreError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} has been replaced since it was opened. Open it again.")


class ChunkFiles:
    """The part of a `Folder` that knows nothing of which cells are solved."""

    def __init__(self, path: Path, attrs: Mapping[str, Any], *, durable: bool = True) -> None:
        self.path = path
        self.attrs = dict(attrs)
        self.variables: dict[str, Variable] = {}
        self.folders: dict[str, str] = {}  # by the variable's name
        self.durable = durable
        self._layout: bytes | None = None

    @property
    def format(self) -> int:
        return int(self.attrs["momentcube_format"])

    def _read_layout(self) -> bytes | None:
        try:
            return (self.path / RUN_FOLDER / "layout").read_bytes()
        except OSError:
            return None

    def dismiss_readers(self) -> None:
        """Make whoever opened the store earlier open it again."""
        layout = uuid.uuid4().hex.encode()
        replace_file(self.path / RUN_FOLDER / "layout", layout, durable=self.durable)
        self._layout = layout

    def check_not_replaced(self) -> None:
        if self._read_layout() != self._layout:
            raise StoreReplaced(self.path)

    def file(self, variable: Variable, index: ChunkIndex) -> Path:
        return self.path.joinpath(self.folders[variable.name], ".".join(["c", *map(str, index)]))

    def has_chunk(self, variable: Variable, index: ChunkIndex) -> bool:
        return self.file(variable, index).exists()

    def cell_shape(self, variable: Variable) -> tuple[int, ...]:
        """How the cells lie in one chunk of a per-cell variable."""
        return variable.chunks[: len(self.variables["status"].dims)]

    def read_file(self, variable: Variable, index: ChunkIndex) -> bytes | None:
        path = self.file(variable, index)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            content = None
        except OSError as error:
            raise StoreError(f"Cannot read {path}: {error.strerror}.") from None
        self.check_not_replaced()
        return content

    def _identity(self, variable: Variable, index: ChunkIndex) -> bytes:
        return chunk_identity(self.attrs.get("store_id", ""), variable.name, index)

    def _check_stamp(self, variable: Variable, index: ChunkIndex, content: bytes) -> None:
        stamp = find_stamp(content) if self.format > 1 else None
        if stamp and stamp.identity != self._identity(variable, index):
            problem = "belongs elsewhere, or to another version of the store"
            raise DamagedChunk(self.file(variable, index), problem)

    def verify(self, variable: Variable, index: ChunkIndex, content: bytes) -> None:
        verify_chunk(content, self.file(variable, index))
        self._check_stamp(variable, index, content)

    def decode(self, variable: Variable, index: ChunkIndex, content: bytes | None) -> np.ndarray:
        if content is None:
            return variable.blank_chunk()
        chunk = variable.decode(content, self.file(variable, index))
        self._check_stamp(variable, index, content)
        return chunk

    def read_marks(self, variable: Variable, index: ChunkIndex) -> np.ndarray | None:
        """None if the chunk has none, or is not sound."""
        stamp = read_stamp(self.file(variable, index)) if self.format > 1 else None
        if stamp is None or stamp.identity != self._identity(variable, index):
            return None
        return stamp.marks(self.cell_shape(variable))

    def write_stamped(
        self, variable: Variable, index: ChunkIndex, compressed: bytes, marks: np.ndarray | None
    ) -> None:
        if self.format > 1:
            compressed += Stamp.of(self._identity(variable, index), marks).frame()
        replace_file(self.file(variable, index), with_checksum(compressed), durable=self.durable)
