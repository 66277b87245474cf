"""Finding the files that were rewritten in a folder, by listing it before and after."""

import contextlib
import os
from collections import deque
from collections.abc import Iterator
from pathlib import Path

_MOST_ENTRIES = 2000
_DEEPEST = 3
_HEAD_BYTES = 4096
_FOLDER = -1  # in place of a size
_NOT_A_WORKPLACE = ("zarr.json", "pyvenv.cfg")

Listing = dict[Path, tuple[int, int]]  # when each entry last changed, and its size


def list_folder(top: Path) -> Listing:
    """The entries nearest the top, since the folder may be a whole home."""
    listing: Listing = {}
    queue = deque([(top, 0)])
    while queue and len(listing) < _MOST_ENTRIES:
        folder, depth = queue.popleft()
        if depth and any((folder / name).exists() for name in _NOT_A_WORKPLACE):
            continue
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            listing[folder] = folder.stat().st_mtime_ns, _FOLDER
            for entry in entries:
                if len(listing) >= _MOST_ENTRIES:
                    break
                if entry.is_dir(follow_symlinks=False):
                    if depth < _DEEPEST and not entry.name.startswith((".", "__")):
                        queue.append((Path(entry.path), depth + 1))
                elif entry.is_file(follow_symlinks=False):
                    with contextlib.suppress(OSError):
                        found = entry.stat()
                        listing[Path(entry.path)] = found.st_mtime_ns, found.st_size
    return listing


class Rewrites:
    """Tells a file that was written afresh from a log that grew."""

    def __init__(self) -> None:
        self._heads: dict[Path, bytes] = {}

    def between(self, before: Listing, after: Listing) -> Iterator[tuple[Path, int]]:
        """Each such file, and when. A folder stands for files that came and went in it."""
        is_whole = max(len(before), len(after)) < _MOST_ENTRIES
        gained_or_lost = {path.parent for path in before.keys() ^ after.keys()}
        for path, (changed, size) in after.items():
            was = before.get(path)
            if was == (changed, size) or (was is None and not is_whole):
                continue
            if size == _FOLDER:
                if was and path not in gained_or_lost:
                    yield path, changed
            elif not self._has_only_grown(path, was is not None and size > was[1]):
                yield path, changed

    def _has_only_grown(self, path: Path, is_larger: bool) -> bool:
        try:
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
        except OSError:
            return False
        earlier = self._heads.pop(path, b"")
        self._heads[path] = head
        if len(self._heads) > _MOST_ENTRIES:
            del self._heads[next(iter(self._heads))]
        return is_larger and head.startswith(earlier)
