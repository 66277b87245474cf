"""Taking back the cells that a run has stored, once they are known to be in doubt."""

import numpy as np

from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.repair import repair


class SolvedCells:
    """Which cells are `ok` now."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        status = folder.variables["status"]
        self._bits = {
            index: np.packbits(folder.read_chunk(status, index) == Status.OK)
            for index in status.chunk_indices()
            if folder.has_chunk(status, index)
        }

    def withdraw_later_ones(self) -> int:
        """Make pending the cells that have become `ok` since, and count them."""
        folder, count = self._folder, 0
        status = folder.variables["status"]
        for index in status.chunk_indices():
            codes = folder.read_chunk(status, index)
            is_later = codes == Status.OK
            if index in self._bits:
                was_ok = np.unpackbits(self._bits[index], count=codes.size)
                is_later &= was_ok.reshape(codes.shape) == 0
            if is_later.any():
                codes[is_later] = Status.PENDING
                folder.write_chunk(status, index, codes)
                count += int(is_later.sum())
        folder.sync(["status"])
        folder.dismiss_readers()
        repair(folder)  # which clears their values
        return count
