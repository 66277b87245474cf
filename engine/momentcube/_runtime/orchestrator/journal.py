"""The Optuna study of a store, kept in a journal that Optuna's own tools can open."""

import contextlib
import json
import os
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import optuna
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.trial import FrozenTrial, TrialState

from momentcube._core.errors import StoreError
from momentcube._store.atomic_writes import replace_file, writing
from momentcube._store.folder import RUN_FOLDER

STUDY_NAME = "momentcube"
JOURNAL_FILE = f"{RUN_FOLDER}/optuna.log"
RUNNING_FILE = f"{RUN_FOLDER}/running"  # there while a run lasts, and after one that was killed


class _BufferedFile(BaseJournalBackend):
    """Optuna's file format without its lock and sync per line, since the store has one writer."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._unread = _intact_lines(path)
        self._read = 0
        self._unsaved = bytearray()

    def read_logs(self, log_number_from: int) -> Iterator[dict[str, Any]]:  # type: ignore[override]
        del self._unread[: log_number_from - self._read]
        self._read = log_number_from
        return map(json.loads, self._unread)

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = [json.dumps(log, separators=(",", ":")) + "\n" for log in logs]
        self._unread += lines
        self._unsaved += "".join(lines).encode()

    def save(self) -> None:
        """A write that fails is taken up where it stopped, so that the journal has no gap."""
        if self._unsaved:
            with writing(self._path), self._path.open("ab", buffering=0) as file:
                while self._unsaved:
                    del self._unsaved[: file.write(self._unsaved)]


def _intact_lines(path: Path) -> list[str]:
    """The journal up to its first torn line. The file is cut there; the store says what is done."""
    lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
    intact = []
    with contextlib.suppress(ValueError):
        for line in lines:
            entry = json.loads(line)
            if not (line.endswith(b"\n") and isinstance(entry, dict) and "op_code" in entry):
                break
            intact.append(line.decode())
    if len(intact) < len(lines):
        replace_file(path, "".join(intact).encode())
    return intact


class _Storage(JournalStorage):
    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        # Every `ask` scans all trials for a queued one, and we queue none.
        if states == (TrialState.WAITING,):
            return []
        return super().get_all_trials(study_id, deepcopy, states)


@contextlib.contextmanager
def quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class Journal:
    def __init__(self, path: Path) -> None:
        self._file = _BufferedFile(path)
        try:
            with quiet_optuna():
                self.study = optuna.create_study(
                    storage=_Storage(self._file),
                    sampler=optuna.samplers.RandomSampler(0),
                    study_name=STUDY_NAME,
                    load_if_exists=True,
                )
        except (AssertionError, LookupError, TypeError, ValueError):
            raise StoreError(
                f"{path} is damaged. Delete it and run the study again: it holds no results."
            ) from None
        self.fail_running_trials()

    def fail_running_trials(self) -> None:
        for trial in self.study.get_trials(deepcopy=False, states=(TrialState.RUNNING,)):
            self.study.tell(trial.number, state=TrialState.FAIL)

    def save(self) -> None:
        self._file.save()


def mend_journal(store: Path) -> None:
    """Drop a torn last line and fail a killed run's trials, even if nothing is left to solve."""
    path = store / JOURNAL_FILE
    if not path.is_file() or not path.stat().st_size:
        return
    with writing(path), path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        is_torn = file.read() != b"\n"
    if is_torn or (store / RUNNING_FILE).exists():
        Journal(path).save()
