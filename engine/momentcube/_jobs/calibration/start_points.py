"""Choosing where refinements start: from the global stage, or from a stored cube."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from momentcube._core.errors import InputError, as_path
from momentcube._core.status import Status
from momentcube._jobs.calibration.problem import Problem
from momentcube._results.query.cube import Cube
from momentcube._store.reader import open_store
from momentcube._study.calibration import CalibrationStudy
from momentcube._study.targets import match_moments

_MOST_RANKED = 512
_CELLS_PER_READ = 2**20
_DISTINCT = 0.05  # in the unit box
_ALIKE = 1e-4  # of the loss


def distinct_starts(problem: Problem, points: np.ndarray, losses: np.ndarray) -> list[np.ndarray]:
    """Points in the order in which to refine them.

    The best come first, alternating with those that beat all their neighbours, since each of
    these probably lies in a basin of its own.
    """
    order = np.argsort(losses, kind="stable")[:_MOST_RANKED]
    points = points[order[np.isfinite(losses[order])]]
    distances = cdist(*[problem.in_box(points)] * 2)
    spread: list[int] = []
    for rank in range(len(points)):
        if (distances[rank, spread] > _DISTINCT).all():
            spread.append(rank)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : len(problem.names) + 3]
    dips = [rank for rank in spread if nearest[rank].min() == rank]
    chosen = dict.fromkeys(dips[:2])
    for index, rank in enumerate(spread):
        chosen.update(dict.fromkeys([rank, *dips[index + 1 : index + 2]]))
    return [points[rank] for rank in chosen]


def plateaus_last(losses: np.ndarray) -> np.ndarray:
    """Losses to rank by. Where many points fit alike, the moments do not respond, and a worse
    point that has a slope is the better start."""
    ordered = np.sort(losses)
    alike = np.searchsorted(ordered, losses * (1 + _ALIKE), "right") - np.searchsorted(
        ordered, losses * (1 - _ALIKE)
    )
    worst = losses[np.isfinite(losses)].max(initial=0)
    return np.where((alike >= max(4, len(losses) / 8)) & (losses > 0), losses + worst, losses)


def stored_starts(study: CalibrationStudy, problem: Problem) -> list[np.ndarray]:
    """The points of `start_from`, ranked against the new targets. Each is solved afresh."""
    given, place = study.settings.start_from, study.origin.place("calibrate", "start_from")
    if isinstance(given, str | os.PathLike):
        given = open_store(study.origin.folder / as_path(given, place))
    if not isinstance(given, xr.Dataset) or "momentcube_format" not in given.attrs:
        raise InputError(
            f"{place}: give a store, or the dataset that mc.sweep or mc.open returned."
        )
    function = json.loads(given.attrs["fingerprint"])["function"]
    if function != getattr(study.model.function, "__name__", function):
        raise InputError(
            f"{place}: it holds results of '{given.attrs['model']}', not of '{study.model.name}'."
        )
    stored = Cube(given).moments
    names = match_moments(study.targets.names, stored, place) if stored else ()
    fixed = json.loads(given.attrs["fixed"])
    points, losses = np.empty((0, len(problem.names))), np.empty(0)
    for part in _slabs(_where_ours(given, study)) if names else ():
        usable = (part["status"] == Status.OK).values.ravel()
        cube = Cube(part)
        whole = {dim: np.arange(size) for dim, size in cube.sizes.items()}
        moments = np.column_stack([cube.read(name, whole).ravel() for name in names])
        cells = np.column_stack([_flat(part, name, fixed) for name in problem.names])
        # What the cube held fixed can be moved into the bounds; what it varied must be in them.
        held = [name not in part.variables for name in problem.names]
        middle = np.where(np.isnan(cells), (problem.low + problem.high) / 2, cells)
        cells = np.where(held, np.clip(middle, problem.low, problem.high), cells)
        usable &= ((problem.low <= cells) & (cells <= problem.high)).all(axis=1)
        usable &= np.isfinite(moments).all(axis=1)
        found = (((moments[usable] - problem.targets) @ problem.root.T) ** 2).sum(axis=1)
        points, losses = np.vstack([points, cells[usable]]), np.concatenate([losses, found])
        keep = np.argsort(losses, kind="stable")[:_MOST_RANKED]
        points, losses = points[keep], losses[keep]
    if not len(points):
        raise InputError(f"{place}: it has no solved point within the bounds.")
    return distinct_starts(problem, points, losses)


def _where_ours(cube: xr.Dataset, study: CalibrationStudy) -> xr.Dataset:
    """Along an axis that this calibration holds fixed, only the slice nearest to our value."""
    ours = {**study.model.defaults, **study.fixed}
    for dim in cube["status"].dims:
        if dim in ours and dim not in study.free:
            labels, value = cube[dim].values, ours[str(dim)]
            if labels.dtype.kind in "if" and isinstance(value, int | float):
                cube = cube.isel({dim: [int(np.abs(labels - value).argmin())]})
            elif np.ndim(value) == 0 and value in labels.tolist():
                cube = cube.isel({dim: [labels.tolist().index(value)]})
    return cube


def _slabs(cube: xr.Dataset) -> Iterator[xr.Dataset]:
    status = cube["status"]
    if status.size <= _CELLS_PER_READ:
        yield cube
        return
    dim = max(status.dims, key=status.sizes.__getitem__)
    half = status.sizes[dim] // 2
    for part in (slice(half), slice(half, None)):
        yield from _slabs(cube.isel({dim: part}))


def _flat(cube: xr.Dataset, name: str, fixed: Mapping[str, Any]) -> np.ndarray:
    status = cube["status"].variable
    if name in cube.variables:
        return np.asarray(cube[name].variable.set_dims(status.sizes).values, dtype=float).ravel()
    value = fixed.get(name)
    return np.full(status.size, value if isinstance(value, int | float) else np.nan)
