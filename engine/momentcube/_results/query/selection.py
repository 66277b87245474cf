"""From values and ranges of parameters to positions along each dimension."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from momentcube._core.errors import InputError, suggest
from momentcube._core.grid import is_categorical
from momentcube._core.labels import snap
from momentcube._core.status import Status
from momentcube._results.query.cube import Cube
from momentcube._results.query.interpolation import Stencil
from momentcube._results.query.selectors import Range, Values, read_selector
from momentcube._results.query.splines import Window


@dataclass(frozen=True, eq=False)
class Pick:
    """Positions along one dimension. With a stencil, each is that of the label at or below."""

    indices: np.ndarray
    is_single: bool = False  # asked for by one value, so the answer lacks this dimension
    stencil: Stencil | None = None
    window: Window | None = None  # beside a stencil, for a spline

    def __len__(self) -> int:
        return len(self.indices)

    def take(self, rows: np.ndarray) -> "Pick":
        stencil = None if self.stencil is None else self.stencil.take(rows)
        window = None if self.window is None else self.window.take(rows)
        return replace(self, indices=self.indices[rows], stencil=stencil, window=window)


Selection = dict[str, Pick]  # in the order of the cube's dimensions


def shape_of(selection: Selection) -> tuple[int, ...]:
    return tuple(map(len, selection.values()))


def picked_labels(cube: Cube, selection: Selection, parameter: str) -> np.ndarray:
    dim = cube.parameters[parameter]
    if dim is None:
        return cube.labels(parameter)
    pick = selection[dim]
    return cube.labels(parameter)[pick.indices] if pick.stencil is None else pick.stencil.points


def require_on_grid(dim: str, pick: Pick, reason: str) -> None:
    if pick.stencil:
        first = np.flatnonzero(pick.stencil.is_between)[0]
        _, low, high, _ = pick.stencil.labels[:, first]
        raise InputError(
            f"{dim}={pick.stencil.points[first]} is not on the grid, and {reason}. "
            f"Choose {low} or {high}."
        )


def select(cube: Cube, at: Mapping[str, Any] | None) -> Selection:
    selection = {dim: Pick(np.arange(size)) for dim, size in cube.sizes.items()}
    if cube.dataset.attrs.get("kind") == "calibration" and cube.dims == ("evaluation",):
        # A row that is still to be written has no parameters yet.
        status = cube.read("status", {"evaluation": selection["evaluation"].indices})
        selection["evaluation"] = Pick(np.flatnonzero(status != Status.PENDING))
    singles = set()
    for name, given in _by_parameter(cube, at).items():
        dim = cube.parameters.get(name)
        if dim is None:
            _require_held(cube, name, given)
            continue
        labels = cube.labels(name)
        selector = read_selector(name, given, labels)
        if isinstance(selector, Values) and dim in cube.grid_dims:
            selection[dim] = _on_grid(name, selector, labels)
            continue
        indices = selection[dim].indices
        indices = indices[_matches(selector, labels)[indices]]
        if not len(indices):
            raise _no_match(name, given, labels[selection[dim].indices], dim in cube.grid_dims)
        singles |= {name} if isinstance(selector, Values) and selector.is_single else set()
        columns = {other for other, along in cube.parameters.items() if along == dim}
        is_named = dim in singles or columns - {dim} <= singles
        selection[dim] = Pick(indices, is_named and name in singles and len(indices) == 1)
    return selection


def with_splines(cube: Cube, selection: Selection) -> Selection:
    return {
        dim: replace(pick, window=Window.around(pick.stencil, cube.labels(dim)))
        if pick.stencil
        else pick
        for dim, pick in selection.items()
    }


def _by_parameter(cube: Cube, at: Mapping[str, Any] | None) -> dict[str, Any]:
    if at is not None and not hasattr(at, "items"):
        raise InputError(f"at: got {at!r:.60}. Give values by name, as in {{'gamma': 2}}.")
    named: dict[str, Any] = {}
    for typed, given in () if at is None else at.items():
        name = cube.find(typed, [*cube.parameters, *cube.fixed])
        if name is None:
            hint = suggest(typed, cube.parameters)
            if cube.find(typed, cube.scalars):
                hint = "To filter on a moment, use where."
            raise InputError(f"{typed}: the cube has no such parameter. {hint}")
        if name in named:
            raise InputError(f"{typed}: the parameter '{name}' is given twice. Keep one.")
        named[name] = given
    return named


def _require_held(cube: Cube, name: str, given: Any) -> None:
    """A parameter that does not vary may be named, at the value that it has."""
    held = cube.labels(name).tolist()[0] if name in cube.parameters else cube.fixed[name]
    labels = np.array([held] if isinstance(held, int | float) else [str(held)])
    labels = labels.astype(object) if labels.dtype.kind == "U" else labels
    selector = read_selector(name, given, labels)
    parts = (
        [selector] if isinstance(selector, Range) else [Values([v], True) for v in selector.values]
    )
    if not all(_matches(part, labels).all() for part in parts):
        raise InputError(
            f"{name}={given}: this cube holds {name} fixed at {held!r:.60}. Sweep over it to see "
            "other values."
        )


def _matches(selector: Range | Values, labels: np.ndarray) -> np.ndarray:
    if is_categorical(labels):
        assert isinstance(selector, Values)
        return np.isin(labels, np.array(selector.values, dtype=labels.dtype))
    ascending = np.unique(labels)
    if isinstance(selector, Range):
        return (labels >= snap(selector.low, ascending)) & (
            labels <= snap(selector.high, ascending)
        )
    return np.isin(labels, [snap(value, ascending) for value in selector.values])


def _no_match(name: str, given: Any, labels: np.ndarray, is_grid: bool) -> InputError:
    if is_categorical(labels) or not len(labels):
        return InputError(f"{name}={given}: no point has that. {suggest(given, labels)}")
    span = f"{name} runs from {labels.min()} to {labels.max()}"
    if is_grid:
        return InputError(
            f"{name}={given}: no grid point lies in this range; {span}. Widen the range, or give "
            "a single value."
        )
    return InputError(
        f"{name}={given}: no point matches; among those selected, {span}. A table of points is "
        "never interpolated: give a range that holds some of them."
    )


def _on_grid(name: str, selector: Values, labels: np.ndarray) -> Pick:
    if is_categorical(labels):
        index_of = {label: index for index, label in enumerate(labels.tolist())}
        for value in selector.values:
            if value not in index_of:
                raise InputError(
                    f"{name}={value}: the grid has no such value. {suggest(value, labels)}"
                )
        return Pick(
            np.array([index_of[v] for v in dict.fromkeys(selector.values)]), selector.is_single
        )
    order = np.argsort(labels, kind="stable")
    ascending = labels[order]
    points = np.array(list(dict.fromkeys(snap(value, ascending) for value in selector.values)))
    below = np.searchsorted(ascending, points, side="right") - 1
    is_label = ascending[below] == points
    if is_label.all():
        return Pick(order[below], selector.is_single)
    for point, rank in zip(points[~is_label], below[~is_label], strict=True):
        if not 0 <= rank < len(labels) - 1 or math.isinf(np.ptp(ascending[rank : rank + 2])):
            finite = ascending[np.isfinite(ascending)] if len(labels) > 2 else ascending
            raise InputError(
                f"{name}={point} is outside the grid, which runs from {finite[0]} to "
                f"{finite[-1]}. Nothing is extrapolated: add the value to the study and run it "
                "again."
            )
    return Pick(order[below], selector.is_single, Stencil.around(points, below, ascending, order))
