"""Holding BLAS, OpenMP and Numba to the CPUs that a host was given."""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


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
