"""A sensitivity study's ranges, validated: two ends, or a table that describes a distribution."""

import math
import sys
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._numerics.distributions import Discrete, Distribution, Normal, Uniform
from momentcube._study.grid_values import axis_labels, count_values
from momentcube._study.parameters import BadValue
from momentcube._study.ranges import continuous_range, is_continuous

_MOST_CUT = 1e-3  # the share of a distribution that the model's domain may cut off unasked
_LEAST_KEPT = 1e-3
_FORMS = (
    "Give [low, high], or the keys of one distribution: mean and sd (normal); median and log_sd "
    '(log-normal); from, to and scale = "log" (log-uniform); or values (discrete).'
)


def domain(model: LoadedModel, name: str) -> tuple[float, float, bool, bool]:
    """The ends of a parameter's declared domain, and whether each belongs to it."""
    parameter = model.parameters.get(name)
    if parameter is None or parameter.bounds is None:
        return -math.inf, math.inf, False, False
    return parameter._ends


def admits(model: LoadedModel, name: str, value: float) -> bool:
    low, high, has_low, has_high = domain(model, name)
    return low < value < high or (has_low and value == low) or (has_high and value == high)


def outside(model: LoadedModel, name: str, what: object) -> str:
    return f"{what} is not within its domain {model.parameters[name]._interval}."


def distribution(model: LoadedModel, name: str, given: Any) -> Distribution:
    if not isinstance(given, Mapping):
        return _uniform(model, name, given)
    keys = set(given)
    if keys == {"values"}:
        return _discrete(model, name, given["values"])
    if keys - {"scale"} == {"from", "to"}:
        return _uniform(model, name, [given["from"], given["to"]], given.get("scale", "linear"))
    if keys - {"from", "to"} in ({"mean", "sd"}, {"median", "log_sd"}):
        return _normal(model, name, given)
    raise BadValue(f"no distribution has the keys {list(given)}. {_FORMS}")


def _uniform(model: LoadedModel, name: str, pair: Any, scale: Any = "linear") -> Uniform:
    _require_continuous(model, name)
    low, high = continuous_range(model, name, pair)
    lowest, highest, *_ = domain(model, name)
    if low < lowest or high > highest:
        raise BadValue(f"{outside(model, name, [low, high])} Narrow the range.")
    if scale not in ("linear", "log"):
        raise BadValue(f'\'scale\' must be "linear" or "log", not {scale!r}.')
    if scale == "log" and low <= 0:
        raise BadValue(f"a log range must lie above zero, and this starts at {low}.")
    return Uniform(low, high, is_log=scale == "log")


def _require_continuous(model: LoadedModel, name: str) -> None:
    if not is_continuous(model, name):
        raise BadValue(
            "it does not vary continuously. Hold it fixed, or for the method 'sobol' give a table "
            "with the key 'values'."
        )


def _normal(model: LoadedModel, name: str, given: Mapping[str, Any]) -> Normal:
    _require_continuous(model, name)
    is_log = "median" in given
    for key, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise BadValue(f"'{key}' must be a finite number, not {value!r}.")
        if key in ("sd", "log_sd", "median") and value <= 0:
            raise BadValue(f"'{key}' must be above zero, not {value}.")
    median, sd = (float(given[key]) for key in (("median", "log_sd") if is_log else ("mean", "sd")))
    reach = math.log(median) + 8 * sd if is_log else math.log(abs(median) + 8 * sd)
    if reach > math.log(sys.float_info.max):
        raise BadValue(f"a spread of {sd} gives values that overflow. Narrow it.")
    low, high = float(given.get("from", -math.inf)), float(given.get("to", math.inf))
    asked = Normal(median, sd, is_log, low, high)
    if asked.probability() < _LEAST_KEPT:
        raise BadValue(f"almost none of the distribution lies from {low} to {high}. Move the ends.")
    lowest, highest, *_ = domain(model, name)
    cut = replace(asked, low=max(low, lowest), high=min(high, highest))
    if (lost := 1 - max(cut.probability(), 0) / asked.probability()) > _MOST_CUT:
        raise BadValue(
            f"{outside(model, name, f'{lost:.1%} of the distribution')} Narrow it, or cut it off "
            "with the keys 'from' and 'to'."
        )
    return cut


def _discrete(model: LoadedModel, name: str, given: Any) -> Discrete:
    if isinstance(given, Mapping) or count_values(given) < 2:
        raise BadValue(f"'values' must list two or more values, not {given!r:.60}.")
    values = axis_labels(model, name, given)
    for value in values.tolist() if values.dtype.kind in "if" else ():
        if not math.isfinite(value):
            raise BadValue(f"its values must be finite, not {value}.")
        if not admits(model, name, value):
            raise BadValue(f"{outside(model, name, value)} Leave it out.")
    return Discrete(values)
