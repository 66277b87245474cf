"""Uncertainty from outside the targets: parameters estimated elsewhere, and moving covariances."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from momentcube._adapters.calling import usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.loading import load_model
from momentcube._core.errors import Origin
from momentcube._core.wording import plural
from momentcube._files.tables.cell_values import fold
from momentcube._files.tables.reader import read_table
from momentcube._study.matrices import load_matrix
from momentcube._study.parameters import BadValue, parameter_name
from momentcube._study.ranges import continuous_value

_SAME_VALUE = 1e-3  # one of the two may have been rounded


@dataclass(frozen=True, eq=False)
class FixedErrors:
    values: dict[str, float]
    covariance: np.ndarray


def read_fixed_errors(
    given: Any, model: LoadedModel, free: Collection[str], fixed: Mapping[str, Any], origin: Origin
) -> FixedErrors:
    """From standard errors by name or in a column, or a covariance labelled with the names."""
    if given is None:
        return FixedErrors({}, np.empty((0, 0)))
    try:
        table = _as_table(given, origin)
        stated: dict[str, float] = {}
        if table is not None and "se" in map(fold, table.columns) and not _is_square(table):
            given, stated = _standard_errors(table)
        typed = _names_in(given if table is None or isinstance(given, Mapping) else table)
        values = {}
        for label in typed:
            name, value = _estimate(label, model, fixed)
            if name in free or name in values:
                raise BadValue(f"'{name}' is {'free' if name in free else 'named twice'}.")
            values[name] = _checked(model, name, value, stated.get(label))
        entries = [given[name] for name in typed] if isinstance(given, Mapping | pd.Series) else []
        if not entries or all(isinstance(entry, Mapping | pd.Series) for entry in entries):
            return FixedErrors(values, load_matrix(given, typed, origin=origin, key="fixed_errors"))
        for name, error in zip(typed, entries, strict=True):
            if (
                isinstance(error, bool)
                or not isinstance(error, Real)
                or not 0 <= float(error) < math.inf
            ):
                raise BadValue(
                    f"the standard error of '{name}' is {error!r:.60}. Give a number, 0 or more."
                )
        return FixedErrors(values, np.diag(np.square(entries, dtype=float)))
    except BadValue as problem:
        raise origin.error("calibrate", "fixed_errors", str(problem)) from None


def _as_table(given: Any, origin: Origin) -> pd.DataFrame | None:
    if isinstance(given, pd.DataFrame):
        return given
    if not isinstance(given, str | os.PathLike):
        return None
    table = read_table(origin.folder / Path(given).expanduser())
    is_padding = table.isna().all() & table.columns.str.fullmatch(r"column \d+")
    return table.loc[:, ~is_padding]


def _labels(table: pd.DataFrame) -> list[Any]:
    texts = table.select_dtypes(exclude="number")
    is_indexed = all(isinstance(label, str) for label in table.index)
    return list(table.index if is_indexed or texts.empty else texts.iloc[:, 0])


def _is_square(table: pd.DataFrame) -> bool:
    return set(_labels(table)) == set(table.select_dtypes("number").columns)


def _standard_errors(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, float]]:
    """And the estimates, if it has a column of those."""
    labels = _labels(table)
    if not any(isinstance(label, str) for label in labels):
        raise BadValue("the table names no parameters. Put their names in a first column.")
    for label in (label for label in labels if labels.count(label) > 1):
        raise BadValue(f"'{label}' is named twice.")
    columns = {fold(name): dict(zip(labels, cells, strict=True)) for name, cells in table.items()}
    return columns["se"], columns.get("value", columns.get("estimate", {}))


def _names_in(given: Any) -> list[str]:
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame) or not len(given):
        raise BadValue(f"give standard errors or a covariance, by name, not {given!r:.60}.")
    if not isinstance(given, pd.DataFrame):
        return list(given.keys())
    names = list(given.select_dtypes("number").columns)
    if len(names) != len(given):  # a row with no column would be passed over
        raise BadValue(
            f"the table has {plural(len(given), 'row')} and {plural(len(names), 'column')} of "
            "numbers. Give a square covariance, or the columns parameter and se."
        )
    return names


def _estimate(label: str, model: LoadedModel, fixed: Mapping[str, Any]) -> tuple[str, Any]:
    try:
        name = parameter_name(model, label)
    except BadValue as problem:
        raise BadValue(f"{label!r}: {problem}") from None
    return name, fixed.get(name, usual_value(model, name, fixed))


def _checked(model: LoadedModel, name: str, value: Any, stated: Any) -> float:
    if value is None:
        raise BadValue(f"'{name}' has no value. Fix it at its estimate.")
    number = continuous_value(model, name, value)
    if stated is not None and not (
        isinstance(stated, Real) and math.isclose(stated, number, rel_tol=_SAME_VALUE)
    ):
        raise BadValue(
            f"the table gives '{name}' the value {stated!r}, but the model is solved at "
            f"{number!r}. Fix it at its estimate."
        )
    return number


def covariance_function(given: Any, origin: Origin) -> Callable[..., Any] | None:
    """A study file names one as it would a model."""
    if isinstance(given, str) and ".py:" in given:
        return load_model(given, origin).function
    return given if callable(given) else None
