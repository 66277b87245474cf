"""Matching a typed number to the label of a grid that it stands for."""

import math
from typing import Any

import numpy as np

_ROUNDING = 1e-9
_FEWEST_DIGITS = 6
# However close two numbers are, they differ if the grid is fine enough to tell them apart.
_SHARE_OF_STEP = 1e-3


def snap(value: Any, ascending: np.ndarray) -> Any:
    """The label that `value` stands for, or else `value` itself.

    It may be off by rounding error, as 0.1 + 0.2 is, or be the label cut to six or more digits.
    """
    above = int(np.searchsorted(ascending, value))
    around = ascending[max(above - 2, 0) : above + 2].tolist()
    around = [label for label in around if math.isfinite(label)]
    if not around or not math.isfinite(value):
        return value
    label, *others = sorted(around, key=lambda label: abs(label - value))
    step = min((abs(other - label) for other in others), default=abs(label) or 1e-6)
    miss = abs(label - value)
    is_dust = miss <= _ROUNDING * (abs(label) or step)
    is_cut = any(float(f"{label:.{digits}g}") == value for digits in range(_FEWEST_DIGITS, 11))
    return label if (is_dust or is_cut) and miss <= _SHARE_OF_STEP * step else value
