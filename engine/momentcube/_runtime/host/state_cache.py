"""A bounded cache of solved states, searched by distance."""

import copy
import sys
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from momentcube._core.grid import CATEGORY_DISTANCE

MOST_STATES = 512
MOST_BYTES = 256 * 2**20
_BYTES_PER_FACTOR_ENTRY = 12  # a float64 and its int32 index


class StateCache:
    """Keeps the newest states, and always the very newest, however large."""

    def __init__(self, most_states: int = MOST_STATES, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._states: list[Any] = [None] * most_states
        self._sizes = [0] * most_states
        self._positions = np.empty((most_states, 0))
        self._added = 0
        self._dropped = 0
        self.bytes = 0

    def __len__(self) -> int:
        return self._added - self._dropped

    def add(self, position: np.ndarray, state: Any) -> None:
        capacity = len(self._states)
        if not self._added:
            self._positions = np.full((capacity, len(position)), np.inf)
        size = state_bytes(state)
        while len(self) == capacity or (len(self) and self.bytes + size > self._most_bytes):
            oldest = self._dropped % capacity
            self.bytes -= self._sizes[oldest]
            self._states[oldest], self._positions[oldest] = None, np.inf
            self._dropped += 1
        slot = self._added % capacity
        self._states[slot], self._sizes[slot], self._positions[slot] = state, size, position
        self.bytes += size
        self._added += 1

    def nearest(self, position: np.ndarray) -> Any:
        """A copy of the nearest state in the same categories, or None."""
        if not len(self):
            return None
        offsets = self._positions - position
        distances = np.einsum("ij,ij->i", offsets, offsets)
        slot = int(distances.argmin())
        newest = (self._added - 1) % len(self._states)
        # On a tie, stay on the path, for models that extrapolate along it.
        if distances[newest] <= distances[slot] * (1 + 1e-9):
            slot = newest
        if distances[slot] >= CATEGORY_DISTANCE**2 / 2:
            return None
        return copy_state(self._states[slot])

    def around(self, position: np.ndarray, count: int) -> tuple[np.ndarray, list[Any]]:
        """Offsets and states, not copied, of the nearest in the same categories, nearest first."""
        if not len(self):
            return np.empty((0, len(position))), []
        offsets = self._positions - position
        distances = np.einsum("ij,ij->i", offsets, offsets)
        slots = np.argsort(distances, kind="stable")[:count]
        slots = slots[distances[slots] < CATEGORY_DISTANCE**2 / 2]
        return offsets[slots], [self._states[slot] for slot in slots.tolist()]


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, dict):
        return value.values()
    if isinstance(value, list | tuple | set | frozenset):
        return value
    if isinstance(value, type | ModuleType | FunctionType):
        return ()
    slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
    return [*slots, *getattr(value, "__dict__", {}).values()]


def state_bytes(state: Any) -> int:
    """An estimate of the memory that a state keeps alive."""
    total = 0
    seen: set[int] = set()
    queue = [state]
    while queue:
        value = queue.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
            queue.append(value.base)
        elif isinstance(size := getattr(value, "nbytes", None), int | np.integer):
            total += int(size)
        elif type(value).__name__ == "SuperLU":
            total += value.nnz * _BYTES_PER_FACTOR_ENTRY
        elif type(owner := getattr(value, "__self__", None)).__name__ == "SuperLU":
            queue.append(owner)  # what scipy's `factorized` returns
        else:
            total += sys.getsizeof(value)
            queue.extend(_parts(value))
    return total


def copy_state(state: Any) -> Any:
    """A deep copy, sharing only those parts that cannot be copied, such as factorisations."""
    if type(state) is np.ndarray and not state.dtype.hasobject:
        return state.copy(order="K")
    try:
        return copy.deepcopy(state)
    except Exception:
        shared: dict[int, Any] = {}
        _find_uncopyable(state, shared, set())
        return copy.deepcopy(state, shared)


def _find_uncopyable(value: Any, shared: dict[int, Any], seen: set[int]) -> None:
    if id(value) in seen or isinstance(value, np.ndarray | float | int | str):
        return
    seen.add(id(value))
    for part in _parts(value):
        _find_uncopyable(part, shared, seen)
    try:
        copy.deepcopy(value, dict(shared))
    except Exception:
        shared[id(value)] = value
