"""Undoing what a solve wrote in a folder that outlives it, so that the next cannot read it."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from momentcube._adapters.languages.workspace import Workspace

_COMPILED = re.compile(r".*\.(mex\w*|oct|o|so|dll|dylib)")


class Snapshot:
    """What a model compiles, or has Dynare preprocess, stays: it may do that only once."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._top = workspace, str(workspace.root / "model")
        self._stamps = dict(_entries(self._top))

    def restore(self) -> bool:
        """False if the interpreter must start again, in a new folder."""
        try:
            stamps = dict(_entries(self._top))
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
            return self._stamps.items() <= dict(_entries(self._top)).items()
        except OSError:
            return False


def _entries(folder: str) -> Iterator[tuple[str, tuple[int, int] | None]]:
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
            yield from _entries(entry.path)


def _is_by_dynare(folder: str, name: str) -> bool:
    """It writes +FILE and FILE/model."""
    parent, stem = os.path.split(folder)
    package = f"{parent}/+{stem}" if name == "model" else f"{folder}/{name}"
    return (name == "model" or name[0] == "+") and os.path.isfile(f"{package}/driver.m")  # noqa: PTH113
