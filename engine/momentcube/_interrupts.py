"""Letting Ctrl-C and SIGTERM stop a run only where no finished work is lost."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class Stopped(KeyboardInterrupt):
    """A run was stopped and its finished work saved. The message says how to resume."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


class StopSignal:
    """A signal sets `requested`, and raises KeyboardInterrupt only inside `interruptible()`."""

    def __init__(self) -> None:
        self.requested = False
        self.signal_number = int(signal.SIGINT)
        self._interruptible = False

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if (previous := signal.getsignal(number)) is not None:
                        signal.signal(number, self._handle)
                        restore.callback(signal.signal, number, previous)
            yield

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        try:
            self._interruptible = True
            if self.requested:
                raise KeyboardInterrupt
            yield
        finally:
            self._interruptible = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        self.requested, self.signal_number = True, number
        if self._interruptible:
            raise KeyboardInterrupt
