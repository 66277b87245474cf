"""One run on one store: its hosts, its journal, and the loop that drives its jobs."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import optuna

from momentcube._adapters.fingerprint import Fingerprint
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import HostSettings
from momentcube._core.status import Status
from momentcube._runtime.executors.protocol import (
    Broken,
    Event,
    Executor,
    HostReady,
    Notice,
    Solved,
)
from momentcube._runtime.executors.selection import make_executor
from momentcube._runtime.interrupts import Stopped, StopSignal
from momentcube._runtime.orchestrator.dispatch import Dispatcher
from momentcube._runtime.orchestrator.job_protocol import Job
from momentcube._runtime.orchestrator.journal import JOURNAL_FILE, RUNNING_FILE, Journal
from momentcube._runtime.orchestrator.progress import ProgressDisplay
from momentcube._runtime.orchestrator.scratch_watch import ScratchWatch
from momentcube._store.atomic_writes import replace_file
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.status_counts import count_statuses
from momentcube._study.options import RunOptions

_POLL_SECONDS = 0.2
_SAVE_SECONDS = (1.0, 3.0)  # saves are spaced within this range, to take a twentieth of the time


class Session:
    def __init__(
        self,
        store: LockedStore,
        folder: Folder,
        executor: Executor,
        journal: Journal,
        stop: StopSignal,
        options: RunOptions,
        scratch: ScratchWatch,
    ) -> None:
        self._store, self._folder = store, folder
        self._executor = executor
        self._journal = journal
        self._stop = stop
        self._options = options
        self._scratch = scratch
        self._dispatcher = Dispatcher(executor, options.timeout)

    @property
    def study(self) -> optuna.Study:
        return self._journal.study

    def drive(self, job: Job, *, quietly: bool = False) -> None:
        """Ask, dispatch and tell until the job is finished. However it ends, save what it has."""
        display = ProgressDisplay(enabled=self._options.progress and not quietly)
        next_save = time.monotonic() + _SAVE_SECONDS[0]
        try:
            while not (job.is_finished or self._stop.requested):
                self._dispatcher.hand_out(job)
                for event in self._executor.poll(job.demand(), _POLL_SECONDS):
                    self._handle(event, job, display)
                display.show(job.progress())
                if (started := time.monotonic()) > next_save:
                    if not self._dispatcher.is_in_process:
                        self._dispatcher.hand_out(job)
                    self._save(job)
                    gap = 20 * (time.monotonic() - started)
                    next_save = time.monotonic() + min(max(gap, _SAVE_SECONDS[0]), _SAVE_SECONDS[1])
            if self._stop.requested:
                for event in self._executor.poll(job.demand(), 0):
                    self._handle(event, job, display)
            display.show(job.progress(), is_last=True)
        finally:
            display.close()
            self._save(job)
        if self._stop.requested:
            raise Stopped(f"Stopped. {_how_to_resume(self._store)}", self._stop.signal_number)

    def _handle(self, event: Event, job: Job, display: ProgressDisplay) -> None:
        # A scheduler signals all of a job's processes at once, and no cell is to blame for that.
        if self._stop.requested and not isinstance(event, Solved | HostReady):
            return
        if isinstance(event, Notice):
            display.say(event.text)
        if isinstance(event, Broken) and any(job.progress().counts.values()):
            event = Broken(f"{event.reason}\n{_how_to_resume(self._store)}")
        self._dispatcher.handle(event, job)

    def _save(self, job: Job) -> None:
        job.save()
        self._journal.save()
        if any(job.progress().counts.values()):
            self._scratch.after_first_solves(self._folder)


def _how_to_resume(store: LockedStore) -> str:
    if store.is_temporary:
        return "Give `out` a path to keep the finished work of a stopped run."
    return f"Finished work is saved in {store.path}; run the same study again to resume."


def _danger(folder: Folder) -> str:
    if (folder.path / RUNNING_FILE).exists():
        return "The last run did not end cleanly"
    return "Some solves have crashed before" if count_statuses(folder)[Status.CRASHED] else ""


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):  # a disk that turned read-only has been reported already
        file.unlink()


@contextlib.contextmanager
def open_session(
    store: LockedStore,
    folder: Folder,
    model: LoadedModel,
    fixed: Mapping[str, Any],
    options: RunOptions,
) -> Iterator[Session]:
    settings = HostSettings(
        fixed, options.seed, options.warm_start, options.timeout, options.cpus_per_solve
    )
    running = store.path / RUNNING_FILE
    stop = StopSignal()
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(stop.listening())
        journal = Journal(store.path / JOURNAL_FILE)
        modules = Fingerprint.from_json(folder.attrs["fingerprint"]).modules
        executor = make_executor(
            model, settings, options, stop, module_digests=modules, danger=_danger(folder)
        )
        cleanup.callback(executor.close)
        last_words = f"Stopped in a solve that would not be interrupted. {_how_to_resume(store)}"
        cleanup.enter_context(stop.ending_stuck_solves(last_words))
        replace_file(running, b"", durable=False)
        cleanup.callback(_remove, running)
        scratch = ScratchWatch(model)
        cleanup.callback(scratch.review, folder)
        cleanup.callback(journal.save)
        cleanup.callback(journal.fail_running_trials)
        yield Session(store, folder, executor, journal, stop, options, scratch)
