"""A sweep, validated."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import InputError, Origin, suggest
from momentcube._core.grid import POINT_DIMENSION, Axis, Grid
from momentcube._core.status import name_problem
from momentcube._study.grid_values import axis_labels, count_values, typed_column
from momentcube._study.options import RunOptions
from momentcube._study.parameters import (
    BadValue,
    by_parameter,
    check_output_names,
    fixed_values,
    parameter_name,
)
from momentcube._study.trace import Trace, trace_request

MOST_CELLS = 10**8


@dataclass(frozen=True)
class SweepStudy:
    model: LoadedModel
    grid: Grid
    fixed: Mapping[str, Any]
    arrays: tuple[str, ...]
    options: RunOptions
    origin: Origin
    trace: Trace | None = None


def sweep_study(
    model: LoadedModel,
    grid: Any,
    fixed: Any,
    arrays: Any,
    tracing: Mapping[str, Any],
    options: RunOptions,
    origin: Origin,
) -> SweepStudy:
    cells = _grid(model, grid, origin)
    check_output_names(model, cells.parameters, origin, "grid")
    values = fixed_values(model, fixed, cells.parameters, origin)
    names, trace = _array_names(model, arrays, origin), trace_request(model, cells, tracing, origin)
    return SweepStudy(model, cells, values, names, options, origin, trace)


def _is_table(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or hasattr(value, "columns")


def _grid(model: LoadedModel, given: Any, origin: Origin) -> Grid:
    if _is_table(given):
        given = {"points": given}
    axes = []
    if isinstance(given, Mapping) and _is_table(given.get("points")):
        given = dict(given)
        axes.append(_point_axis(model, given.pop("points"), origin))
    specs = by_parameter(model, given, origin, "grid")
    if not specs and not axes:
        raise origin.error("grid", "", "there is nothing to sweep. List a parameter's values.")
    name = ""
    try:
        counts = [len(axis) for axis in axes]
        for name, spec in specs.items():
            if axes and name in axes[0].columns:
                raise BadValue("it is also a column of the table of points. Keep it in one place.")
            counts.append(count_values(spec))
        check_size(counts, origin.place("grid"))
        for name, spec in specs.items():
            axes.append(Axis(name, {name: axis_labels(model, name, spec)}))
    except BadValue as problem:
        raise origin.error("grid", name, str(problem)) from None
    return Grid(tuple(axes))


def check_size(counts: Iterable[int], place: str) -> None:
    counts = list(counts)
    if math.prod(counts) > MOST_CELLS:
        raise InputError(
            f"{place}: the grid has {math.prod(counts):,} cells ({' × '.join(map(str, counts))}), "
            f"and the limit is {MOST_CELLS:,}. Use fewer values, or split the sweep."
        )


def _point_axis(model: LoadedModel, table: Any, origin: Origin) -> Axis:
    place, row_word = origin.place("grid", "points"), "row"
    if isinstance(table, str | os.PathLike):
        from momentcube._files.tables.reader import read_table

        path = origin.folder / Path(table).expanduser()
        symbols = [symbol for symbol in model.symbols.values() if symbol]
        table = read_table(path, headers=[*model.parameters, *symbols])
        place, row_word = str(path), table.index.name
    if table.empty:
        raise InputError(f"{place}: the table has no points. Give one row for each.")
    columns: dict[str, np.ndarray] = {}
    for header, values in table.items():
        try:
            name = _column_name(model, header)
            if name in columns:
                raise BadValue(f"'{name}' has two columns. Keep one.")
            if values.isna().any():
                raise BadValue(f"{row_word} {values.isna().idxmax()} has no value. Fill it in.")
            columns[name] = typed_column(model, name, values)
        except BadValue as problem:
            raise InputError(f"{place}: column {header!r}: {problem}") from None
    if (repeated := table.duplicated()).any():
        raise InputError(
            f"{place}: {row_word} {repeated.idxmax()} repeats an earlier point. List each once."
        )
    return Axis(POINT_DIMENSION, columns)


def _column_name(model: LoadedModel, header: object) -> str:
    """Spreadsheets capitalise headings, so a column may differ from its parameter in case."""
    try:
        return parameter_name(model, header)
    except BadValue:
        matches = [name for name in model.parameters if name.casefold() == str(header).casefold()]
        if len(matches) != 1:
            raise
        return matches[0]


def _array_names(model: LoadedModel, given: Any, origin: Origin) -> tuple[str, ...]:
    if given is None or isinstance(given, str):
        given = [given] if given else []
    if not isinstance(given, Iterable):
        raise origin.error("run", "arrays", f"list the arrays' names, not {given!r}.")
    names = list(given)
    for name in names:
        if problem := name_problem(name):
            raise origin.error("run", "arrays", f"{name!r} {problem}.")
        if model.arrays and name not in model.arrays:
            raise origin.error(
                "run",
                "arrays",
                f"'{model.name}' has no array '{name}'. {suggest(name, model.arrays)}",
            )
    return tuple(dict.fromkeys(names))
