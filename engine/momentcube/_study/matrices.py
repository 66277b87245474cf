"""Covariance and weighting matrices, aligned to the targets by label."""

import contextlib
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError, Origin, suggest
from momentcube._core.labelled_arrays import (
    by_element,
    has_several_values,
    split_element,
    tidy_element,
)
from momentcube._core.wording import listed
from momentcube._files.tables.cell_values import fold, is_value
from momentcube._files.tables.reader import open_table
from momentcube._study.typed_numbers import Entry, rounding, to_entry

# Both are in units of correlation, so that no check depends on the units of the moments.
_FLOAT_NOISE = 1e-6
_WIDEST_ROUNDING = 0.01


@dataclass(frozen=True)
class _Entries:
    values: NDArray[np.float64]
    is_given: NDArray[np.bool_]
    place: Callable[[int, int], str]  # of a row and a column

    @classmethod
    def empty(cls, size: int, place: Callable[[int, int], str]) -> "_Entries":
        return cls(np.full((size, size), np.nan), np.zeros((size, size), dtype=bool), place)


def load_matrix(
    matrix: object, names: Sequence[str], *, origin: Origin, key: str, known: Collection[str] = ()
) -> NDArray[np.float64]:
    """A symmetric, positive semi-definite (names, names) array, from `[calibrate] key`.

    A label that is exactly one of the `known` moments is never taken for another.
    """
    place = origin.place("calibrate", key)
    taken = {*names, *known}
    if isinstance(matrix, str | os.PathLike):
        path = origin.folder / Path(matrix).expanduser()
        entries, place = _from_file(path, names, taken), str(path)
    elif isinstance(matrix, pd.DataFrame):
        entries = _from_frame(matrix, names, taken, place)
    elif isinstance(matrix, Mapping):
        entries = _from_mapping(matrix, names, taken, place)
    elif hasattr(matrix, "to_pandas") and getattr(matrix, "ndim", None) == 2:
        entries = _from_frame(matrix.to_pandas(), names, taken, place)
    else:
        entries = _from_array(matrix, names, place)
    square = _symmetric(entries, names, place)
    _require_semidefinite(square, names, place)
    return square


def load_vector(
    given: Any, names: Sequence[str], *, origin: Origin, key: str, known: Collection[str] = ()
) -> list[Entry] | None:
    """One number for each name, by label or in their order. None if `given` is no such thing."""
    place = origin.place("calibrate", key)
    if isinstance(given, Mapping | pd.Series):
        labels, values = list(given.keys()), [value for _, value in given.items()]
        labels, values = _spread_over_elements(labels, values, names)
    elif isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1:
        if hasattr(given, "to_pandas"):
            return load_vector(given.to_pandas(), names, origin=origin, key=key, known=known)
        labels, values = list(names), list(given)
    else:
        return None
    if any(isinstance(value, Mapping | list | tuple) or np.ndim(value) for value in values):
        return None
    if len(values) != len(labels):
        raise InputError(
            f"{place}: got {len(values)} numbers for {len(names)} targets. Give them by name."
        )
    positions = _locate(labels, names, {*names, *known}, place, "entry")
    if spare := [label for at, label in enumerate(labels) if at not in positions]:
        raise InputError(f"{place}: '{spare[0]}' is not a target. Remove it, or add its target.")
    return [to_entry(values[at], f"{place}, {labels[at]!r}") for at in positions]


def _spread_over_elements(
    labels: list[Any], values: list[Any], names: Sequence[str]
) -> tuple[list[Any], list[Any]]:
    """A vector's bare name stands for each of its targets that is not named on its own."""
    own = {tidy_element(label) for label in labels if isinstance(label, str)}
    vectors: dict[str, list[str]] = {}
    for name in names:
        if parts := split_element(name):
            vectors.setdefault(parts[0], []).append(name)
    pairs = []
    for label, value in zip(labels, values, strict=True):
        if label in names or label not in vectors:
            pairs.append((label, value))
        elif has_several_values(value):
            pairs += by_element(label, value).items()
        else:
            pairs += [(name, value) for name in vectors[label] if name not in own]
    return [label for label, _ in pairs], [value for _, value in pairs]


def _locate(
    labels: Sequence[object], names: Sequence[str], taken: Collection[str], place: str, kind: str
) -> list[int]:
    """Where each name stands among the labels."""
    exact: dict[object, list[int]] = {}
    alike: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        exact.setdefault(label, []).append(position)
        if label not in taken:
            alike.setdefault(fold(tidy_element(str(label))), []).append(position)
    positions: dict[int, None] = {}
    for name in names:
        hits = exact.get(name) or alike.get(fold(name), [])
        if not hits:
            spare = [label for label in labels if label not in taken]
            hint = f" {suggest(name, spare)}" if spare else ""
            raise InputError(
                f"{place}: no {kind} is labelled '{name}', and every target needs one.{hint}"
            )
        if len(hits) > 1 or hits[0] in positions:
            raise InputError(
                f"{place}: it is unclear which {kind} is that of '{name}'. "
                f"Give each target one {kind}, labelled with its exact name."
            )
        positions[hits[0]] = None
    return list(positions)


def _from_file(path: Path, names: Sequence[str], taken: Collection[str]) -> _Entries:
    table = open_table(path, headers=names, short_rows=True)
    headers = list(table.cells)
    columns = [headers[at] for at in _locate(headers, names, taken, table.source, "column")]
    label_columns = [
        cells
        for header, cells in table.cells.items()
        if header not in columns and any(cell != "" and not is_value(cell) for cell in cells)
    ]
    labels: Sequence[object]
    if label_columns:
        wanted = set(map(fold, names))
        labels = max(label_columns, key=lambda cells: len(wanted.intersection(map(fold, cells))))
    else:
        labels = _labels_from_columns(headers, len(table.lines), table.source)
    rows = _locate(labels, names, taken, table.source, "row")
    entries = _Entries.empty(len(names), lambda down, at: table.place(rows[down], columns[at]))
    for across, column in enumerate(columns):
        cells = table.cells[column]
        entries.values[:, across] = np.array(table.numbers(column), dtype=float)[rows]
        entries.is_given[:, across] = [cells[row] != "" for row in rows]
    return entries


def _labels_from_columns(columns: Sequence[object], row_count: int, place: str) -> Sequence[object]:
    """Unlabelled rows follow the columns' order. If they did not, symmetry would fail."""
    if row_count != len(columns):
        raise InputError(
            f"{place}: there are {len(columns)} columns, and {row_count} rows with no labels. "
            "Put the moments' names in a first column."
        )
    return columns


def _from_frame(
    frame: pd.DataFrame, names: Sequence[str], taken: Collection[str], place: str
) -> _Entries:
    vectors = {parts[0] if (parts := split_element(name)) else "" for name in names}
    is_by_label = frame.index.equals(frame.columns) and not set(frame.columns) & set(names)
    if is_by_label and len(vectors) == 1 and (vector := vectors.pop()):  # as by age and age
        named = list(by_element(vector, pd.Series(0.0, frame.index)))
        if set(names) <= set(named):
            frame = frame.set_axis(named, axis=0).set_axis(named, axis=1)
    if not any(isinstance(label, str) for label in frame.columns):
        raise InputError(
            f"{place}: the columns are not labelled with the moments' names. Label them, or pass "
            "frame.to_numpy() if they are in the targets' order."
        )
    columns = _locate(list(frame.columns), names, taken, place, "column")
    labels: Sequence[object] = list(frame.index)
    if not any(isinstance(label, str) for label in labels):
        texts = [
            list(values)
            for position, (_, values) in enumerate(frame.items())
            if position not in columns and all(isinstance(value, str) for value in values)
        ]
        labels = texts[0] if texts else _labels_from_columns(list(frame.columns), len(frame), place)
    rows = _locate(labels, names, taken, place, "row")
    return _from_array(frame.iloc[rows, columns].to_numpy(), names, place)


def _from_mapping(
    mapping: Mapping[Any, Any], names: Sequence[str], taken: Collection[str], place: str
) -> _Entries:
    labels = list(mapping)
    entries = _Entries.empty(len(names), partial(_cell, place, names))
    for down, position in enumerate(_locate(labels, names, taken, place, "row")):
        row = mapping[labels[position]]
        if not isinstance(row, Mapping | pd.Series):
            raise InputError(
                f"{place}: row '{names[down]}' is {row!r:.60}. Give each row as numbers by moment."
            )
        keys = list(row.keys())
        loose = {fold(tidy_element(str(key))) for key in keys if key not in taken}
        given = [at for at, name in enumerate(names) if name in row or fold(name) in loose]
        found = _locate(keys, [names[at] for at in given], taken, place, "column")
        for across, at in zip(given, found, strict=True):
            entries.values[down, across] = to_entry(
                row[keys[at]], entries.place(down, across)
            ).value
            entries.is_given[down, across] = True
    return entries


def _from_array(matrix: object, names: Sequence[str], place: str) -> _Entries:
    size = len(names)
    try:
        is_numeric = isinstance(matrix, np.ndarray) and matrix.dtype.kind in "iuf"
        array = np.asarray(matrix, dtype=None if is_numeric else object)
    except ValueError:
        array = np.empty(0, dtype=object)
    if array.shape != (size, size):
        raise InputError(
            f"{place}: got {type(matrix).__name__} of shape {array.shape}. Give a labelled table, "
            f"a file, or a {size} by {size} array in the order of the targets "
            f"({listed(list(names))})."
        )
    place_of = partial(_cell, place, names)
    if array.dtype.hasobject:
        numbers = [to_entry(array[at], place_of(*at)).value for at in np.ndindex(size, size)]
        array = np.reshape(numbers, array.shape)
    return _Entries(array.astype(float), np.ones(array.shape, dtype=bool), place_of)


def _cell(place: str, names: Sequence[str], down: int, across: int) -> str:
    return f"{place}, row '{names[down]}', column '{names[across]}'"


def _symmetric(entries: _Entries, names: Sequence[str], place: str) -> NDArray[np.float64]:
    """The full matrix. An entry that is left out takes its mirror image's value."""
    given = entries.is_given
    square = np.where(given, entries.values, entries.values.T)

    def source(down: int, across: int) -> str:
        return entries.place(down, across) if given[down, across] else entries.place(across, down)

    for down, across in np.argwhere(~(given | given.T))[:1].tolist():
        raise InputError(
            f"{_cell(place, names, down, across)}: the entry is missing. Give it, even if it is 0."
        )
    for down, across in np.argwhere(~np.isfinite(square))[:1].tolist():
        raise InputError(
            f"{source(down, across)}: got {square[down, across]}. Give a finite number."
        )
    for at in np.flatnonzero(np.diag(square) < 0)[:1].tolist():
        raise InputError(
            f"{source(at, at)}: got {square[at, at]:g}, but the diagonal cannot be negative."
        )
    scales = np.sqrt(np.diag(square))
    is_uneven = np.abs(square - square.T) > _FLOAT_NOISE * np.outer(scales, scales)
    for down, across in np.argwhere(np.triu(is_uneven)).tolist():
        upper, lower = square[down, across], square[across, down]
        scale = scales[down] * scales[across]
        typed = min(max(rounding(upper), rounding(lower)), _WIDEST_ROUNDING * scale)
        if abs(upper - lower) > typed + _FLOAT_NOISE * scale:
            raise InputError(
                f"{source(down, across)}: got {upper:g}, but row '{names[across]}', column "
                f"'{names[down]}' has {lower:g}. The matrix must be symmetric: correct one of them."
            )
    return (square + square.T) / 2


def _require_semidefinite(square: NDArray[np.float64], names: Sequence[str], place: str) -> None:
    scales = np.sqrt(np.diag(square))
    bounds = np.outer(scales, scales)
    is_beyond = np.triu(np.abs(square) > bounds * (1 + 10 * _FLOAT_NOISE), 1)
    for down, across in np.argwhere(is_beyond)[:1].tolist():
        raise InputError(
            f"{_cell(place, names, down, across)}: {square[down, across]:g} implies a "
            "correlation beyond ±1, so the matrix is not positive semi-definite. With this "
            f"diagonal it can be at most {bounds[down, across]:g} in size: check these three "
            "entries."
        )
    scales[scales == 0] = 1
    with contextlib.suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(square / np.outer(scales, scales))  # far quicker, and mostly enough
        return
    eigenvalues, vectors = np.linalg.eigh(square / np.outer(scales, scales))
    # A singular matrix that was written to six digits or so is slightly indefinite.
    if eigenvalues[0] < -_FLOAT_NOISE * (eigenvalues[-1] + 10 * len(names) ** 0.5):
        loadings = np.abs(vectors[:, 0])
        involved = [names[at] for at in np.flatnonzero(loadings > loadings.max() / 5).tolist()]
        raise InputError(
            f"{place}: the matrix is not positive semi-definite (scaled to a unit diagonal, it has "
            f"the eigenvalue {eigenvalues[0]:.3g}). Check the entries among {', '.join(involved)}, "
            "or give them with more digits."
        )
