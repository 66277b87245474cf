"""Any executable as a model: it reads a file of parameters and writes one of moments."""

import contextlib
import os
import re
import secrets
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from momentcube._adapters.languages.external_model import ExternalModel, Session, SolveFailed
from momentcube._adapters.languages.input_files import filled_template, input_text
from momentcube._adapters.languages.live_process import (
    LiveProcess,
    end_family,
    how_it_ended,
    last_lines,
)
from momentcube._adapters.languages.live_session import Exchange, LiveSession
from momentcube._adapters.languages.results import FAILURES, as_solution, read_output
from momentcube._adapters.languages.workspace import Workspace
from momentcube._adapters.model_files import declared_files, guessed_files
from momentcube.contract import MomentcubeError, Parameter, Solution

STREAM = "-"
_FOLDERS_KEPT = 3  # for each status, in a run, on a machine
_HEARD_BYTES = 4000
_FORTRAN_STOP = re.compile(rb"^STOP +\S.*", re.MULTILINE)
# Of a Fortran backtrace. Addresses differ in each run, and would keep like failures apart.
_FOREIGN_FRAME = re.compile(rb"(?m)^#\d+ +0x[\da-f]+ in (\?\?\?|__libc_\w+)\r?\n(\s+at .*\n)?")
_FRAME_ADDRESS = re.compile(rb"(?m)^(#\d+ ) *0x[\da-f]+ ")


@dataclass(frozen=True)
class ProgramSettings:
    command: tuple[str, ...]
    input: str
    output: str
    template: str | None
    state: str | None
    exit_codes: dict[int, str]
    keep_alive: bool


def read_template(path: Path) -> str:
    """In any encoding that extends ASCII; it is written back byte for byte."""
    return path.read_bytes().decode("utf-8-sig", errors="surrogateescape")


class Program(ExternalModel):
    how_to_add_a_file = "If the program only reads it, list it under `files`."

    def __init__(
        self,
        settings: ProgramSettings,
        defaults: Mapping[str, Any],
        patterns: tuple[str, ...],
        folder: Path,
    ) -> None:
        super().__init__(Path(settings.command[0]).name, folder, " ".join(settings.command))
        self.program, self._patterns, self._run = settings, patterns, secrets.token_hex(4)
        self._values = dict(defaults)
        self.defaults = {name: value for name, value in defaults.items() if name != "seed"}
        self.parameters = dict.fromkeys(self.defaults, Parameter())
        self.takes_seed, self.takes_warm_start = "seed" in defaults, settings.state is not None

    def settings(self) -> dict[str, object]:
        # A program may read its parameters by position.
        order = {"parameters' order": list(self._values)}
        return {f"the program's {key}": v for key, v in (asdict(self.program) | order).items()}

    def pinned(self) -> Self:
        twin = super().pinned()
        twin._run = secrets.token_hex(4)
        return twin

    def _find_files(self) -> dict[str, Path]:
        """Those declared, and those that the command names. Never the results of a run by hand."""
        settings = self.program
        words = {part for word in settings.command for part in (word, word.partition("=")[2])}
        named = {os.path.normpath(word) for word in words if word and not Path(word).is_absolute()}
        found = guessed_files(self.folder, [w for w in words if Path(w).is_absolute()], ())
        for name in sorted(named):
            with contextlib.suppress(OSError):  # an argument may be too long for a path
                if (self.folder / name).is_file():
                    found[Path(name).as_posix()] = Path(os.path.normpath(self.folder / name))
        found |= declared_files(self.folder, self._patterns)
        for exchanged in (settings.input, settings.output, settings.state):
            found.pop(exchanged or "", None)
        if settings.template:
            found[settings.template] = Path(os.path.normpath(self.folder / settings.template))
        return found

    def _open(self, workspace: Workspace, cleanup: contextlib.ExitStack) -> Session:
        settings, defaults = self.program, self._values
        template = settings.template and read_template(workspace.folder / settings.template)

        def text(given: dict[str, Any]) -> str:
            values = {
                name: _like(usual, given.get(name, usual)) for name, usual in defaults.items()
            }
            if template is None:
                return input_text(settings.input, values)
            return filled_template(template, values)

        exchange = Exchange(settings.input, settings.output, settings.state, text)
        if not settings.keep_alive:
            return _RunPerSolve(workspace, settings, exchange, self._run)
        command = _command_in(workspace.folder, settings.command)
        process = LiveProcess(self.__name__, command, workspace.folder, {})
        cleanup.callback(process.close)
        return LiveSession(workspace, process, exchange)


def _like(default: Any, value: Any) -> Any:
    """A range gives 100.0 for `n = 100`, which Fortran would not read as an integer."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole and type(default) is int else value


def _command_in(folder: Path, command: tuple[str, ...]) -> list[str]:
    """Windows would look for ./solver in our own folder."""
    first = str(folder / command[0]) if command[0].startswith(".") else command[0]
    return [first, *command[1:]]


class _RunPerSolve(Session):
    def __init__(
        self, workspace: Workspace, settings: ProgramSettings, exchange: Exchange, run: str
    ) -> None:
        super().__init__(workspace)
        self._settings, self._exchange = settings, exchange
        self._kept = Path(tempfile.gettempdir()) / f"momentcube-failed-{run}"

    def is_usable(self) -> bool:
        """A program that rewrites one of its files must not hand that on to the next solve."""
        return self.workspace.is_intact()

    def solve(self, arguments: dict[str, Any]) -> Solution:
        settings = self._settings
        streams = self.workspace.root / "stdout.txt", self.workspace.root / "stderr.txt"
        with self.workspace.fresh_folder() as folder:
            self._exchange.prepare(folder, arguments)
            try:
                self._run(folder, *streams)
                if settings.output == STREAM:
                    found = read_output(streams[0], "standard output", is_stream=True)
                else:
                    found = read_output(folder / settings.output, settings.output)
                solution = as_solution(found, folder / settings.state if settings.state else None)
            except MomentcubeError as error:
                is_final = arguments.get("warm_start") is None  # or else it is tried again, cold
                kept = self._keep(folder, streams, error) if is_final else ""
                raise type(error)(f"{error}{_what_it_said(streams)}{kept}") from None
        if stop := _FORTRAN_STOP.search(_end_of(streams[1])):  # which exits with 0
            warnings.warn(f"the program ended with {last_lines(stop[0])}", stacklevel=2)
        return solution

    def _run(self, folder: Path, printed: Path, errors: Path) -> None:
        settings = self._settings
        source = folder / STREAM if settings.input == STREAM else Path(os.devnull)
        for stream in (printed, errors):  # something that an earlier solve started may still write
            stream.unlink(missing_ok=True)
        with source.open("rb") as stdin, printed.open("wb") as out, errors.open("wb") as err:
            command = _command_in(folder, settings.command)
            try:
                process = subprocess.Popen(command, cwd=folder, stdin=stdin, stdout=out, stderr=err)
            except OSError as error:
                problem = f"{settings.command[0]} could not be started: {error.strerror}."
                raise SolveFailed(problem) from None
        try:
            code = process.wait()
        finally:
            end_family(process)
        status = settings.exit_codes.get(code, "error" if code else "ok")
        if status != "ok":
            raise FAILURES[status](f"{settings.command[0]} {how_it_ended(code)}.")

    def _keep(self, folder: Path, streams: tuple[Path, Path], error: Exception) -> str:
        status = next((name for name, kind in FAILURES.items() if type(error) is kind), "error")
        for number in range(1, _FOLDERS_KEPT + 1):
            place = self._kept / f"{status}-{number}"
            with contextlib.suppress(OSError):
                self._kept.mkdir(mode=0o700, exist_ok=True)
                place.mkdir()  # which only one worker can do
                shutil.copytree(folder, place, symlinks=True, dirs_exist_ok=True)
                for stream in streams:
                    shutil.copy(stream, place / f"momentcube-{stream.name}")
                return f"\nIts folder is kept as {place}"
        return ""


def _end_of(file: Path) -> bytes:
    with file.open("rb") as content:
        content.seek(max(content.seek(0, os.SEEK_END) - _HEARD_BYTES, 0))
        return content.read()


def _what_it_said(streams: tuple[Path, Path]) -> str:
    printed, errors = map(_end_of, streams)
    errors = _FRAME_ADDRESS.sub(rb"\1", _FOREIGN_FRAME.sub(b"", errors))
    said = "\n".join(filter(None, [last_lines(printed, 500), last_lines(errors, 900)]))
    return f" It said: {said}" if said else ""
