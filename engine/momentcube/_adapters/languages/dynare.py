"""A Dynare file as a model: preprocessed once in each solving process, then solved in place."""

import contextlib
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from momentcube._adapters.languages.dynare_driver import computed_parameters, split_driver
from momentcube._adapters.languages.dynare_moments import named_moments, split_results
from momentcube._adapters.languages.external_model import ExternalModel, Session, SolveFailed
from momentcube._adapters.languages.function_file import served_exchange, start_interpreter
from momentcube._adapters.languages.input_files import as_lines
from momentcube._adapters.languages.interpreters import SCRIPTS, matlab_command
from momentcube._adapters.languages.live_process import LiveProcess, last_lines
from momentcube._adapters.languages.live_session import InterpreterSession
from momentcube._adapters.languages.results import as_solution
from momentcube._adapters.languages.snapshot import Snapshot
from momentcube._adapters.languages.source_scan import scan_source
from momentcube._adapters.languages.workspace import Workspace
from momentcube._core.errors import InputError
from momentcube.contract import NoEquilibrium, Parameter, Solution

_NO_DYNARE = (
    "Dynare was not found. Install it (apt install dynare; brew install dynare), or set "
    "MOMENTCUBE_DYNARE to its matlab folder."
)


@dataclass(frozen=True)
class _Declarations:
    parameters: list[str]
    shocks: list[str]
    variables: list[str]

    @property
    def settable(self) -> list[str]:
        return [*self.parameters, *(f"stderr_{shock}" for shock in self.shocks)]


class DynareFile(ExternalModel):
    def __init__(self, path: Path) -> None:
        super().__init__(path.name, path.parent, "the moments of its first stoch_simul")
        if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
            raise InputError(
                f"Dynare needs a name of letters, digits and _, so rename {path.name}."
            )
        self._stem = path.stem
        with contextlib.closing(self):
            self.start()
            session = self._session()
            assert isinstance(session, _DynareSession)
            self._read_parameters(session)

    def _read_parameters(self, session: "_DynareSession") -> None:
        names, driver = session.names, session.driver
        self._computed = {names.parameters[at] for at in session.computed}
        self.takes_seed = not driver.sets_its_seed and "seed" not in names.parameters
        count = len(names.parameters)
        constant = {*driver.constant_parameters} - session.computed
        constant |= {count + at for at in {*range(len(names.shocks))} - driver.derived_shocks}
        for at, (name, value) in enumerate(zip(names.settable, session.file_values(), strict=True)):
            if name in self.parameters:  # a declared parameter keeps its name
                continue
            meaning = [f"standard error of {names.shocks[at - count]}"] if at >= count else []
            if at in session.computed:
                value, meaning = math.nan, ["set by steady_state_model"]
            elif at not in constant and not math.isnan(value):
                meaning.append("derived unless it is given")
            bounds = "[0, inf)" if at >= count else None
            self.parameters[name] = Parameter("", ", ".join(meaning), bounds)
            self.defaults[name] = value
            self.derived |= set() if at in constant else {name}

    def _read_again(self) -> Self:
        return type(self)(self.folder / self.__name__)

    def _find_files(self) -> dict[str, Path]:
        stem = self._stem
        hooks = [f"{stem}_steadystate", f"{stem}_steadystate2"]
        generated = [stem, f"+{stem}", f"{stem}_results.mat"]
        return scan_source(self.folder / self.__name__, also=hooks, never=generated).files

    def own_name(self, typed: str) -> str:
        if typed in self._computed:
            raise InputError(
                f"the steady_state_model of {self.__name__} sets '{typed}', and would overwrite "
                "this value. Vary the parameters from which it is computed."
            )
        return super().own_name(typed)

    def _open(self, workspace: Workspace, cleanup: contextlib.ExitStack) -> Session:
        try:
            interpreter = matlab_command()
        except InputError as error:
            raise InputError(f"Dynare runs in Octave or MATLAB. {error}") from None
        folder = os.environ.get("MOMENTCUBE_DYNARE")
        if folder and not any(Path(folder, at, "dynare.m").is_file() for at in ("", "matlab")):
            raise InputError(f"MOMENTCUBE_DYNARE is '{folder}', which has no dynare.m.")
        server = str(SCRIPTS / "momentcube_dynare.m")
        process = start_interpreter(interpreter, workspace, cleanup, server, "momentcube_dynare")
        return _DynareSession(workspace, process, self.__name__)


def _read(file: Path) -> str:
    content = file.read_bytes() if file.is_file() else b""
    return content.decode(errors="surrogateescape").replace("\r\n", "\n")


class _DynareSession(InterpreterSession):
    def __init__(self, workspace: Workspace, process: LiveProcess, file: str) -> None:
        super().__init__(workspace, process, served_exchange(workspace, as_lines, has_state=False))
        self._file, folder = file, workspace.folder
        generated = self._preprocess()
        self.computed, is_circular = computed_parameters(_read(generated / "steadystate.m"))
        has_own_code = any(folder.glob(f"{Path(file).stem}_steadystate*"))
        self.driver = split_driver(
            _read(generated / "driver.m"), file, may_skip_steady=not (is_circular or has_own_code)
        )
        for name, code in (("header", self.driver.header), ("body", self.driver.body)):
            (folder / f"momentcube_{name}.m").write_bytes(code.encode(errors="surrogateescape"))
        self.snapshot = Snapshot(workspace)  # with the code that was just written
        self._before_solving("declare")
        lists = (workspace.root / "names.txt").read_text(encoding="utf-8").split("\n")
        self.names = _Declarations(*(line.split() for line in lists[:3]))

    def file_values(self) -> list[float]:
        """Runs the file's statements, so not for a session that goes on to solve."""
        return list(self._before_solving("describe")["values"][:-1].tolist())

    def _before_solving(self, request: str) -> dict[str, Any]:
        try:
            return self.ask({request: True})
        except SolveFailed as error:
            raise InputError(f"{self._file} fails before its stoch_simul: {error}") from None

    def _preprocess(self) -> Path:
        """Returns the folder of the code that Dynare wrote."""
        reply = self.ask({"preprocess": self._file})
        if not reply["has_dynare"]:
            raise InputError(_NO_DYNARE)
        driver = self.workspace.folder / f"+{Path(self._file).stem}" / "driver.m"
        if reply["exit_code"] or not driver.is_file():
            said = self.process.said.rpartition(b"momentcube preprocessor")[2]
            problem = last_lines(said[max(said.find(b"ERROR"), said.find(b"Macro-pro"), 0) :])
            raise InputError(f"Dynare cannot preprocess {self._file}: {problem}")
        return driver.parent

    def solve(self, arguments: dict[str, Any]) -> Solution:
        given, settable = dict(arguments), self.names.settable
        seed = given.pop("seed", 0) if "seed" not in settable else 0
        positions = [settable.index(name) for name in given]
        first_shock = len(self.names.parameters)
        for at, (name, value) in zip(positions, given.items(), strict=True):
            if isinstance(value, str) or np.ndim(value):
                raise InputError(f"{name}: Dynare takes one number, not {value!r}.")
            if at >= first_shock and value < 0:
                raise NoEquilibrium(f"{name} = {value} is outside its domain [0, inf)")
        values = [float(value) for value in given.values()]
        pairs = [part for at, v in zip(positions, values, strict=True) for part in (at + 1, v)]
        with self.leaving_no_files():
            reply = split_results(self.ask({"solve": [seed, *pairs]})["results"])
        return as_solution(named_moments(reply, self.names.variables, self.names.shocks))
