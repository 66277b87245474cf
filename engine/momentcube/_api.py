"""The public functions. Each validates its request, then imports and runs the job."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from momentcube._core.errors import Origin, as_path
from momentcube.contract import Solution

if TYPE_CHECKING:
    import xarray as xr

    from momentcube._data.data_moments import DataMoments
    from momentcube._results.inference.result import Calibration

PathLike = str | os.PathLike[str]


def program(command: Sequence[PathLike], **description: Any) -> Callable[..., Solution]:
    """Any executable as a model. Paths are relative to the working folder, as it is now.

    description: the other keys of a study's [program] table, which are parameters, input,
        template, output, state, files, exit_codes and keep_alive.
    """
    from momentcube._study.program import program_model

    return program_model({"command": command, **description}, Origin())


def calibrated(
    model: Any, targets: Any, free: Mapping[str, Sequence[float]]
) -> Callable[..., Solution]:
    """A model that at each point finds the `free` parameters at which `model` hits `targets`.

    targets: values by the moments' names, as many as there are free parameters.
    free: [low, high] by parameter. Their values come back among the moments.
    """
    from momentcube._study.recalibration import recalibrated_model

    return recalibrated_model(model, {"targets": targets, "free": free}, Origin())


def solve(model: Any, params: Mapping[str, Any] | None = None, *, seed: int = 0) -> Solution:
    """Solve `model` once, with `params` in place of its defaults.

    The result has `.moments`, and `.arrays` that are built when looked up. Raises
    `NoEquilibrium` or `NotConverged` if the model does.
    """
    from momentcube._adapters.loading import load_model
    from momentcube._jobs.solve import solve_point

    return solve_point(load_model(model, Origin()), params, seed)


def sweep(
    model: Any,
    grid: Any,
    fixed: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    arrays: Sequence[str] = (),
    *,
    trace: str | None = None,
    trace_step: int | Mapping[str, int] | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Solve `model` at every cell of `grid`, each from its nearest solved neighbour.

    model: a built-in name, "file.py:function", "package.module:function", or a function.
    grid: lists of values by parameter, or a table of points (a DataFrame or a file).
    fixed: values for other parameters, in place of their defaults.
    out: the store. If it exists, only what it lacks is solved. None keeps nothing on disk.
    arrays: the array outputs to keep.
    trace: a condition, such as "premium > 0.06" or "status == ok". Only the cells near its boundary
        are solved, and the variable `trace` says at every cell whether it holds.
    trace_step: the cells between those solved first, for all parameters or by name. A smaller
        island can be missed. The default is an eighth of each axis.
    options: executor, workers, address, timeout, cpus_per_solve, seed, warm_start, audit,
        progress, retry_failed, overwrite, allow_model_change.
    """
    from momentcube._adapters.loading import load_model
    from momentcube._study.options import run_options
    from momentcube._study.sweep import sweep_study

    origin = Origin()
    checked = run_options(options, origin)
    tracing = {"trace": trace, "trace_step": trace_step}
    study = sweep_study(load_model(model, origin), grid, fixed, arrays, tracing, checked, origin)
    from momentcube._jobs.run_study import run_for_python

    return run_for_python(study, None if out is None else as_path(out, "out"))


def calibrate(
    model: Any,
    targets: Any,
    free: Mapping[str, Sequence[float]],
    fixed: Mapping[str, Any] | None = None,
    covariance: Any = None,
    weights: Any = "auto",
    simulation_ratio: float | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> "Calibration":
    """Find the `free` parameters, within their `(low, high)`, whose moments best match `targets`.

    targets: values by moment (a mapping, a Series, a table or a file), or what `data_moments` gave.
    covariance: of the target estimates themselves, aligned by label; or a function that gives it,
        from a mapping of the parameters.
    weights: "auto", "identity", "relative", "diagonal", "optimal"; a weight for each moment, or
        "column" for those beside the targets; or a matrix.
    simulation_ratio: the simulated sample's size over the data's. None means exact moments.
    out: the store of every solve. If it exists, the search resumes.
    options: those of `sweep`, and start, start_from, sampler, samples, refinement,
        max_refinements, max_solves, max_seconds, batch, profiles, confidence, constraints,
        steps, fixed_errors.
    """
    from momentcube._adapters.loading import load_model
    from momentcube._study.calibration import calibration_study
    from momentcube._study.options import RunOptions, run_options

    origin = Origin()
    run = {key: options.pop(key) for key in RunOptions.model_fields if key in options}
    settings = options | {
        "targets": targets,
        "free": free,
        "covariance": covariance,
        "weights": weights,
        "simulation_ratio": simulation_ratio,
    }
    checked = run_options(run, origin)
    study = calibration_study(load_model(model, origin), settings, fixed, checked, origin)
    from momentcube._jobs.run_study import run_for_python

    return run_for_python(study, None if out is None else as_path(out, "out"))


def sensitivity(
    model: Any,
    ranges: Mapping[str, Sequence[float] | Mapping[str, Any]] | None,
    method: str = "sobol",
    samples: int = 1024,
    fixed: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Measure how much each parameter moves each moment, within its `(low, high)` in `ranges`.

    ranges: for "sobol" and "chaos", one may instead be normal, `{"mean": 2, "sd": 0.3}`;
        log-normal, `{"median": 2, "log_sd": 0.1}`; or log-uniform, `{"from": 1, "to": 100,
        "scale": "log"}`. For "sobol" it may be discrete, `{"values": [1, 2, 4]}`.
    method: "sobol" gives `first_order` and `total_order`, "morris" gives `mu_star`, and "local"
        gives `elasticity`, each over (moment, parameter) and beside the points that were solved.
        "chaos" gives Sobol's indices from far fewer solves, through a polynomial; they are NaN
        for a moment whose `surrogate_error`, on unseen points, is too large.
    samples: with d parameters, each takes d + 2 solves for Sobol, at most d + 1 for Morris, and
        one for "chaos".
    out: the store. If it exists, only the points that it lacks are solved.
    options: those of `sweep`; drop_failed, to leave out whole sample groups in which a solve
        failed; levels, for Morris; at, the point for "local"; and groups, lists of parameters by
        name that share their indices, for "sobol".
    """
    from momentcube._adapters.loading import load_model
    from momentcube._study.options import RunOptions, run_options
    from momentcube._study.sensitivity import sensitivity_study

    origin = Origin()
    run = {key: options.pop(key) for key in RunOptions.model_fields if key in options}
    settings = options | {"ranges": ranges, "method": method, "samples": samples}
    checked = run_options(run, origin)
    study = sensitivity_study(load_model(model, origin), settings, fixed, checked, origin)
    from momentcube._jobs.run_study import run_for_python

    return run_for_python(study, None if out is None else as_path(out, "out"))


def run(study_file: PathLike, out: PathLike | None = None, **options: Any) -> Any:
    """Run the job that a study file describes, and return what that job's function would.

    `out` and `options` override the file's `[run]` table. By default the store lies beside the
    file, under its name.
    """
    from momentcube._study.load_study import load_study

    study, store, report = load_study(study_file, out, options)
    from momentcube._jobs.run_study import run_for_python

    return run_for_python(study, store, report)


def data_moments(
    frame: Any,
    function: Callable[[Any], Any],
    *,
    cluster: str | None = None,
    block_length: int | Literal["auto"] | None = None,
    draws: int = 2000,
    seed: int = 0,
) -> "DataMoments":
    """Moments of data, and the bootstrap covariance of their estimates, ready for `calibrate`.

    function: from a resampled `frame` to moments by name.
    cluster: resample whole groups of rows, by this column.
    block_length: resample runs of this many rows ("auto" chooses), for time series.
    """
    from momentcube._data.bootstrap import data_moments

    return data_moments(
        frame, function, cluster=cluster, block_length=block_length, draws=draws, seed=seed
    )


def open(path: PathLike) -> "xr.Dataset":
    """Open a store of any kind, lazily. This needs no model and runs no code."""
    from momentcube._store.reader import open_store

    return open_store(path)


def query(
    cube_or_path: "xr.Dataset | PathLike",
    at: Mapping[str, Any] | None = None,
    moments: str | Sequence[str] | None = None,
    *,
    where: str | None = None,
    targets: Any = None,
    top: int | None = None,
    effects: str | None = None,
    interpolation: str = "linear",
) -> "xr.Dataset":
    """Look up cells of a store or a dataset. This needs no model and solves nothing.

    at: by parameter, a value, a list of values, or a range as `(low, high)` or a slice. Between
        grid points, moments are interpolated and each gets a `NAME_interp_error`.
    moments: the moments or arrays to read. None reads every moment.
    where: keep the cells that meet a condition, such as "premium > 0.05 and gamma < 4".
    targets: rank the cells by distance to these, given as for `calibrate`.
    top: keep this many rows.
    effects: return "elasticities", "main" effects or variance "shares" in place of the cells.
    interpolation: "cubic" uses splines, and falls back to "linear" near failed cells and kinks.

    The attribute `notes` says what was interpolated, left out or undefined.
    """
    from momentcube._results.query.run_query import ask

    def read_targets(known: Sequence[str]) -> Any:
        from momentcube._study.targets import load_targets

        return load_targets(targets, None, known=known, origin=Origin())

    ranking = None if targets is None else read_targets
    return ask(cube_or_path, at, moments, where, ranking, top, effects, interpolation)
