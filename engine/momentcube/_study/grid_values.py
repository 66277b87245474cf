"""The values along one axis of a grid, as the numbers that a person would type."""

import math
from collections.abc import Iterable, Mapping, Set
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import suggest
from momentcube._study.parameters import BadValue, scalar_value

_RANGE_KEYS = ("from", "to", "num", "step", "scale")
_EPSILON = float(np.finfo(float).eps)


def count_values(spec: Any) -> int:
    """How many values `spec` stands for, without making them."""
    if isinstance(spec, Mapping):
        return _range_count(spec)
    if isinstance(spec, str | Set) or not isinstance(spec, Iterable):
        raise BadValue(
            f"give a list of values or a range, not {spec!r}. A single value belongs among the "
            "fixed parameters."
        )
    try:
        return len(spec)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise BadValue(f"give a list of values, not {spec!r}.") from None


def axis_labels(model: LoadedModel, name: str, spec: Any) -> np.ndarray:
    is_range = isinstance(spec, Mapping)
    labels = typed_column(model, name, _range_values(spec) if is_range else spec)
    if labels.dtype.kind == "f" and not is_range:
        labels = _without_rounding_dust(labels)
    distinct, counts = np.unique(labels, return_counts=True)
    if counts.max() > 1:
        repeated = distinct[counts > 1].tolist()[0]
        raise BadValue(f"{repeated!r} appears more than once. List each value once.")
    return labels


def typed_column(model: LoadedModel, name: str, values: Any) -> np.ndarray:
    """An array of float64, int64, bool or (as objects) str, whichever the model expects."""
    if len(values) == 0:
        raise BadValue("there are no values. List at least one.")
    has_choices = name in model.parameters and model.parameters[name].choices
    is_float_array = getattr(values, "dtype", None) == np.float64 and np.ndim(values) == 1
    takes_floats = model.kinds.get(name, "any") in ("float", "number", "any") and not has_choices
    if is_float_array and takes_floats and not np.isnan(values).any():
        return np.array(values)
    items = values.to_numpy() if hasattr(values, "to_numpy") else values
    plain = [scalar_value(model, name, value) for value in items]
    types = set(map(type, plain))
    if len(types) > 1 and types != {int, float}:
        raise BadValue("the values mix numbers, text or true/false. Use one kind.")
    try:
        return np.array(plain, dtype=object if str in types else np.result_type(*types))
    except OverflowError:
        raise BadValue("a whole number is too large to store. Write it as a float.") from None


def _range_count(spec: Mapping[str, Any]) -> int:
    for key, value in spec.items():
        if key not in _RANGE_KEYS:
            raise BadValue(f"a range has no key '{key}'. {suggest(key, _RANGE_KEYS)}")
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if key != "scale" and not (is_number and math.isfinite(value)):
            raise BadValue(f"'{key}' must be a finite number, not {value!r}.")
    if "from" not in spec or "to" not in spec or ("num" in spec) == ("step" in spec):
        raise BadValue("a range needs 'from', 'to', and either 'num' or 'step'.")
    scale = spec.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise BadValue(f'\'scale\' must be "linear" or "log", not {scale!r}.')
    if scale == "log" and ("step" in spec or min(spec["from"], spec["to"]) <= 0):
        raise BadValue("a log range needs 'num', and 'from' and 'to' above zero.")
    span = _exact(spec["to"]) - _exact(spec["from"])
    if "step" in spec:
        if spec["step"] == 0 or span / _exact(spec["step"]) < 0:
            raise BadValue(f"a step of {spec['step']} never gets from 'from' to 'to'.")
        return math.floor(span / _exact(spec["step"])) + 1
    if spec["num"] != int(spec["num"]) or spec["num"] < (2 if span else 1):
        raise BadValue(f"'num' must be a whole number, 2 or more, not {spec['num']!r}.")
    return int(spec["num"])


def _exact(number: Any) -> Fraction:
    return Fraction(str(number))


def _range_values(spec: Mapping[str, Any]) -> Any:
    count = _range_count(spec)
    start, stop = _exact(spec["from"]), _exact(spec["to"])
    if spec.get("scale") == "log":
        values = _significant(np.geomspace(float(start), float(stop), count), 12)
        values[[0, -1]] = float(start), float(stop)
    else:
        step = _exact(spec["step"]) if "step" in spec else (stop - start) / max(count - 1, 1)
        # Whole numerators over one denominator: each label is rounded once, and correctly.
        denominator = math.lcm(start.denominator, step.denominator)
        first, stride = int(start * denominator), int(step * denominator)
        if max(denominator, abs(first) + count * abs(stride)) < 2**53:
            values = (first + stride * np.arange(count)) / denominator
        else:
            values = np.array([(first + stride * index) / denominator for index in range(count)])
    whole_ends = all(isinstance(spec.get(key, 0), int) for key in ("from", "to", "step"))
    if whole_ends and (values == np.round(values)).all() and np.abs(values).max() < 2**53:
        return values.astype(np.int64)
    return values


def _significant(values: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def _without_rounding_dust(values: np.ndarray) -> np.ndarray:
    """Turn what `linspace` and `arange` leave, such as 0.30000000000000004, into 0.3."""
    if not np.isfinite(values).all():
        return values
    short = _significant(values, 10)
    scale = float(np.abs(values).max())
    if len(values) > 2 and 1e-12 < scale < 1e12:
        # An evenly spaced list has errors relative to its largest value, even at zero.
        dust = max(8, len(values)) * _EPSILON * scale
        steps = np.diff(values)
        if np.ptp(steps) <= 2 * dust < 1e-3 * abs(steps[0]):
            rounded = np.round(values, 8 - math.floor(math.log10(scale))) + 0.0
            if np.abs(rounded - values).max() <= dust:
                return np.where(short == values, values, rounded)
    return np.where(np.abs(short - values) <= 4 * _EPSILON * np.abs(values), short, values)
