"""Running a validated study of any kind into its store."""

import sys
import warnings
from pathlib import Path
from typing import Any

from momentcube._results.report.page_path import place_page
from momentcube._runtime.orchestrator.job_protocol import Outcome
from momentcube._store.lock import LockedStore, lock_store
from momentcube._store.summary import REPORT_HINT
from momentcube._study.load_study import Study
from momentcube._study.sensitivity import SensitivityStudy
from momentcube._study.sweep import SweepStudy
from momentcube.contract import MomentcubeError


def run_for_python(study: Study, out: Path | None, report: bool | Path = False) -> Any:
    page = _place_page(out, report)
    with lock_store(out) as store:
        outcome = _run(store, study)
        page_line = _write_page(store, page)
        if study.options.progress:
            print(_summary(outcome, page_line), file=sys.stderr)
        return outcome.value()


def run_for_command_line(study: Study, out: Path, report: bool | Path) -> tuple[str, bool]:
    """The summary to print, and whether anything was solved."""
    page = _place_page(out, report)
    with lock_store(out) as store:
        outcome = _run(store, study)
        return _summary(outcome, _write_page(store, page)), outcome.succeeded()


def _place_page(store: Path | None, report: bool | Path) -> Path | None:
    """Before any solving, so that a file in the way costs no time."""
    if store is None or report is False:
        return None
    remedy = "Move it, or give `report` another path under [run]."
    return place_page(store, None if report is True else report, remedy)


def _write_page(store: LockedStore, page: Path | None) -> str:
    """A line for the summary. The results are safe by now, so a failure here only warns."""
    if page is None:
        return ""
    from momentcube._results.report.page import write_page

    try:
        write_page(store.path, page)
    except MomentcubeError as error:
        warnings.warn(f"No report was written. {error}", stacklevel=4)
        return ""
    return f"Report: {page} (open it in a browser)"


def _summary(outcome: Outcome, page_line: str) -> str:
    if not page_line:
        return outcome.report()
    lines = outcome.report().split("\n")
    return "\n".join([*(s for s in lines if not s.startswith(REPORT_HINT)), page_line])


def _run(store: LockedStore, study: Study) -> Outcome:
    if isinstance(study, SweepStudy):
        from momentcube._jobs.sweep.run import fill

        return fill(store, study)
    if isinstance(study, SensitivityStudy):
        from momentcube._jobs.sensitivity.run import measure_sensitivity

        return measure_sensitivity(store, study)
    from momentcube._jobs.calibration.run import calibrate

    return calibrate(store, study)
