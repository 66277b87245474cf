"""Ending a worker whose solve overruns, and leaving a note of where it was when it died.

Nothing in Python can interrupt a compiled loop, but `faulthandler`'s timer is a C thread that
needs no interpreter lock. The note is a small file on the worker's own machine.
"""

import contextlib
import faulthandler
import mmap
import os
import shutil
import struct
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from momentcube._core.worker_mark import MARK, scratch_folder
from momentcube._runtime.host.descendants import end_descendants, record_descendants

_HEADER = struct.Struct("<qq?")  # block number, row, whether the solve was warm
_IDLE = -1
_LONGEST_TIMER = 1e9  # seconds; more would overflow
_LOOK_SECONDS = 0.1


@dataclass(frozen=True)
class LastSolve:
    """The solve that was running when a worker died."""

    block: int
    row: int
    warm: bool
    timed_out: bool
    trace: str


class Watchdog:
    def __init__(self, path: Path, timeout: float | None) -> None:
        self._path = path
        self._timeout = timeout and min(timeout, _LONGEST_TIMER)
        self._deadline: float | None = None
        os.environ[MARK] = str(path)
        if timeout:
            threading.Thread(target=self._note_descendants_in_time, daemon=True).start()

    def _note_descendants_in_time(self) -> None:
        while True:
            time.sleep(_LOOK_SECONDS)
            if (end := self._deadline) and abs(end - time.perf_counter()) < 4 * _LOOK_SECONDS:
                record_descendants(self._path.with_suffix(".children"))

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Keep the note for one block, so that a worker that ends while idle leaves no file."""
        with self._path.open("x+b", buffering=0) as self._file:
            try:
                self._file.write(_HEADER.pack(_IDLE, 0, False))
                with mmap.mmap(self._file.fileno(), _HEADER.size) as self._header:
                    faulthandler.enable(self._file, all_threads=False)
                    yield
            finally:
                self.pause()
                self._deadline = None
                faulthandler.disable()
                self._path.unlink(missing_ok=True)

    def begin(self, block: int, row: int, warm: bool) -> None:
        _HEADER.pack_into(self._header, 0, block, row, warm)
        if self._timeout is not None:
            self._deadline = time.perf_counter() + self._timeout
            self.resume(0.0)

    def pause(self) -> None:
        faulthandler.cancel_dump_traceback_later()

    def resume(self, paused_seconds: float) -> None:
        if self._deadline is not None:
            self._deadline += paused_seconds
            left = max(self._deadline - time.perf_counter(), 1e-3)
            faulthandler.dump_traceback_later(left, file=self._file, exit=True)


def private_root(note: Path) -> Path:
    """Where the worker with this note keeps its private folder."""
    return note.with_suffix(".files")


def collect_note(path: str) -> LastSolve | None:
    """Clear up after a dead worker, and read its note. None means that it was not solving."""
    end_descendants(path, Path(path).with_suffix(".children"))
    shutil.rmtree(private_root(Path(path)), ignore_errors=True)
    shutil.rmtree(scratch_folder(path), ignore_errors=True)
    Path(path).with_suffix(".definitions").unlink(missing_ok=True)
    try:
        content = Path(path).read_bytes()
        Path(path).unlink()
        block, row, warm = _HEADER.unpack_from(content)
    except (OSError, struct.error):
        return None
    trace = content[_HEADER.size :].decode(errors="replace")
    timed_out = trace.startswith("Timeout (")  # the timer may also fire while a crash is reported
    return None if block == _IDLE else LastSolve(block, row, warm, timed_out, trace)
