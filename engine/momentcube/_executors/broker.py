"""The child process that holds our connection to Ray, and never outlives the driver."""

import contextlib
import os
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import BinaryIO, NoReturn

import psutil

from momentcube._executors.protocol import Broken, Event
from momentcube._executors.ray_launch import PoolRequest, connect

JOIN_SECONDS = 30


def main() -> None:
    scratch = Path.cwd()
    commands, events = _take_pipes(scratch / "broker.log")
    sending = threading.Lock()

    def emit(event: Event) -> None:
        with sending, contextlib.suppress(OSError):
            events.write(pickle.dumps(event, pickle.HIGHEST_PROTOCOL))
            events.flush()

    threading.Thread(target=_watch_driver, args=(os.getppid(), scratch), daemon=True).start()
    try:
        request: PoolRequest = pickle.load(commands)
    except (EOFError, pickle.UnpicklingError):
        _end(scratch)
    from momentcube._executors.ray_pool import ActorPool

    pool = ActorPool(request, emit, note_folder=scratch if request.is_local else None)
    finished = threading.Event()
    connected = threading.Event()

    def relay() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while (command := pickle.load(commands)) is not None:
                pool.inbox.put(command)
        if connected.is_set() and not request.is_local:
            pool.inbox.put(None)
            finished.wait(timeout=5)
        _end(scratch)

    threading.Thread(target=relay, daemon=True).start()
    give_up = threading.Timer(JOIN_SECONDS, lambda: emit(Broken(_no_answer(request))))
    if not request.is_local:
        give_up.start()
    try:
        connect(request, scratch)
    except Exception as error:
        emit(Broken(_cannot_connect(request, error)))
    else:
        give_up.cancel()
        connected.set()
        pool.serve()
        sys.modules["ray"].shutdown()
    finished.set()
    threading.Event().wait()  # until the driver closes the pipe


def _take_pipes(log: Path) -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes from Ray's processes. What models print goes to the driver's stderr."""
    commands, events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    return commands, events


def _no_answer(request: PoolRequest) -> str:
    return (
        f"No Ray cluster answered at {request.address} within {JOIN_SECONDS} s. Check the "
        "address, and run this on one of the cluster's machines."
    )


def _cannot_connect(request: PoolRequest, error: Exception) -> str:
    if request.is_local:
        return f"Ray could not be started: {error}"
    return f"Cannot join the Ray cluster at {request.address}: {error}"


def _watch_driver(driver: int, scratch: Path) -> None:
    while os.getppid() == driver:
        time.sleep(0.5)
    _end(scratch)


def _end(scratch: Path) -> NoReturn:
    """Kill the processes that we started. They hold nothing worth a slow shutdown."""
    frozen: set[psutil.Process] = set()
    while started := set(psutil.Process().children(recursive=True)) - frozen:
        for process in started:
            with contextlib.suppress(psutil.Error):
                process.suspend()  # so that it starts no more
        frozen |= started
    for process in frozen:
        with contextlib.suppress(psutil.Error):
            process.kill()
    with contextlib.suppress(psutil.Error):
        psutil.wait_procs(psutil.Process().children(), timeout=2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)
