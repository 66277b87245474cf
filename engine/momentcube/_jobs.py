"""Running a validated study of any kind into its store."""

import sys
from pathlib import Path
from typing import Any

from momentcube._orchestrator.job import Outcome
from momentcube._store.claim import Claim, claim_store
from momentcube._study.request import Study
from momentcube._study.sensitivity import SensitivityStudy
from momentcube._study.sweep import SweepStudy


def run_for_python(study: Study, out: Path | None) -> Any:
    with claim_store(out) as claim:
        outcome = _run(claim, study)
        if study.options.progress:
            print(outcome.report(), file=sys.stderr)
        return outcome.value()


def run_for_command_line(study: Study, out: Path) -> tuple[str, bool]:
    """The report to print, and whether anything was solved."""
    with claim_store(out) as claim:
        outcome = _run(claim, study)
        return outcome.report(), outcome.succeeded()


def _run(claim: Claim, study: Study) -> Outcome:
    if isinstance(study, SweepStudy):
        from momentcube._sweep.run import fill

        return fill(claim, study)
    if isinstance(study, SensitivityStudy):
        from momentcube._sensitivity.run import measure_sensitivity

        return measure_sensitivity(claim, study)
    from momentcube._calibration.run import calibrate

    return calibrate(claim, study)
