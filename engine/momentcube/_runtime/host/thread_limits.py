"""Holding BLAS, OpenMP, Numba and child programs to the CPUs that a host was given."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@contextlib.contextmanager
def limited_programs(cpus: int) -> Iterator[None]:
    """Set the variables that a child program reads, and restore them afterwards."""
    # Numba would keep this limit for as long as the user's process lives.
    before = {name: os.environ.get(name) for name in THREAD_VARIABLES if "NUMBA" not in name}
    threads = {library.filepath: library.num_threads for library in _libraries()}
    os.environ.update(dict.fromkeys(before, str(cpus)))
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        for library in _libraries():
            if library.filepath not in threads:  # it was loaded meanwhile, and read our limit
                library.set_num_threads(max(threads.values(), default=cpus))


def _libraries() -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(ThreadpoolController().lib_controllers)


@contextlib.contextmanager
def limited_threads(cpus: int) -> Iterator[None]:
    """Limit the libraries that are loaded now, and restore them afterwards."""
    with contextlib.ExitStack() as restore:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about runtimes that the model may never use
            if (numba := sys.modules.get("numba")) and cpus < numba.config.NUMBA_NUM_THREADS:
                restore.callback(numba.set_num_threads, numba.get_num_threads())
                numba.set_num_threads(cpus)
            restore.enter_context(threadpool_limits(cpus))
        yield
