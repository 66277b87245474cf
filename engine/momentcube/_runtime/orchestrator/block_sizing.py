"""Sizing blocks from measured solve times."""

import math

from momentcube._core.blocks import BlockResult
from momentcube._runtime.orchestrator.job_protocol import HostSlot

_LARGEST_BLOCK = 2**15
_MEMORY = 0.9  # the weight that earlier blocks keep


class BlockSizer:
    def __init__(self) -> None:
        self.solves = 0
        self._recent_solves = 0.0
        self._recent_seconds = 0.0

    def record(self, result: BlockResult) -> None:
        if len(result.rows):
            memory = _MEMORY if self.solves > 1 else 0.0  # the very first solve is atypical
            self._recent_solves = memory * self._recent_solves + len(result.rows)
            self._recent_seconds = memory * self._recent_seconds + float(result.seconds.sum())
            self.solves += len(result.rows)

    @property
    def seconds_per_solve(self) -> float | None:
        return max(self._recent_seconds / self._recent_solves, 1e-7) if self.solves else None

    def seconds_for(self, solves: int) -> float | None:
        each = self.seconds_per_solve
        # One quick solve says little: it may have paid for imports that the others will not.
        return None if each is None or (self.solves < 2 and each < 5) else each * solves

    @staticmethod
    def block_seconds(hosts: int) -> float:
        """Short enough that a kill loses little; longer when one driver must feed many hosts."""
        return min(0.25 + hosts / 200, 2.0)

    def block_size(self, slot: HostSlot, left: int) -> int:
        """How many of the `left` points to hand out. It is 0 if they had better wait."""
        each, target = self.seconds_per_solve, self.block_seconds(slot.hosts)
        if each is None or each > target:  # queueing would hide no latency, and unbalance the end
            return int(slot.is_idle)
        # Blocks shrink towards the end so that hosts finish together, but not into a flood.
        share = max(math.ceil(left / (2 * slot.hosts - 1)), int(target / each / 8))
        return max(1, min(int(target / each), 8 * self.solves, share, _LARGEST_BLOCK))
