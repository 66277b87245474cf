"""A sensitivity study, validated."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from momentcube._adapters.calling import usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin, suggest
from momentcube._numerics.distributions import Discrete, Distribution, Uniform
from momentcube._study.distributions import admits, distribution, outside
from momentcube._study.options import Options, RunOptions, validate
from momentcube._study.parameters import (
    BadValue,
    by_parameter,
    check_output_names,
    fixed_values,
    parameter_name,
)
from momentcube._study.ranges import continuous_value

MOST_SAMPLES = 2**18  # the bootstrap keeps a hundred copies of the sample in memory
# Fewer leave too little to check a polynomial on, and more would make fitting it slow.
_CHAOS_SAMPLES = (32, 2**14)
_TABLES = ("ranges", "groups", "at")
_WHOLE_LINE = (-math.inf, math.inf)


class SensitivitySettings(Options):
    method: Literal["sobol", "chaos", "morris", "local"] = "sobol"
    samples: Annotated[int, Field(ge=2, le=MOST_SAMPLES)] = 1024
    levels: Annotated[int, Field(ge=2, le=1000, multiple_of=2)] = 4
    drop_failed: bool = False


@dataclass(frozen=True)
class SensitivityStudy:
    model: LoadedModel
    ranges: Mapping[str, Distribution]
    groups: Mapping[str, list[str]]  # parameters that share their indices
    at: Mapping[str, float]  # for the local method only
    settings: SensitivitySettings
    fixed: Mapping[str, Any]
    options: RunOptions
    origin: Origin

    @property
    def ends(self) -> dict[str, tuple[float, float]]:
        return _ends(self.ranges)

    @property
    def factors(self) -> dict[str, list[str]]:
        """What has indices, with its parameters: each group, and each parameter outside them."""
        group_of = {name: group for group, members in self.groups.items() for name in members}
        factors = (group_of.get(name, name) for name in self.ranges)
        return {factor: self.groups.get(factor, [factor]) for factor in factors}


def sensitivity_study(
    model: LoadedModel, given: Mapping[str, Any], fixed: Any, options: RunOptions, origin: Origin
) -> SensitivityStudy:
    """`given` is the table [sensitivity], or the same from a call."""
    settings = _settings(given, origin)
    is_local = settings.method == "local"
    ranges: dict[str, Distribution] = {}
    for name, spread in by_parameter(model, given.get("ranges"), origin, "ranges").items():
        try:
            ranges[name] = _range(model, name, spread, settings.method)
        except BadValue as problem:
            raise origin.error("ranges", name, str(problem)) from None
    held = by_parameter(model, fixed, origin, "fixed")
    at = _point(model, given.get("at"), _ends(ranges), held, origin) if is_local else {}
    ranges |= {name: Uniform(*_WHOLE_LINE) for name in at if name not in ranges}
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
    groups = _groups(model, given.get("groups"), ranges, origin)
    return SensitivityStudy(model, ranges, groups, at, settings, values, options, origin)


def _settings(given: Mapping[str, Any], origin: Origin) -> SensitivitySettings:
    known = [*SensitivitySettings.model_fields, *_TABLES]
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
    plain = {key: value for key, value in given.items() if key not in _TABLES}
    settings = validate(SensitivitySettings, plain, origin, "sensitivity")
    for key, method in (("at", "local"), ("levels", "morris"), ("groups", "sobol")):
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


def _range(model: LoadedModel, name: str, given: Any, method: str) -> Distribution:
    found = distribution(model, name, given)
    if isinstance(found, Discrete) and method != "sobol":
        raise BadValue(f"a list of values is for the method 'sobol', not '{method}'.")
    if method in ("sobol", "chaos"):
        return found
    if not isinstance(found, Uniform) or found.is_log:
        raise BadValue(
            f"the method '{method}' takes only [low, high]. Distributions are for 'sobol' and "
            "'chaos'."
        )
    for end in (found.low, found.high) if method == "morris" else ():
        if not admits(model, name, end):
            raise BadValue(
                f"Morris's method solves at both ends, and {outside(model, name, end)} Narrow "
                "the range."
            )
    return found


def _groups(
    model: LoadedModel, given: Any, varied: Collection[str], origin: Origin
) -> dict[str, list[str]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise origin.error(
            "groups", "", f"give each group's parameters by its name, not {given!r}."
        )
    groups: dict[str, list[str]] = {}
    for group, members in given.items():
        try:
            if not isinstance(group, str) or not group.strip():
                raise BadValue("a group's name must be text.")
            if group in varied or group in model.parameters:
                raise BadValue("that is a parameter's name. Give the group another.")
            if not isinstance(members, list | tuple) or not members:
                raise BadValue(f"list its parameters, not {members!r}.")
            groups[group] = []
            for typed in members:
                groups[group].append(_member(model, typed, varied, groups))
        except BadValue as problem:
            raise origin.error("groups", group, str(problem)) from None
    return groups


def _member(
    model: LoadedModel, typed: Any, varied: Collection[str], groups: Mapping[str, list[str]]
) -> str:
    try:
        name = parameter_name(model, typed)
    except BadValue as problem:
        raise BadValue(f"{typed!r}: {problem}") from None
    if name not in varied:
        raise BadValue(f"'{name}' has no range. Give it one, or leave it out of the group.")
    for group, members in groups.items():
        if name in members:
            raise BadValue(f"'{name}' is already in '{group}'. List each parameter once.")
    return name


def _ends(ranges: Mapping[str, Distribution]) -> dict[str, tuple[float, float]]:
    return {name: (r.low, r.high) for name, r in ranges.items() if not isinstance(r, Discrete)}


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
            point[name] = float(default) if admits(model, name, default) else point[name]
    for name, value in by_parameter(model, given, origin, "at").items():
        try:
            point[name] = continuous_value(model, name, value)
            low, high = ranges.get(name, _WHOLE_LINE)
            if not low <= point[name] <= high:
                raise BadValue(f"{value} is outside its range {[low, high]}. Change one of them.")
            if not admits(model, name, point[name]):
                raise BadValue(f"{outside(model, name, value)} Choose another value.")
        except BadValue as problem:
            raise origin.error("sensitivity", f"at[{name!r}]", str(problem)) from None
    return point
