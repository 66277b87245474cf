"""Single numbers in targets and matrices, however they were given."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from momentcube._core.errors import InputError
from momentcube._core.limits import beyond_limits
from momentcube._files.tables.cell_values import is_missing, to_number, trim


class Entry(NamedTuple):
    """A number, NaN if it is missing, and where the user wrote it."""

    value: float
    place: str


def to_entry(value: Any, place: str) -> Entry:
    if value is None or value is pd.NA or (isinstance(value, str) and is_missing(trim(value))):
        return Entry(math.nan, place)
    number = value
    if isinstance(value, str):
        # A lone string holds no evidence of what a comma means.
        number = None if "," in value else to_number(trim(value))
    elif getattr(value, "ndim", None) == 0:
        number = np.asarray(value).item()
    if isinstance(number, bool) or not isinstance(number, Real | Decimal):
        raise InputError(f"{place}: {value!r:.60} is not a number. Write one such as 0.05.")
    if excess := beyond_limits(number):
        raise InputError(f"{place}: {excess}")
    return Entry(number if isinstance(number, float) else float(number), place)


def rounding(value: float) -> float:
    """Half a unit of the last digit: how far a typed number may lie from the one it stands for."""
    exponent = Decimal(repr(float(value))).normalize().as_tuple().exponent
    return 0.5 * 10.0 ** min(int(exponent), 0)
