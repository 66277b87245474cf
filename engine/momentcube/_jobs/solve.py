"""Solving a model at one point."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from momentcube._adapters.calling import by_flat_names
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.numba_cache import make_cache_safe, once_numba_is_imported
from momentcube._adapters.outputs import Moments, as_solution
from momentcube._core.errors import Origin
from momentcube._core.labelled_arrays import (
    ArrayLayout,
    build_array,
    by_element,
    split_element,
    tidy_element,
)
from momentcube._runtime.host.model_setup import set_up
from momentcube._study.parameters import fixed_values
from momentcube.contract import Solution


def _data_array(name: str, layout: ArrayLayout, values: Any) -> Any:
    import xarray as xr

    coords = {dim: list(labels) for dim, labels in zip(layout.dims, layout.labels, strict=True)}
    return xr.DataArray(values, dims=layout.dims, coords=coords, name=name)


class _WholeMoments(dict[str, Any]):
    """Vectors are `xarray.DataArray`s, and their elements can be looked up by name too."""

    def __missing__(self, name: str) -> float:
        parts = split_element(name) if isinstance(name, str) else None
        if not (parts and parts[0] in self and hasattr(self[parts[0]], "dims")):
            raise KeyError(name)
        return by_element(parts[0], self[parts[0]])[tidy_element(name)]


class _LabelledArrays(Mapping[str, Any]):
    """A solution's arrays as `xarray.DataArray`s, each built when it is looked up."""

    def __init__(self, outputs: Mapping[str, Any]) -> None:
        self._outputs = outputs

    def __getitem__(self, name: str) -> Any:
        return _data_array(name, *build_array(name, self._outputs[name]))

    def __contains__(self, name: object) -> bool:
        return name in self._outputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    def __repr__(self) -> str:
        return f"<arrays: {', '.join(self)}>"


def solve_point(model: LoadedModel, params: Any, seed: int = 0) -> Solution:
    """Solve cold, in this process. Whatever the model raises reaches the caller."""
    arguments = fixed_values(model, params, (), Origin(), group="params")
    function = by_flat_names(model, arguments)
    if model.takes_seed:
        arguments.setdefault("seed", seed)
    if model.takes_warm_start:
        arguments["warm_start"] = None
    session = contextlib.closing(model.external) if model.external else contextlib.nullcontext()
    with once_numba_is_imported(make_cache_safe), session:
        set_up(model)
        solution = as_solution(function(**arguments))
    found = Moments.of(solution.moments)
    vectors = {name: _data_array(name, *vector) for name, vector in found.vectors.items()}
    every = {**found.numbers, **vectors, **found.texts}
    moments = _WholeMoments({name: every[name] for name in found.order})
    arrays = _LabelledArrays(solution.arrays or {})
    return Solution(moments, arrays, solution.state, solution.iterations)
