"""Running a calibration into its store."""

import shlex
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from momentcube._calibration.budget import Budget
from momentcube._calibration.findings import percent_warnings, record_findings
from momentcube._calibration.job import CalibrationJob
from momentcube._calibration.ledger import Ledger, create_store
from momentcube._calibration.problem import Evaluation, Problem, best_of
from momentcube._calibration.search import Search
from momentcube._calibration.starts import stored_starts
from momentcube._errors import RunError
from momentcube._inference.analysis import Analysis
from momentcube._inference.matrices import weight_root
from momentcube._inference.record import ATTRIBUTE
from momentcube._inference.result import Calibration
from momentcube._orchestrator.first_errors import FirstErrors
from momentcube._orchestrator.journal import JOURNAL_FILE
from momentcube._orchestrator.provenance import provenance, store_to_resume
from momentcube._orchestrator.session import open_session
from momentcube._status import Status, statuses_to_redo
from momentcube._store.census import count_statuses, take_census
from momentcube._store.claim import Claim
from momentcube._store.files import writing
from momentcube._store.folder import Folder
from momentcube._store.summary import describe_cells
from momentcube._study.calibration import CalibrationStudy

_PROFILE_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Calibrated:
    claim: Claim
    folder: Folder
    result: Calibration

    def report(self) -> str:
        lines = [self.result.summary(), "", *describe_cells(take_census(self.folder), "solve")]
        if path := self.claim.shown_path:
            export = f"momentcube status {shlex.quote(str(path))} --table estimates --format latex"
            lines += [f"Store: {path}", f"Next: {export}"]
        return "\n".join(lines)

    def succeeded(self) -> bool:
        return True

    def value(self) -> Calibration:
        return self.result


def calibrate(claim: Claim, study: CalibrationStudy) -> Calibrated:
    model, settings, options = study.model, study.settings, study.options
    budget = Budget(settings.max_solves, settings.max_seconds)
    low, high = np.array(list(study.free.values())).T
    problem = Problem(
        names=tuple(study.free),
        low=low,
        high=high,
        targets=study.targets.values,
        root=weight_root(study.weights),
        declared_precision=model.precision,
        uses_warm_starts=model.takes_warm_start and options.warm_start,
    )
    starts = None if settings.start_from is None else stored_starts(study, problem)
    search = Search(study, problem, budget, starts)
    attrs = provenance("calibration", model, study.fixed, study.free, options, _recorded(study))
    folder = store_to_resume(claim, attrs, study.free, model, options)
    folder = folder or create_store(claim, study, attrs)
    has_worked = count_statuses(folder)[Status.OK] > 0
    ledger = Ledger(folder, study, problem, statuses_to_redo(options.retry_failed, has_worked))
    _begin(folder, attrs["study"])
    errors = FirstErrors(model.name, has_worked=has_worked)

    def profile_reach() -> np.ndarray:
        found = record_findings(study, problem, search, ledger)
        spread = Analysis(found).standard_errors
        reach = np.inf if spread is None else _PROFILE_STANDARD_ERRORS * spread
        return np.fmin(problem.width, reach)

    with open_session(claim, folder, model, study.fixed, options) as session:
        steps = search.run(session.study, profile_reach)
        job = CalibrationJob(steps, problem, ledger, budget, errors, search.expected_solves)
        session.drive(job)
    used = ledger.used.values()
    if not any(evaluation.is_usable for evaluation in used):
        _explain_failure(study, folder, errors, used)
    record = record_findings(study, problem, search, ledger)
    folder.attrs[ATTRIBUTE] = record.to_json()
    folder.commit()
    for text in percent_warnings(record.moments, problem, best_of(used), used):
        warnings.warn(text, stacklevel=5)
    return Calibrated(claim, folder, Calibration(record))


def _recorded(study: CalibrationStudy) -> dict[str, Any]:
    settings = {
        key: value if isinstance(value, str | int | float | None) else type(value).__name__
        for key, value in study.settings
    }
    targets = dict(zip(study.targets.names, study.targets.values.tolist(), strict=True))
    resolved = {"targets": targets, "free": study.free, "start": study.start}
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
    study: CalibrationStudy, folder: Folder, errors: FirstErrors, used: Collection[Evaluation]
) -> NoReturn:
    if errors.are_all:
        errors.stop_run()
    lines = describe_cells(take_census(folder), "solve")
    solved = [evaluation.moments for evaluation in used if evaluation.status == Status.OK]
    if solved:
        undefined = np.array(study.targets.names)[~np.isfinite(solved).all(axis=0)]
        lines.append(f"Where the model solved, it left undefined: {', '.join(undefined)}.")
    raise RunError(
        "\n".join(
            ["No point that was tried has a loss. Check the bounds, or give a `start`.", *lines]
        )
    )
