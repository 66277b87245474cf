"""What a model returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Array:
    """An array output: `Array(values, {"age": ages, "asset": ["bond", "stock"]})`.

    `coords` names each axis of `values`, in order, with its labels. Labels must be the same at
    every parameter point, so that the arrays of a sweep stack.
    """

    values: Any
    coords: Mapping[str, Any]


@dataclass(frozen=True)
class Solution:
    """One solved parameter point.

    moments: by name, real numbers, vectors or tables of them, or text. NaN is a legitimate value.
    arrays: by name, an `Array` or an `xarray.DataArray`, or a function of no arguments that
        builds one. The function is called only when that array is asked for.
    state: whatever helps to solve a nearby point; a copy arrives there as `warm_start`.
    iterations: the solver's own count of its effort.
    """

    moments: Mapping[str, Any]
    arrays: Mapping[str, Any] = field(default_factory=dict, repr=False)
    state: Any = field(default=None, repr=False)
    iterations: int = 0
