"""A store or a dataset, seen as cells with parameters, outputs and a status."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from momentcube._core.errors import InputError, suggest
from momentcube._core.labelled_arrays import ArrayLayout, element_names, tidy_element
from momentcube._core.names import match_name
from momentcube._core.status import RESERVED_NAMES, Status
from momentcube._store.trace_variable import NOT_TRACED, is_trace

# An answer has two more statuses than a store, for points that no solver has seen.
INTERPOLATED, NOT_INTERPOLATED = -1, -2
STATUS_LABELS = {
    NOT_INTERPOLATED: "not_interpolated",
    INTERPOLATED: "interpolated",
    **{int(status): status.label for status in Status},
}


def has_values(status: np.ndarray) -> np.ndarray:
    return (status == Status.OK) | (status == INTERPOLATED)


def flag_words(attrs: Mapping[Any, Any]) -> dict[int, str]:
    """What a variable's codes mean, by the CF convention. Empty if it holds no codes."""
    codes = np.ravel(attrs.get("flag_values", [])).tolist()
    return dict(zip(codes, attrs.get("flag_meanings", "").split(), strict=False))


def in_words(codes: np.ndarray, words: Mapping[int, str]) -> np.ndarray:
    spelled = np.full(codes.shape, "", dtype=object)
    for code, word in words.items():
        spelled[codes == code] = word
    return spelled


def split_names(text: str, names: Collection[str]) -> list[str]:
    """A list with commas, in which one of `names` may have commas of its own."""
    parts, found = text.split(","), []
    while parts:
        joined = [",".join(parts[:count]) for count in range(len(parts), 0, -1)]
        spellings = (name for text in joined for name in (text, text.strip()))
        known = (name for name in spellings if name in names or tidy_element(name) in names)
        found.append(next(known, parts[0].strip()))
        del parts[: found[-1].count(",") + 1]
    return found


def count_by_status(status: np.ndarray) -> np.ndarray:
    """In the order of `STATUS_LABELS`."""
    return np.array([np.count_nonzero(status == code) for code in STATUS_LABELS])


def describe_gaps(counts: np.ndarray) -> str:
    """The cells without values: `3 no_equilibrium, 1 timeout`."""
    return ", ".join(
        f"{count:,} {label}"
        for count, (code, label) in zip(counts, STATUS_LABELS.items(), strict=True)
        if count and code not in (Status.OK, INTERPOLATED)
    )


def vector_moments(dataset: xr.Dataset, cell_dims: Collection[Any]) -> dict[str, tuple[str, ...]]:
    """The names of each one's elements. Array outputs have none."""
    try:
        names = [name for name in json.loads(dataset.attrs["moments"]) if name in dataset.data_vars]
    except (KeyError, TypeError, ValueError):
        return {}
    vectors = {}
    for name in names:
        if dims := [str(dim) for dim in dataset.variables[name].dims if dim not in cell_dims]:
            labels = tuple(tuple(dataset[dim].to_numpy().tolist()) for dim in dims)
            vectors[name] = element_names(name, ArrayLayout(tuple(dims), labels))
    return vectors


class _WithElements(dict[str, xr.Variable]):
    def __init__(
        self, stored: Mapping[str, xr.Variable], make: Callable[[str], xr.Variable]
    ) -> None:
        super().__init__(stored)
        self._make = make

    def __missing__(self, name: str) -> xr.Variable:
        return self._make(name)


class Cube:
    """The layout is read off the variables, so a dataset that a user has sliced still works."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.variables = {str(name): variable for name, variable in dataset.variables.items()}
        data = [str(name) for name in dataset.data_vars]
        if not data:
            raise InputError("The dataset has no variables, so there is nothing to query.")
        fewest_dims = min(data, key=lambda name: self.variables[name].ndim)
        self.dims = self.dims_of("status" if "status" in data else fewest_dims)
        self.sizes = {dim: dataset.sizes[dim] for dim in self.dims}
        self.grid_dims = [dim for dim in self.dims if self._is_grid(dim)]

        #: The dimension along which each parameter varies; None if one value was picked earlier.
        self.parameters: dict[str, str | None] = {}
        for dim in (*self.dims, None):
            along = [str(n) for n in dataset.coords if self.dims_of(n) == ((dim,) if dim else ())]
            along.sort(key=lambda name: name != dim)
            self.parameters |= dict.fromkeys(along[:1] if dim in self.grid_dims else along, dim)

        per_cell = [name for name in data if set(self.dims) <= set(self.dims_of(name))]
        self.outputs = [name for name in per_cell if name not in ("status", "message")]
        self.scalars = [name for name in self.outputs if not self.inner_dims(name)]
        self.vectors = vector_moments(dataset, self.dims)
        self._elements = {
            element: (name, at)
            for name, elements in self.vectors.items()
            for at, element in enumerate(elements)
            if element not in self.variables
        }
        self.variables = _WithElements(self.variables, self._element_variable)
        self._last_vector: tuple[object, np.ndarray] = None, np.empty(0)
        #: Moments, and what a job or a user has put beside them, such as a calibration's loss.
        self.results = [
            name
            for name in self.outputs
            if name in self.vectors or name in self.scalars
            if name not in RESERVED_NAMES
        ]
        #: The name of a traced region, which unlike a moment is known at pending cells too.
        self.trace = next((n for n in self.results if is_trace(n, self.variables[n].attrs)), None)
        #: Those that are numbers, with each vector as its elements.
        self.moments = self.spread(
            n for n in self.results if self.variables[n].dtype.kind == "f" and n != self.trace
        )
        self.scalars += self._elements
        self.outputs += self._elements
        self.fixed: dict[str, Any] = self._listed("fixed")
        self.symbols: dict[str, str] = self._listed("symbols")
        self._labels: dict[str, np.ndarray] = {}

    def spread(self, names: Iterable[str]) -> list[str]:
        """With each vector's elements in place of its bare name."""
        return list(dict.fromkeys(e for name in names for e in self.vectors.get(name, [name])))

    def _element_variable(self, element: str) -> xr.Variable:
        name, at = self._elements[element]
        vector, inner = self.variables[name], self.inner_dims(name)
        index = np.unravel_index(at, [vector.sizes[dim] for dim in inner])
        found = vector.isel(dict(zip(inner, index, strict=True)))
        found.attrs = {}
        return found

    def _is_grid(self, dim: str) -> bool:
        index = self.dataset.indexes.get(dim)
        return dim not in RESERVED_NAMES and index is not None and index.is_unique

    def _listed(self, key: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.dataset.attrs[key]))
        except (KeyError, TypeError, ValueError):
            return {}

    def dims_of(self, name: object) -> tuple[str, ...]:
        return tuple(map(str, self.variables[str(name)].dims))

    def inner_dims(self, name: str) -> tuple[str, ...]:
        """An array output's own dimensions."""
        return tuple(dim for dim in self.dims_of(name) if dim not in self.dims)

    def find(self, typed: object, names: list[str]) -> str | None:
        """Which of `names` is meant. Letter case may differ for outputs, but Γ is not γ."""
        if (element := tidy_element(str(typed))) in self._elements and str(typed) not in names:
            typed = element
        found = match_name(str(typed), {name: self.symbols.get(name, "") for name in names})
        if not found and (str(typed) in self.fixed or str(typed) in self.parameters):
            return None  # the parameter `r` is not the moment `R`
        alike = [n for n in names if n in self.outputs and n.casefold() == str(typed).casefold()]
        return found or (alike[0] if len(alike) == 1 else None)

    def output(self, typed: object) -> str:
        if name := self.find(typed, self.outputs):
            return name
        raise InputError(
            f"moments: the cube has no moment '{typed}'. {suggest(typed, self.outputs)}"
        )

    def labels(self, parameter: str) -> np.ndarray:
        if parameter not in self._labels:
            labels = _plain(self.variables[parameter].to_numpy()).reshape(-1)
            is_short = labels.dtype == np.float32  # whose 0.3 would widen to 0.30000001
            self._labels[parameter] = labels.astype(str).astype(float) if is_short else labels
        return self._labels[parameter]

    def read(self, name: str, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        """A variable at ascending `indices` of each dimension, from only the chunks they touch."""
        if name in self._elements:
            vector, at = self._elements[name]
            key = vector, [picks.tobytes() for picks in indices.values()]
            if key != self._last_vector[0]:  # elements are mostly read one after another
                self._last_vector = key, self.fetch(vector, indices)
            values = self._last_vector[1]
            return values.reshape(*values.shape[: len(self.dims)], len(self.vectors[vector]))[
                ..., at
            ].copy()
        if name not in self.dataset.data_vars:  # a dataset from elsewhere: all solved, no messages
            shape = [len(indices[dim]) for dim in self.dims]
            return np.full(shape, *((1, np.int8) if name == "status" else ("", object)))
        values = self.fetch(name, indices)
        # Dataset.where leaves NaN in the cells that it masks.
        if name == "status" and values.dtype != np.int8:
            return np.asarray(np.nan_to_num(values, nan=Status.PENDING)).astype(np.int8)
        if name == self.trace and self.variables[name].dtype.kind == "f":
            return np.where(values == NOT_TRACED, np.nan, values)
        if name == "message":
            return np.where(values != values, "", values)
        return values

    def fetch(self, name: str, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        part = self.variables[name].isel({dim: _as_slice(at) for dim, at in indices.items()})
        order = [part.dims.index(dim) for dim in (*self.dims, *self.inner_dims(name))]
        return _plain(part.to_numpy()).transpose(order).copy()


def _plain(values: np.ndarray) -> np.ndarray:
    return values.astype(object) if values.dtype.kind in "UT" else values


def _as_slice(indices: np.ndarray) -> slice | np.ndarray:
    is_run = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_run else indices
