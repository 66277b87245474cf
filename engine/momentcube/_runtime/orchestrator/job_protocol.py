"""What the orchestrator needs from a job."""

from dataclasses import dataclass
from typing import Any, Protocol

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.status import Status
from momentcube._runtime.executors.protocol import Demand


@dataclass(frozen=True)
class JobProgress:
    """How far a job has come."""

    counts: dict[Status, int]  # of the solves that this run has finished
    total: int | None  # the solves that it will make, if that is known
    remark: str = ""


@dataclass(frozen=True)
class HostSlot:
    """A host with room for a block."""

    host: int
    hosts: int  # how many there are in all
    number: int  # for the block
    is_idle: bool  # False if the block would wait behind another


class Job(Protocol):
    @property
    def is_finished(self) -> bool: ...

    def ask(self, slot: HostSlot) -> Block | None:
        """The next block for a host, or None if there is nothing for it just now."""

    def tell(self, block: Block, result: BlockResult) -> None:
        """Called once for every block. The rows that the result leaves out are still to do."""

    def save(self) -> None: ...

    def demand(self) -> Demand: ...

    def progress(self) -> JobProgress: ...


class Outcome(Protocol):
    """A finished job, while its store is still locked."""

    def report(self) -> str: ...

    def succeeded(self) -> bool: ...

    def value(self) -> Any:
        """What the Python function returns."""
