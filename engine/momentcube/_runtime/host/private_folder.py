"""A worker's own view of the working folder, in which scratch files are private.

The view repeats the folder's whole path, so that `../data` is found too. Every entry in it links to
the real one, except the scratch files and the folders that lead to them. After each block, what was
saved in the view goes to the real folder.
"""

import contextlib
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path


class PrivateFolder:
    def __init__(self, home: Path, root: Path) -> None:
        self._home, self._root = home, root.resolve()
        self._scratch: frozenset[Path] | None = None
        self._opened: set[Path] = set()  # real folders whose twin is a folder, and not a link
        self._published: dict[Path, tuple[int, int, bytes]] = {}  # time, size and last bytes

    @property
    def is_entered(self) -> bool:
        return self._scratch is not None

    def holds(self, path: Path) -> bool:
        return path.is_relative_to(self._root)

    def real(self, path: Path) -> Path:
        return Path(self._home.anchor, path.relative_to(self._root)) if self.holds(path) else path

    def _twin(self, real: Path) -> Path:
        return self._root.joinpath(*real.parts[1:])

    def enter(self, scratch: frozenset[Path] | None) -> bool:
        """Work in the view, or with None in the real folder. False if no view can be made here."""
        try:
            if scratch != self._scratch:
                self._leave()
                if scratch is not None:
                    self._build(scratch)
            elif scratch is not None:
                self._link_entries()  # other workers may have saved files since
        except OSError:  # Windows lets few users make links
            self._leave()
            return False
        return True

    def _leave(self) -> None:
        os.chdir(self._home)
        shutil.rmtree(self._root, ignore_errors=True)
        self._scratch, self._opened, self._published = None, set(), {}

    def _build(self, scratch: frozenset[Path]) -> None:
        self._scratch = scratch
        leaves = [self._home, *(path if path.is_dir() else path.parent for path in scratch)]
        self._opened = {folder for leaf in leaves for folder in (leaf, *leaf.parents)}
        self._root.mkdir(mode=0o700)
        for folder in filter(Path.is_dir, self._opened):
            self._twin(folder).mkdir(parents=True, exist_ok=True)
        for path in filter(Path.is_file, scratch):
            with contextlib.suppress(FileNotFoundError):
                shutil.copy2(path, self._twin(path))
                self._published[path] = _state(self._twin(path))
        self._link_entries()
        os.chdir(self._twin(self._home))

    def _link_entries(self) -> None:
        assert self._scratch is not None
        for folder in self._opened:
            try:
                names = set(os.listdir(folder)) - set(os.listdir(self._twin(folder)))  # noqa: PTH208
            except OSError:  # a folder that may be passed through but not read, or is not there
                continue
            for path in {folder / name for name in names} - self._scratch - self._opened:
                self._twin(path).symlink_to(path)

    def share(self, path: Path) -> Path:
        """Have a log or a database that is about to be opened be the real one. Returns that."""
        real = self.real(path)
        if self.holds(path) and not path.exists() and real.parent.is_dir():
            path.symlink_to(real)
        return real

    def publish(self, rewritten: Collection[Path]) -> list[Path]:
        """Returns the files that were saved, other than the scratch files.

        `rewritten` are files of the view that are known not to be logs.
        """
        if self._scratch is None:
            return []
        return list(self._publish_folder(Path(self._home.anchor), self._scratch, rewritten))

    def _publish_folder(
        self, folder: Path, scratch: frozenset[Path], rewritten: Collection[Path]
    ) -> Iterator[Path]:
        with os.scandir(self._twin(folder)) as entries:
            own = [entry for entry in entries if not entry.is_symlink()]
        for entry in own:
            twin, path = Path(entry.path), folder / entry.name
            if entry.is_dir() and path in self._opened:
                path.mkdir(exist_ok=True)
                yield from self._publish_folder(path, scratch, rewritten)
            elif entry.is_dir():
                yield from (self.real(file) for file in twin.rglob("*") if file.is_file())
                shutil.copytree(twin, path, symlinks=True, dirs_exist_ok=True)
                shutil.rmtree(twin)
            elif entry.is_file() and path in scratch:
                self._publish_scratch(twin, path, may_be_log=twin not in rewritten)
            elif entry.is_file():
                _copy_whole(twin, path)
                twin.unlink()
                yield path

    def _publish_scratch(self, twin: Path, path: Path, *, may_be_log: bool) -> None:
        before, now = self._published.get(path), _state(twin)
        self._published[path] = now
        if before == now:
            return
        # A program's log looks like a scratch file on the run that creates it.
        if before and may_be_log and before[2].endswith(b"\n") and now[1] > before[1]:
            with twin.open("rb") as source:
                source.seek(before[1] - len(before[2]))
                if source.read(len(before[2])) == before[2]:
                    with path.open("ab") as log:
                        shutil.copyfileobj(source, log)
                    return
        _copy_whole(twin, path)


def _state(file: Path) -> tuple[int, int, bytes]:
    found = file.stat()
    with file.open("rb") as content:
        content.seek(max(found.st_size - 4096, 0))
        return found.st_mtime_ns, found.st_size, content.read()


def _copy_whole(source: Path, target: Path) -> None:
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    shutil.copy2(source, partial)
    partial.replace(target)
