"""A solver's state as a list of arrays of real numbers, and back."""

import copy
import dataclasses
from collections.abc import Hashable, Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from momentcube._runtime.host.state_cache import copy_state

_DEEPEST = 12  # a state may refer to itself, or to all of its predecessors


class StateArrays:
    """States of one `layout` can be blended. All but their real numbers are copied."""

    def __init__(self, state: Any) -> None:
        self.state = state
        self.arrays: list[np.ndarray] = []
        self.containers: list[range] = []  # the arrays in each tuple, dict and so on, inner first
        self.layout = self._walk(state, {})

    def _walk(self, part: Any, above: dict[int, None]) -> Hashable:
        if _is_real(part):
            self.arrays.append(np.asarray(part))
            return self.arrays[-1].shape
        children = _children(part, above)
        below = above | {id(part): None}
        first = len(self.arrays)
        layout = tuple((key, self._walk(child, below)) for key, child in children)
        if len(self.arrays) > first + 1:
            self.containers.append(range(first, len(self.arrays)))
        return layout or None

    def with_arrays(self, arrays: Iterable[np.ndarray]) -> Any:
        """A new state, of the same types throughout."""
        return _rebuilt(self.state, iter(arrays), {})


def _is_real(part: Any) -> bool:
    if type(part) is np.ndarray:
        return part.dtype.kind == "f" and part.size > 0
    if type(part) in (list, tuple):
        return bool(part) and all(isinstance(item, float) for item in part)
    return isinstance(part, float | np.floating)


def _children(part: Any, above: dict[int, None]) -> list[tuple[Hashable, Any]]:
    if id(part) in above or len(above) > _DEEPEST:
        return []
    if isinstance(part, dict):
        return list(part.items())
    if type(part) in (list, tuple) or (isinstance(part, tuple) and hasattr(part, "_make")):
        return list(enumerate(part))
    if isinstance(part, SimpleNamespace):
        return list(vars(part).items())
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        names = (field.name for field in dataclasses.fields(part))
        return [(name, getattr(part, name)) for name in names if hasattr(part, name)]
    return []


def _rebuilt(part: Any, arrays: Iterator[np.ndarray], above: dict[int, None]) -> Any:
    if _is_real(part):
        return _like(part, next(arrays))
    below = above | {id(part): None}
    children = {key: _rebuilt(child, arrays, below) for key, child in _children(part, above)}
    if not children:
        return copy_state(part)
    if isinstance(part, list | tuple):
        return getattr(part, "_make", type(part))(children.values())
    new = copy.copy(part)
    if isinstance(part, dict):
        new.update(children)
        return new
    for name, value in getattr(part, "__dict__", {}).items():
        if name not in children:
            children[name] = copy_state(value)
    for key, child in children.items():
        object.__setattr__(new, str(key), child)  # it may be frozen
    return new


def _like(part: Any, values: np.ndarray) -> Any:
    if isinstance(part, np.ndarray):
        new = np.empty_like(part)  # compiled kernels depend on its type and its order in memory
        new[...] = values
        return new
    return type(part)(values.tolist())
