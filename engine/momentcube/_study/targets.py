"""Calibration targets and their covariance, from a mapping, a table or a file."""

import math
import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError, Origin
from momentcube._core.labelled_arrays import by_element, by_name, has_several_values, label_text
from momentcube._data.data_moments import DataMoments
from momentcube._files.tables.cell_values import Percent, fold
from momentcube._files.tables.estimates import open_estimates
from momentcube._study.matrices import load_matrix
from momentcube._study.moment_names import match_at, match_moments
from momentcube._study.typed_numbers import Entry, rounding, to_entry

__all__ = ["Targets", "load_matrix", "load_targets", "match_moments"]

_COLUMNS = ("moment", "value", "se", "weight")
_LIKE_SE = re.compile(r"ses?|sd|sigma|(st|std|standard)?(err|error|errors|dev|deviation)|std")
# Words of a header that suggest a column was meant to weigh the targets.
_LIKE_PRECISION = re.compile(
    r"ses?|sd|std|.*std?(err|dev).*|err|errors?|var|variances?|cov|covariance|precision"
    r"|[tz]|[tz](stat|value|ratio).*|ci\d*|uncertainty|boot(strap)?(se|sd)"
)
_LIKE_WEIGHT = re.compile(r"w|wts?|wgts?|wght|weight.*")
# Two significant digits can be this far from the number they stand for.
_WIDEST_ROUNDING = 0.05


@dataclass(frozen=True, eq=False)
class Targets:
    """`errors_only` says that the covariance is diag(se²): no correlations were given."""

    names: tuple[str, ...]
    values: NDArray[np.float64]
    covariance: NDArray[np.float64] | None
    errors_only: bool
    draws: int | None = None  # of the bootstrap behind the covariance, if that is known
    weights: tuple[Entry, ...] | None = None  # the column of that name


class _Target(NamedTuple):
    name: object
    place: str
    value: Entry
    error: Entry
    weight: Entry


def load_targets(
    targets: object,
    covariance: object,
    *,
    known: Collection[str],
    origin: Origin,
    uses_weights: bool = False,
) -> Targets:
    """Checked targets, under the model's spelling of the `known` moments (empty if undeclared)."""
    place = origin.place("calibrate", "targets")
    draws = None
    if isinstance(targets, DataMoments):
        if covariance is not None and covariance is not targets.covariance:
            raise InputError(
                f"{origin.place('calibrate', 'covariance')}: the result of data_moments brings "
                "its own. To use another, pass the result's .moments as the targets."
            )
        covariance, draws, targets = targets.covariance, targets.draws, targets.moments
    rows = _read(targets, origin, place)
    if not rows:
        raise InputError(f"{place}: there are none. Give at least one moment and its value.")
    names = match_at(
        [row.name for row in rows], known, [row.place for row in rows], are_declared=True
    )
    for name, row in zip(names, rows, strict=True):
        if not math.isfinite(row.value.value):
            state = "missing" if math.isnan(row.value.value) else "infinite"
            raise InputError(
                f"{row.value.place}: the value of '{name}' is {state}. "
                "Give a number, or remove this target."
            )
    values = np.array([row.value.value for row in rows], dtype=float)
    errors = _standard_errors(names, rows)
    weights = tuple(row.weight for row in rows)
    has_weights = not all(math.isnan(weight.value) for weight in weights)
    if has_weights and not uses_weights:
        warnings.warn(
            f"{place}: the column 'weight' is not used. A calibration uses it if its `weights` are "
            '"column".',
            stacklevel=2,
        )
    matrix = None if errors is None else np.diag(errors**2)
    if covariance is not None:
        matrix = load_matrix(covariance, names, origin=origin, key="covariance", known=known)
        _require_agreement(names, rows, np.diag(matrix))
    errors_only = covariance is None and errors is not None
    return Targets(names, values, matrix, errors_only, draws, weights if has_weights else None)


def _read(targets: object, origin: Origin, place: str) -> list[_Target]:
    if isinstance(targets, str | os.PathLike):
        return _from_file(origin.folder / Path(targets).expanduser())
    if isinstance(targets, pd.DataFrame):
        return _from_frame(targets, place)
    if isinstance(targets, Mapping | pd.Series):
        return [row for name, given in by_name(targets) for row in _from_entry(name, given, place)]
    raise InputError(
        f"{place}: got {targets!r:.60}. Give values by the moments' names, a table with the "
        "columns moment and value, or a file."
    )


def _is_one_target(given: Any) -> bool:
    return isinstance(given, Mapping) and "value" in given and set(given) <= set(_COLUMNS[1:])


def _from_entry(name: Any, given: Any, place: str) -> list[_Target]:
    """One target, a vector or a table of them, or a mapping of any of these."""
    if isinstance(given, Mapping) and given and not set(given) & set(_COLUMNS[1:]):
        nested = ((f"{name}.{label_text(key)}", part) for key, part in given.items())
        return [row for key, part in nested for row in _from_entry(key, part, place)]
    if isinstance(given, pd.DataFrame) and _is_one_target(dict.fromkeys(given.columns)):
        given = dict(given.items())
    parts = {"value": given}
    if _is_one_target(given):
        parts = dict(given)
    elif isinstance(given, tuple | list) and len(given) == 2:
        parts = {"value": given[0], "se": given[1]}
    is_labelled = isinstance(parts["value"], pd.Series)
    is_odd_tuple = (
        isinstance(given, tuple) and "se" not in parts
    )  # more likely a slip than a vector
    if is_odd_tuple or not (is_labelled or has_several_values(parts["value"])):
        return [_from_item(name, given, place)]
    try:
        values = by_element(name, parts["value"])
        columns = {key: _beside(name, part, values) for key, part in parts.items()}
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return [_from_item(n, {k: column[n] for k, column in columns.items()}, place) for n in values]


def _beside(name: str, part: Any, values: Mapping[str, float]) -> Mapping[str, Any]:
    """A vector's errors or weights: one for all, by label, or with no labels in its order."""
    if not (isinstance(part, pd.Series) or has_several_values(part)):
        return dict.fromkeys(values, part)
    found = by_element(name, part)
    if isinstance(part, list | tuple | np.ndarray) and len(found) == len(values):
        return dict(zip(values, found.values(), strict=True))
    if lacking := [element for element in values if element not in found]:
        raise InputError(f"{lacking[0]} has a value, but no standard error or weight beside it.")
    return found


def _from_item(name: object, given: Any, place: str) -> _Target:
    own_place = f"{place}, {name!r}"
    value, error, weight = given, None, None
    if _is_one_target(given):
        value, error, weight = given["value"], given.get("se"), given.get("weight")
    elif isinstance(given, tuple | list) and len(given) == 2:
        value, error = given
    elif isinstance(given, Mapping | tuple | list):
        raise InputError(f"{own_place}: got {given!r:.60}. Give a value, or a (value, se) pair.")
    return _Target(name, place, *(to_entry(part, own_place) for part in (value, error, weight)))


def _from_frame(frame: pd.DataFrame, place: str) -> list[_Target]:
    headers = list(map(fold, frame.columns))
    if "moment" not in headers and all(isinstance(label, str) for label in frame.index):
        frame = frame.rename_axis("moment").reset_index()
    moment, *others = _find_columns(frame.columns, place)
    columns = [[None] * len(frame) if found is None else frame[found] for found in others]
    return [
        _from_item(name, dict(zip(_COLUMNS[1:], parts, strict=True)), place)
        for name, *parts in zip(frame[moment], *columns, strict=True)
    ]


def _from_file(path: Path) -> list[_Target]:
    table = open_estimates(path, _COLUMNS)
    headers = {header: header for header in table.cells}
    if table.find("moment") is None:
        # As pandas and R write row labels.
        labels = [h for h in headers if h in table.unnamed and not table.holds_numbers(h)]
        headers = {("moment" if [h] == labels else h): h for h in headers}
    moment, *others = (headers.get(found) for found in _find_columns(headers, table.source))
    assert moment is not None
    for header in list(table.cells)[1:]:
        if header in table.unnamed and table.holds_numbers(header):
            position = next(at for at, cell in enumerate(table.cells[header]) if cell != "")
            raise InputError(
                f"{table.place(position)}: '{table.cells[header][position]}' stands in a column "
                "with no name. Name the column, or write decimals with a point."
            )
    blank = [math.nan] * len(table.cells[moment])
    columns = [(header or "", table.numbers(header) if header else blank) for header in others]
    return [
        _Target(
            name,
            table.place(position),
            *(
                to_entry(cells[position], table.place(position, header))
                for header, cells in columns
            ),
        )
        for position, name in enumerate(table.cells[moment])
    ]


def _find_columns(headers: Iterable[Any], place: str) -> list[Any]:
    """The moment, value, se and weight columns as they are written. The last two may be None."""
    headers = list(headers)
    found = []
    for column in _COLUMNS:
        alike = [header for header in headers if fold(header) == column]
        if len(alike) > 1:
            raise InputError(f"{place}: two columns are named '{column}'. Keep one.")
        if not alike and column in _COLUMNS[:2]:
            raise InputError(
                f"{place}: there is no column '{column}', only {', '.join(map(repr, headers))}. "
                "Targets have the columns moment, value and, optionally, se and weight."
            )
        found.append(alike[0] if alike else None)
    for header in headers:
        if header not in found:
            _flag_if_meant_for_us(header, place, has_errors=found[2] is not None)
    return found


def _flag_if_meant_for_us(header: Any, place: str, *, has_errors: bool) -> None:
    words = re.split(r"[\W_]+", fold(header))
    remedy = "Name it 'se' if it holds the targets' standard errors, or else remove it."
    if not has_errors and _LIKE_SE.fullmatch("".join(words)):
        raise InputError(f"{place}: column '{header}' would be ignored. {remedy}")
    if any(map(_LIKE_WEIGHT.fullmatch, words)):
        remedy = "If it holds weights, name it 'weight' and set `weights` to \"column\"."
    elif has_errors or not any(map(_LIKE_PRECISION.fullmatch, [*words, "".join(words)])):
        return
    warnings.warn(f"{place}: column '{header}' is ignored. {remedy}", stacklevel=2)


def _standard_errors(names: Sequence[str], rows: Sequence[_Target]) -> NDArray[np.float64] | None:
    errors = np.array([row.error.value for row in rows], dtype=float)
    if np.isnan(errors).all():
        return None
    for name, (_, _, value, error, _) in zip(names, rows, strict=True):
        if math.isnan(error.value):
            raise InputError(
                f"{error.place}: '{name}' has no standard error, but other targets do. "
                "Give one for every target, or for none."
            )
        if not 0 < error.value < math.inf:
            raise InputError(
                f"{error.place}: the standard error of '{name}' is {error.value:g}. "
                "It must be a positive, finite number."
            )
        if isinstance(value.value, Percent) != isinstance(error.value, Percent):
            warnings.warn(
                f"{error.place}: only one of the value and the standard error of '{name}' has a "
                f"percent sign, so they are read as {value.value:g} and {error.value:g}.",
                stacklevel=2,
            )
    return errors


def _require_agreement(
    names: Sequence[str], rows: Sequence[_Target], variances: NDArray[np.float64]
) -> None:
    for name, row, variance in zip(names, rows, variances, strict=True):
        error, implied = row.error.value, math.sqrt(variance)
        if math.isnan(error):
            continue
        typed = rounding(error) + math.sqrt(variance + rounding(variance)) - implied
        if abs(error - implied) > min(typed, _WIDEST_ROUNDING * error) + 1e-6 * error:
            raise InputError(
                f"{row.error.place}: the standard error of '{name}' is {error:g}, but the "
                f"covariance implies {implied:g}. Correct one, or drop the standard errors. The "
                "covariance is that of the estimates, already divided by the sample size."
            )
