"""The driver's end of a pool of Ray actors.

Ray reads its settings on import and can hang on connecting, so unless the user has started Ray
in this process, the pool lives in a child process: the broker. The user's environment, signal
handlers and `ray` module are left as they were.
"""

import contextlib
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.shipping import pack
from momentcube._core.blocks import Block, HostSettings
from momentcube._core.errors import RunError
from momentcube._runtime.executors.cpus import usable_cpus
from momentcube._runtime.executors.protocol import Broken, Demand, Event, Submit
from momentcube._runtime.executors.ray_launch import (
    LEAVING_SECONDS,
    PoolRequest,
    broker_environment,
    cluster_address,
)
from momentcube._runtime.interrupts import StopSignal

_LONGEST_SCRATCH_PATH = 38  # Ray's socket paths add 65 characters, and may have 103
_SECONDS_BETWEEN_DEMANDS = 0.5


def user_started_ray() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


class RayExecutor:
    def __init__(
        self,
        model: LoadedModel,
        module_digests: Mapping[str, str],
        settings: HostSettings,
        workers: int | None,
        address: str | None,
        stop: StopSignal,
    ) -> None:
        address = address and cluster_address(address)
        is_users = address is None and user_started_ray()
        is_local = address is None and not is_users
        if is_local and workers is None:
            workers = max(usable_cpus() // settings.cpus, 1)
        packed = pack(model, settings.fixed, module_digests, same_machine=is_local)
        request = PoolRequest(packed, replace(settings, fixed={}), workers, address, is_local)
        self._stop = stop
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._link = (_ThreadLink if is_users else _BrokerLink)(request, self._events.put)
        self._demand: Demand | None = None
        self._demand_time = 0.0

    def submit(self, host: int, block: Block) -> None:
        self._link.send(Submit(host, block))

    def poll(self, demand: Demand, seconds: float) -> list[Event]:
        now = time.monotonic()
        if demand != self._demand and now - self._demand_time > _SECONDS_BETWEEN_DEMANDS:
            self._link.send(demand)
            self._demand, self._demand_time = demand, now
        events = []
        with contextlib.suppress(queue.Empty):
            events.append(self._events.get(timeout=0 if self._stop.requested else seconds))
            while True:
                events.append(self._events.get_nowait())
        return events

    def close(self) -> None:
        self._link.close()


class _ThreadLink:
    """A pool on the Ray that the user started in this process, which is left running."""

    def __init__(self, request: PoolRequest, emit: Callable[[Event], None]) -> None:
        from momentcube._runtime.executors.ray_pool import ActorPool

        self._pool = ActorPool(request, queue.SimpleQueue(), emit)
        self._thread = threading.Thread(target=self._pool.serve, daemon=True)
        self._thread.start()

    def send(self, message: Submit | Demand) -> None:
        self._pool.inbox.put(message)

    def close(self) -> None:
        self._pool.inbox.put(None)
        self._thread.join(LEAVING_SECONDS)


class _BrokerLink:
    """A pool in a child process, which ends itself and its Ray when our end of the pipe closes."""

    def __init__(self, request: PoolRequest, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._is_local = request.is_local
        self._scratch = _short_scratch_folder()
        self._process = subprocess.Popen(
            [sys.executable, "-c", "from momentcube._runtime.executors.broker import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=self._scratch,
            env=broker_environment(request),
            start_new_session=True,  # Ctrl-C is for the driver, which saves first
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.send(request)

    def send(self, message: PoolRequest | Submit | Demand | None) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # the reader reports the broker's end
            self._process.stdin.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            self._process.stdin.flush()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._emit(pickle.load(pipe))
        reason = "Ray ended unexpectedly." if self._is_local else "The Ray cluster was lost."
        with contextlib.suppress(OSError, IndexError):
            log = (self._scratch / "broker.log").read_text(errors="replace")
            reason += f" Its last message: {log.strip().splitlines()[-1][:500]}"
        self._emit(Broken(reason))

    def close(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self.send(None)  # a forked child may hold the pipe open
            self._process.stdin.close()
        try:
            self._process.wait(LEAVING_SECONDS + 10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join(timeout=2)
        shutil.rmtree(self._scratch, ignore_errors=True)


def _short_scratch_folder() -> Path:
    for parent in (None, "/tmp", "/var/tmp", "/dev/shm"):
        with contextlib.suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="mc-", dir=parent)).resolve()
            if len(bytes(folder)) <= _LONGEST_SCRATCH_PATH or sys.platform == "win32":
                return folder
            folder.rmdir()
    raise RunError(
        "Ray needs a writable temporary folder with a short path, for its sockets. Set TMPDIR to "
        "one of at most 25 characters."
    )
