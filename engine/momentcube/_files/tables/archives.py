"""The one table inside a zip or gzip file."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from momentcube._core.errors import InputError
from momentcube._core.limits import MOST_UNPACKED_BYTES

_NOT_DATA = re.compile(r"\.|read_?me|metadata|licen[cs]e|.*\.(pdf|md|html?|docx?)$", re.IGNORECASE)
# Workbooks are zip files too.
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


def unpack(data: bytes, path: Path) -> bytes:
    """What an archive holds, or else the data themselves."""
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as stream:
                return _read(stream, path)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if _PARTS_OF_A_WORKBOOK.isdisjoint(archive.namelist()):
                    with archive.open(_only_table(archive.namelist(), path)) as member:
                        return _read(member, path)
    # zipfile reports a password, or an unknown compression, as a RuntimeError.
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: not an xlsx workbook or an archive that can be unpacked ({error}). "
            "Download or save it again, or unpack it yourself."
        ) from None
    return data


def _only_table(names: list[str], path: Path) -> str:
    files = [name for name in names if not name.endswith("/")]
    tables = [name for name in files if not _NOT_DATA.match(PurePosixPath(name).name)]
    if len(tables) != 1:
        raise InputError(
            f"{path}: the archive holds {len(tables)} files that could be the table "
            f"({', '.join((tables or files)[:10])}). Unpack it, and name one."
        )
    return tables[0]


def _read(stream: IO[bytes] | gzip.GzipFile, path: Path) -> bytes:
    # Counting first keeps a file that is too large out of memory.
    size = 0
    while chunk := stream.read(2**24):
        size += len(chunk)
        if size > MOST_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to over {MOST_UNPACKED_BYTES:,} bytes, which is the limit. "
                "Save only the columns and rows that you need."
            )
    stream.seek(0)
    return stream.read()
