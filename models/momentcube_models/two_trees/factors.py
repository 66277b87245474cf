"""Incomplete LU factors of the nine-point correction operators.

Nodes are eliminated with x fastest. Exact factors would fill the whole band, but the coupling in x
is weak, so fill dies out within a few nodes of the stencil. Only that near fill is kept, which
makes time and memory linear in the number of nodes.
"""

from typing import Any

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.two_trees.kernels import Floats

_REACH = 3  # of the fill kept, in nodes along x
_SPAN = 2 * _REACH + 1


class Factors:
    """Approximate inverses of three operators, from stencils of shape (3, y, x, 3, 3)."""

    def __init__(self, stencils: Floats) -> None:
        self._lu = _factorise(stencils)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Factors":
        return self  # never changed, so copies of a warm state can share them

    @property
    def nbytes(self) -> int:
        return self._lu.nbytes

    def solve(self, right: Floats) -> Floats:
        """Apply the three inverses to right-hand sides of shape (3, y, x)."""
        return _substitute(self._lu, right)


@kernel
def _factorise(stencils: Floats) -> Floats:
    """Entry [f, j, i, 1 + up, _REACH + right] couples node (j, i) to (j + up, i + right).

    Entries before the centre belong to L and the rest to U, whose diagonal is stored inverted.
    """
    layers, rows, columns = stencils.shape[:3]
    lu = np.empty((layers, rows, columns, 3, _SPAN))
    wide = np.empty((3, 2 * _SPAN - 1))  # one equation, with room for the fill to be dropped
    centre = 2 * _REACH
    for f in range(layers):
        for j in range(rows):
            for i in range(columns):
                wide[:] = 0
                for up in range(3):
                    for right in range(3):
                        wide[up, centre - 1 + right] = stencils[f, j, i, up, right]
                for up in range(2):
                    for right in range(-_REACH, _REACH + 1 if up == 0 else 0):
                        row, column = j - 1 + up, i + right
                        if row < 0 or column < 0 or column >= columns:
                            continue
                        at = centre + right
                        multiplier = wide[up, at] * lu[f, row, column, 1, _REACH]
                        wide[up, at] = multiplier
                        for k in range(1, _REACH + 1):
                            wide[up, at + k] -= multiplier * lu[f, row, column, 1, _REACH + k]
                        for k in range(_SPAN):
                            wide[up + 1, at - _REACH + k] -= multiplier * lu[f, row, column, 2, k]
                # Dropped fill goes to the diagonal, so that constants are still solved exactly.
                dropped = 0.0
                for up in range(3):
                    for k in range(_REACH):
                        dropped += wide[up, k] + wide[up, _SPAN + _REACH + k]
                    for k in range(_SPAN):
                        lu[f, j, i, up, k] = wide[up, _REACH + k]
                lu[f, j, i, 1, _REACH] = 1 / (wide[1, centre] + dropped)
    return lu


@kernel
def _substitute(lu: Floats, right: Floats) -> Floats:
    layers, rows, columns = right.shape
    padded = np.zeros((layers, rows + 2, columns + 2 * _REACH))
    result = np.empty_like(right)
    for j in range(rows):
        for i in range(columns):
            for f in range(layers):  # innermost: three independent recurrences overlap in the CPU
                total = right[f, j, i]
                for k in range(_SPAN):
                    total -= lu[f, j, i, 0, k] * padded[f, j, i + k]
                for k in range(_REACH):
                    total -= lu[f, j, i, 1, k] * padded[f, j + 1, i + k]
                padded[f, j + 1, i + _REACH] = total
    for j in range(rows - 1, -1, -1):
        for i in range(columns - 1, -1, -1):
            for f in range(layers):
                total = padded[f, j + 1, i + _REACH]
                for k in range(_SPAN):
                    total -= lu[f, j, i, 2, k] * padded[f, j + 2, i + k]
                for k in range(2 * _REACH, _REACH, -1):
                    total -= lu[f, j, i, 1, k] * padded[f, j + 1, i + k]
                result[f, j, i] = padded[f, j + 1, i + _REACH] = total * lu[f, j, i, 1, _REACH]
    return result
