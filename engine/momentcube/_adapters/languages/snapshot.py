"""Undoing what a solve wrote in a folder that outlives it, so that the next cannot read it."""

import contextlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from momentcube._adapters.languages.workspace import Workspace

_COMPILED = re.compile(r".*\.(mex\w*|oct|o|so|dll|dylib)")
_FILE_CLOCK_LAG = 0.05  # seconds


class Snapshot:
    """What a model compiles, or has Dynare preprocess, stays: it may do that only once."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._top = workspace, str(workspace.root / "model")
        self._stamps, self._preprocessed = self._look()

    def restore(self) -> bool:
        """False if the interpreter must start again, in a new folder."""
        try:
            stamps, preprocessed = self._look()
            if preprocessed != self._preprocessed:
                self._preprocessed = preprocessed
                # Octave rereads a file only if it is dated a later second than the last reading.
                time.sleep(1 + _FILE_CLOCK_LAG - time.time() % 1)
            if stamps == self._stamps:
                return True
            if any(name.endswith(".m") for name, _ in stamps.items() - self._stamps.items()):
                return False  # Octave would go on running the first code of that name
            for name in reversed([name for name in stamps if name not in self._stamps]):
                if stamps[name] is not None:
                    Path(name).unlink()
                else:
                    with contextlib.suppress(OSError):  # it holds something that stays
                        Path(name).rmdir()
            self._workspace.copy_again({name for name, _ in self._stamps.items() - stamps.items()})
            return self._stamps.items() <= self._look()[0].items()
        except OSError:
            return False

    def _look(self) -> tuple[dict[str, tuple[int, int] | None], dict[str, int]]:
        """The entries, and when Dynare wrote each of its drivers."""
        drivers: dict[str, int] = {}
        return dict(_entries(self._top, drivers)), drivers


def _entries(folder: str, drivers: dict[str, int]) -> Iterator[tuple[str, tuple[int, int] | None]]:
    """Each folder, before its contents, and each file with its time and size."""
    with os.scandir(folder) as listing:
        entries = list(listing)
    for entry in entries:
        if not entry.is_dir(follow_symlinks=False):
            if not _COMPILED.fullmatch(entry.name):
                found = entry.stat(follow_symlinks=False)
                yield entry.path, (found.st_mtime_ns, found.st_size)
        elif not _is_by_dynare(folder, entry.name):
            yield entry.path, None
            yield from _entries(entry.path, drivers)
        elif entry.name[0] == "+":
            drivers[entry.path] = Path(entry.path, "driver.m").stat().st_mtime_ns


def _is_by_dynare(folder: str, name: str) -> bool:
    """It writes +FILE and FILE/model."""
    parent, stem = os.path.split(folder)
    package = f"{parent}/+{stem}" if name == "model" else f"{folder}/{name}"
    return (name == "model" or name[0] == "+") and os.path.isfile(f"{package}/driver.m")  # noqa: PTH113
