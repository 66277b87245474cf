"""The engine's errors. Each names the place, the value and the remedy."""

import difflib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from momentcube.contract import MomentcubeError


class InputError(MomentcubeError):
    """The request is wrong, and the user must change it. The command line exits with 2."""


class StoreError(MomentcubeError):
    """A store cannot be read or written."""


class RunError(MomentcubeError):
    """A valid job could not be finished."""


def suggest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the closest choice, or else lists them."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def as_path(path: object, role: str) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path).strip() or "://" in str(path):
        raise InputError(f"{role}: give a path on this machine, not {path!r}.")
    return Path(path).expanduser()


_TABLE_OF_ARGUMENT = {
    "program": "program",
    "fixed": "fixed",
    "grid": "sweep",
    "run": "run",
    "calibrate": "calibrate",
    "free": "calibrate.free",
    "recalibrate": "recalibrate",
    "sensitivity": "sensitivity",
    "ranges": "sensitivity.ranges",
    "groups": "sensitivity.groups",
}
_KEYWORD_GROUPS = ("program", "run", "calibrate", "recalibrate", "sensitivity")


@dataclass(frozen=True)
class Origin:
    """Where a request came from: a study file, or else a Python call."""

    file: Path | None = None
    calibration_table: str = "calibrate"

    def within(self, calibration_table: str) -> "Origin":
        """For targets and free parameters that stand in another table."""
        return Origin(self.file, calibration_table)

    @property
    def folder(self) -> Path:
        """What relative paths start from."""
        return self.file.parent if self.file else Path()

    def place(self, group: str, key: object = "") -> str:
        """`study.toml: [sweep] gamma` for a file, and `grid['gamma']` for a call."""
        if self.file:
            table = _TABLE_OF_ARGUMENT.get(group, "")
            table = re.sub("^calibrate", self.calibration_table, table)
            return f"{self.file}: {f'[{table}]' if table else group} {key}".rstrip()
        if key == "":
            return group
        return str(key) if group in _KEYWORD_GROUPS else f"{group}[{key!r}]"

    def error(self, group: str, key: object, problem: str) -> InputError:
        return InputError(f"{self.place(group, key)}: {problem}")
