"""The cells of a cube: a product of axes, each of one parameter or of a list of points."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

POINT_DIMENSION = "point"
# Different categories lie this far apart, where the whole range of a number has length 1.
CATEGORY_DISTANCE = 1000.0


def is_categorical(column: np.ndarray) -> bool:
    return column.dtype.kind not in "iuf"


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    columns: Mapping[str, np.ndarray]  # by parameter

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def is_point_list(self) -> bool:
        return self.name not in self.columns

    @cached_property
    def positions(self) -> np.ndarray:
        """Where each label lies, for finding neighbours; ranks treat log and linear alike."""
        positions = []
        for column in self.columns.values():
            ranks = np.unique(column, return_inverse=True)[1]
            unit = CATEGORY_DISTANCE if is_categorical(column) else 1 / max(ranks.max(), 1)
            positions.append(ranks * unit)
        return np.column_stack(positions)

    @cached_property
    def smooth_positions(self) -> np.ndarray:
        """Likewise, but spaced as the values or their logarithms are, for extrapolating."""
        positions = self.positions.copy()
        for ranks, column in zip(positions.T, self.columns.values(), strict=True):
            if not is_categorical(column) and ranks.any() and np.isfinite(column).all():
                scales = [column.astype(float), *([np.log(column)] if column.min() > 0 else [])]
                units = [(scale - scale.min()) / (np.ptp(scale) or 1.0) for scale in scales]
                ranks[:] = units[int(np.abs(units - ranks).sum(axis=1).argmin())]
        return positions

    def take(self, indices: np.ndarray) -> "Axis":
        return Axis(self.name, {name: column[indices] for name, column in self.columns.items()})


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are numbered in C order."""

    axes: tuple[Axis, ...]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def parameters(self) -> list[str]:
        return [name for axis in self.axes for name in axis.columns]

    @cached_property
    def walk_order(self) -> tuple[int, ...]:
        """Axes from slowest to fastest, so that most steps are the smallest ones available."""

        def fineness(index: int) -> tuple[bool, int]:
            axis = self.axes[index]
            return not all(map(is_categorical, axis.columns.values())), len(axis)

        return tuple(sorted(range(len(self.axes)), key=fineness))

    def columns(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter's value at `cells`."""
        indices = np.unravel_index(cells, self.shape)
        return {
            name: column[index]
            for axis, index in zip(self.axes, indices, strict=True)
            for name, column in axis.columns.items()
        }

    def positions(self, cells: np.ndarray, *, smooth: bool = False) -> np.ndarray:
        indices = np.unravel_index(cells, self.shape)
        along = (axis.smooth_positions if smooth else axis.positions for axis in self.axes)
        return np.hstack([each[index] for each, index in zip(along, indices, strict=True)])


def describe_point(columns: Mapping[str, np.ndarray], row: int = 0) -> str:
    """One point as it is typed on the command line: `gamma=2.0 m=4`."""
    return " ".join(f"{name}={column[row]}" for name, column in columns.items())
