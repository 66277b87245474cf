"""Letting Ctrl-C and SIGTERM stop a run only where no finished work is lost."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
GRACE_SECONDS = 5

# Python runs no handler while compiled code runs, but it does write the signal's number to a
# pipe. This process reads the pipe. A zero byte says that the solve has returned.
_BACKSTOP = """
import os, select, signal, sys, time
driver, grace, deadline = int(sys.argv[1]), float(sys.argv[2]), None
while select.select([0], [], [], deadline and max(deadline - time.monotonic(), 0))[0]:
    for number in os.read(0, 4096) or sys.exit():
        if number in (0, signal.SIGINT, signal.SIGTERM):
            deadline = (deadline or time.monotonic() + grace) if number else None
if os.getppid() == driver:
    try:
        print("\\x1b[?25h\\n" * sys.stderr.isatty() + sys.argv[3], file=sys.stderr, flush=True)
    finally:
        os.kill(driver, signal.SIGKILL)
"""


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
        self._backstop: int | None = None  # the pipe to it

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in STOP_SIGNALS:
                    if (previous := signal.getsignal(number)) is not None:
                        signal.signal(number, self._handle)
                        restore.callback(signal.signal, number, previous)
                        restore.enter_context(unhandled_in_children(number))
            yield

    @contextlib.contextmanager
    def ending_stuck_solves(self, last_words: str) -> Iterator[None]:
        """Kill this process if a solve in it ignores a signal, unless it is someone's session."""
        is_session = hasattr(sys, "ps1") or sys.flags.interactive or "IPython" in sys.modules
        is_main = threading.current_thread() is threading.main_thread()
        if is_session or not is_main or os.name != "posix":
            yield
            return
        arguments = [str(os.getpid()), str(GRACE_SECONDS), last_words]
        command = [sys.executable, "-I", "-S", "-c", _BACKSTOP, *arguments]
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as backstop:
            assert backstop.stdin is not None
            self._backstop = backstop.stdin.fileno()
            os.set_blocking(self._backstop, False)
            _backstops.add(self._backstop)
            try:
                yield
            finally:
                _backstops.discard(self._backstop)
                self._backstop = None
                backstop.kill()

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        pipe = self._backstop
        previous = -1 if pipe is None else signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
        try:
            self._interruptible = True
            if self.requested:
                raise KeyboardInterrupt
            yield
        finally:
            self._interruptible = False
            if pipe is not None:
                signal.set_wakeup_fd(previous)
                with contextlib.suppress(OSError):
                    os.write(pipe, b"\0")

    def _handle(self, number: int, _: FrameType | None) -> None:
        self.requested, self.signal_number = True, number
        if self._interruptible:
            raise KeyboardInterrupt


@contextlib.contextmanager
def unhandled_in_children(number: signal.Signals) -> Iterator[None]:
    """A child that the model forks gets Python's own handling of this signal, and not ours."""
    _handled.append(number)
    try:
        yield
    finally:
        _handled.remove(number)


def _before_fork() -> None:
    # Python drops a signal that reaches a child before it has started, and a pool that ends its
    # children just then would wait for ever. A blocked signal is kept.
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _handled)


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_forked_child() -> None:
    if _handled:
        signal.set_wakeup_fd(-1)
    for number in _handled:
        is_interrupt = number == signal.SIGINT
        signal.signal(number, signal.default_int_handler if is_interrupt else signal.SIG_DFL)
    for pipe in _backstops:  # which must close when the driver ends
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), pipe, inheritable=False)
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask - set(_handled))


_backstops: set[int] = set()
_handled: list[signal.Signals] = []
_forking = threading.local()
if os.name == "posix":
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_forked_child
    )
