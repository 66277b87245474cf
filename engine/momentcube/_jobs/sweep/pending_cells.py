"""The cells that a run has to solve, shared out so that each host stays in its neighbourhood."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from momentcube._core.grid import Grid
from momentcube._core.solve_order import snake, walk_region
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.variable import ChunkIndex

_CELLS_WORTH_SHARING = 8
_NO_CELLS = np.empty(0, dtype=np.int64)


class PendingCells:
    """Works through the store chunk by chunk, so that memory does not grow with the grid."""

    def __init__(
        self,
        folder: Folder,
        grid: Grid,
        picks: Sequence[np.ndarray],
        redo: Sequence[Status],
        arrays: int,
        chosen: np.ndarray | None = None,
    ) -> None:
        """Due are the cells at `picks` that have a status in `redo`, or fewer arrays than asked.

        `chosen` is a mask over the whole grid, outside which none is due.
        """
        self._folder = folder
        self._grid = grid
        self._status = folder.variables["status"]
        self._wanted = [np.isin(np.arange(n), p) for n, p in zip(grid.shape, picks, strict=True)]
        self._redo = np.isin(np.arange(len(Status)), redo)
        self._arrays = arrays
        self._chosen = chosen
        self._lanes: dict[int, np.ndarray] = {}  # by host, the path ahead of it
        self._returned: deque[np.ndarray] = deque()
        self._chunks: deque[ChunkIndex] = deque()
        self.size = 0
        path = snake(self._status.chunk_counts, grid.walk_order)
        for index in zip(*(along.tolist() for along in path), strict=True):
            if count := int(self._due(index).sum()):
                self._chunks.append(index)
                self.size += count

    def _due(self, index: ChunkIndex) -> np.ndarray:
        status = self._folder.read_region(self._status, index)
        due = self._redo[status]
        if self._arrays:
            stored = self._folder.variables.get("arrays_stored")
            had = self._folder.read_region(stored, index) if stored else 0
            due |= (status == Status.OK) & (had < self._arrays)
        parts = [w[part] for w, part in zip(self._wanted, self._status.region(index), strict=True)]
        for axis, wanted in enumerate(parts):
            due[(slice(None),) * axis + (~wanted,)] = False
        if self._chosen is not None:
            due &= self._chosen[self._status.region(index)]
        return np.asarray(due)

    def _open_chunk(self) -> np.ndarray:
        index = self._chunks.popleft()
        region = self._status.region(index)
        path = walk_region(self._grid, region)
        inside = tuple(along - part.start for along, part in zip(path, region, strict=True))
        return np.asarray(np.ravel_multi_index(path, self._grid.shape)[self._due(index)[inside]])

    def take(self, host: int, count: int) -> np.ndarray:
        """Up to `count` cells that continue the host's path."""
        lane = self._lanes.pop(host, None)
        if lane is None:
            lane = self._new_lane(count)
        if len(lane) > count:
            self._lanes[host] = lane[count:]
        self.size -= len(lane[:count])
        return lane[:count]

    def _new_lane(self, count: int) -> np.ndarray:
        if self._returned:
            return self._returned.popleft()
        busiest = max(self._lanes, key=lambda host: len(self._lanes[host]), default=None)
        lane = _NO_CELLS if busiest is None else self._lanes[busiest]
        # Sharing a chunk before opening the next keeps each save to a few files.
        if self._chunks and len(lane) < _CELLS_WORTH_SHARING:
            return self._open_chunk()
        kept = -(-len(lane) // count) // 2 * count  # half of its blocks, whole
        if busiest is not None:
            del self._lanes[busiest]
            if kept:
                self._lanes[busiest] = lane[:kept]
        return lane[kept:]

    def give_back(self, cells: np.ndarray) -> None:
        if len(cells):
            self._returned.append(cells)
            self.size += len(cells)

    def scattered(self, count: int) -> np.ndarray:
        """Cells from all over the requested grid, whatever their status."""
        random = np.random.default_rng(0)
        indices = [random.choice(np.flatnonzero(wanted), count) for wanted in self._wanted]
        return np.unique(np.ravel_multi_index(indices, self._grid.shape))
