"""Making sense of whatever a model returns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from momentcube._core.errors import InputError
from momentcube._core.labelled_arrays import (
    ArrayLayout,
    build_vector,
    by_name,
    has_several_values,
    unnested,
)
from momentcube.contract import Solution

_NUMBER_AS_TEXT = re.compile(r"(?i)\s*([-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf|nan|n/?a)\s*")


@dataclass
class Moments:
    """One solve's, by kind."""

    numbers: dict[str, float] = field(default_factory=dict)
    vectors: dict[str, tuple[ArrayLayout, np.ndarray]] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    order: dict[str, None] = field(default_factory=dict)

    @classmethod
    def of(cls, returned: Mapping[str, Any]) -> "Moments":
        found = cls()
        for name, value in unnested((k, _opened(v)) for k, v in returned.items()):
            if name in found.order:
                raise InputError(f"the moment {name!r} comes twice. Rename one.")
            found.order[name] = None
            if type(value) is float:  # a Dynare model has hundreds
                found.numbers[name] = value
            elif isinstance(value, str) and not _NUMBER_AS_TEXT.fullmatch(value):
                found.texts[name] = str(value)
            elif has_several_values(value):
                found.vectors[name] = build_vector(name, value)
            else:
                found.numbers[name] = as_number(name, value)
        return found


def _opened(value: Any) -> Any:
    if type(value) is float:
        return value
    is_record = isinstance(value, Mapping | SimpleNamespace) or hasattr(value, "_asdict")
    if is_record or (is_dataclass(value) and not has_several_values(value)):
        return {key: _opened(part) for key, part in _by_name(value).items()}
    return value


def as_solution(returned: Any) -> Solution:
    if isinstance(returned, Solution):
        if type(returned.moments) is dict:
            return returned
        moments = _by_name(returned.moments)
        return Solution(moments, returned.arrays, returned.state, returned.iterations)
    return Solution(_by_name(returned))


def _by_name(moments: Any) -> dict[str, Any]:
    if hasattr(moments, "items"):
        return dict(by_name(moments))
    if hasattr(moments, "_asdict"):
        return dict(moments._asdict())
    if isinstance(moments, SimpleNamespace):
        return vars(moments)
    if is_dataclass(moments):
        return {part.name: getattr(moments, part.name) for part in fields(moments)}
    raise InputError(
        f"the model returned {type(moments).__name__}. Return moments by name, as in "
        '{"premium": 0.06}, or an mc.Solution.'
    )


def as_number(name: object, value: Any) -> float:
    if isinstance(value, Real | np.bool_):
        return float(value)
    array = np.asarray(value) if hasattr(value, "__array__") else None
    if array is not None and array.size == 1 and array.dtype.kind in "biuf":
        return float("nan") if np.ma.is_masked(value) else float(array.item())
    raise InputError(
        f"the moment {name!r} is {value!r}, not a real number. Use float('nan') if it is undefined."
    )
