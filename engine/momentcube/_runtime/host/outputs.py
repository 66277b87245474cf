"""Making sense of whatever a model returns."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np

from momentcube._core.blocks import ArrayLayout
from momentcube._core.errors import InputError
from momentcube.contract import Array, Solution


def as_solution(returned: Any) -> Solution:
    if isinstance(returned, Solution):
        if type(returned.moments) is dict:
            return returned
        moments = _by_name(returned.moments)
        return Solution(moments, returned.arrays, returned.state, returned.iterations)
    return Solution(_by_name(returned))


def _by_name(moments: Any) -> dict[str, Any]:
    if hasattr(moments, "items"):
        return dict(moments.items())
    if hasattr(moments, "_asdict"):
        return dict(moments._asdict())
    if is_dataclass(moments):
        return {field.name: getattr(moments, field.name) for field in fields(moments)}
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
    if isinstance(value, list | tuple) or (array is not None and array.size != 1):
        raise InputError(
            f"the moment {name!r} has several values. Return it among mc.Solution's arrays."
        )
    raise InputError(
        f"the moment {name!r} is {value!r}, not a real number. Use float('nan') if it is undefined."
    )


def build_array(name: str, output: Any) -> tuple[ArrayLayout, np.ndarray]:
    """A private float64 copy of an array output, with its labels."""
    if callable(output):
        output = output()
    values, coords = _values_and_coords(name, output)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the array '{name}' must hold real numbers, not {values.dtype}.")
    if len(coords) != values.ndim:
        raise InputError(f"the array '{name}' has {values.ndim} axes but names {len(coords)}.")
    labels = tuple(
        tuple(range(length) if given is None else np.asarray(given).tolist())
        for given, length in zip(coords.values(), values.shape, strict=True)
    )
    layout = ArrayLayout(tuple(coords), labels)
    if layout.shape != values.shape or not values.size:
        raise InputError(
            f"the array '{name}' has shape {values.shape}, and its labels {layout.shape}. They "
            "must agree, and not be empty."
        )
    return layout, values.astype(np.float64)


def _values_and_coords(name: str, output: Any) -> tuple[Any, Mapping[str, Any]]:
    if isinstance(output, Array):
        return output.values, output.coords
    if hasattr(output, "dims") and hasattr(output, "coords"):  # xarray
        labelled = output.coords
        return output.values, {
            d: labelled[d].values if d in labelled else None for d in output.dims
        }
    if hasattr(output, "axes") and hasattr(output, "to_numpy"):  # pandas
        axes = enumerate(output.axes)
        return output.to_numpy(), {axis.name or f"{name}_dim_{i}": axis for i, axis in axes}
    if isinstance(output, tuple) and len(output) == 2:  # xarray's (dims, values)
        dims = [output[0]] if isinstance(output[0], str) else output[0]
        if isinstance(dims, list | tuple) and all(isinstance(dim, str) for dim in dims):
            return output[1], dict.fromkeys(dims)
    return output, {f"{name}_dim_{axis}": None for axis in range(np.ndim(output))}
