"""One Zarr v3 array: its metadata and the encoding of its chunks.

We encode chunks ourselves because zarr cannot sync a file to disk before the status that vouches
for it, and so that the format does not move with zarr's defaults.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

from momentcube._core.errors import StoreError

ChunkIndex = tuple[int, ...]
_ZSTD = Zstd(level=1)
_CHECKSUM_BYTES = 4


class DamagedChunk(StoreError):
    def __init__(
        self,
        path: Path,
        problem: str = "is damaged",
        remedy: str = "run the study again to solve its cells anew",
    ) -> None:
        super().__init__(f"{path} {problem}. Restore it from a copy, or {remedy}.")
        self.path, self.problem = path, problem


def verify_chunk(content: bytes, path: Path) -> bytes:
    """The chunk without its checksum."""
    body, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    if not body or google_crc32c.value(body) != int.from_bytes(checksum, "little"):
        raise DamagedChunk(path)
    return body


@dataclass(frozen=True)
class Variable:
    """Text has the dtype `object`. An unwritten value is NaN, zero, false or empty."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def fill(self) -> Any:
        return {"O": "", "f": math.nan, "b": False}.get(self.dtype.kind, 0)

    def metadata(self) -> dict[str, Any]:
        is_text = self.dtype.hasobject
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "data_type": "string" if is_text else self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.dtype.kind == "f" else self.fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if is_text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "zstd", "configuration": {"level": _ZSTD.level, "checksum": False}},
                {"name": "crc32c"},
            ],
            "dimension_names": self.dims,
            "attributes": dict(self.attrs),
        }

    @classmethod
    def from_metadata(cls, name: str, metadata: Mapping[str, Any]) -> "Variable":
        data_type = metadata["data_type"]
        return cls(
            name=name,
            dims=tuple(metadata["dimension_names"]),
            shape=tuple(metadata["shape"]),
            chunks=tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=np.dtype(object if data_type == "string" else data_type),
            attrs=metadata.get("attributes", {}),
        )

    @property
    def chunk_counts(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def chunk_indices(self) -> Iterator[ChunkIndex]:
        return itertools.product(*map(range, self.chunk_counts))

    def region(self, index: ChunkIndex) -> tuple[slice, ...]:
        """The part of the array that a chunk holds. Chunks at the edges are padded beyond it."""
        return tuple(
            slice(i * chunk, min((i + 1) * chunk, size))
            for i, chunk, size in zip(index, self.chunks, self.shape, strict=True)
        )

    def key(self, index: ChunkIndex) -> str:
        return f"{self.name}/{'.'.join(['c', *map(str, index)])}"

    def blank_chunk(self) -> np.ndarray:
        return np.full(self.chunks, self.fill, dtype=self.dtype)

    @cached_property
    def blank_content(self) -> bytes:
        return self.encode(self.blank_chunk())

    def inside(self, index: ChunkIndex) -> tuple[slice, ...]:
        """The part of a chunk that is not padding."""
        return tuple(slice(part.stop - part.start) for part in self.region(index))

    def to_bytes(self, chunk: np.ndarray) -> bytes:
        if self.dtype.hasobject:
            return bytes(VLenUTF8().encode(chunk.ravel()))
        return chunk.astype(self.dtype.newbyteorder("<"), copy=False).tobytes()

    def encode(self, chunk: np.ndarray) -> bytes:
        body = bytes(_ZSTD.encode(self.to_bytes(chunk)))
        return body + google_crc32c.value(body).to_bytes(_CHECKSUM_BYTES, "little")

    def decode(self, content: bytes, path: Path) -> np.ndarray:
        raw = _ZSTD.decode(verify_chunk(content, path))
        if self.dtype.hasobject:
            flat = VLenUTF8().decode(raw)
        else:
            count = len(raw) // self.dtype.itemsize
            flat = np.frombuffer(raw, self.dtype.newbyteorder("<"), count).astype(self.dtype)
        if np.size(flat) != math.prod(self.chunks):  # another variable's file, or another grid's
            raise DamagedChunk(path)
        return np.asarray(flat).reshape(self.chunks)
