"""How every model compiles its kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, with IEEE division, and keep the machine code on disk.

    Numba's cache watches only the kernel's own file. After editing a kernel that is called from
    a kernel in another file, delete the caller's `__pycache__`.
    """
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        return cast(Function, numba.njit(error_model="numpy")(function))
