"""One run on one store: its hosts, its journal, and the loop that drives its jobs."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from typing import Any

import optuna

from momentcube._block import HostSettings
from momentcube._executors.choice import make_executor
from momentcube._executors.protocol import Executor, Notice
from momentcube._interrupts import Stopped, StopSignal
from momentcube._models.loaded import LoadedModel
from momentcube._orchestrator.dispatch import Dispatcher
from momentcube._orchestrator.job import Job
from momentcube._orchestrator.journal import Journal
from momentcube._orchestrator.progress import ProgressDisplay
from momentcube._orchestrator.provenance import ScratchWatch
from momentcube._store.claim import Claim
from momentcube._store.files import replace_file
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._study.options import RunOptions

_POLL_SECONDS = 0.2
_SAVE_SECONDS = (1.0, 3.0)  # saves are spaced within this range, to take a twentieth of the time


class Session:
    def __init__(
        self,
        claim: Claim,
        executor: Executor,
        journal: Journal,
        stop: StopSignal,
        options: RunOptions,
        scratch: ScratchWatch,
    ) -> None:
        self._claim = claim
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
                    if isinstance(event, Notice):
                        display.say(event.text)
                    self._dispatcher.handle(event, job)
                display.show(job.standing())
                if (started := time.monotonic()) > next_save:
                    if not self._dispatcher.is_in_process:
                        self._dispatcher.hand_out(job)
                    self._save(job)
                    gap = 20 * (time.monotonic() - started)
                    next_save = time.monotonic() + min(max(gap, _SAVE_SECONDS[0]), _SAVE_SECONDS[1])
            display.show(job.standing(), is_last=True)
        finally:
            display.close()
            self._save(job)
        if self._stop.requested:
            raise Stopped(self._how_to_resume(), self._stop.signal_number)

    def _save(self, job: Job) -> None:
        job.save()
        self._journal.save()
        if any(job.standing().counts.values()):
            self._scratch.after_first_solves()

    def _how_to_resume(self) -> str:
        if self._claim.is_temporary:
            return "Stopped. Give `out` a path to keep the finished work of a stopped run."
        return (
            f"Stopped. Finished work is saved in {self._claim.path}; run the same study again "
            "to resume."
        )


@contextlib.contextmanager
def open_session(
    claim: Claim, folder: Folder, model: LoadedModel, fixed: Mapping[str, Any], options: RunOptions
) -> Iterator[Session]:
    settings = HostSettings(
        fixed, options.seed, options.warm_start, options.timeout, options.cpus_per_solve
    )
    running = claim.path / RUN_FOLDER / "running"
    stop = StopSignal()
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(stop.listening())
        journal = Journal(claim.path / RUN_FOLDER / "optuna.log")
        executor = make_executor(model, settings, options, stop, ended_badly=running.exists())
        cleanup.callback(executor.close)
        replace_file(running, b"", durable=False)
        cleanup.callback(running.unlink, missing_ok=True)
        scratch = ScratchWatch(model, folder)
        cleanup.callback(scratch.review)
        cleanup.callback(journal.save)
        cleanup.callback(journal.fail_running_trials)
        yield Session(claim, executor, journal, stop, options, scratch)
