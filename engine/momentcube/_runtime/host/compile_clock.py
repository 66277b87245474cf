"""Noticing when Numba compiles, which is no part of a solve's cost or of its time limit."""

import sys
import time
from collections.abc import Callable
from typing import Any

_EVENT = "numba:compiler_lock"


class CompileClock:
    """Adds up the time under Numba's compiler lock, which also covers loading its cache."""

    def __init__(self, on_start: Callable[[], None], on_end: Callable[[float], None]) -> None:
        self.seconds = 0.0
        self._on_start, self._on_end = on_start, on_end
        self._depth = 0
        self._since = 0.0
        self._listener: Any = None

    def attach(self) -> None:
        """Listen from now on. This imports Numba."""
        from numba.core import event

        clock = self

        class Listener(event.Listener):
            def on_start(self, _: object) -> None:
                clock._start()

            def on_end(self, _: object) -> None:
                clock._end()

        self._listener = Listener()
        event.register(_EVENT, self._listener)

    def detach(self) -> None:
        if self._listener is not None:
            sys.modules["numba.core.event"].unregister(_EVENT, self._listener)
            self._listener = None

    def _start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._since = time.perf_counter()
            self._on_start()

    def _end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            elapsed = time.perf_counter() - self._since
            self.seconds += elapsed
            self._on_end(elapsed)
