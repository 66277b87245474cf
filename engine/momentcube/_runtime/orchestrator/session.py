"""One run on one store: its hosts, its journal, and the loop that drives its jobs."""

import contextlib
import time
from collections.abc import Callable, Mapping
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
    HostReady,
    Notice,
    Solved,
)
from momentcube._runtime.executors.selection import AutoExecutor, make_executor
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
    """Nothing starts before `use`, and the journal is not read before it is needed."""

    def __init__(
        self, store: LockedStore, model: LoadedModel, fixed: Mapping[str, Any], options: RunOptions
    ) -> None:
        self._store, self._model, self._options = store, model, options
        self.settings = HostSettings(
            fixed, options.seed, options.warm_start, options.timeout, options.cpus_per_solve
        )
        self.stop = StopSignal()
        self.danger = ""  # a reason to fear that a solve in this process would kill it
        self._cleanup = contextlib.ExitStack()
        self._has_started = False
        self._journal: Journal | None = None
        self._display = ProgressDisplay(enabled=False)

    def use(self, folder: Folder) -> None:
        """Start the hosts, if they have not started. A store that grows has a new `Folder`."""
        self._folder = folder
        if not self._has_started:
            self._has_started = True
            self._start()

    def _start(self) -> None:
        cleanup, folder = self._cleanup, self._folder
        cleanup.enter_context(self.stop.listening())
        self.danger = _danger(folder)
        self._executor = make_executor(
            self._model,
            self.settings,
            self._options,
            self.stop,
            module_digests=Fingerprint.from_json(folder.attrs["fingerprint"]).modules,
            danger=self.danger,
        )
        cleanup.callback(self._executor.close)
        self._dispatcher = Dispatcher(self._executor, self._options.timeout)
        advice = _how_to_resume(self._store)
        last_words = f"Stopped in a solve that would not be interrupted. {advice}"
        cleanup.enter_context(self.stop.ending_stuck_solves(last_words))
        replace_file(self._store.path / RUNNING_FILE, b"", durable=False)
        cleanup.callback(_remove, self._store.path / RUNNING_FILE)
        self._scratch = ScratchWatch(self._model)
        cleanup.callback(lambda: self._scratch.review(self._folder))

    def close(self) -> None:
        with self._cleanup:
            if self._journal:
                self._journal.fail_running_trials()
                self._journal.save()

    @property
    def study(self) -> optuna.Study:
        self._journal = self._journal or Journal(self._store.path / JOURNAL_FILE)
        return self._journal.study

    def say(self, text: str) -> None:
        self._display.say(text)

    def leave_workers(self) -> bool:
        """Go on in this process, if the options leave that open."""
        return isinstance(self._executor, AutoExecutor) and self._executor.leave_ray()

    def drive(self, job: Job, each_turn: Callable[[], None], *, quietly: bool = False) -> None:
        """Ask, dispatch and tell until the job is finished. However it ends, save what it has."""
        self._display = display = ProgressDisplay(enabled=self._options.progress, is_quiet=quietly)
        next_save = time.monotonic() + _SAVE_SECONDS[0]
        try:
            while not (job.is_finished or self.stop.requested):
                self._dispatcher.hand_out(job)
                for event in self._executor.poll(job.demand(), _POLL_SECONDS):
                    self._handle(event, job, display)
                each_turn()
                display.show(job.progress())
                if (started := time.monotonic()) > next_save:
                    if not self._dispatcher.is_in_process:
                        self._dispatcher.hand_out(job)
                    self._save(job)
                    gap = 20 * (time.monotonic() - started)
                    next_save = time.monotonic() + min(max(gap, _SAVE_SECONDS[0]), _SAVE_SECONDS[1])
            if self.stop.requested:
                for event in self._executor.poll(job.demand(), 0):
                    self._handle(event, job, display)
            display.show(job.progress(), is_last=True)
        finally:
            display.close()
            self._save(job)
        if self.stop.requested:
            raise Stopped(f"Stopped. {_how_to_resume(self._store)}", self.stop.signal_number)

    def _handle(self, event: Event, job: Job, display: ProgressDisplay) -> None:
        # A scheduler signals all of a job's processes at once, and no cell is to blame for that.
        if self.stop.requested and not isinstance(event, Solved | HostReady):
            return
        if isinstance(event, Notice):
            display.say(event.text)
        if isinstance(event, Broken) and any(job.progress().counts.values()):
            event = Broken(f"{event.reason}\n{_how_to_resume(self._store)}")
        self._dispatcher.handle(event, job)

    def _save(self, job: Job) -> None:
        job.save()
        if self._journal:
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
