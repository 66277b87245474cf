"""A MATLAB, Octave or R function as a model, served by one interpreter in each solving process."""

import contextlib
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from momentcube._adapters.languages.external_model import ExternalModel, Session, SolveFailed
from momentcube._adapters.languages.input_files import as_lines
from momentcube._adapters.languages.interpreters import SCRIPTS, matlab_command, r_command
from momentcube._adapters.languages.live_process import LiveProcess
from momentcube._adapters.languages.live_session import Exchange, InterpreterSession
from momentcube._adapters.languages.source_scan import scan_source
from momentcube._adapters.languages.workspace import Workspace
from momentcube._core.errors import InputError, suggest
from momentcube._core.labelled_arrays import split_element
from momentcube._core.names import match_name
from momentcube.contract import NoEquilibrium, NotConverged, Solution

_SAYS_A_STATUS = re.compile(r"(?:(no[ _]equilibrium)|not[ _]converged)\b[:.,]?\s*", re.IGNORECASE)


def start_interpreter(
    interpreter: tuple[str, list[str]],
    workspace: Workspace,
    cleanup: contextlib.ExitStack,
    file: str,
    function: str,
) -> LiveProcess:
    temporary = workspace.root / "tmp"  # a killed interpreter would leave its own behind
    temporary.mkdir()
    variables = {
        "MOMENTCUBE_SCRIPTS": str(SCRIPTS),
        "MOMENTCUBE_FILE": file,
        "MOMENTCUBE_FUNCTION": function,
        "MOMENTCUBE_EXCHANGE": str(workspace.root),
        "TMPDIR": str(temporary),
    }
    process = LiveProcess(*interpreter, workspace.folder, variables)
    cleanup.callback(process.close)
    return process


def served_exchange(
    workspace: Workspace, text: Callable[[dict[str, Any]], str], *, has_state: bool
) -> Exchange:
    """Outside the function's folder, which Octave would read again after each change."""
    given, found, state = (str(workspace.root / n) for n in ("input.txt", "output.json", "state"))
    return Exchange(given, found, state if has_state else None, text)


class FunctionFile(ExternalModel):
    takes_any_name = True
    takes_seed = True  # the interpreter's generator is seeded before each solve

    def __init__(self, path: Path, function: str) -> None:
        self._file, self._is_r = path.name, path.suffix.lower() == ".r"
        super().__init__(function, path.parent, "it takes what a study varies or fixes")
        self._interpreter()
        source = scan_source(path)
        self._words = source.words | source.table_words
        self._reads_seed = "seed" in source.words
        self.takes_warm_start = "warm_start" in source.words
        if function not in source.words and function != path.stem:
            raise InputError(f"{path.name} has no function '{function}'.")

    def _interpreter(self) -> tuple[str, list[str]]:
        return r_command() if self._is_r else matlab_command()

    def settings(self) -> dict[str, object]:
        return {"the function's file": self._file}

    def _read_again(self) -> Self:
        return type(self)(self.folder / self._file, self.__name__)

    def _find_files(self) -> dict[str, Path]:
        return scan_source(self.folder / self._file).files

    def own_name(self, typed: str) -> str:
        """A misspelt field would be ignored, and every cell would get the same numbers."""
        if typed in self._words:
            return typed
        if parts := split_element(typed):
            return f"{self.own_name(parts[0])}[{','.join(parts[1])}]"
        if name := match_name(typed, dict.fromkeys(self._words, "")):
            return name
        close = suggest(typed, sorted(self._words))
        hint = close if close.startswith("Did") else "The function must read it by that name."
        raise InputError(f"{self._file} never mentions '{typed}'. {hint}")

    def _open(self, workspace: Workspace, cleanup: contextlib.ExitStack) -> Session:
        process = start_interpreter(
            self._interpreter(), workspace, cleanup, self._file, self.__name__
        )
        # R does not always read a decimal as the nearest number.
        number = float.hex if self._is_r else repr
        text = functools.partial(_request, number, self._reads_seed, self.takes_warm_start)
        exchange = served_exchange(workspace, text, has_state=self.takes_warm_start)
        return _FunctionSession(workspace, process, exchange)


def _request(
    number: Callable[[float], str], reads_seed: bool, is_warm: bool, given: dict[str, Any]
) -> str:
    values = dict(given)
    seed = values.setdefault("seed", 0) if reads_seed else values.pop("seed", 0)
    return as_lines(values | {"momentcube_seed": seed, "momentcube_warm": is_warm}, number)


class _FunctionSession(InterpreterSession):
    def solve(self, arguments: dict[str, Any]) -> Solution:
        try:
            with self.leaving_no_files():
                return super().solve(arguments)
        except SolveFailed as error:
            if not (said := _SAYS_A_STATUS.match(str(error))):
                raise
            reason = str(error)[said.end() :].partition(" It printed: ")[0]
            raise (NoEquilibrium if said[1] else NotConverged)(reason) from None
