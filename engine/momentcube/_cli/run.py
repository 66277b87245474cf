"""`momentcube run`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from momentcube._cli.arguments import option
from momentcube._runtime.interrupts import Stopped


def run(
    study: Annotated[Path, typer.Argument(help="A study file (TOML).")],
    out: Annotated[Path | None, option("The store. Default: STUDY.zarr, beside the file.")] = None,
    trace: Annotated[
        str | None,
        option('Solve only near the boundary of, say, "status == ok".', metavar="CONDITION"),
    ] = None,
    trace_step: Annotated[
        int | None, option("An island fewer cells across may be missed. Default: 1/8 of an axis.")
    ] = None,
    executor: Annotated[str | None, option("auto (default), serial or ray.")] = None,
    workers: Annotated[int | None, option("The most solves at once. Default: every CPU.")] = None,
    address: Annotated[str | None, option("Join the Ray cluster at HOST:PORT.")] = None,
    timeout: Annotated[float | None, option("Seconds allowed for one solve.")] = None,
    cpus_per_solve: Annotated[int | None, option("For a model that uses threads.")] = None,
    seed: Annotated[int | None, option("For simulations and samples. Default: 0.")] = None,
    warm_start: Annotated[bool | None, option("Start each solve from a neighbour's.")] = None,
    audit: Annotated[
        int | None, option("Cells to solve again cold. 0 turns off every check. Default: about 1%.")
    ] = None,
    progress: Annotated[bool | None, option("Show progress on standard error.")] = None,
    retry_failed: Annotated[
        bool | None, option("Solve failed cells again.", "--retry-failed")
    ] = None,
    overwrite: Annotated[
        bool | None, option("Discard the store's results and start afresh.", "--overwrite")
    ] = None,
    allow_model_change: Annotated[
        bool | None,
        option("Keep stored results although the model was edited.", "--allow-model-change"),
    ] = None,
) -> None:
    """Run a study file. Running it again solves only what is missing."""
    given = {name: value for name, value in locals().items() if value is not None}
    overrides = {name: value for name, value in given.items() if name not in ("study", "out")}
    try:
        with contextlib.redirect_stdout(sys.stderr):  # what a model prints is not a result
            report, succeeded = _run(study, out, overrides)
    except Stopped as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(1) from None
    print(report)
    raise typer.Exit(0 if succeeded else 1)


def _run(file: Path, out: Path | None, overrides: dict[str, Any]) -> tuple[str, bool]:
    from momentcube._study.load_study import load_study

    study, store, report = load_study(file, out, overrides)
    from momentcube._jobs.run_study import run_for_command_line

    return run_for_command_line(study, store, report)
