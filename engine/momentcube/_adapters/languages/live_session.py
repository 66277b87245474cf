"""Solving through a live process: the files that go with each of its requests."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from momentcube._adapters.languages.external_model import Session
from momentcube._adapters.languages.live_process import LiveProcess
from momentcube._adapters.languages.results import as_solution, read_output
from momentcube._adapters.languages.snapshot import Snapshot
from momentcube._adapters.languages.workspace import Workspace
from momentcube.contract import Solution


@dataclass(frozen=True)
class Exchange:
    """The files' paths from the folder in which a solve runs, and how the first is written."""

    input: str
    output: str
    state: str | None
    text: Callable[[dict[str, Any]], str]

    def prepare(self, folder: Path, arguments: dict[str, Any]) -> None:
        """Write a solve's input and warm start. Nothing stale is left to be taken for a result."""
        parameters = dict(arguments)
        start = parameters.pop("warm_start", None)
        for name in filter(None, (self.input, self.output, self.state)):
            try:
                (folder / name).unlink()
            except FileNotFoundError:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / self.input).write_bytes(self.text(parameters).encode(errors="surrogateescape"))
        if self.state and start is not None:
            (folder / self.state).write_bytes(start)


class LiveSession(Session):
    def __init__(self, workspace: Workspace, process: LiveProcess, exchange: Exchange) -> None:
        super().__init__(workspace)
        self.process, self._exchange = process, exchange

    def is_usable(self) -> bool:
        return self.process.is_alive()

    def ask(self, arguments: dict[str, Any]) -> dict[str, Any]:
        self._exchange.prepare(self.workspace.folder, arguments)
        self.process.request()
        output = self.workspace.folder / self._exchange.output
        return read_output(output, output.name)

    def solve(self, arguments: dict[str, Any]) -> Solution:
        state = self._exchange.state
        return as_solution(self.ask(arguments), self.workspace.folder / state if state else None)


class InterpreterSession(LiveSession):
    """Each solve finds the folder as the first did."""

    def __init__(self, workspace: Workspace, process: LiveProcess, exchange: Exchange) -> None:
        super().__init__(workspace, process, exchange)
        self.snapshot, self._is_clean = Snapshot(workspace), True

    def is_usable(self) -> bool:
        return self._is_clean and super().is_usable()

    @contextlib.contextmanager
    def leaving_no_files(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._is_clean = self.snapshot.restore()
