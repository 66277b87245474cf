"""Ending the processes that a dead worker started, wherever they have gone since."""

import contextlib
import json
from collections.abc import Callable, Collection
from pathlib import Path

import psutil

from momentcube._core.worker_mark import MARK


def record_descendants(file: Path) -> None:
    """For those that the mark misses: forks, and programs given an environment of their own."""
    with contextlib.suppress(OSError, psutil.Error):
        children = psutil.Process().children(recursive=True)
        file.write_text(json.dumps([(child.pid, child.create_time()) for child in children]))


def end_descendants(mark: str, file: Path) -> None:
    recorded = set()
    with contextlib.suppress(OSError, ValueError):
        recorded = set(map(tuple, json.loads(file.read_text())))
        file.unlink()
    end_all(lambda: marked(mark, recorded))


def end_all(find: Callable[[], set[psutil.Process]]) -> None:
    frozen: set[psutil.Process] = set()
    while found := find() - frozen:
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.suspend()  # so that it starts no more
        frozen |= found
    for process in frozen:
        with contextlib.suppress(psutil.Error):
            process.kill()


def marked(place: str, recorded: Collection[object] = ()) -> set[psutil.Process]:
    """The families of the processes that are `recorded`, or whose mark is `place` or lies in it."""
    found = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            is_recorded = (process.pid, process.create_time()) in recorded
            if is_recorded or Path(process.environ().get(MARK, "")).is_relative_to(place):
                found |= {process, *process.children(recursive=True)}
    return found - {psutil.Process()}
