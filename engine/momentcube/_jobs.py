"""Running a validated study of any kind into its store."""

import sys
import warnings
from pathlib import Path
from typing import Any

from momentcube._orchestrator.job import Outcome
from momentcube._report.place import place_page
from momentcube._store.claim import Claim, claim_store
from momentcube._store.summary import REPORT_HINT
from momentcube._study.request import Study
from momentcube._study.sensitivity import SensitivityStudy
from momentcube._study.sweep import SweepStudy
from momentcube.contract import MomentcubeError


def run_for_python(study: Study, out: Path | None, report: bool | Path = False) -> Any:
    page = _place_page(out, report)
    with claim_store(out) as claim:
        outcome = _run(claim, study)
        page_line = _write_page(claim, page)
        if study.options.progress:
            print(_summary(outcome, page_line), file=sys.stderr)
        return outcome.value()


def run_for_command_line(study: Study, out: Path, report: bool | Path) -> tuple[str, bool]:
    """The summary to print, and whether anything was solved."""
    page = _place_page(out, report)
    with claim_store(out) as claim:
        outcome = _run(claim, study)
        return _summary(outcome, _write_page(claim, page)), outcome.succeeded()


def _place_page(store: Path | None, report: bool | Path) -> Path | None:
    """Before any solving, so that a file in the way costs no time."""
    if store is None or report is False:
        return None
    remedy = "Move it, or give `report` another path under [run]."
    return place_page(store, None if report is True else report, remedy)


def _write_page(claim: Claim, page: Path | None) -> str:
    """A line for the summary. The results are safe by now, so a failure here only warns."""
    if page is None:
        return ""
    from momentcube._report.page import write_page

    try:
        write_page(claim.path, page)
    except MomentcubeError as error:
        warnings.warn(f"No report was written. {error}", stacklevel=4)
        return ""
    return f"Report: {page} (open it in a browser)"


def _summary(outcome: Outcome, page_line: str) -> str:
    if not page_line:
        return outcome.report()
    lines = outcome.report().split("\n")
    return "\n".join([*(s for s in lines if not s.startswith(REPORT_HINT)), page_line])


def _run(claim: Claim, study: Study) -> Outcome:
    if isinstance(study, SweepStudy):
        from momentcube._sweep.run import fill

        return fill(claim, study)
    if isinstance(study, SensitivityStudy):
        from momentcube._sensitivity.run import measure_sensitivity

        return measure_sensitivity(claim, study)
    from momentcube._calibration.run import calibrate

    return calibrate(claim, study)
