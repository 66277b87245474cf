"""From a study file, and the options that override it, to a validated study and its store."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from momentcube._adapters.loading import load_model
from momentcube._core.errors import Origin, as_path, suggest
from momentcube._study.options import RunOptions, run_options, validate
from momentcube._study.program import program_model
from momentcube._study.sensitivity import SensitivityStudy, sensitivity_study
from momentcube._study.study_file import read_study_file
from momentcube._study.sweep import SweepStudy, sweep_study
from momentcube._study.trace import TRACE_KEYS

if TYPE_CHECKING:
    from momentcube._study.calibration import CalibrationStudy

Study: TypeAlias = "SweepStudy | CalibrationStudy | SensitivityStudy"
_FILE_ONLY = ("out", "arrays", "report", *TRACE_KEYS)


def load_study(
    path: Any, out: Any, overrides: Mapping[str, Any]
) -> tuple[Study, Path, bool | Path]:
    """The study, its store, and whether or where to write a report."""
    file = read_study_file(as_path(path, "study file"))
    origin = file.origin
    assert origin.file is not None
    known = [*RunOptions.model_fields, *_FILE_ONLY]
    for key in file.run:
        if key not in known:
            raise origin.error("run", key, f"there is no such option. {suggest(key, known)}")
    validate(RunOptions, _without_file_only(overrides), Origin(), "run")
    run = {**file.run, **overrides}
    options = run_options(_without_file_only(run), origin)
    if out is not None:
        store = as_path(out, "out")
    elif "out" in run:
        store = origin.folder / as_path(run["out"], origin.place("run", "out"))
    else:
        store = origin.file.with_suffix(".zarr")
    report = run.get("report", False)
    if not isinstance(report, bool):
        report = origin.folder / as_path(report, origin.place("run", "report"))
    named = file.model if isinstance(file.model, str) else program_model(file.model, origin)
    if file.recalibration is None:
        model = load_model(named, origin)
    else:
        from momentcube._study.recalibration import recalibrated_model

        model = recalibrated_model(named, file.recalibration, origin).described()
    if file.job != "sweep" and "arrays" in run:
        raise origin.error("run", "arrays", "only a sweep stores arrays. Leave this out.")
    if file.job != "sweep" and run.get("trace"):
        raise origin.error("run", "trace", "only a sweep is traced. Leave this out.")
    if file.job == "calibrate":
        from momentcube._study.calibration import calibration_study

        return calibration_study(model, file.settings, file.fixed, options, origin), store, report
    if file.job == "sensitivity":
        return sensitivity_study(model, file.settings, file.fixed, options, origin), store, report
    grid = dict(file.settings)
    tracing = {key: grid.pop(key) for key in TRACE_KEYS if key in grid.keys() - model.parameters}
    study = sweep_study(model, grid, file.fixed, run.get("arrays"), tracing | run, options, origin)
    return study, store, report


def _without_file_only(run: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in run.items() if key not in _FILE_ONLY}
