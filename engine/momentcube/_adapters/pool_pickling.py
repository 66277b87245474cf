"""Letting a model that travelled by value hand its own functions to `multiprocessing`.

Pickle sends a function by its name, and in a worker those names lead nowhere. A forked child has
the worker's very objects, and a spawned one loads them from a file.
"""

from collections.abc import Callable, Iterable
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

_shipped: list[object] = []


def let_pools_pickle(definitions: Iterable[object], file: Path) -> None:
    """`definitions` are functions and classes. `file` is for spawned children."""
    _shipped[:] = definitions
    numbers = {id(definition): number for number, definition in enumerate(_shipped)}
    # As they are before `setup`, which is also what a spawned child would import.
    content = cloudpickle.dumps(_shipped)

    def reduce(_: object, value: object) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        if not isinstance(value, FunctionType | type) or id(value) not in numbers:
            return NotImplemented  # type: ignore[no-any-return]
        if not file.exists():
            file.write_bytes(content)
        return _definition, (numbers[id(value)], str(file))

    ForkingPickler.reducer_override = reduce  # type: ignore[method-assign, assignment]


def _definition(number: int, file: str) -> object:
    if not _shipped:
        let_pools_pickle(cloudpickle.loads(Path(file).read_bytes()), Path(file))
    return _shipped[number]
