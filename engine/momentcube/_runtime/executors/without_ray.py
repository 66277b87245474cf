"""Keeping a model that calls Ray from starting it in the user's own process."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any, NoReturn


@contextlib.contextmanager
def ray_out_of_reach() -> Iterator[None]:
    """Outside a worker, any call to Ray starts one with its defaults, which contact the cloud.

    A fork could not use the connection of a Ray that the user started, either.
    """
    ray: Any = sys.modules.get("ray")
    if ray is None:
        sys.modules["ray"] = None  # type: ignore[assignment]
    else:
        real = ray.init, ray.is_initialized
        ray.init, ray.is_initialized = _refuse, lambda: False
    try:
        yield
    finally:
        if ray is None:
            del sys.modules["ray"]
        else:
            ray.init, ray.is_initialized = real


def _refuse(*arguments: object, **options: object) -> NoReturn:
    raise RuntimeError("the model calls Ray, which only a worker can")
