"""A run whose results reach the store only as far as checks by solving allow."""

import contextlib
from collections.abc import Mapping
from typing import Any, NoReturn, Self

import optuna

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import InputError, RunError
from momentcube._core.wording import duration, plural, run_option
from momentcube._runtime.audit import findings
from momentcube._runtime.audit.answers import Answer, Noise
from momentcube._runtime.audit.bench import Bench, Steps
from momentcube._runtime.audit.checks import (
    Disturbed,
    SpotChecks,
    WorkersDiffer,
    check_private_folders,
    check_workers,
)
from momentcube._runtime.audit.gate import Hold, Sharing
from momentcube._runtime.audit.own_process import OwnProcess
from momentcube._runtime.audit.same_model import SameModelCheck
from momentcube._runtime.audit.stored_answers import StoredAnswers, save_reference
from momentcube._runtime.interrupts import Stopped
from momentcube._runtime.orchestrator.job_protocol import Job
from momentcube._runtime.orchestrator.session import Session
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.withdrawal import SolvedCells
from momentcube._study.options import RunOptions

_ROUNDING = 1e-9
_ROUNDING_ON_A_CLUSTER = _MATERIAL_NOISE = 1e-6
_SECONDS_BEFORE_THE_WORK = 5.0
_FEWEST_STORED = 3


class AuditedRun:
    """No host starts until something is to be solved."""

    def __init__(
        self, store: LockedStore, model: LoadedModel, fixed: Mapping[str, Any], options: RunOptions
    ) -> None:
        self._store, self._model, self._options = store, model, options
        self._session = session = Session(store, model, fixed, options)
        self._precision = model.precision or 0.0
        rounding = _ROUNDING_ON_A_CLUSTER if options.address else _ROUNDING
        self._bench = bench = Bench(
            Noise(max(_MATERIAL_NOISE, 10 * self._precision)),
            max(rounding, 10 * self._precision),
            has_one_worker=options.workers == 1,
        )
        self._gate = bench.gate
        self._gate.before_first_release = self._remember_solved_cells
        self._own_process = OwnProcess(bench, model, session.settings)
        self._spot_checks = SpotChecks(bench)
        self._stored = StoredAnswers([])
        self._stored_to_check: list[Answer] = []
        self._workers_are_checked = not options.audit
        self._folders_are_checked = True
        self._solved_before: SolvedCells | None = None
        self._has_found_fault = self._is_checking = False
        self._steps = self._check()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.closing(self._session):
            self._steps.close()

    @property
    def study(self) -> optuna.Study:
        return self._session.study

    def report(self) -> list[str]:
        if self._stored_to_check:
            cost = duration(self._stored.seconds(self._stored_to_check))
            why = "It needs the cluster." if self._options.address else f"It would take {cost}."
            more = "at more points" if self._bench.tally.stored else "at all"
            self._bench.tally.unchecked(f"the stored results {more}", why)
        lines = self._bench.tally.lines()
        if self._gate.sharing is Sharing.PRIVATE_FOLDERS:
            lines.append("Every solve rewrites the same files, so each worker had its own copies.")
        if self._gate.discarded:
            lines.append(
                f"{plural(self._gate.discarded, 'result')} in doubt had to be solved again."
            )
        return lines

    def check_stored(self, folder: Folder) -> None:
        """Solve stored points again: now, as far as that is quick, and else beside the work."""
        if not self._options.audit:
            return
        options = self._options
        self._stored = StoredAnswers.choose(
            folder, options.seed, with_failure=not options.retry_failed
        )
        answers = self._stored.answers
        quick = self._stored.within(0 if options.address else _SECONDS_BEFORE_THE_WORK)
        if quick:
            self._stored_to_check = quick
            self._drive(folder, None, quietly=True)
        self._stored_to_check = answers[len(quick) : _FEWEST_STORED]
        if self._stored_to_check:
            self._gate.seconds_per_solve = max(answer.seconds for answer in answers)

    def drive(self, folder: Folder, job: Job, *, quietly: bool = False) -> None:
        if not job.is_finished:
            self._drive(folder, job, quietly=quietly)

    def _drive(self, folder: Folder, job: Job | None, *, quietly: bool) -> None:
        self._folder, self._gate.job = folder, job
        self._session.use(folder)
        self._own_process.may_crash = bool(self._session.danger)
        self._tick()
        try:
            self._session.drive(self._gate, self._tick, quietly=quietly)
        except (Stopped, RunError):
            self._keep_what_is_not_in_doubt()
            raise
        finally:
            if self._bench.noise.worst:
                text = findings.two_answers(self._bench.noise)
                findings.keep_warning(folder, "two_answers", text)

    def _keep_what_is_not_in_doubt(self) -> None:
        """The next run checks its workers anew, and these results against them."""
        gate = self._gate
        if gate.hold is Hold.WORKERS_NUMBERS and not gate.files and not self._has_found_fault:
            gate.hold = Hold.NOTHING
            gate.release()
            gate.save()

    def _tick(self) -> None:
        gate = self._gate
        if gate.files_collided:
            self._separate_files()
        try:
            next(self._steps)
        except Disturbed as found:
            self._separate_solves(findings.disturbed(found.difference))
        except WorkersDiffer as found:
            self._leave_workers(findings.workers_differ(found.difference))
        gate.hold = self._hold()
        gate.release()
        gate.has_checks_running = self._is_checking or self._next_check() is not None

    def _hold(self) -> Hold:
        if self._stored_to_check:
            return Hold.EVERYTHING
        is_checked = self._workers_are_checked and self._folders_are_checked
        return Hold.NOTHING if is_checked else Hold.WORKERS_NUMBERS

    def _check(self) -> Steps[None]:
        while True:
            self._is_checking = (check := self._next_check()) is not None
            yield from check or (None,)

    def _next_check(self) -> Steps[None] | None:
        if self._stored_to_check:
            return self._check_stored()
        if self._gate.holds_workers_numbers:
            if not self._folders_are_checked:
                return self._check_folders()
            if not self._workers_are_checked:
                return self._check_workers()
        if self._options.audit and self._spot_checks.is_due:
            return self._spot_checks.run()
        return None

    def _check_stored(self) -> Steps[None]:
        is_warm = self._model.takes_warm_start and self._options.warm_start
        check = SameModelCheck(
            self._bench, self._folder, self._stored, self._precision, is_warm=is_warm
        )
        if change := (yield from check.run(self._stored_to_check)):
            if not self._options.allow_model_change:
                raise InputError(findings.refused_change(change, self._store.path))
            count = len(self._folder.listed("checks") or ())
            findings.keep_warning(self._folder, f"change_{count}", findings.allowed_change(change))
            save_reference(self._folder, change.fresh)
            self._stored.answers.clear()
        self._stored_to_check = []

    def _check_folders(self) -> Steps[None]:
        yield from check_private_folders(self._bench)
        self._folders_are_checked = True

    def _check_workers(self) -> Steps[None]:
        yield from check_workers(self._bench, self._own_process.solve)
        self._workers_are_checked = True

    def _separate_files(self) -> None:
        files = self._gate.files
        if files.unmovable:
            self._begin_again(Sharing.ONE_AT_A_TIME, findings.shared_file(files.unmovable))
        else:
            self._begin_again(Sharing.PRIVATE_FOLDERS if files.scratch else self._gate.sharing)

    def _separate_solves(self, finding: str) -> None:
        gate = self._gate
        if gate.released_side_by_side or gate.sharing is Sharing.ONE_AT_A_TIME:
            self._stop(f"{finding} Or solve one point at a time, with {run_option('workers', 1)}.")
        gate.files.assume_scratch()
        if gate.sharing is Sharing.ONE_FOLDER and gate.files.scratch:
            self._begin_again(Sharing.PRIVATE_FOLDERS)
        else:
            self._begin_again(Sharing.ONE_AT_A_TIME, finding)

    def _leave_workers(self, finding: str) -> None:
        if self._gate.released_side_by_side or not self._session.leave_workers():
            self._stop(f"{finding} Or solve here, with {run_option('executor', 'serial')}.")
        self._begin_again(self._gate.sharing)
        self._say(f"{finding} This run solves here instead.")

    def _begin_again(self, sharing: Sharing, why_serial: str = "") -> None:
        """With the checks, and with all that workers have solved and the store does not have."""
        gate, bench = self._gate, self._bench
        self._steps.close()
        self._steps, self._is_checking = self._check(), False
        gate.sharing = sharing
        gate.discard_workers_results()
        bench.witnesses = [witness for witness in bench.witnesses if witness.in_driver]
        self._spot_checks.forget()
        self._folders_are_checked = sharing is not Sharing.PRIVATE_FOLDERS
        if why_serial:
            self._say(f"{why_serial} This run solves one point at a time.")

    def _say(self, text: str) -> None:
        self._bench.tally.remarks[text] = None
        self._session.say(text)

    def _remember_solved_cells(self) -> None:
        self._gate.save()
        self._solved_before = SolvedCells(self._folder)

    def _stop(self, finding: str) -> NoReturn:
        self._has_found_fault = True
        self._gate.save()
        count = self._solved_before.withdraw_later_ones() if self._solved_before else 0
        fate = f"The {plural(count, 'result')} that workers stored in this run are pending again."
        raise RunError(f"{finding} {fate if count else 'None of their results was stored.'}")
