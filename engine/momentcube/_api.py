"""The public functions. Each validates its request, then imports and runs the job."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from momentcube._errors import Origin, as_path
from momentcube.contract import Solution

if TYPE_CHECKING:
    import xarray as xr

    from momentcube._data.result import DataMoments

PathLike = str | os.PathLike[str]


def solve(model: Any, params: Mapping[str, Any] | None = None, *, seed: int = 0) -> Solution:
    """Solve `model` once, with `params` in place of its defaults.

    The result has `.moments`, and `.arrays` that are built when looked up. Raises
    `NoEquilibrium` or `NotConverged` if the model does.
    """
    from momentcube._models.loading import load_model
    from momentcube._solve import solve_point

    return solve_point(load_model(model, Origin()), params, seed)


def sweep(
    model: Any,
    grid: Any,
    fixed: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    arrays: Sequence[str] = (),
    **options: Any,
) -> "xr.Dataset":
    """Solve `model` at every cell of `grid`, each from its nearest solved neighbour.

    model: a built-in name, "file.py:function", "package.module:function", or a function.
    grid: lists of values by parameter, or a table of points (a DataFrame or a file).
    fixed: values for other parameters, in place of their defaults.
    out: the store. If it exists, only what it lacks is solved. None keeps nothing on disk.
    arrays: the array outputs to keep.
    options: executor, workers, address, timeout, cpus_per_solve, seed, warm_start, progress,
        retry_failed, overwrite, allow_model_change.
    """
    from momentcube._models.loading import load_model
    from momentcube._study.options import run_options
    from momentcube._study.sweep import sweep_study

    origin = Origin()
    checked = run_options(options, origin)
    study = sweep_study(load_model(model, origin), grid, fixed, arrays, checked, origin)
    from momentcube._jobs import run_for_python

    return run_for_python(study, None if out is None else as_path(out, "out"))


def run(study_file: PathLike, out: PathLike | None = None, **options: Any) -> Any:
    """Run the job that a study file describes, and return what that job's function would.

    `out` and `options` override the file's `[run]` table. By default the store lies beside the
    file, under its name.
    """
    from momentcube._study.request import load_study

    study, store = load_study(study_file, out, options)
    from momentcube._jobs import run_for_python

    return run_for_python(study, store)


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
) -> "xr.Dataset":
    """Look up cells of a store or a dataset. This needs no model and solves nothing.

    at: by parameter, a value, a list of values, or a range as `(low, high)` or a slice. Between
        grid points, moments are interpolated and each gets a `NAME_interp_error`.
    moments: the moments or arrays to read. None reads every moment.
    where: keep the cells that meet a condition, such as "premium > 0.05 and gamma < 4".
    targets: rank the cells by distance to these, given as for `calibrate`.
    top: keep this many rows.
    effects: return "elasticities", "main" effects or variance "shares" in place of the cells.

    The attribute `notes` says what was interpolated, left out or undefined.
    """
    from momentcube._query.request import ask

    def read_targets(known: Sequence[str]) -> Any:
        from momentcube._study.targets import load_targets

        return load_targets(targets, None, known=known, origin=Origin())

    ranking = None if targets is None else read_targets
    return ask(cube_or_path, at, moments, where, ranking, top, effects)
