"""How a traced region is coloured and outlined, in pictures and on the page alike."""

from typing import NamedTuple

import numpy as np


class Shade(NamedTuple):
    holds: bool
    is_solved: bool
    words: str
    fill: str


SHADES = (
    Shade(True, True, "holds", "#3b6ea5"),
    Shade(True, False, "holds, not solved", "#a9c6e4"),
    Shade(False, True, "does not hold", "#c4c4c4"),
    Shade(False, False, "does not hold, not solved", "#f3f3f3"),
)
OUTLINE = "#d1342f"


def outline(table: np.ndarray, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The sides between tiles of 1 and of 0, as (n, 2, 2). `across` and `up` are tile edges."""
    row, column = np.nonzero(abs(np.diff(table, axis=1)) == 1)
    upright = np.column_stack([across[column + 1], up[row], across[column + 1], up[row + 1]])
    row, column = np.nonzero(abs(np.diff(table, axis=0)) == 1)
    level = np.column_stack([across[column], up[row + 1], across[column + 1], up[row + 1]])
    return np.concatenate([upright, level]).reshape(-1, 2, 2)
