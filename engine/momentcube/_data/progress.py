"""Progress of a long bootstrap, on standard error."""

import contextlib
import sys
import time

from momentcube._core.wording import duration

_FIRST_LINE_SECONDS = 3.0


class DrawProgress:
    def __init__(self, draws: int) -> None:
        self._draws = draws
        self._started = time.monotonic()
        self._next_line = _FIRST_LINE_SECONDS

    def show(self, done: int) -> None:
        elapsed = time.monotonic() - self._started
        if done and elapsed >= self._next_line:
            self._next_line = elapsed + min(max(5, elapsed / 5), 60)
            left = duration(elapsed * (self._draws - done) / done)
            with contextlib.suppress(OSError):  # a closed terminal must not end the bootstrap
                print(f"{done:,}/{self._draws:,} draws | {left} left", file=sys.stderr, flush=True)
