"""Continuous parameters and their ranges, for calibrations and sensitivity studies."""

import math
from typing import Any

import numpy as np

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin
from momentcube._study.parameters import BadValue, by_parameter, scalar_value

_WHOLE_LINE = (-math.inf, math.inf)


def is_continuous(model: LoadedModel, name: str) -> bool:
    has_choices = name in model.parameters and model.parameters[name].choices
    return model.kinds.get(name) not in ("int", "bool", "str") and not has_choices


def continuous_value(model: LoadedModel, name: str, value: Any) -> float:
    if not is_continuous(model, name):
        raise BadValue("it does not vary continuously. Hold it fixed, or sweep its values.")
    number = scalar_value(model, name, value)
    if isinstance(number, str | bool) or not math.isfinite(number):
        raise BadValue(f"it must be a finite number, not {number!r}.")
    return float(number)


def continuous_range(model: LoadedModel, name: str, pair: Any) -> tuple[float, float]:
    is_list = isinstance(pair, list | tuple) or (isinstance(pair, np.ndarray) and pair.ndim == 1)
    if not is_list or len(pair) != 2:
        raise BadValue(f"give its two ends, as [low, high], not {pair!r:.60}.")
    if any(end is None for end in pair):
        raise BadValue("both ends must be numbers. Only a calibration's bounds may be open.")
    low, high = (continuous_value(model, name, end) for end in pair)
    if low == high:
        raise BadValue(f"both ends are {low}. Widen the range, or hold the parameter fixed.")
    if low > high:
        raise BadValue(f"{low} is above {high}. Put the lower end first.")
    if math.isinf(high - low):
        raise BadValue(f"the distance from {low} to {high} overflows. Narrow the range.")
    return low, high


def _free_range(model: LoadedModel, name: str, pair: Any) -> tuple[float, float]:
    """It may be of whole numbers, or open on one side."""
    if not isinstance(pair, list | tuple | np.ndarray) or np.shape(np.array(pair, object)) != (2,):
        return continuous_range(model, name, pair)
    if model.kinds.get(name) == "int":
        low, high = (float(scalar_value(model, name, end)) for end in pair)
        if low >= high:
            raise BadValue(f"give a lower and a higher whole number, not {pair!r:.60}.")
        return low, high
    is_open = [end is None or end == side for end, side in zip(pair, _WHOLE_LINE, strict=True)]
    if all(is_open):
        raise BadValue("at least one of its ends must be a finite number.")
    if is_open[0]:
        return -math.inf, continuous_value(model, name, pair[1])
    if is_open[1]:
        return continuous_value(model, name, pair[0]), math.inf
    return continuous_range(model, name, pair)


def free_bounds(
    model: LoadedModel, given: Any, origin: Origin, *, is_box: bool = False
) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name, pair in by_parameter(model, given, origin, "free").items():
        try:
            bounds[name] = (continuous_range if is_box else _free_range)(model, name, pair)
        except BadValue as problem:
            raise origin.error("free", name, str(problem)) from None
    if not bounds:
        raise origin.error("free", "", "name at least one parameter, with its [low, high].")
    return bounds
