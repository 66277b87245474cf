"""What a user asks of one parameter, and which of its labels that means."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from momentcube._core.errors import InputError
from momentcube._core.grid import is_categorical


@dataclass(frozen=True)
class Range:
    low: float
    high: float


@dataclass(frozen=True)
class Values:
    values: list[Any]
    is_single: bool


def read_selector(name: str, given: Any, labels: np.ndarray) -> Range | Values:
    """From a value, a list, a `(low, high)` pair or a slice; or text: `2`, `1,2,4`, `1:4`."""
    if isinstance(given, str):
        given = _split(given, labels)
    elif hasattr(given, "__array__"):
        given = np.asarray(given)[()]
    if isinstance(given, tuple) and len(given) == 2 and not is_categorical(labels):
        given = slice(*given)
    if isinstance(given, slice):
        return _range(name, given, labels)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return Values([_value(name, given, labels)], is_single=True)
    values = [_value(name, item, labels) for item in given]
    if not values:
        raise InputError(f"{name}: the list is empty. Give at least one value.")
    return Values(values, is_single=False)


def _split(text: str, labels: np.ndarray) -> Any:
    if labels.dtype.hasobject and text in labels:
        return text
    if ":" in text and not is_categorical(labels):
        low, _, high = text.partition(":")
        return slice(low.strip() or None, high.strip() or None)
    if "," in text or text.startswith("["):
        return [part.strip(" '\"") for part in text.strip("[]").split(",")]
    return text


def _range(name: str, given: slice, labels: np.ndarray) -> Range:
    if is_categorical(labels):
        raise InputError(f"{name}: its values are not numbers, so it has no range. List them.")
    if given.step is not None:
        raise InputError(f"{name}: a range takes no step. List the values instead.")
    low = -math.inf if given.start is None else _value(name, given.start, labels)
    high = math.inf if given.stop is None else _value(name, given.stop, labels)
    if low > high:
        raise InputError(f"{name}: the range runs from {low} down to {high}. Put the lower first.")
    return Range(low, high)


def _value(name: str, given: Any, labels: np.ndarray) -> Any:
    if labels.dtype.kind == "b":
        truth = {"true": True, "1": True, "false": False, "0": False}.get(str(given).lower())
        if truth is None:
            raise InputError(f"{name}: got {given!r:.60}. Give true or false.")
        return truth
    if is_categorical(labels):
        return str(given)
    if isinstance(given, str | np.float32):
        for number in (int, float):
            try:
                given = number(str(given).replace("−", "-"))
                break
            except ValueError:
                continue
    if isinstance(given, bool) or not isinstance(given, Real) or given != given:
        raise InputError(
            f"{name}: got {given!r:.60}. Give a number, a list such as 1,2,4, or a range such as "
            "1:4."
        )
    if isinstance(given, Integral):
        return int(given) if abs(int(given)) < 2**63 else float(str(given))
    return float(given)
