"""A solver host as a Ray actor."""

import contextlib
import os
import signal
import tempfile
import uuid
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ray

from momentcube._adapters.numba_cache import make_cache_safe, once_numba_is_imported
from momentcube._adapters.object_digests import MemoryScan
from momentcube._adapters.pool_pickling import let_pools_pickle
from momentcube._adapters.shipping import unpack
from momentcube._runtime.executors.ray_launch import PoolRequest
from momentcube._runtime.host.file_watch import FileWatch
from momentcube._runtime.host.solver_host import SolverHost
from momentcube._runtime.host.thread_limits import THREAD_VARIABLES
from momentcube._runtime.host.watchdog import Watchdog, private_root
from momentcube._runtime.interrupts import STOP_SIGNALS, unhandled_in_children

_for_good = contextlib.ExitStack()


@dataclass(frozen=True)
class Worker:
    node: str
    note: str  # the path of its watchdog's note
    libraries: dict[str, str]


def library_versions() -> dict[str, str]:
    """Of the libraries that can move a model's last digits."""
    return {name: version(name) for name in ("numpy", "scipy", "numba")}


def start_host(request: PoolRequest, note_folder: Path | None) -> tuple[SolverHost, Worker]:
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(request.settings.cpus)))
    for number in STOP_SIGNALS:
        _for_good.enter_context(unhandled_in_children(number))
    if os.name == "posix":  # Ray blocks Ctrl-C in its processes, and programs would inherit that
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    note = (note_folder or Path(tempfile.gettempdir())) / f"momentcube-{uuid.uuid4().hex}.note"
    watchdog = Watchdog(note, request.settings.timeout)
    with once_numba_is_imported(make_cache_safe):  # a kernel with a signature compiles on import
        model, fixed = unpack(request.packed)
    by_value = (None if request.packed.source else model.innermost.function, fixed)
    let_pools_pickle(MemoryScan(by_value).definitions, note.with_suffix(".definitions"))
    settings = replace(request.settings, fixed=fixed)
    host = SolverHost(model, settings, watchdog=watchdog, files=FileWatch(private_root(note)))
    host.prepare()
    return host, Worker(ray.get_runtime_context().get_node_id(), str(note), library_versions())


def actor_class() -> type:
    """A local class travels by value, so it can speak up on a node that lacks our version."""
    ours = version("momentcube")

    class SolverActor:
        def start(self, pickled_arguments: bytes) -> Any:
            import importlib.metadata
            import pickle
            import socket

            try:
                theirs = f"momentcube {importlib.metadata.version('momentcube')}"
            except importlib.metadata.PackageNotFoundError:
                theirs = "no momentcube"
            if theirs != f"momentcube {ours}":
                raise RuntimeError(
                    f"the node {socket.gethostname()} has {theirs}, and this run uses {ours}. "
                    "Install the same version on every node."
                )
            from momentcube._runtime.executors.ray_actor import start_host

            self._host, worker = start_host(*pickle.loads(pickled_arguments))
            return worker

        def run(self, block: Any) -> Any:
            return self._host.run(block)

    return SolverActor
