"""What the orchestrator may ask of an executor, and what it hears back."""

from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Protocol

from momentcube._core.blocks import Block, BlockResult
from momentcube._runtime.host.watchdog import LastSolve


@dataclass(frozen=True)
class Submit:
    host: int
    block: Block


@dataclass(frozen=True)
class Demand:
    """How many points could be solved at once, and the solving time left on one host."""

    points: int
    seconds: float | None


@dataclass(frozen=True)
class HostReady:
    host: int
    is_remote: bool


@dataclass(frozen=True)
class Solved:
    host: int
    block: int
    result: BlockResult


@dataclass(frozen=True)
class HostGone:
    """The host's unanswered blocks are lost. No solve is to blame unless one is named."""

    host: int
    last_solve: LastSolve | None = None


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Broken:
    """The executor can do no more."""

    reason: str


Event = HostReady | Solved | HostGone | Notice | Broken
# A pool's mail: from the driver, its own callbacks, and None to end it.
Inbox = SimpleQueue[Submit | Demand | Callable[[], None] | None]


class Executor(Protocol):
    def submit(self, host: int, block: Block) -> None: ...

    def poll(self, demand: Demand, seconds: float) -> list[Event]:
        """What has happened, waiting about `seconds` for something to."""

    def close(self) -> None: ...
