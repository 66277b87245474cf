"""The child process that holds our connection to Ray, and never outlives the driver."""

import contextlib
import importlib
import io
import os
import pickle
import queue
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NoReturn

import psutil

from momentcube._runtime.executors.protocol import Broken, Event, Inbox
from momentcube._runtime.executors.ray_launch import LEAVING_SECONDS, PoolRequest, connect, knock
from momentcube._runtime.host.descendants import end_all, marked

JOIN_SECONDS = 30
START_SECONDS = 300
_CHECK_ADDRESS = "Check the address, and run this on one of the cluster's machines."


def main() -> None:
    scratch = Path.cwd()
    commands, events = _take_pipes(scratch / "broker.log")
    sending = threading.Lock()
    dismissed, joined, finished = threading.Event(), threading.Event(), threading.Event()
    inbox: Inbox = queue.SimpleQueue()

    def emit(event: Event) -> None:
        with sending, contextlib.suppress(OSError):
            events.write(pickle.dumps(event, pickle.HIGHEST_PROTOCOL))
            events.flush()

    def relay() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while (command := pickle.load(commands)) is not None:
                inbox.put(command)
        dismissed.set()

    def outlast_driver(driver: int) -> None:
        while os.getppid() == driver and not dismissed.wait(0.5):
            pass
        if joined.is_set():  # the cluster lives on, so leave it tidy
            inbox.put(None)
            finished.wait(LEAVING_SECONDS)
        _end(scratch)

    threading.Thread(target=outlast_driver, args=(os.getppid(),), daemon=True).start()
    try:
        request: PoolRequest = pickle.load(commands)
    except (EOFError, pickle.UnpicklingError):
        _end(scratch)
    threading.Thread(target=relay, daemon=True).start()
    if _connect(request, scratch, emit):
        from momentcube._runtime.executors.ray_pool import ActorPool

        if not request.is_local:
            joined.set()
        ActorPool(request, inbox, emit, note_folder=scratch if request.is_local else None).serve()
        sys.modules["ray"].shutdown()
    finished.set()
    threading.Event().wait()  # until the driver closes the pipe


def _connect(request: PoolRequest, scratch: Path, emit: Callable[[Event], None]) -> bool:
    """If this fails, or takes too long, the driver has been told why."""
    seconds = START_SECONDS if request.is_local else JOIN_SECONDS
    give_up = threading.Timer(seconds, emit, [Broken(_no_answer(request, seconds))])
    try:
        knock(request.address or "")
        importlib.import_module("ray")  # from a network disk, this alone may take long
        give_up.start()
        connect(request, scratch)
    except Exception as error:
        emit(Broken(_cannot_connect(request, error)))
        return False
    finally:
        give_up.cancel()
    return True


class _WithoutObituaries(io.TextIOWrapper):
    """Ray guesses at memory whenever a worker ends. The cell's message has the real cause."""

    _is_dropping = False

    def write(self, text: str) -> int:
        was_dropping, self._is_dropping = self._is_dropping, "A worker died or was killed" in text
        is_dropped = self._is_dropping or (was_dropping and text == "\n")
        return len(text) if is_dropped else super().write(text)


def _take_pipes(log: Path) -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from Ray's processes. What models print goes to the driver's stderr."""
    commands, events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.stdout = _WithoutObituaries(sys.stdout.detach(), line_buffering=True, errors="replace")  # type: ignore[union-attr]
    return commands, events


def _no_answer(request: PoolRequest, seconds: float) -> str:
    if request.is_local:
        return f"Ray did not start within {seconds} s."
    return f"No Ray cluster answered at {request.address} within {seconds} s. {_CHECK_ADDRESS}"


def _cannot_connect(request: PoolRequest, error: Exception) -> str:
    if request.is_local:
        return f"Ray could not be started: {error}"
    if type(error).__name__ == "AuthenticationError":
        reason = (
            "the token is missing or was rejected. Put the cluster's token in ~/.ray/auth_token or "
            "RAY_AUTH_TOKEN, and give RAY_AUTH_MODE the value that it has on the cluster."
        )
    elif isinstance(error, OSError) and request.address != "auto":
        reason = f"{str(error.strerror or error).rstrip('.')}. {_CHECK_ADDRESS}"
    elif str(error).startswith("Version mismatch"):
        reason = f"{' '.join(str(error).split())}. Install the same Ray and Python everywhere."
    else:
        reason = " ".join(str(error).split())
    return f"Cannot join the Ray cluster at {request.address}: {reason}"


def _end(scratch: Path) -> NoReturn:
    """Kill the processes that we started. They hold nothing worth a slow shutdown."""
    end_all(lambda: set(psutil.Process().children(recursive=True)))
    end_all(lambda: marked(str(scratch)))  # what workers started, and then let go of
    with contextlib.suppress(psutil.Error):
        psutil.wait_procs(psutil.Process().children(), timeout=2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)
