"""Checking parameters' names and values against a model."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import is_dataclass
from enum import Enum
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

import numpy as np

from momentcube._adapters.calling import parameter_element, usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import InputError, Origin, suggest
from momentcube._core.labelled_arrays import split_element
from momentcube._core.limits import beyond_limits
from momentcube._core.names import match_name
from momentcube._core.status import name_problem


class BadValue(Exception):
    """A problem that the caller reports, adding the place."""


def by_parameter(model: LoadedModel, given: Any, origin: Origin, group: str) -> dict[str, Any]:
    """`given` under the model's own names for its parameters."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise origin.error(group, "", f"give parameters by name, not as {given!r}.")
    named: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for typed, value in given.items():
        try:
            name = parameter_name(model, typed)
        except BadValue as problem:
            raise origin.error(group, typed, str(problem)) from None
        if name in named:
            raise origin.error(
                group, typed, f"this is the same parameter as '{spellings[name]}'. Keep one."
            )
        # Objects of the user's own, which reach the model as they are, have no limits.
        if not isinstance(value, dict) and (excess := beyond_limits(value)):
            raise origin.error(group, typed, excess)
        named[name], spellings[name] = value, typed
    return named


def parameter_name(model: LoadedModel, typed: object) -> str:
    name = _own_spelling(model.innermost, typed)
    if name in model.recalibrated:
        raise BadValue("it is calibrated at every point, so it cannot be given too.")
    return name


def _own_spelling(model: LoadedModel, typed: object) -> str:
    if not isinstance(typed, str):
        raise BadValue("a parameter's name must be text.")
    if typed == "seed" and ("seed" in model.kinds or model.takes_any_name):
        return typed
    if typed == "seed":
        raise BadValue(f"'seed' is a run option here, since '{model.name}' takes no seed.")
    if typed == "warm_start":
        raise BadValue(f"'{typed}' is a run option, the same at every point, not a parameter.")
    name = match_name(typed, model.symbols)
    parts = None if name else split_element(typed)
    if parts and (vector := match_name(parts[0], model.symbols)):
        return f"{vector}[{','.join(parts[1])}]"
    if name is None and model.mapping_argument:
        return _key_of_mapping(model, model.mapping_argument, typed)
    if name is None and not model.takes_any_name:
        raise BadValue(f"'{model.name}' has no such parameter. {suggest(typed, model.parameters)}")
    try:
        return model.external.own_name(name or typed) if model.external else name or typed
    except InputError as error:
        raise BadValue(str(error)) from None


def _key_of_mapping(model: LoadedModel, argument: str, typed: str) -> str:
    keys = [key for key in model.defaults.get(argument, ()) if isinstance(key, str)]
    if key := match_name(typed, dict.fromkeys(keys, "")):
        return key
    if parts := split_element(typed):
        return f"{_key_of_mapping(model, argument, parts[0])}[{','.join(parts[1])}]"
    if keys or difflib.get_close_matches(typed, [argument], cutoff=0.75):
        raise BadValue(
            f"'{model.name}' has no such parameter. {suggest(typed, keys or [argument])}"
        )
    return typed


def scalar_value(model: LoadedModel, name: str, value: Any) -> float | int | str | bool:
    """`value` as the plain Python type that the model expects for `name`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        value = float(str(value))  # a single-precision 0.1 means 0.1
    elif isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, str | Real):
        raise BadValue(f"{value!r} is not a number, text or true/false.")
    if isinstance(value, float) and math.isnan(value):
        raise BadValue("a value is missing or NaN. Give a number.")
    value = _as_kind(model.kinds.get(name, "any"), value)
    choices = model.parameters[name].choices if name in model.parameters else ()
    if choices and value not in choices:
        raise BadValue(f"{value!r} is not allowed. {suggest(value, choices)}")
    return value


def _as_kind(kind: str, value: Any) -> float | int | str | bool:
    if kind == "bool":
        if isinstance(value, str) or value not in (0, 1):
            raise BadValue(f"it must be true or false, not {value!r}.")
        return bool(value)
    if isinstance(value, str):
        if kind in ("float", "int", "number"):
            raise BadValue(f"it must be a number, not the text {value!r}.")
        return value
    if kind == "str":
        raise BadValue(f"it must be text, not {value!r}.")
    if kind == "int":
        if not math.isfinite(value) or value != int(value):
            raise BadValue(f"it must be a whole number, not {value!r}.")
        return int(value)
    if isinstance(value, bool):
        if kind == "float":
            raise BadValue(f"it must be a number, not {value!r}.")
        return value
    return int(value) if isinstance(value, Integral) and kind != "float" else float(value)


def fixed_values(
    model: LoadedModel, given: Any, varied: Collection[str], origin: Origin, group: str = "fixed"
) -> dict[str, Any]:
    """The fixed parameters, checked against those that the job varies."""
    fixed = by_parameter(model, given, origin, group)
    for name, value in fixed.items():
        if name in varied:
            raise origin.error(
                group, name, "it is both fixed and swept or free. Keep it in one place."
            )
        try:
            fixed[name] = _fixed_value(model, name, value, from_python=not origin.file)
        except BadValue as problem:
            raise origin.error(group, name, str(problem)) from None
    named = [name for name in (*fixed, *varied) if name != "seed"]
    keys = [n for n in named if (parameter_element(model, n) or [n])[0] != model.mapping_argument]
    if model.mapping_argument and keys:
        if model.mapping_argument in named or len(keys) < len(named):
            clash = f"'{model.name}' takes only '{model.mapping_argument}'. Give that, or its keys."
            raise origin.error(group, keys[0], clash)
    else:
        given = {"seed", *model.defaults, *fixed, *varied}
        for name in (name for name in model.kinds if name not in given):
            raise origin.error(group, name, f"'{model.name}' has no default for it. Give a value.")
    for name in named:
        if parts := parameter_element(model, name):
            _check_element(model, name, parts[0], fixed, varied, origin)
    return fixed


def _check_element(
    model: LoadedModel,
    name: str,
    vector: str,
    fixed: Mapping[str, Any],
    varied: Collection[str],
    origin: Origin,
) -> None:
    if vector in varied or usual_value(model, name, fixed) is None:
        whole = "varied too" if vector in varied else repr(usual_value(model, vector, fixed))
        problem = f"there is no {name}, since {vector} is {whole:.80}. Elements count from 0."
        raise origin.error("model", "", problem)


def _fixed_value(model: LoadedModel, name: str, value: Any, *, from_python: bool) -> Any:
    kind = model.kinds.get(name, "any")
    if value is None and (kind == "any" or model.defaults.get(name, 0) is None):
        return None
    default = model.defaults.get(name)
    if kind == "any" and _is_object(value, default):
        return value
    if isinstance(default, PurePath) and isinstance(value, str):
        return type(default)(value)
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return scalar_value(model, name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return scalar_value(model, name, value)
    if kind != "any":
        raise BadValue("it takes one value, not a list. To try several, sweep it.")
    if (
        from_python
        and isinstance(default, tuple | list)
        and isinstance(value, tuple | list | range)
    ):
        return _like(default, value)
    try:
        array = np.array(value)
    except ValueError:
        raise BadValue("its rows differ in length. Give a rectangular array.") from None
    all_text = all(isinstance(item, str) for item in np.array(value, dtype=object).flat)
    if array.dtype.kind not in "biuf" and not all_text:
        raise BadValue("an array must hold only numbers, or only text.")
    return array


def _is_object(value: Any, default: Any) -> bool:
    """Whether the value is to reach the model as it is."""
    if isinstance(value, Mapping | PurePath | Enum) or is_dataclass(value) or callable(value):
        return True
    is_plain = isinstance(value, str | float | int | np.generic | np.ndarray)
    return not is_plain and default is not None and isinstance(value, type(default))


def _like(default: Any, value: Any) -> Any:
    """A list of values as the kind of sequence that the default is, at every depth."""
    items = list(value)
    if default and isinstance(default[0], tuple | list):
        items = [_like(default[0], row) if isinstance(row, tuple | list) else row for row in items]
    if not hasattr(default, "_fields"):
        return type(default)(items)
    if len(items) != len(default):
        raise BadValue(f"it takes {len(default)} values: {', '.join(default._fields)}.")
    return type(default)(*items)


def check_output_names(
    model: LoadedModel, varied: Collection[str], origin: Origin, group: str
) -> None:
    """Refuse names that would collide in a store, as far as the model declares them."""
    for name in varied:
        if problem := name_problem(name):
            raise origin.error(group, name, f"the name {problem}. Rename the parameter.")
    for name in model.moments:
        is_parameter = name in model.parameters or name in varied
        if problem := name_problem(name) or ("is also a parameter" if is_parameter else None):
            raise origin.error("model", "", f"the moment {name!r} {problem}. Rename the moment.")
