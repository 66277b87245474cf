"""Uncertainty from outside the targets: parameters estimated elsewhere, and moving covariances."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from momentcube._adapters.calling import usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.loading import load_model
from momentcube._core.errors import Origin
from momentcube._files.tables.reader import read_table
from momentcube._study.matrices import load_matrix
from momentcube._study.parameters import BadValue, parameter_name
from momentcube._study.ranges import continuous_value


@dataclass(frozen=True, eq=False)
class FixedErrors:
    values: dict[str, float]
    covariance: np.ndarray


def read_fixed_errors(
    given: Any, model: LoadedModel, free: Collection[str], fixed: Mapping[str, Any], origin: Origin
) -> FixedErrors:
    """From standard errors by name, or a covariance that is labelled with the names."""
    if given is None:
        return FixedErrors({}, np.empty((0, 0)))
    try:
        typed = _names_in(given, origin)
        values = {}
        for name in (parameter_name(model, each) for each in typed):
            if name in free or name in values:
                raise BadValue(f"'{name}' is {'free' if name in free else 'named twice'}.")
            value = fixed.get(name, usual_value(model, name, fixed))
            if value is None:
                raise BadValue(f"'{name}' has no value. Fix it at its estimate.")
            values[name] = continuous_value(model, name, value)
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


def _names_in(given: Any, origin: Origin) -> list[str]:
    if isinstance(given, str | os.PathLike):
        given = read_table(origin.folder / given).select_dtypes("number")
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame) or not len(given):
        raise BadValue(f"give standard errors or a covariance, by name, not {given!r:.60}.")
    return list(given.keys())


def covariance_function(given: Any, origin: Origin) -> Callable[..., Any] | None:
    """A study file names one as it would a model."""
    if isinstance(given, str) and ".py:" in given:
        return load_model(given, origin).function
    return given if callable(given) else None
