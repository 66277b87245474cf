"""One Zarr v3 array: its metadata and the encoding of its chunks.

We encode chunks ourselves because zarr cannot sync a file to disk before the status that vouches
for it, and so that the format does not move with zarr's defaults.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

from momentcube._core.errors import StoreError

ChunkIndex = tuple[int, ...]
Box = tuple[slice, ...]
_ZSTD = Zstd(level=1)
CHECKSUM_BYTES = 4


class DamagedChunk(StoreError):
    def __init__(
        self,
        path: Path,
        problem: str = "is damaged",
        remedy: str = "run the study again to solve its cells anew",
    ) -> None:
        super().__init__(f"{path} {problem}. Restore it from a copy, or {remedy}.")
        self.path, self.problem = path, problem


def with_checksum(body: bytes) -> bytes:
    return body + google_crc32c.value(body).to_bytes(CHECKSUM_BYTES, "little")


def verify_chunk(content: bytes, path: Path) -> bytes:
    """The chunk without its checksum."""
    body, checksum = content[:-CHECKSUM_BYTES], content[-CHECKSUM_BYTES:]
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

    def overlaps(self, box: Sequence[slice]) -> Iterator[tuple[ChunkIndex, Box, Box]]:
        """Each chunk that meets a box of cells, and where they meet: in it, and in the box."""
        sides = []
        for part, size in zip(box, self.chunks, strict=False):
            side = []
            for i in range(part.start // size, -(-part.stop // size)):
                start, stop = max(part.start, i * size), min(part.stop, (i + 1) * size)
                in_chunk = slice(start - i * size, stop - i * size)
                side.append((i, in_chunk, slice(start - part.start, stop - part.start)))
            sides.append(side)
        inner = (0,) * (len(self.dims) - len(sides))
        for meeting in itertools.product(*sides):
            index, within, in_box = zip(*meeting, strict=True)
            yield index + inner, within, in_box

    def row_numbers(self, index: ChunkIndex) -> np.ndarray:
        (rows,) = self.region(index)
        return np.arange(rows.start, rows.stop)

    def blank_chunk(self) -> np.ndarray:
        return np.full(self.chunks, self.fill, dtype=self.dtype)

    def padded(self, values: np.ndarray) -> np.ndarray:
        chunk = self.blank_chunk()
        chunk[tuple(map(slice, values.shape))] = values
        return chunk

    @cached_property
    def compressed_blank(self) -> bytes:
        return self.compress(self.blank_chunk())

    def inside(self, index: ChunkIndex) -> tuple[slice, ...]:
        """The part of a chunk that is not padding."""
        return tuple(slice(part.stop - part.start) for part in self.region(index))

    def to_bytes(self, chunk: np.ndarray) -> bytes:
        if self.dtype.hasobject:
            return bytes(VLenUTF8().encode(chunk.ravel()))
        return chunk.astype(self.dtype.newbyteorder("<"), copy=False).tobytes()

    def compress(self, chunk: np.ndarray) -> bytes:
        return bytes(_ZSTD.encode(self.to_bytes(chunk)))

    def encode(self, chunk: np.ndarray) -> bytes:
        """A chunk's file, without a stamp."""
        return with_checksum(self.compress(chunk))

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
