"""Handing a job's blocks to hosts, and deciding what a host's death means for its cells."""

import itertools
import time
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.errors import RunError
from momentcube._core.status import Status
from momentcube._runtime.executors.protocol import (
    Broken,
    Event,
    Executor,
    HostGone,
    HostReady,
    Solved,
)
from momentcube._runtime.host.failures import clip
from momentcube._runtime.host.watchdog import LastSolve
from momentcube._runtime.orchestrator.job_protocol import HostSlot, Job


@dataclass(frozen=True)
class _Assignment:
    block: Block
    suspect: int | None = None  # the one row to solve, alone and cold, after it killed a host
    since: float = field(default_factory=time.monotonic)


class Dispatcher:
    def __init__(self, executor: Executor, timeout: float | None) -> None:
        self._executor = executor
        self._timeout = timeout
        self._numbers = itertools.count()
        self._assigned: dict[int, dict[int, _Assignment]] = {}  # by host, then by block
        self._idle: dict[int, None] = {}  # ordered sets of hosts
        self._has_room: dict[int, None] = {}
        self._remote: set[int] = set()
        self._suspects: deque[tuple[Block, int]] = deque()

    @property
    def is_in_process(self) -> bool:
        return len(self._assigned) > len(self._remote)

    def hand_out(self, job: Job) -> None:
        """Give each idle host a block; then queue a second, so that none waits on the driver."""
        for hosts, is_idle in ((self._idle, True), (self._has_room, False)):
            while hosts:
                host = next(iter(hosts))
                if self._suspects and is_idle:
                    block, row = self._suspects.popleft()
                    assignment, sent = _Assignment(block, row), block.cold_point(row)
                elif asked := job.ask(
                    HostSlot(host, len(self._assigned), next(self._numbers), is_idle)
                ):
                    assignment, sent = _Assignment(asked), asked
                else:
                    return
                self._assigned[host][sent.number] = assignment
                self._file(host)
                self._executor.submit(host, sent)

    def _file(self, host: int) -> None:
        self._idle.pop(host, None)
        self._has_room.pop(host, None)
        if host not in self._assigned:
            self._remote.discard(host)
        elif not self._assigned[host]:
            self._idle[host] = None
        elif len(self._assigned[host]) == 1 and host in self._remote:
            self._has_room[host] = None

    def handle(self, event: Event, job: Job) -> None:
        if isinstance(event, Broken):
            raise RunError(event.reason)
        if isinstance(event, HostReady):
            self._assigned[event.host] = {}
            if event.is_remote:
                self._remote.add(event.host)
            self._file(event.host)
        elif isinstance(event, Solved):
            assignment = self._assigned[event.host].pop(event.block)
            self._file(event.host)
            if assignment.suspect is not None:
                event.result.rows = np.full(len(event.result.rows), assignment.suspect)
            job.tell(assignment.block, event.result)
        elif isinstance(event, HostGone):
            lost = self._assigned.pop(event.host, {})
            self._file(event.host)
            for number, assignment in lost.items():
                if event.last_solve and event.last_solve.block == number:
                    self._judge(assignment, event.last_solve, job)
                else:
                    job.tell(assignment.block, BlockResult.unsolved())

    def _judge(self, assignment: _Assignment, last: LastSolve, job: Job) -> None:
        """A first death may be the warm start's doing, or the machine's, so try once more."""
        row = last.row if assignment.suspect is None else assignment.suspect
        if last.timed_out and not last.warm:
            assert self._timeout is not None
            status, seconds = Status.TIMEOUT, self._timeout
            message = f"the solve ran past the timeout of {seconds:g} s"
        elif assignment.suspect is not None:
            status, seconds = Status.CRASHED, time.monotonic() - assignment.since
            message = "the solve ended its process, twice"
        else:
            self._suspects.append((assignment.block, row))
            return
        if cause := _cause(last.trace):
            message += f" ({cause})"
        job.tell(assignment.block, BlockResult.blamed([row], status, clip(message), seconds))


def _cause(trace: str) -> str:
    """The signal and the innermost frame, from what `faulthandler` wrote."""
    lines = [line.strip() for line in trace.splitlines()]
    signals = [line.partition(": ")[2] for line in lines if line.startswith("Fatal Python error")]
    frames = [line for line in lines if line.startswith("File ")]
    ours = next((i for i, frame in enumerate(frames) if frame.endswith(" in _attempt")), None)
    if ours is None:
        return "; ".join(signals[:1])
    # Each thread's frames are listed innermost first, under a heading.
    start = lines.index(frames[ours])
    while lines[start - 1].startswith("File "):
        start -= 1
    return "; ".join([*signals[:1], lines[start]])
