"""Limits on a search, in solves and in seconds."""

import math
import time


class Budget:
    """Solves count over all runs on a store, and seconds from the start of this one."""

    def __init__(self, solves: int | None, seconds: float | None) -> None:
        self.solves = solves or math.inf
        self._deadline = time.monotonic() + (seconds or math.inf)
        self.used = 0
        self.rounds = 0
        self.reserved = 0  # kept back for the derivatives, once there is an estimate
        self.ignores_time = False

    @property
    def solves_left(self) -> float:
        return max(self.solves - self.reserved - self.used, 0)

    @property
    def is_out_of_time(self) -> bool:
        return not self.ignores_time and time.monotonic() > self._deadline
