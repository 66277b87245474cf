"""A private copy of a model's files, so that solves touch neither the user's nor each other's."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Self

from momentcube._adapters.model_files import file_digest
from momentcube._core.errors import RunError
from momentcube._core.worker_mark import MARK, scratch_folder

_LARGEST_COPY = 2**26  # a larger file is linked to


def is_beside(name: str, file: Path, folder: Path) -> bool:
    """False for a file that the model reaches by an absolute path, and so reads where it lies."""
    return "/" in name or file.parent == folder


def small_digests(files: Mapping[str, Path]) -> dict[str, str]:
    return {name: file_digest(file) for name, file in files.items() if not _is_large(file)}


def _is_large(file: Path) -> bool:
    return file.stat().st_size > _LARGEST_COPY


class Workspace:
    """`folder` stands for the model's own, with as many of its parents as `../` paths need."""

    def __init__(self, original: Path) -> None:
        self.original = original
        self._copies: dict[str, tuple[int, int]] = {}
        self._sources: dict[str, Path] = {}
        self._parents = Path()
        self._solves = 0

    def __enter__(self) -> Self:
        parent = scratch_folder(os.environ[MARK]) if MARK in os.environ else None
        try:
            if parent:
                parent.mkdir(mode=0o700, exist_ok=True)
        except OSError:  # the mark of a run that has ended
            parent = None
        self.root = Path(tempfile.mkdtemp(prefix="momentcube-", dir=parent)).resolve()
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def copy_in(self, files: Mapping[str, Path], digests: Mapping[str, str]) -> None:
        beside = {k: file for k, file in files.items() if is_beside(k, file, self.original)}
        depth = max((PurePosixPath(name).parts.count("..") for name in beside), default=0)
        self._parents = Path(*self.original.parts[1:][-depth:]) if depth else Path()
        self.folder = self.root / "model" / self._parents
        self.folder.mkdir(parents=True)
        for name, file in beside.items():
            copy = self.folder / name
            try:
                copy.parent.mkdir(parents=True, exist_ok=True)
                if not (_is_large(file) and _links(file, copy, is_symbolic=True)):
                    shutil.copy2(file, copy)
            except OSError as error:
                raise RunError(f"Cannot copy {file} to {self.root}: {error.strerror}.") from None
            if name in digests and file_digest(copy) != digests[name]:
                raise RunError(
                    f"{file} has changed since the run began. Do not edit a model while it runs."
                )
            self._copies[name], self._sources[name] = _stamp(copy), file

    def copy_again(self, paths: Collection[str]) -> None:
        """Replace those of these that are copies, if their sources are as they were."""
        for name, was in self._copies.items():
            copy, source = self.folder / name, self._sources[name]
            if os.path.normpath(copy) in paths and _stamp(source) == was:
                copy.unlink(missing_ok=True)
                shutil.copy2(source, copy)

    def is_intact(self) -> bool:
        try:
            return all(_stamp(self.folder / name) == was for name, was in self._copies.items())
        except OSError:
            return False

    @contextlib.contextmanager
    def fresh_folder(self) -> Iterator[Path]:
        """Holds the model's files, and nothing that another solve wrote."""
        self._solves += 1
        top = self.root / f"solve-{self._solves}"
        folder = top / self._parents
        try:
            for parent in {folder, *((folder / name).parent for name in self._copies)}:
                parent.mkdir(parents=True, exist_ok=True)
            for name in self._copies:
                if not _links(self.folder / name, folder / name, is_symbolic=False):
                    shutil.copy2(self.folder / name, folder / name)
            yield folder
        finally:
            shutil.rmtree(top, ignore_errors=True)


def _stamp(file: Path) -> tuple[int, int]:
    found = file.stat()
    return found.st_mtime_ns, found.st_size


def _links(target: Path, link: Path, *, is_symbolic: bool) -> bool:
    """Not every disk, nor every user of Windows, can make links."""
    try:
        if is_symbolic or target.is_symlink():
            link.symlink_to(target.resolve())
        else:
            link.hardlink_to(target)
    except OSError:
        return False
    return True
