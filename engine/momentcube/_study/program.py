"""The [program] table of a study, or the arguments of `mc.program`, checked."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from momentcube._adapters.languages.input_files import FORTRAN_NAME, PLACEHOLDER, input_text
from momentcube._adapters.languages.program import STREAM, Program, ProgramSettings, read_template
from momentcube._adapters.languages.results import FAILURES
from momentcube._adapters.model_files import declared_files
from momentcube._core.errors import InputError, Origin, suggest

_KEYS = (
    "command",
    "parameters",
    "input",
    "template",
    "output",
    "state",
    "files",
    "exit_codes",
    "keep_alive",
)
_STATUSES = ("ok", *FAILURES)
_SHELL_WORDS = ("<", ">", ">>", "|", "&&", "2>&1")


def program_model(table: Mapping[str, Any], origin: Origin) -> Program:
    given = {key: value for key, value in table.items() if value is not None}
    for key in given:
        if key not in _KEYS:
            raise origin.error("program", key, f"there is no such key. {suggest(key, _KEYS)}")
    folder = origin.folder.resolve()

    def checked(key: str, check: Any, *others: Any) -> Any:
        try:
            return check(given.get(key), *others)
        except InputError as error:
            raise origin.error("program", key, str(error).removeprefix(f"{key}: ")) from None

    defaults = checked("parameters", _parameters)
    template = checked("template", _template, folder, defaults)
    if template:
        given.setdefault("input", PurePosixPath(template).name)
    settings = ProgramSettings(
        command=checked("command", _command, folder, defaults),
        input=checked("input", _input, defaults, template),
        output=checked("output", _inside, "the file of moments that the program writes"),
        template=template,
        state=checked("state", _inside, "its state file") if "state" in given else None,
        exit_codes=checked("exit_codes", _exit_codes),
        keep_alive=checked("keep_alive", _truth),
    )
    names = {"input": settings.input, "output": settings.output, "state": settings.state}
    for key, name in names.items():
        if name == STREAM and (settings.keep_alive or key == "state"):
            raise origin.error("program", key, 'name a file here, and not "-".')
        if name != STREAM and list(names.values()).count(name) > 1:
            raise origin.error("program", key, "input, output and state need different files.")
    return Program(settings, defaults, checked("files", _patterns, folder), folder)


def _parameters(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("give each one's default value, as in { beta = 0.96 }.")
    for name in given:
        if not isinstance(name, str) or not re.fullmatch(r"\S+", name) or name == "warm_start":
            raise InputError(f"{name!r} cannot be a parameter's name.")
    input_text("check.json", given)
    return dict(given)


def _command(given: Any, folder: Path, defaults: Mapping[str, Any]) -> tuple[str, ...]:
    words = [given] if isinstance(given, str | os.PathLike) else given
    is_list = isinstance(words, list | tuple) and words
    if not is_list or not all(isinstance(word, str | os.PathLike) for word in words):
        raise InputError('list the program and its arguments as text, as in ["./solver", "-q"].')
    first, *arguments = map(str, words)
    for word in arguments:
        if word in _SHELL_WORDS:
            raise InputError(
                f"no shell runs it, so {word!r} would do nothing. For standard input or output, "
                'write input = "-" or output = "-".'
            )
        if names := [name for name in PLACEHOLDER.findall(word) if name in defaults]:
            raise InputError(f"{{{names[0]}}} is not filled in here. Parameters go in by `input`.")
    return (_executable(first, folder), *arguments)


def _executable(name: str, folder: Path) -> str:
    """A path from `folder` begins with a dot."""
    path = Path(name).expanduser()
    file = folder / path
    if path.name == name and not shutil.which(file) and shutil.which(name):
        return name
    if not file.is_file() and (exe := file.with_name(f"{file.name}.exe")).is_file():
        file = exe
    if not file.is_file():
        remedy = "List each word apart." if " " in name else "Compile it, or correct its path."
        raise InputError(f"there is no program '{name}' in {folder} or on the PATH. {remedy}")
    if not os.access(file, os.X_OK):
        raise InputError(
            f"{file} may not be run. Allow that with chmod +x, or name its interpreter."
        )
    if path.is_absolute() and not file.resolve().is_relative_to(folder):
        return str(file)
    inside = file.resolve() if path.is_absolute() else file
    return f"./{Path(os.path.relpath(inside, folder)).as_posix()}"


def _inside(given: Any, role: str) -> str:
    if not isinstance(given, str | os.PathLike) or not str(given).strip():
        raise InputError(f"name {role}.")
    path = PurePosixPath(str(given).replace("\\", "/"))
    if path.is_absolute() or Path(given).drive or ".." in path.parts or not path.name:
        raise InputError(f"solves would share '{given}'. Give a path inside the program's folder.")
    return str(path)


def _input(given: Any, defaults: Mapping[str, Any], template: str | None) -> str:
    name = _inside(given, "the file of parameters that the program reads, or give a `template`")
    path = PurePosixPath(name)
    if template is None and path.suffix.lower() == ".nml":
        if not FORTRAN_NAME.fullmatch(path.stem):
            raise InputError(f"the namelist is named after the file, and cannot be '{path.stem}'.")
        folded = [parameter.lower() for parameter in defaults]
        if alike := [parameter for parameter in defaults if folded.count(parameter.lower()) > 1]:
            raise InputError(f"a namelist cannot tell '{alike[0]}' from '{alike[1]}'.")
    if template is None:
        input_text(name, defaults)
    return name


def _template(given: Any, folder: Path, defaults: Mapping[str, Any]) -> str | None:
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike) or not (folder / given).is_file():
        raise InputError(f"there is no file {given!r} in {folder}.")
    text = read_template(folder / given)
    places = PLACEHOLDER.findall(text)
    for name in defaults:
        if re.search(rf"\{{{re.escape(name)}[:!]", text):
            raise InputError(f"write {{{name}}} with no format. Every digit is written.")
        if name not in places:
            raise InputError(f"{given} has no {{{name}}}, so that parameter would do nothing.")
    if unknown := [
        name for name in PLACEHOLDER.findall(text.replace("${", "")) if name not in defaults
    ]:
        raise InputError(f"{{{unknown[0]}}} is not a parameter. {suggest(unknown[0], defaults)}")
    return Path(os.path.relpath(folder / given, folder)).as_posix()


def _exit_codes(given: Any) -> dict[int, str]:
    if not isinstance(given or {}, Mapping):
        raise InputError('give a status for each code, as in { 3 = "no_equilibrium" }.')
    for code, status in (given or {}).items():
        if not re.fullmatch(r"-?\d+", str(code)):
            raise InputError(f"{code!r} is not a whole number.")
        if status not in _STATUSES:
            raise InputError(f"{status!r} is not a status. {suggest(status, _STATUSES)}")
    return dict(sorted((int(code), status) for code, status in (given or {}).items()))


def _truth(given: Any) -> bool:
    if not isinstance(given, bool | None):
        raise InputError(f"it must be true or false, not {given!r}.")
    return bool(given)


def _patterns(given: Any, folder: Path) -> tuple[str, ...]:
    patterns = [given] if isinstance(given, str | os.PathLike) else given or []
    is_list = isinstance(patterns, list | tuple)
    if not is_list or not all(isinstance(p, str | os.PathLike) and str(p) for p in patterns):
        raise InputError(f'list patterns such as "data/*", not {given!r}.')
    declared_files(folder, map(str, patterns))
    return tuple(map(str, patterns))
