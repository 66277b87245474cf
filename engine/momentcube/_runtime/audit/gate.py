"""What stands between a job and its hosts: it adds the checks' solves, and holds back results."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.status import Status
from momentcube._runtime.audit.answers import Answer, Point
from momentcube._runtime.audit.shared_files import SharedFiles
from momentcube._runtime.executors.in_process import IN_PROCESS_HOST
from momentcube._runtime.executors.protocol import Demand
from momentcube._runtime.orchestrator.job_protocol import HostSlot, Job, JobProgress

_MOST_HELD_PER_HOST = 32


class Sharing(Enum):
    """How workers share the machine, from fastest to safest."""

    ONE_FOLDER = auto()
    PRIVATE_FOLDERS = auto()
    ONE_AT_A_TIME = auto()


class Hold(Enum):
    NOTHING = auto()
    WORKERS_NUMBERS = auto()
    EVERYTHING = auto()


@dataclass(eq=False)
class Probe:
    """Points that a check wants solved, in order and by one host."""

    points: Sequence[Point]
    alone: bool = False  # with nothing running beside it, in the real working folder
    is_path: bool = False  # each point starts from those before it; otherwise all are cold
    answers: list[Answer] | None = None  # fewer than the points, if the host died

    def block(self, number: int) -> Block:
        columns = {name: _column([p[name] for p in self.points]) for name in self.points[0]}
        positions = np.linspace(0, 1, len(self.points))[:, None] if self.is_path else None
        return Block(number, columns, positions, keeps_own_states=True)


def _column(values: list[object]) -> np.ndarray:
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


@dataclass(eq=False)
class _Out:
    source: Probe | Block
    in_driver: bool
    is_alone: bool
    needs_quiet: bool
    is_void: bool = False
    result: BlockResult = field(default_factory=BlockResult.unsolved)
    awaited: set[int] = field(default_factory=set)  # blocks that may have used the same files
    has_workers_numbers: bool = False


class Gate:
    """A `Job` that wraps another. It lasts a session, and is given each job in turn."""

    def __init__(self, on_answer: Callable[..., None], *, has_one_worker: bool) -> None:
        self.job: Job | None = None
        self.hold = Hold.NOTHING
        self.sharing = Sharing.ONE_FOLDER
        self.files = SharedFiles()
        self.files_collided = False
        self.is_paused = False  # while the driver solves alone
        self.has_checks_running = False
        self.discarded = 0  # solves
        self.hosts = 0  # the most workers that there have been
        self.released_side_by_side = 0  # cells that the job was given
        self.before_first_release: Callable[[], None] = lambda: None
        self.seconds_per_solve: float | None = None  # until the job has its own measure
        self._on_answer = on_answer
        self._has_one_worker = has_one_worker
        self._job_had_nothing = False
        self._probes: deque[Probe] = deque()
        self._out: dict[int, _Out] = {}
        self._held: list[_Out] = []

    def request(self, probe: Probe) -> Probe:
        self._probes.append(probe)
        return probe

    @property
    def is_quiet(self) -> bool:
        return not self._out

    @property
    def is_starved(self) -> bool:
        """Whether no more work will be solved until some is released."""
        return self.is_quiet and (self._job_had_nothing or self.is_work_finished)

    @property
    def holds_workers_numbers(self) -> bool:
        return any(out.has_workers_numbers for out in self._held)

    @property
    def is_work_finished(self) -> bool:
        return self.job is None or self.job.is_finished

    @property
    def is_finished(self) -> bool:
        return self.is_work_finished and not (self._out or self._held or self.has_checks_running)

    def ask(self, slot: HostSlot) -> Block | None:
        in_driver = slot.host == IN_PROCESS_HOST
        if not in_driver:
            self.hosts = max(self.hosts, slot.hosts)
        is_serial = self.sharing is Sharing.ONE_AT_A_TIME
        wants_quiet = is_serial or any(probe.alone for probe in self._probes)
        if self.is_paused or (self._out and wants_quiet):
            return None
        if any(out.needs_quiet for out in self._out.values()):
            return None
        source = self._next(slot)
        if source is None:
            return None
        block = source.block(slot.number) if isinstance(source, Probe) else source
        wants_folder = isinstance(source, Probe) and source.alone
        is_alone = in_driver or wants_folder or is_serial or self._has_one_worker
        self._out[slot.number] = _Out(source, in_driver, is_alone, wants_folder)
        is_private = self.sharing is Sharing.PRIVATE_FOLDERS and not wants_folder
        return replace(block, scratch_files=self.files.scratch) if is_private else block

    def _next(self, slot: HostSlot) -> Probe | Block | None:
        if self._probes:
            return self._probes.popleft() if slot.is_idle else None
        is_full = len(self._held) >= _MOST_HELD_PER_HOST * slot.hosts
        block = self.job.ask(slot) if self.job and not is_full else None
        self._job_had_nothing = block is None and slot.is_idle
        return block

    def tell(self, block: Block, result: BlockResult) -> None:
        out = self._out.pop(block.number)
        for waiting in self._held:
            waiting.awaited.discard(block.number)
        if isinstance(out.source, Probe):
            self._answer(out.source, out, block, result)
        elif out.is_void or not len(result.rows):
            self.discarded += len(result.rows)
            self._release(out)
        else:
            out.result = result
            out.has_workers_numbers = not out.in_driver and bool((result.status == Status.OK).any())
            self._held.append(out)
            if result.files_written and not out.is_alone:
                columns = (column[result.rows].tolist() for column in block.columns.values())
                points = frozenset(zip(*columns, strict=True))
                self.files_collided |= self.files.hear(result.files_written, points)
                if self.files.might_be_scratch(result.files_written):
                    out.awaited = set(self._out)
            self._on_answer(block, result, in_driver=out.in_driver, was_alone=out.is_alone)

    def _answer(self, probe: Probe, out: _Out, block: Block, result: BlockResult) -> None:
        if out.is_void:
            return
        if not len(result.rows):  # its host went away
            self._probes.appendleft(probe)
            return
        how = {"in_driver": out.in_driver, "was_alone": out.is_alone}
        probe.answers = [Answer.at(block, result, at, **how) for at in range(len(result.rows))]

    def release(self) -> None:
        """Give the job each result that nothing stands against."""
        if self.hold is Hold.EVERYTHING or self.files_collided:
            return
        for out in list(self._held):
            if not (out.awaited or (self.hold is Hold.WORKERS_NUMBERS and out.has_workers_numbers)):
                self._held.remove(out)
                self._release(out)

    def _release(self, out: _Out) -> None:
        assert self.job is not None and isinstance(out.source, Block)
        if not out.is_alone and len(out.result.rows):
            if not self.released_side_by_side:
                self.before_first_release()
            self.released_side_by_side += len(out.result.rows)
        self._job_had_nothing = False
        self.job.tell(out.source, out.result)

    def discard_workers_results(self) -> None:
        """Have whatever workers have solved or are solving, and is not yet stored, solved again."""
        self.files_collided = self.is_paused = False
        self._probes.clear()
        for out in self._out.values():
            out.is_void |= isinstance(out.source, Probe) or not out.in_driver
        for out in [out for out in self._held if not out.in_driver]:
            self._held.remove(out)
            self.discarded += len(out.result.rows)
            out.result = BlockResult.unsolved()
            self._release(out)

    def save(self) -> None:
        if self.job:
            self.job.save()

    def demand(self) -> Demand:
        work = self.job.demand() if self.job else Demand(0, None)
        probes = len(self._probes) + sum(isinstance(o.source, Probe) for o in self._out.values())
        seconds = work.seconds
        if seconds is None and self.seconds_per_solve is not None and work.points:
            seconds = work.points * self.seconds_per_solve
        points = max(work.points, probes, self.has_checks_running)
        return Demand(min(points, 1) if self.sharing is Sharing.ONE_AT_A_TIME else points, seconds)

    def progress(self) -> JobProgress:
        progress = self.job.progress() if self.job else JobProgress({}, None)
        return replace(progress, remark="checking the model") if self._held else progress
