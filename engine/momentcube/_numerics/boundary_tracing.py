"""Finding the boundaries between kinds of cell on a grid, by halving the boxes that they cross.

A coarse lattice cuts the grid into boxes. A box is mixed if the known cells in it or on its faces
are of several kinds, and then the corners of its halves are wanted. Knowing more never unmixes a
box, so the cells that end up known do not depend on the order in which they came.

When no more are wanted, any two neighbours of different kinds are both known, since some box holds
the two. So a connected patch is either labelled rightly throughout, or has no known cell at all.
"""

from collections.abc import Iterator, Sequence

import numpy as np

UNKNOWN = 0  # every other kind is one bit of a uint8


class Subdivision:
    def __init__(self, shape: Sequence[int], steps: Sequence[int]) -> None:
        """`steps` space the first lattice. Where one is 1, each slice is traced by itself."""
        self._shape = tuple(shape)
        self._axes = [axis for axis, size in enumerate(shape) if steps[axis] > 1 and size > 2]
        lattice = [
            np.union1d(np.arange(0, size, step), [size - 1])
            for size, step in zip(shape, steps, strict=True)
        ]
        self._lattices = [lattice]  # the last has every cell
        while tuple(map(len, lattice)) != self._shape:
            lattice = [np.union1d(at, (at[:-1] + at[1:]) // 2) for at in lattice]
            self._lattices.append(lattice)

    def first_cells(self) -> np.ndarray:
        cells = np.zeros(self._shape, dtype=bool)
        cells[np.ix_(*self._lattices[0])] = True
        return cells

    def wanted(self, kinds: np.ndarray) -> np.ndarray:
        """The unknown cells that are needed next."""
        cells = self.first_cells()
        for (lattice, found), finer in zip(self._boxes(kinds), self._lattices[1:], strict=True):
            touches = _is_mixed(found)
            for axis in self._axes:
                before, after = (
                    _box_of(finer[axis], lattice[axis], side) for side in ("left", "right")
                )
                touches = touches.take(before, axis) | touches.take(after, axis)
            cells[np.ix_(*finer)] |= touches
        return np.asarray(cells & (kinds == UNKNOWN))

    def completed(self, kinds: np.ndarray) -> np.ndarray:
        """Every cell's kind, once none is wanted."""
        filled = kinds.copy()
        for lattice, found in self._boxes(kinds):
            found = np.where(_is_mixed(found), np.uint8(UNKNOWN), found)
            for axis in self._axes:
                found = found.take(_box_of(np.arange(self._shape[axis]), lattice[axis]), axis)
            np.copyto(filled, found, where=filled == UNKNOWN)
        return filled

    def _boxes(self, kinds: np.ndarray) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
        """From coarse to fine: a lattice, and the kinds that are known in each of its boxes."""
        for lattice in self._lattices[:-1]:
            found = kinds
            for axis in self._axes:
                at = lattice[axis]
                found = np.bitwise_or.reduceat(found, at[:-1], axis) | found.take(at[1:], axis)
            yield lattice, found


def _is_mixed(found: np.ndarray) -> np.ndarray:
    return np.asarray(found & (found - np.uint8(1)) != 0)


def _box_of(cells: np.ndarray, edges: np.ndarray, side: str = "right") -> np.ndarray:
    """A cell on an edge goes to the box on that `side` of it, if there is one."""
    return np.clip(np.searchsorted(edges, cells - (side == "left"), "right") - 1, 0, len(edges) - 2)
