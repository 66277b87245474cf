"""Numbers that data files use to say that a value is missing."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from momentcube._core.errors import InputError

_USUAL_CODES = (-99.99, -99.9, -99.0, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
_JUMP_IN_STEPS = 10
_EDGE_RUN = 3


def has_code(values: NDArray[np.float64], code: float) -> NDArray[np.bool_]:
    # Stata keeps -99.99 in single precision.
    return np.isclose(values, code, rtol=1e-7, atol=0)


def check_for_codes(
    values: NDArray[np.float64], used: NDArray[np.bool_], place: Callable[[int], str]
) -> None:
    """Refuse numbers in use that look like codes."""
    low = np.flatnonzero((values < -98) & used)
    for code in _USUAL_CODES:
        if len(hits := low[has_code(values[low], code)]):
            raise _looks_like_code(place(hits[0]), code)


def _looks_like_code(place: str, code: float) -> InputError:
    return InputError(
        f"{place}: {code:g} looks like a code for a missing value. "
        f"Pass --missing={code:g} if it is, or --missing=none if every number is data."
    )


def check_for_zeros(
    values: NDArray[np.float64], used: NDArray[np.bool_], place: Callable[[int], str]
) -> None:
    """Refuse zeros in use that look like codes, and point out those that might be."""
    zeros = np.flatnonzero((values == 0) & used)
    if len(zeros) and _jumps_to_zero(values):
        raise _looks_like_code(place(zeros[0]), 0)
    ends = (slice(_EDGE_RUN), slice(-_EDGE_RUN, None))
    pads_an_end = any((values[end] == 0).all() and used[end].any() for end in ends)
    if len(zeros) and not _is_indicator(values) and (pads_an_end or _has_one_sign(values)):
        warnings.warn(
            f"{place(zeros[0])}: zeros ({len(zeros)} in all) are used as data. "
            "If they stand for missing values, pass --missing=0.",
            stacklevel=2,
        )


def _jumps_to_zero(values: NDArray[np.float64]) -> bool:
    """A price that drops to zero in one step is missing; an interest rate drifts there."""
    if _is_indicator(values) or not _has_one_sign(values):
        return False
    values = values[np.isfinite(values)]
    steps, is_zero = np.abs(np.diff(values)), values == 0
    ordinary, to_zero = steps[~is_zero[1:] & ~is_zero[:-1]], steps[is_zero[1:] != is_zero[:-1]]
    return len(ordinary) > 0 and bool(np.median(to_zero) > _JUMP_IN_STEPS * ordinary.mean())


def _has_one_sign(values: NDArray[np.float64]) -> bool:
    return not ((values > 0).any() and (values < 0).any())


def _is_indicator(values: NDArray[np.float64]) -> bool:
    return bool(np.isin(values[np.isfinite(values)], (0, 1)).all())
