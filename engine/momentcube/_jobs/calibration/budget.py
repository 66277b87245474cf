"""Limits on a search, in solves and in seconds."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LATER_SHARE = 1 / 3


class Budget:
    """Solves count over all runs on a store, and seconds from the start of this one."""

    def __init__(self, solves: int | None, seconds: float | None) -> None:
        self.solves = solves or math.inf
        self._deadline = time.monotonic() + (seconds or math.inf)
        self.used = 0
        self.rounds = 0
        self.reserved = 0  # kept back for the derivatives, once there is an estimate
        self._withheld = 0  # for the searches that follow this one
        self.ignores_time = False

    @property
    def solves_left(self) -> float:
        return max(self.solves - self.reserved - self._withheld - self.used, 0)

    @contextmanager
    def leaving_some(self) -> Iterator[None]:
        """For a search that only prepares another, which it must not starve."""
        self.reserved = 0
        share = int(_LATER_SHARE * self.solves_left) if self.solves < math.inf else 0
        self._withheld += share
        try:
            yield
        finally:
            self._withheld -= share

    @property
    def is_out_of_time(self) -> bool:
        return not self.ignores_time and time.monotonic() > self._deadline
