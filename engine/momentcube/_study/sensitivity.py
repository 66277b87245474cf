"""A sensitivity study, validated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from momentcube._adapters.calling import usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin, suggest
from momentcube._study.options import Options, RunOptions, validate
from momentcube._study.parameters import (
    BadValue,
    by_parameter,
    check_output_names,
    fixed_values,
)
from momentcube._study.ranges import continuous_range, continuous_value

MOST_SAMPLES = 2**18  # the bootstrap keeps a hundred copies of the sample in memory
# Fewer leave too little to check a polynomial on, and more would make fitting it slow.
_CHAOS_SAMPLES = (32, 2**14)
_WHOLE_LINE = (-math.inf, math.inf)


class SensitivitySettings(Options):
    method: Literal["sobol", "chaos", "morris", "local"] = "sobol"
    samples: Annotated[int, Field(ge=2, le=MOST_SAMPLES)] = 1024
    levels: Annotated[int, Field(ge=2, le=1000, multiple_of=2)] = 4
    drop_failed: bool = False


@dataclass(frozen=True)
class SensitivityStudy:
    model: LoadedModel
    ranges: Mapping[str, tuple[float, float]]
    at: Mapping[str, float]  # for the local method only
    settings: SensitivitySettings
    fixed: Mapping[str, Any]
    options: RunOptions
    origin: Origin


def sensitivity_study(
    model: LoadedModel, given: Mapping[str, Any], fixed: Any, options: RunOptions, origin: Origin
) -> SensitivityStudy:
    """`given` is the table [sensitivity], or the same from a call."""
    settings = _settings(given, origin)
    is_local = settings.method == "local"
    ranges = {}
    for name, pair in by_parameter(model, given.get("ranges"), origin, "ranges").items():
        try:
            ranges[name] = _range(model, name, pair, solves_ends=settings.method == "morris")
        except BadValue as problem:
            raise origin.error("ranges", name, str(problem)) from None
    held = by_parameter(model, fixed, origin, "fixed")
    at = _point(model, given.get("at"), ranges, held, origin) if is_local else {}
    ranges |= {name: _WHOLE_LINE for name in at if name not in ranges}
    if not ranges:
        raise origin.error(
            "ranges", "", "there is nothing to vary. Give a parameter's range, as [low, high]."
        )
    check_output_names(model, ranges, origin, "ranges")
    for name in held:
        if name in ranges:
            remedy = "Give its value under 'at'." if is_local else "Keep it in one place."
            raise origin.error("fixed", name, f"it is both fixed and varied. {remedy}")
    if model.precision is not None and not 0 <= model.precision < 1:
        raise origin.error(
            "model", "", f"precision is relative noise, such as 1e-8, not {model.precision!r}."
        )
    values = fixed_values(model, fixed, ranges, origin)
    return SensitivityStudy(model, ranges, at, settings, values, options, origin)


def _settings(given: Mapping[str, Any], origin: Origin) -> SensitivitySettings:
    known = [*SensitivitySettings.model_fields, "ranges", "at"]
    for key, value in given.items():
        if key in known:
            continue
        if not origin.file:
            remedy = suggest(key, [*known, *RunOptions.model_fields])
        elif key in RunOptions.model_fields:
            remedy = "It belongs under [run]."
        elif isinstance(value, list):
            remedy = "A parameter's range belongs under [sensitivity.ranges]."
        else:
            remedy = suggest(key, known)
        raise origin.error("sensitivity", key, f"there is no such option. {remedy}")
    plain = {key: value for key, value in given.items() if key not in ("ranges", "at")}
    settings = validate(SensitivitySettings, plain, origin, "sensitivity")
    for key, method in (("at", "local"), ("levels", "morris")):
        if given.get(key) is not None and settings.method != method:
            raise origin.error(
                "sensitivity", key, f"this is for the method '{method}', not '{settings.method}'."
            )
    fewest, most = _CHAOS_SAMPLES
    if settings.method == "chaos" and not fewest <= settings.samples <= most:
        remedy = "Try 512." if settings.samples < fewest else "For more, use 'sobol'."
        problem = f"'chaos' takes from {fewest} to {most:,} solves, not {settings.samples:,}."
        raise origin.error("sensitivity", "samples", f"{problem} {remedy}")
    return settings


def domain(model: LoadedModel, name: str) -> tuple[float, float, bool, bool]:
    """The ends of a parameter's declared domain, and whether each belongs to it."""
    parameter = model.parameters.get(name)
    if parameter is None or parameter.bounds is None:
        return *_WHOLE_LINE, False, False
    return parameter._ends


def _admits(model: LoadedModel, name: str, value: float) -> bool:
    low, high, has_low, has_high = domain(model, name)
    return low < value < high or (has_low and value == low) or (has_high and value == high)


def _outside(model: LoadedModel, name: str, what: object) -> str:
    return f"{what} is not within its domain {model.parameters[name]._interval}."


def _range(model: LoadedModel, name: str, pair: Any, *, solves_ends: bool) -> tuple[float, float]:
    low, high = continuous_range(model, name, pair)
    lowest, highest, *_ = domain(model, name)
    if low < lowest or high > highest:
        raise BadValue(f"{_outside(model, name, [low, high])} Narrow the range.")
    for end in (low, high) if solves_ends else ():
        if not _admits(model, name, end):
            raise BadValue(
                f"Morris's method solves at both ends, and {_outside(model, name, end)} Narrow "
                "the range."
            )
    return low, high


def _point(
    model: LoadedModel,
    given: Any,
    ranges: Mapping[str, tuple[float, float]],
    fixed: Mapping[str, Any],
    origin: Origin,
) -> dict[str, float]:
    """As given; or else the model's default, if that is in range; or else the range's middle."""
    point = {}
    for name, (low, high) in ranges.items():
        point[name] = (low + high) / 2
        default = usual_value(model, name, fixed)
        if isinstance(default, int | float) and low <= default <= high:
            point[name] = float(default) if _admits(model, name, default) else point[name]
    for name, value in by_parameter(model, given, origin, "at").items():
        try:
            point[name] = continuous_value(model, name, value)
            low, high = ranges.get(name, _WHOLE_LINE)
            if not low <= point[name] <= high:
                raise BadValue(f"{value} is outside its range {[low, high]}. Change one of them.")
            if not _admits(model, name, point[name]):
                raise BadValue(f"{_outside(model, name, value)} Choose another value.")
        except BadValue as problem:
            raise origin.error("sensitivity", f"at[{name!r}]", str(problem)) from None
    return point
