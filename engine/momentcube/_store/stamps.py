"""The stamp that ends a chunk: which chunk it is, and which solves its values came from.

It is a skippable frame of Zstandard (RFC 8878, section 3.1.2), so other readers pass over it. It
is parsed from its end, so that it can be read without the values.
"""

import hashlib
import json
import os
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numcodecs import Zstd

from momentcube._store.variable import CHECKSUM_BYTES, ChunkIndex

MARK = np.dtype("<u2")
_ZSTD = Zstd(level=1, checksum=True)
_HEADER = struct.Struct("<II")  # the frame's magic number, and the length of the rest
_FOOTER = struct.Struct("<16sI4s")  # the identity, the length of the marks, and the tag
_MAGIC, _TAG = 0x184D2A50, b"mcst"
_USUAL_BYTES = 4096


def chunk_identity(store_id: str, name: str, index: ChunkIndex) -> bytes:
    described = json.dumps([store_id, name, [int(i) for i in index]])
    return hashlib.sha256(described.encode()).digest()[:16]


@dataclass(frozen=True)
class Stamp:
    identity: bytes
    packed_marks: bytes = b""

    @classmethod
    def of(cls, identity: bytes, marks: np.ndarray | None) -> "Stamp":
        if marks is None:
            return cls(identity)
        return cls(identity, bytes(_ZSTD.encode(np.ascontiguousarray(marks, MARK))))

    def marks(self, shape: tuple[int, ...]) -> np.ndarray | None:
        """One number for each of the chunk's cells, if the stamp has them and is whole."""
        if not self.packed_marks:
            return None
        try:
            return np.frombuffer(_ZSTD.decode(self.packed_marks), MARK).reshape(shape).copy()
        except (RuntimeError, ValueError, MemoryError):
            return None

    def frame(self) -> bytes:
        payload = self.packed_marks + _FOOTER.pack(self.identity, len(self.packed_marks), _TAG)
        return _HEADER.pack(_MAGIC, len(payload)) + payload


def _stamp_length(content: bytes) -> int:
    """How far from the end of a chunk's file its stamp begins, or 0 if it has none."""
    footer = content[-CHECKSUM_BYTES - _FOOTER.size : -CHECKSUM_BYTES]
    if len(footer) < _FOOTER.size or not footer.endswith(_TAG):
        return 0
    return int(_HEADER.size + _FOOTER.unpack(footer)[1] + _FOOTER.size + CHECKSUM_BYTES)


def find_stamp(content: bytes) -> Stamp | None:
    """The stamp in a chunk's file, or in the end of one."""
    length = _stamp_length(content)
    if not 0 < length <= len(content):
        return None
    frame = content[-length:-CHECKSUM_BYTES]
    if _HEADER.unpack_from(frame) != (_MAGIC, len(frame) - _HEADER.size):
        return None
    return Stamp(_FOOTER.unpack(frame[-_FOOTER.size :])[0], frame[_HEADER.size : -_FOOTER.size])


def compressed_values(content: bytes) -> bytes:
    return content[: -(_stamp_length(content) or CHECKSUM_BYTES)]


def read_stamp(path: Path) -> Stamp | None:
    """Whatever is wrong with the file is left for the reader of its values to report."""
    try:
        with path.open("rb", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _USUAL_BYTES, 0))
            end = file.readall()
            if (length := _stamp_length(end)) > len(end):
                file.seek(max(size - length, 0))
                end = file.readall()
    except OSError:
        return None
    return find_stamp(end)
