"""Becoming a store's only writer."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from momentcube._core.errors import InputError, StoreError
from momentcube._store.atomic_writes import finish_swap, sibling, swap_in, writing
from momentcube._store.folder import Folder
from momentcube._store.root_file import NotAStore


@dataclass(frozen=True)
class LockedStore:
    path: Path
    shown_path: Path | None  # as the user wrote it; None for a temporary store

    @property
    def is_temporary(self) -> bool:
        return self.shown_path is None

    def existing(self) -> Folder | None:
        """The store that is there, or None if the place is free. Repair it before reading it."""
        if not self.path.exists() or (self.path.is_dir() and not any(self.path.iterdir())):
            return None
        try:
            return Folder.open(self.path, durable=not self.is_temporary, to_read=False)
        except NotAStore:
            raise InputError(
                f"{self.path} exists and is not a momentcube store, so it was left alone. "
                "Choose another place for the results."
            ) from None

    def open(self) -> Folder:
        return Folder.open(self.path, durable=not self.is_temporary)

    def draft(self, attrs: dict[str, object]) -> Folder:
        """A folder in which to build the store's next version, unseen."""
        return Folder.create(sibling(self.path, "new"), attrs, durable=not self.is_temporary)

    def publish(self, draft: Folder) -> Folder:
        draft.commit()
        swap_in(self.path)
        return self.open()


@contextlib.contextmanager
def lock_store(out: Path | None) -> Iterator[LockedStore]:
    """Lock `out`, or with None make a store that lasts only as long as the lock."""
    if out is None:
        with writing(Path("the temporary folder")):
            temporary = tempfile.TemporaryDirectory(prefix="momentcube-")
        with temporary as scratch:
            yield LockedStore(Path(scratch) / "results.zarr", None)
        return
    path = out.expanduser().resolve()
    if Path.cwd().is_relative_to(path):
        raise InputError(f"{path} holds the current folder. Name a new folder for the results.")
    # The system releases this lock when its holder dies. It lies outside the store, which a
    # grid extension replaces.
    file_lock = FileLock(sibling(path, "lock"))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            file_lock.acquire(timeout=0)
        except Timeout:
            raise StoreError(
                f"Another run is writing to {path}. Wait for it, or choose another place for the "
                "results."
            ) from None
    try:
        finish_swap(path)
        yield LockedStore(path, out)
    finally:
        finish_swap(path)
        with contextlib.suppress(OSError):  # filelock does not count a lock on a deleted file
            sibling(path, "lock").unlink()
        file_lock.release()
