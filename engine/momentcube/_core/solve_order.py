"""The order in which cells are solved, so that each follows a near neighbour."""

from collections.abc import Sequence

import numpy as np

from momentcube._core.grid import Axis, Grid


def snake(shape: Sequence[int], order: Sequence[int]) -> list[np.ndarray]:
    """Each axis's index along a path that visits every cell by single steps.

    `order` lists the axes from slowest to fastest.
    """
    steps = np.arange(int(np.prod(shape)))
    indices = [steps] * len(shape)
    for axis in reversed(order):
        steps, index = np.divmod(steps, shape[axis])
        indices[axis] = np.where(steps % 2, shape[axis] - 1 - index, index)
    return indices


def path_along(axis: Axis, part: slice) -> np.ndarray:
    """The indices of part of an axis, each near the one before."""
    positions = axis.positions[part]
    if positions.shape[1] == 1:
        return part.start + np.argsort(positions[:, 0], kind="stable")
    from scipy.spatial import KDTree

    # A tree lists its points so that those near in the list are near in space.
    return np.asarray(part.start + KDTree(positions, leafsize=1).indices)


def walk_region(grid: Grid, region: Sequence[slice]) -> tuple[np.ndarray, ...]:
    """The indices of a box of cells, in walking order."""
    labels = [path_along(axis, part) for axis, part in zip(grid.axes, region, strict=True)]
    steps = snake([len(along) for along in labels], grid.walk_order)
    return tuple(along[step] for along, step in zip(labels, steps, strict=True))
