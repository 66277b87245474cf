"""Ending a worker whose solve overruns, and leaving a note of where it was when it died.

Nothing in Python can interrupt a compiled loop, but `faulthandler`'s timer is a C thread that
needs no interpreter lock. The note is a small file on the worker's own machine.
"""

import faulthandler
import mmap
import struct
import time
from dataclasses import dataclass
from pathlib import Path

_HEADER = struct.Struct("<qq?")  # block number, row, whether the solve was warm
_IDLE = -1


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
        self._timeout = timeout
        self._deadline: float | None = None
        self._file = path.open("x+b", buffering=0)
        self._file.write(_HEADER.pack(_IDLE, 0, False))
        self._header = mmap.mmap(self._file.fileno(), _HEADER.size)
        faulthandler.enable(self._file, all_threads=False)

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

    def rest(self) -> None:
        self.pause()
        self._deadline = None
        _HEADER.pack_into(self._header, 0, _IDLE, 0, False)


def collect_note(path: str) -> LastSolve | None:
    """Read and remove a dead worker's note. None means that it was not solving."""
    try:
        content = Path(path).read_bytes()
        Path(path).unlink()
        block, row, warm = _HEADER.unpack_from(content)
    except (OSError, struct.error):
        return None
    trace = content[_HEADER.size :].decode(errors="replace")
    return None if block == _IDLE else LastSolve(block, row, warm, "Timeout (" in trace, trace)
