"""Tracing a condition's boundary: which cells each round solves, and what all the others are.

Every round is chosen from the store alone, so a run that is stopped goes on as it would have.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from momentcube._core.errors import InputError, RunError
from momentcube._core.grid import Grid
from momentcube._core.status import Status
from momentcube._numerics.boundary_tracing import UNKNOWN, Subdivision
from momentcube._results.query.cube import Cube
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import Pick
from momentcube._results.query.stored_cube import StoredCube
from momentcube._results.query.where import parse_where
from momentcube._store.folder import Folder
from momentcube._store.rewriting import upgrade
from momentcube._store.trace_variable import NOT_TRACED, TRACE, publish_trace, stored_trace
from momentcube._study.trace import Trace

# A moment often explodes just short of where the model fails. That band may be thinner than the
# first lattice, so the edge of the failed cells is followed too.
_HOLDS, _DOES_NOT_HOLD, _FAILED = 1, 2, 4


def parse_condition(folder: Folder, trace: Trace, place: str) -> Callable[[Cells], np.ndarray]:
    cube = StoredCube(folder.path)
    return parse_where(trace.condition, Cube(cube.dataset.drop_vars(cube.trace or [])), place)


class Tracer:
    def __init__(
        self, folder: Folder, grid: Grid, picks: Sequence[np.ndarray], trace: Trace, place: str
    ) -> None:
        """`picks` are the study's labels in the store's `grid`. `place` is for errors."""
        self._folder, self._grid, self._trace, self._place = folder, grid, trace, place
        steps = [trace.steps[dim] for dim in grid.dims]
        ascending = [
            at[np.argsort(axis.columns[axis.name][at])] if step > 1 else at
            for axis, at, step in zip(grid.axes, picks, steps, strict=True)
        ]
        self._asked = np.ix_(*ascending)
        self._boxes = Subdivision([len(at) for at in picks], steps)
        self._kinds = np.full(grid.shape, UNKNOWN, dtype=np.uint8)
        self._holds: Callable[[Cells], np.ndarray] | None = None

    def rounds(self) -> Iterator[np.ndarray]:
        """Masks over the store's cells. Those of one must be stored before the next is asked for.

        The first also has every cell that is solved, for a run that solves some of them again.
        """
        self.check_condition()
        chosen = self._in_store(self._boxes.first_cells())
        chosen |= self._folder.read("status") != Status.PENDING
        while chosen.any():
            yield chosen
            self._learn(chosen)
            chosen = self._in_store(self._boxes.wanted(self._kinds[self._asked]))

    def publish(self) -> None:
        kinds = self._kinds.copy()
        kinds[self._asked] = self._boxes.completed(kinds[self._asked])
        labels = (kinds == _HOLDS).astype(np.int8)
        labels[kinds == UNKNOWN] = NOT_TRACED
        upgrade(self._folder)  # a version that knows only format 1 would let the trace go stale
        publish_trace(self._folder, labels, self._trace.condition, self._trace.steps)

    def check_condition(self) -> None:
        """As soon as the store has moments, since only a solve tells their names."""
        if TRACE in self._folder.variables and not stored_trace(self._folder):
            raise InputError(f"{self._place}: the model has a '{TRACE}' of its own. Rename that.")
        if self._holds is None and self._folder.listed("moments"):
            self._holds = parse_condition(self._folder, self._trace, self._place)

    def _in_store(self, cells: np.ndarray) -> np.ndarray:
        mask = np.zeros(self._grid.shape, dtype=bool)
        mask[self._asked] = cells
        return mask

    def _learn(self, chosen: np.ndarray) -> None:
        self.check_condition()
        cube = StoredCube(self._folder.path)
        try:
            holds = self._holds or parse_condition(self._folder, self._trace, self._place)
        except InputError as error:
            raise RunError(
                f"None of the {chosen.sum():,} cells tried has a solution, so there are no moments "
                f"to trace. Move the grid, or lower trace_step. {error}"
            ) from None
        status = self._folder.variables["status"]
        for region in map(status.region, status.chunk_indices()):
            if chosen[region].any():
                picks = (Pick(np.arange(part.start, part.stop)) for part in region)
                cells = Cells(cube, dict(zip(cube.dims, picks, strict=True)))
                self._kinds[region] = np.select(
                    [cells.status == Status.PENDING, holds(cells), cells.status == Status.OK],
                    [UNKNOWN, _HOLDS, _DOES_NOT_HOLD],
                    _FAILED,
                )
        if (self._kinds[chosen] == UNKNOWN).any():  # or they would be asked for without end
            raise RunError(f"{self._folder.path} has lost cells of this run. Run the study again.")
