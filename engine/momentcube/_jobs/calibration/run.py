"""Running a calibration into its store."""

import shlex
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from momentcube._core.errors import RunError
from momentcube._core.status import Status, statuses_to_redo
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.evaluations import EvaluationLog, create_store
from momentcube._jobs.calibration.job import CalibrationJob
from momentcube._jobs.calibration.plan import Plan
from momentcube._jobs.calibration.problem import Evaluation, Problem
from momentcube._jobs.calibration.search_record import result_warnings
from momentcube._jobs.calibration.start_points import stored_starts
from momentcube._numerics.minimum_distance import weight_root
from momentcube._results.inference.record import ATTRIBUTE
from momentcube._results.inference.result import Calibration
from momentcube._runtime.audit.audited_run import AuditedRun
from momentcube._runtime.orchestrator.early_stop import EarlyStop
from momentcube._runtime.orchestrator.journal import JOURNAL_FILE
from momentcube._runtime.orchestrator.provenance import provenance, store_to_resume
from momentcube._store.atomic_writes import writing
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.status_counts import count_statuses, tally_statuses
from momentcube._store.summary import check_warnings, describe_cells
from momentcube._study.calibration import CalibrationStudy


@dataclass(frozen=True)
class CalibrationOutcome:
    store: LockedStore
    folder: Folder
    result: Calibration
    remarks: list[str]

    def report(self) -> str:
        lines = [self.result.summary(), "", *describe_cells(tally_statuses(self.folder), "solve")]
        lines += self.remarks
        if path := self.store.shown_path:
            export = f"momentcube status {shlex.quote(str(path))} --table estimates --format latex"
            lines += [f"Store: {path}", f"Next: {export}"]
        return "\n".join(lines)

    def succeeded(self) -> bool:
        return True

    def value(self) -> Calibration:
        return self.result


def calibrate(store: LockedStore, study: CalibrationStudy) -> CalibrationOutcome:
    with AuditedRun(store, study.model, study.fixed, study.options) as run:
        return _calibrate(store, study, run)


def _calibrate(store: LockedStore, study: CalibrationStudy, run: AuditedRun) -> CalibrationOutcome:
    model, settings, options = study.model, study.settings, study.options
    budget = Budget(settings.max_solves, settings.max_seconds)
    low, high = np.array([study.finite_bounds(name) for name in study.varied]).T
    problem = Problem(
        names=tuple(study.varied),
        low=low,
        high=high,
        targets=study.targets.values,
        root=weight_root(study.weights),
        declared_precision=model.precision,
        uses_warm_starts=model.takes_warm_start and options.warm_start,
        covariance=study.gap_covariance,
        batch=settings.batch or 0,
        whole=tuple(study.whole),
    )
    starts = None if settings.start_from is None else stored_starts(study, problem)
    plan = Plan(study, problem, budget, starts)
    attrs = provenance("calibration", model, study.fixed, study.varied, options, _recorded(study))
    folder = store_to_resume(store, attrs, study.varied, model, options)
    if folder:
        run.check_stored(folder)
    folder = folder or create_store(store, study, attrs)
    has_worked = count_statuses(folder)[Status.OK] > 0
    log = EvaluationLog(folder, study, problem, statuses_to_redo(options.retry_failed, has_worked))
    _begin(folder, attrs["study"])
    errors = EarlyStop(model.name, has_worked=has_worked)

    job = CalibrationJob(
        plan.run(run.study, log), problem, log, budget, errors, plan.expected_solves
    )
    run.drive(folder, job)
    if not (chosen := plan.chosen):
        _explain_failure(study, folder, errors, log.used.values())
    record = plan.record()
    if study.covariance_function:  # opening the log anew restates its losses
        EvaluationLog(folder, study, replace(problem, root=chosen.problem.root, derived={}), ())
    record.notes.extend(check_warnings(folder))
    folder.attrs[ATTRIBUTE] = record.to_json()
    folder.commit()
    for text in (
        *result_warnings(record, chosen.problem, chosen.used.values()),
        *check_warnings(folder),
    ):
        warnings.warn(text, stacklevel=6)
    remarks = [*run.report(), *filter(None, [job.batch_advice()])]
    return CalibrationOutcome(store, folder, Calibration(record), remarks)


def _recorded(study: CalibrationStudy) -> dict[str, Any]:
    settings = {
        key: value if isinstance(value, str | int | float | None) else type(value).__name__
        for key, value in study.settings
    }
    targets = dict(zip(study.targets.names, study.targets.values.tolist(), strict=True))
    resolved = {"targets": targets, "free": study.free, "start": study.start}
    settings |= {"constraints": "; ".join(dict.fromkeys(c.text for c in study.constraints))}
    return {"calibrate": settings | resolved | {"profiles": study.profiles}}


def _begin(folder: Folder, study: str) -> None:
    """Withdraw the last result, which a changed study would outdate."""
    folder.attrs["study"] = study
    folder.attrs.pop(ATTRIBUTE, None)
    folder.commit()
    # The search runs again from its start, against the stored solves, and so does its journal.
    journal = folder.path / JOURNAL_FILE
    with writing(journal):
        journal.unlink(missing_ok=True)


def _explain_failure(
    study: CalibrationStudy, folder: Folder, errors: EarlyStop, used: Collection[Evaluation]
) -> NoReturn:
    if errors.are_all:
        errors.stop_run()
    lines = describe_cells(tally_statuses(folder), "solve")
    solved = [evaluation.moments for evaluation in used if evaluation.status == Status.OK]
    if solved:
        undefined = np.array(study.targets.names)[~np.isfinite(solved).all(axis=0)]
        lines.append(f"Where the model solved, it left undefined: {', '.join(undefined)}.")
    raise RunError(
        "\n".join(
            ["No point that was tried has a loss. Check the bounds, or give a `start`.", *lines]
        )
    )
