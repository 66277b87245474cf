"""Where a picture or a page goes. Only our own earlier output is replaced unasked."""

import contextlib
from pathlib import Path

from momentcube._core.errors import InputError
from momentcube._files.export.whole_file import replacing

MAKER = "momentcube plot"
_END_BYTES = 2**16  # a file names its maker near its start or, in a PDF, near its end


def beside(store: Path, suffix: str) -> Path:
    store = store.resolve() if store.name in ("", "..") else store
    return store.with_name(store.name.removesuffix(".zarr") + suffix)


def require_free(out: Path, store: Path, mark: bytes | None, remedy: str) -> None:
    """Refuse a file that lacks `mark`. With None, any file may be replaced."""
    has_folder = out.parent.is_dir() or out.parent.resolve() in store.resolve().parents
    if out.is_dir() or not has_folder:
        raise InputError(f"{out}: name a file in a folder that exists.")
    if out.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{out} would lie inside the store. Choose a place outside it.")
    if mark and out.exists() and not _bears(out, mark):
        raise InputError(f"{out} exists, and momentcube did not make it. {remedy}")


def _bears(path: Path, mark: bytes) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        start = file.read(_END_BYTES)
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        return mark in start or mark in file.read()
    return False


def write_whole(out: Path, content: bytes) -> None:
    with replacing(out) as partial:
        partial.write_bytes(content)
