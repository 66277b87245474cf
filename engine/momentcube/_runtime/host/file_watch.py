"""Noticing which files a worker's solves write, since other workers may write the same ones.

Python's audit events name the files that Python itself opens. What programs and compiled code
write is found by listing folders before and after, which cannot tell who wrote it.
"""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from momentcube._core.blocks import FileWrite
from momentcube._runtime.host.folder_listing import Listing, Rewrites, list_folder
from momentcube._runtime.host.private_folder import PrivateFolder

_STARTS_A_PROGRAM = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"})
_EVENTS = _STARTS_A_PROGRAM | {"open", "os.rename", "sqlite3.connect"}
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC
_BLOCKS_ALWAYS_LISTED = 3
_LISTING_SHARE = 0.02  # of the time, after those blocks
_MOST_FOLDERS_LISTED = 4


class _Activity:
    """What one block did with files."""

    def __init__(self) -> None:
        self.read: set[Path] = set()  # by the solve that is running
        self.written: dict[Path, bool] = {}  # and whether by a relative name
        self.read_back: set[Path] = set()
        self.updated: set[Path] = set()  # read first, so perhaps collecting every solve's results
        self.started_a_program = False
        self.listings: dict[Path, Listing] = {}
        self.shared_workplaces: set[Path] = set()  # of programs; no private folder would help


class FileWatch:
    """There is one in a process, for good: Python cannot remove an audit hook."""

    def __init__(self, private_root: Path) -> None:
        self._home = Path.cwd()
        self._private = PrivateFolder(self._home, private_root)
        self._rewrites = Rewrites()
        self._block = _Activity()
        self._blocks = 0
        self._is_listening = False
        self._began, self._listing_seconds = time.perf_counter(), 0.0
        self._shared_on_purpose: set[Path] = set()  # logs and databases
        sys.addaudithook(self._hear)

    def next_solve(self) -> None:
        self._block.read.clear()

    @contextlib.contextmanager
    def watching(self, scratch: frozenset[str] | None) -> Iterator[dict[str, FileWrite]]:
        """Watch one block, in a private folder if `scratch` is given. Yields what it will find."""
        found: dict[str, FileWrite] = {}
        known = frozenset(map(Path, scratch or ()))
        self._block, self._blocks = _Activity(), self._blocks + 1
        if not self._private.enter(None if scratch is None else known):
            found |= dict.fromkeys(scratch or [""], FileWrite(can_be_private=False))
        if self._blocks <= _BLOCKS_ALWAYS_LISTED:
            self._list_before(self._home)
        self._is_listening = True
        try:
            yield found
        finally:
            self._is_listening = False
        writes = dict(self._writes_listed(known)) | dict(self._writes_heard(known))
        saved = dict.fromkeys(self._private.publish(self._block.written), FileWrite())
        for path, write in (saved | writes).items():
            if path not in self._shared_on_purpose:
                found.setdefault(str(path), write)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not self._is_listening:
            return
        self._is_listening = False
        try:
            with contextlib.suppress(OSError, TypeError, ValueError):  # a file descriptor, say
                if event in _STARTS_A_PROGRAM:
                    self._note_program(arguments[2] if event == "subprocess.Popen" else None)
                elif event == "open":
                    self._note_file(os.fsdecode(arguments[0]), arguments[2])
                elif event == "os.rename":
                    self._note_file(os.fsdecode(arguments[1]), os.O_TRUNC)
                elif arguments[0] not in ("", ":memory:"):
                    self._note_file(os.fsdecode(arguments[0]), os.O_APPEND)
        finally:
            self._is_listening = True

    def _note_program(self, workplace: Any) -> None:
        self._block.started_a_program = True
        folder = Path(os.fsdecode(workplace or ".")).resolve()
        if self._private.holds(folder) or self._could_be_private(folder):
            self._list_before(self._home)
        else:
            self._block.shared_workplaces.add(folder)
            self._list_before(folder)

    def _could_be_private(self, path: Path) -> bool:
        return not self._private.is_entered and path.is_relative_to(self._home)

    def _note_file(self, name: str, flags: int) -> None:
        is_import = "__pycache__" in name or (name.endswith(".py") and not flags & _WRITING)
        if is_import or name.endswith((".lock", ".nbi", ".nbc")):
            return
        block, path = self._block, Path(name).resolve()
        if flags & os.O_APPEND:
            if path not in block.written:
                self._shared_on_purpose.add(self._private.share(path))
        elif flags & os.O_TRUNC:
            if path in block.read:
                block.updated.add(path)
            block.written[path] = not Path(name).is_absolute()
            self._shared_on_purpose.discard(self._private.real(path))
        elif flags & _WRITING:  # a marker, a lock, or one part of a large array
            self._shared_on_purpose.add(path)
        elif path in block.written:
            block.read_back.add(path)
        elif path.exists():
            block.read.add(path)

    def _writes_heard(self, known: frozenset[Path]) -> Iterator[tuple[Path, FileWrite]]:
        block = self._block
        for path, is_relative in block.written.items():
            real = self._private.real(path)
            parts = real.relative_to(self._home).parts if self._home in real.parents else real.parts
            if any(part.startswith(".") for part in parts[:-1]) or real.is_char_device():
                continue  # libraries' caches, and /dev/null
            if self._private.holds(path) and real in known and path not in block.updated:
                continue
            # Compiled code reads unheard, and nearly always by a relative name.
            is_input = is_relative or block.started_a_program or path in block.read_back
            if is_input or path in block.updated:
                can_move = is_relative or self._private.holds(path) or self._home in real.parents
                can_move &= real not in known and path not in block.updated
                yield real, FileWrite(can_be_private=can_move)

    def _list_before(self, folder: Path) -> None:
        listings, elapsed = self._block.listings, time.perf_counter() - self._began
        is_affordable = self._listing_seconds < _LISTING_SHARE * elapsed
        is_due = self._blocks <= _BLOCKS_ALWAYS_LISTED or is_affordable
        if is_due and folder not in listings and len(listings) < _MOST_FOLDERS_LISTED:
            listings[folder] = self._list(folder)

    def _list(self, folder: Path) -> Listing:
        started = time.perf_counter()
        listing = list_folder(folder)
        self._listing_seconds += time.perf_counter() - started
        return listing

    def _writes_listed(self, known: frozenset[Path]) -> Iterator[tuple[Path, FileWrite]]:
        block = self._block
        is_likely_ours = block.started_a_program and not self._private.is_entered
        for folder, before in block.listings.items():
            can_move = folder not in block.shared_workplaces
            for path, when in self._rewrites.between(before, self._list(folder)):
                is_published = path in known and can_move
                # Saving any file whole, through a temporary one, changes its folder too.
                is_inconclusive = path.is_dir() and not (is_likely_ours and can_move)
                if not (path in block.written or is_published or is_inconclusive):
                    yield path, FileWrite(can_move, None if is_likely_ours and can_move else when)
