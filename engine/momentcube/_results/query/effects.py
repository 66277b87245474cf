"""Sensitivity from a grid that is already solved: elasticities, main effects, variance shares.

Means and variances give every selected cell the same weight. With f a moment and x a parameter:

    main effect   E[f | x] - E[f]
    first order   Var(E[f | x]) / Var(f)
    total order   E[Var(f | every parameter but x)] / Var(f)
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from momentcube._core.errors import InputError, suggest
from momentcube._core.grid import is_categorical
from momentcube._core.wording import plural
from momentcube._results.query.answer import output_names
from momentcube._results.query.answer_labels import check_size, finish, grid_coordinates
from momentcube._results.query.cube import Cube, count_by_status, describe_gaps, has_values
from momentcube._results.query.elasticity import REACH, elasticity
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import Pick, Selection, require_on_grid, select, shape_of

MAIN_EFFECT_PREFIX = "main_effect_"
_CONSTANT = 1e-12  # a range this small, relative to the values, is rounding error


def grid_effects(cube: Cube, at: Mapping[str, Any] | None, moments: Any, kind: str) -> xr.Dataset:
    kinds = {"elasticities": _elasticities, "main": _main_effects, "shares": _variance_shares}
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"effects: got {kind!r:.60}. {suggest(kind, kinds)}")
    if not cube.grid_dims:
        raise InputError(
            "effects: these need a grid, and this cube has none. Sweep over a grid, or use "
            "mc.sensitivity."
        )
    if taken := {"moment", "parameter"} & set(cube.parameters):
        raise InputError(f"effects: the result needs the name '{taken.pop()}'. Rename yours.")
    selection = select(cube, at)
    for dim, pick in selection.items():
        require_on_grid(dim, pick, "effects use only solved cells")
    names = _moment_names(cube, moments)
    notes: list[str] = []
    result = kinds[kind](cube, selection, names, notes)
    return finish(result.assign_coords(moment=_text(names)), cube, notes)


def _text(names: list[str]) -> np.ndarray:
    return np.array(names, dtype=object)


def _moment_names(cube: Cube, moments: Any) -> list[str]:
    names = output_names(cube, moments)
    names = cube.moments if names is None else cube.spread(names)
    for name in names:
        if name not in cube.moments:
            raise InputError(f"moments: '{name}' is not a moment, so it has no effects. Drop it.")
    if not names:
        raise InputError("effects: there are no moments. Name some, or wait until cells solve.")
    return names


def _elasticities(
    cube: Cube, selection: Selection, names: list[str], notes: list[str]
) -> xr.Dataset:
    """At each selected cell. Its neighbours are read whether or not they are selected."""
    dims = [d for d in cube.grid_dims if cube.sizes[d] > 1 and not is_categorical(cube.labels(d))]
    if not dims:
        raise InputError("effects: an elasticity needs a parameter with two numbers on the grid.")
    shape = shape_of(selection)
    check_size(math.prod(shape), len(names) * len(dims))
    status = Cells(cube, selection).status
    result = np.empty((len(names), len(dims), *shape))
    for column, dim in enumerate(dims):
        axis, labels = cube.dims.index(dim), cube.labels(dim)
        order = np.argsort(labels)
        ranks = np.argsort(order)[selection[dim].indices]
        near = np.unique(np.clip(ranks[:, None] + np.arange(-REACH, REACH + 1), 0, len(order) - 1))
        cells = Cells(cube, selection | {dim: Pick(order[near])})
        for row, name in enumerate(names):
            values = np.moveaxis(cells.values(name).astype(float), axis, -1)
            found = elasticity(values, labels[order[near]], np.searchsorted(near, ranks))
            result[row, column] = np.moveaxis(found, -1, axis)
    if gaps := describe_gaps(count_by_status(status)):
        notes.append(f"Without values, and so without elasticities: {gaps}.")
    is_undefined = (np.isnan(result) & has_values(status)).reshape(len(names), -1).any(axis=1)
    if is_undefined.any():
        notes.append(
            "An elasticity is undefined where the moment is zero or NaN, or has no neighbour "
            f"with a value: {', '.join(_text(names)[is_undefined])}."
        )
    dataset = xr.Dataset(
        {"elasticity": (("moment", "parameter", *cube.dims), result)},
        grid_coordinates(cube, selection) | {"parameter": _text(dims)},
    )
    return dataset.isel({dim: 0 for dim, pick in selection.items() if pick.is_single})


def _main_effects(
    cube: Cube, selection: Selection, names: list[str], notes: list[str]
) -> xr.Dataset:
    axes = _varied_axes(selection)
    means = np.full(len(names), np.nan)
    effects = {dim: np.full((len(names), len(selection[dim])), np.nan) for dim in axes}
    for row, values in _complete_moments(cube, selection, names, notes):
        means[row] = values.mean()
        for dim, axis in axes.items():
            effects[dim][row] = 0 if _is_constant(values) else _mean_by(values - means[row], axis)
    variables = {MAIN_EFFECT_PREFIX + dim: (("moment", dim), e) for dim, e in effects.items()}
    dataset = xr.Dataset({"mean": ("moment", means), **variables})
    return _with_labels(dataset, cube, selection)


def _variance_shares(
    cube: Cube, selection: Selection, names: list[str], notes: list[str]
) -> xr.Dataset:
    axes = _varied_axes(selection)
    first, total = np.full((2, len(names), len(axes)), np.nan)
    spreads = np.full(len(names), np.nan)
    for row, values in _complete_moments(cube, selection, names, notes):
        if _is_constant(values):
            spreads[row] = 0
            notes.append(
                f"{names[row]} is constant at {values.flat[0]:.6g}: it has no variance to share."
            )
            continue
        scale = np.ptp(values)  # so that squares neither overflow nor vanish
        values = (values - values.mean()) / scale
        variance = values.var()
        spreads[row] = scale * math.sqrt(variance)
        for column, axis in enumerate(axes.values()):
            first[row, column] = _mean_by(values, axis).var() / variance
            total[row, column] = values.var(axis=axis).mean() / variance
    # Shares below the rounding error of the sums are zero.
    first, total = (np.where(shares < 1e-24, 0, shares) for shares in (first, total))
    dims = ("moment", "parameter")
    variables = {"first_order": (dims, first), "total_order": (dims, total)}
    dataset = xr.Dataset({**variables, "sd": ("moment", spreads)}, {"parameter": _text(list(axes))})
    return _with_labels(dataset, cube, selection)


def _with_labels(dataset: xr.Dataset, cube: Cube, selection: Selection) -> xr.Dataset:
    """Label the dimensions that the dataset has, and the parameters that were held at one value."""
    for name, labels in grid_coordinates(cube, selection).items():
        if name not in dataset and (labels.size == 1 or labels.dims[0] in dataset.dims):
            dataset.coords[name] = labels.squeeze()
    return dataset


def _varied_axes(selection: Selection) -> dict[str, int]:
    axes = {dim: axis for axis, (dim, pick) in enumerate(selection.items()) if len(pick) > 1}
    if not axes:
        raise InputError("effects: one cell has nothing to average over. Let a parameter vary.")
    return axes


def _mean_by(values: np.ndarray, axis: int) -> np.ndarray:
    return values.mean(axis=tuple(other for other in range(values.ndim) if other != axis))


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _CONSTANT * abs(values).max())


def _complete_moments(
    cube: Cube, selection: Selection, names: list[str], notes: list[str]
) -> Iterator[tuple[int, np.ndarray]]:
    """The moments that have a number in every cell. An average over the rest would be biased."""
    size = math.prod(shape_of(selection))
    check_size(size, 3)
    cells = Cells(cube, selection)
    is_gap = ~has_values(cells.status)
    if is_gap.any():
        remedy = "Finish the run, or sweep where the model solves."
        if part := _solved_part(cube, selection, is_gap):
            typed = " ".join(f"{dim}={text}" for dim, text in part.items())
            remedy = f"Select a part that is all solved, such as {typed}"
        raise InputError(
            f"effects: {is_gap.sum():,} of {plural(size, 'cell')} have no values "
            f"({describe_gaps(count_by_status(cells.status))}), and none is ever imputed. {remedy}"
        )
    notes.append(f"Over {plural(size, 'cell')}, each with the same weight.")
    for row, name in enumerate(names):
        values = cells.values(name).astype(float)
        if missing := int((~np.isfinite(values)).sum()):
            notes.append(f"{name} is NaN or infinite in {plural(missing, 'cell')}: left as NaN.")
        else:
            yield row, values


def _solved_part(cube: Cube, selection: Selection, is_gap: np.ndarray) -> dict[str, str]:
    """Changes to `at` that leave no gap, found by dropping the label with most gaps, repeatedly."""
    kept = {dim: pick.indices for dim, pick in selection.items()}
    while is_gap.any():
        shares = {a: _mean_by(is_gap, a) for a in range(is_gap.ndim) if is_gap.shape[a] > 1}
        if not shares:
            return {}
        axis = max(shares, key=lambda a: (shares[a].max(), is_gap.shape[a]))
        worst = np.flatnonzero(shares[axis] == shares[axis].max())[: is_gap.shape[axis] - 1]
        is_gap = np.delete(is_gap, worst, axis)
        kept[cube.dims[axis]] = np.delete(kept[cube.dims[axis]], worst)
    changed = [dim for dim in kept if len(kept[dim]) < len(selection[dim])]
    if is_gap.size < 2 or not set(changed) <= set(cube.parameters):
        return {}
    return {dim: _as_typed(cube.labels(dim), kept[dim]) for dim in changed}


def _as_typed(labels: np.ndarray, indices: np.ndarray) -> str:
    chosen = labels[indices]
    if len(chosen) > 2 and not is_categorical(labels):
        low, high = chosen.min(), chosen.max()
        if np.count_nonzero((labels >= low) & (labels <= high)) == len(chosen):
            return f"{low}:{high}"
    return ",".join(map(str, chosen))
