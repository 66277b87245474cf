"""Arrays of any library as values with labelled dimensions, and the names of their elements."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from momentcube._core.errors import InputError
from momentcube.contract import Array

_ELEMENT = re.compile(r"(.+?)\s*\[(.+)\]", re.DOTALL)


@dataclass(frozen=True)
class ArrayLayout:
    dims: tuple[str, ...]
    labels: tuple[tuple[Any, ...], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))


def label_text(label: object) -> str:
    """An age of 35.0 is written 35."""
    return f"{label:.12g}" if isinstance(label, float) else str(label)


@functools.lru_cache(maxsize=256)
def element_names(name: str, layout: ArrayLayout) -> tuple[str, ...]:
    """`wealth[35]`, or `cov[c,y]`; in the order of `ravel`."""
    texts = (map(label_text, labels) for labels in layout.labels)
    return tuple(f"{name}[{','.join(parts)}]" for parts in itertools.product(*texts))


def split_element(typed: str) -> tuple[str, list[str]] | None:
    """The name and the labels, if `typed` has the form of an element's name."""
    found = _ELEMENT.fullmatch(typed.strip())
    return (found[1], list(map(_tidy_label, found[2].split(",")))) if found else None


def _tidy_label(typed: str) -> str:
    label = typed.strip().strip("\"'")
    return label_text(float(label)) if re.fullmatch(r"-?\d+\.\d*", label) else label


def tidy_element(typed: str) -> str:
    """`cov[c, "y"]` as `cov[c,y]`."""
    parts = split_element(typed)
    return f"{parts[0]}[{','.join(parts[1])}]" if parts else typed


def has_several_values(value: Any) -> bool:
    if isinstance(value, Array | list | tuple):
        return True
    return hasattr(value, "__array__") and math.prod(np.shape(value)) != 1


def unnested(items: Iterable[tuple[Any, Any]], prefix: str = "") -> Iterator[tuple[Any, Any]]:
    """Nested mappings, with their keys joined by dots."""
    for key, value in items:
        name = prefix + label_text(key) if prefix else key
        if type(value) is not float and isinstance(value, Mapping):
            yield from unnested(value.items(), f"{label_text(name)}.")
        else:
            yield name, value


def by_name(moments: Any) -> list[tuple[Any, Any]]:
    """A mapping's items. A named Series whose labels are not names, such as ages, is one vector."""
    name = getattr(moments, "name", None) if getattr(moments, "ndim", 0) == 1 else None
    if isinstance(name, str) and not any(isinstance(key, str) for key in moments.keys()):  # noqa: SIM118
        return [(name, moments)]
    return list(moments.items())


def build_vector(name: str, value: Any) -> tuple[ArrayLayout, np.ndarray]:
    """As `build_array`, for an array whose elements must each have a name of their own."""
    layout, values = build_array(name, value, "moment")
    return _nameable(name, layout), values


@functools.lru_cache(maxsize=256)
def _nameable(name: str, layout: ArrayLayout) -> ArrayLayout:
    def plain(label: object) -> object:
        if isinstance(label, tuple):  # as from grouping by two columns
            return ",".join(map(label_text, label))
        return label if isinstance(label, Real | str) else str(label)

    labels = [tuple(map(plain, along)) for along in layout.labels]
    for at, along in enumerate(labels):
        if len(set(map(label_text, along))) < len(along):
            raise InputError(f"the labels of '{name}' repeat. Give each element its own.")
        if any(isinstance(label, str) for label in along):
            labels[at] = tuple(map(label_text, along))
    return ArrayLayout(tuple(map(str, layout.dims)), tuple(labels))


def by_element(name: str, value: Any) -> dict[str, float]:
    layout, values = build_vector(name, value)
    return dict(zip(element_names(name, layout), values.ravel().tolist(), strict=True))


def build_array(name: str, output: Any, role: str = "array") -> tuple[ArrayLayout, np.ndarray]:
    """A private float64 copy of an array output, with its labels."""
    if callable(output):
        output = output()
    values, coords = _values_and_coords(name, output)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        values = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of the {role} '{name}' differ in length.") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"the {role} '{name}' must hold real numbers, not {values.dtype}.")
    if len(coords) != values.ndim:
        raise InputError(f"the {role} '{name}' has {values.ndim} axes but names {len(coords)}.")
    labels = tuple(
        tuple(range(length) if given is None else _listed(given))
        for given, length in zip(coords.values(), values.shape, strict=True)
    )
    layout = ArrayLayout(tuple(coords), labels)
    if layout.shape != values.shape or not values.size:
        raise InputError(
            f"the {role} '{name}' has shape {values.shape}, and its labels {layout.shape}. They "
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
        given = [axis.name for axis in output.axes]
        dims = [d if d and d not in given[:i] else f"{name}_dim_{i}" for i, d in enumerate(given)]
        return output.to_numpy(), dict(zip(dims, output.axes, strict=True))
    if isinstance(output, tuple) and len(output) == 2:  # xarray's (dims, values)
        dims = [output[0]] if isinstance(output[0], str) else output[0]
        if isinstance(dims, list | tuple) and all(isinstance(dim, str) for dim in dims):
            return output[1], dict.fromkeys(dims)
    depth = (
        np.array(output, dtype=object).ndim if isinstance(output, list | tuple) else np.ndim(output)
    )
    return output, {f"{name}_dim_{axis}": None for axis in range(depth)}


def _listed(labels: Any) -> list[Any]:
    column = np.asarray(labels)
    if column.dtype.kind == "M":
        return list(np.datetime_as_string(column, unit="auto").tolist())
    if column.ndim > 1:
        return list(map(tuple, column.tolist()))
    return list(
        (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()
    )
