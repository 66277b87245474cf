"""Writing files so that a kill or a power cut leaves the old content or the new, whole."""

import contextlib
import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from momentcube._core.errors import StoreError

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a full disk or a read-only folder by the file's name."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror or error}. What was saved before is intact; "
            "put that right and run the study again."
        ) from None


def replace_file(path: Path, content: bytes, *, durable: bool = True) -> None:
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise


def copy_file(source: str | Path, target: str | Path) -> None:
    shutil.copy2(source, target, follow_symlinks=False)
    sync_folder(Path(target))  # which syncs a file just as well


def sync_folder(path: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can open or sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def sibling(store: Path, purpose: str) -> Path:
    """A hidden neighbour of the store: its `lock`, its `new` version or its `old` one."""
    return store.with_name(f".{store.name}.{purpose}")


def swap_in(store: Path) -> None:
    """Put the finished `new` sibling in the store's place."""
    new, old = sibling(store, "new"), sibling(store, "old")
    with writing(store):
        if not store.exists():
            new.rename(store)
        elif not _exchange(new, store):
            store.rename(old)
            new.rename(store)
        sync_folder(store.parent)
    finish_swap(store)


def finish_swap(store: Path) -> None:
    """Clear up after a swap, or undo one that was cut short. The caller holds the lock."""
    old = sibling(store, "old")
    if old.exists() and not store.exists():
        with writing(store):
            old.rename(store)
    for leftover in (old, sibling(store, "new")):
        shutil.rmtree(leftover, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform != "linux":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    arguments = (_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE)
    return renameat2 is not None and renameat2(*arguments) == 0
