"""`momentcube moments`: targets and their covariance from a file of series."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from momentcube._core.errors import InputError


class Bootstrap(StrEnum):
    BLOCK = "block"
    IID = "iid"
    CLUSTER = "cluster"


def _in_panel(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def moments(
    data: Annotated[
        Path, typer.Argument(help="A text, Excel or Stata file of series, or its zip.")
    ],
    series: Annotated[
        list[str] | None,
        _in_panel("Moments", "Columns or expressions. Default: all of numbers.", metavar="A,B"),
    ] = None,
    stats: Annotated[
        str | None,
        _in_panel("Moments", "For each series. Default: mean,sd,autocorr.", metavar="A,B"),
    ] = None,
    moment: Annotated[
        list[str] | None,
        _in_panel(
            "Moments",
            "One moment under the model's name for it, as in premium=mean:stock-bill or "
            "sd_y=sd:hp(log(gdp),1600). Repeat for more. STAT is mean, sd, autocorr, corr, "
            "sd_ratio, slope, median, quantile, gini or top_share. Functions are log, exp, sqrt, "
            "abs, lag, diff, growth, hp, hamilton, monthly, quarterly and annual.",
            metavar="NAME=STAT:SERIES",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        _in_panel("Moments", "Each moment for each group, named as wealth[35].", metavar="COLUMN"),
    ] = None,
    weights: Annotated[
        str | None, _in_panel("Moments", "The column of survey weights.", metavar="COLUMN")
    ] = None,
    percent: Annotated[
        bool, _in_panel("Moments", "The series are in percent: divide by 100.", "--percent")
    ] = False,
    annualize: Annotated[
        bool,
        _in_panel(
            "Moments",
            "Multiply means by the periods in a year, and sds by its square root.",
            "--annualize",
            "--annualise",
        ),
    ] = False,
    per_year: Annotated[
        float | None, _in_panel("Moments", "Annualize with this many periods in a year.")
    ] = None,
    start: Annotated[
        str | None, _in_panel("Sample", "First date, as 1963 or 1963-07.", "--from", metavar="DATE")
    ] = None,
    end: Annotated[
        str | None, _in_panel("Sample", "Last date, included.", "--to", metavar="DATE")
    ] = None,
    where: Annotated[
        list[str] | None,
        _in_panel("Sample", 'The rows to use, as in "iso == USA".', metavar="CONDITION"),
    ] = None,
    date: Annotated[
        str | None, _in_panel("Sample", "The column of dates, or none.", metavar="COLUMN")
    ] = None,
    missing: Annotated[
        list[str] | None,
        _in_panel("Sample", "What stands for a missing value, or none.", metavar="CODE"),
    ] = None,
    skip_gaps: Annotated[
        bool, _in_panel("Sample", "Allow missing rows inside the series.", "--skip-gaps")
    ] = False,
    table: Annotated[
        str | None, _in_panel("Sample", "A table's number or a sheet's name.", metavar="WHICH")
    ] = None,
    bootstrap: Annotated[
        Bootstrap | None, _in_panel("Bootstrap", "Default: block; iid for a cross-section.")
    ] = None,
    block_length: Annotated[
        int | None, _in_panel("Bootstrap", "Rows in a block. Default: from the data.", min=1)
    ] = None,
    cluster: Annotated[
        str | None,
        _in_panel("Bootstrap", "A panel's units, which are drawn whole.", metavar="COLUMN"),
    ] = None,
    draws: Annotated[int, _in_panel("Bootstrap", "Number of bootstrap samples.")] = 2000,
    seed: Annotated[int, _in_panel("Bootstrap", "One seed gives one answer.")] = 0,
    targets: Annotated[Path, _in_panel("Files", "Where to write the targets.")] = Path(
        "targets.csv"
    ),
    covariance: Annotated[
        Path | None, _in_panel("Files", "Default: covariance.csv, beside the targets.")
    ] = None,
    force: Annotated[bool, _in_panel("Files", "Replace existing files.", "--force")] = False,
) -> None:
    """Estimate moments of data series, and write the targets and covariance for a study."""
    from momentcube._data.data_moments import write_files
    from momentcube._data.estimation import Options, estimate
    from momentcube._files.export.escapes import for_terminal

    if by and len(by) > 1:
        raise InputError(
            f"--by: got {' and '.join(map(repr, by))}. Group by one column, and pick a value of "
            "another with --where."
        )
    covariance = covariance or targets.parent / "covariance.csv"
    _protect_data(data, targets, covariance)
    options = Options(
        moments=moment or (),
        series=series or (),
        stats=stats,
        where=where or (),
        weights=weights,
        by=by[0] if by else None,
        percent=percent,
        annualize=annualize,
        per_year=per_year,
        start=start,
        end=end,
        date=date,
        missing=missing or (),
        skip_gaps=skip_gaps,
        table=table,
        bootstrap=bootstrap,
        block_length=block_length,
        cluster=cluster,
        draws=draws,
        seed=seed,
    )
    result, notes = estimate(data, options)
    write_files(result, targets, covariance, overwrite=force, how_to_overwrite="pass --force")
    typer.echo("\n".join(map(for_terminal, [*repr(result).split("\n"), "", *notes])))
    typer.echo(f"Wrote {targets} and {covariance}.", err=True)


def _protect_data(data: Path, *outputs: Path) -> None:
    for output in outputs:
        if output.exists() and data.exists() and output.samefile(data):
            raise InputError(
                f"{output}: this is the data file. Write elsewhere, with --targets or --covariance."
            )
