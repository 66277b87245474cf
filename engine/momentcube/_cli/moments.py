"""`momentcube moments`: targets and their covariance from a file of series."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from momentcube._core.errors import InputError

if TYPE_CHECKING:
    from momentcube._data.sample import Sample
    from momentcube._data.series import Wanted
    from momentcube._files.tables.table import Table


class Bootstrap(StrEnum):
    BLOCK = "block"
    IID = "iid"
    CLUSTER = "cluster"


def _in_panel(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def moments(
    data: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx or Stata file of series.")],
    series: Annotated[
        list[str] | None,
        _in_panel("Moments", "Columns to describe. Default: all of numbers.", metavar="A,B"),
    ] = None,
    stats: Annotated[
        str | None, _in_panel("Moments", "Some of mean,sd,autocorr. Default: all.", metavar="A,B")
    ] = None,
    moment: Annotated[
        list[str] | None,
        _in_panel(
            "Moments",
            "One moment under the model's name for it, as in equity_premium=mean:Mkt-RF. "
            "Repeat for more.",
            metavar="NAME=STAT:SERIES",
        ),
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
    date: Annotated[
        str | None, _in_panel("Sample", "The column of dates, or none.", metavar="COLUMN")
    ] = None,
    missing: Annotated[
        list[str] | None,
        _in_panel("Sample", "A number that stands for a missing value, or none.", metavar="CODE"),
    ] = None,
    skip_gaps: Annotated[
        bool, _in_panel("Sample", "Allow missing rows inside the series.", "--skip-gaps")
    ] = False,
    table: Annotated[
        str | None, _in_panel("Sample", "A table's number or a sheet's name.", metavar="WHICH")
    ] = None,
    bootstrap: Annotated[
        Bootstrap | None, _in_panel("Bootstrap", "Default: block, or cluster with --cluster.")
    ] = None,
    block_length: Annotated[
        int | None, _in_panel("Bootstrap", "Rows in a block. Default: from the data.", min=1)
    ] = None,
    cluster: Annotated[
        str | None, _in_panel("Bootstrap", "Draw this column's groups whole.", metavar="COLUMN")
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
    from momentcube._data import series as statistics
    from momentcube._data.data_moments import write_files
    from momentcube._data.sample import Selection, find_date_column, select_sample
    from momentcube._files.tables.reader import open_series

    covariance = covariance or targets.parent / "covariance.csv"
    _protect_data(data, targets, covariance)
    scheme = _scheme(bootstrap, cluster, block_length)
    if per_year is not None and not 0 < per_year < math.inf:
        raise InputError(f"--per-year: got {per_year:g}. Give a positive number, such as 12.")

    named = [statistics.parse_moment(text) for text in moment or ()]
    headers = [*(item.series for item in named), *(series or ()), *_split(series)]
    source = open_series(data, headers, table)
    date_column = find_date_column(source, date)
    cluster = source.require(cluster) if cluster else None
    wanted = _wanted(source, named, series, stats, date_column, cluster)
    in_time_order = scheme is Bootstrap.BLOCK or any(w.statistic == "autocorr" for w in wanted)
    selection = Selection(
        date_column, start, end, percent, _codes(missing), skip_gaps, in_time_order
    )
    sample = select_sample(source, list(dict.fromkeys(w.series for w in wanted)), selection)
    per_year = per_year or (statistics.periods_per_year(sample) if annualize else None)
    if scheme is Bootstrap.BLOCK:
        block_length = block_length or statistics.block_length_for(sample)
    result = statistics.series_moments(
        sample,
        wanted,
        per_year=per_year or 1,
        clusters=statistics.cluster_labels(source, cluster, sample) if cluster else None,
        block_length=block_length,
        draws=draws,
        seed=seed,
    )
    write_files(result, targets, covariance, overwrite=force, how_to_overwrite="pass --force")

    typer.echo(f"{result!r}\n")
    typer.echo(_describe_sample(source, date_column, sample))
    if percent:
        typer.echo("Percent is converted to decimals.")
    if per_year:
        typer.echo(f"Annualized: means x {per_year:g}, sds x sqrt({per_year:g}).")
    unit = f" of {block_length} rows" if block_length else f" by {cluster}" if cluster else ""
    typer.echo(f"Standard errors: {scheme} bootstrap{unit}, {draws} draws, seed {seed}.")
    typer.echo(f"Wrote {targets} and {covariance}.", err=True)


def _protect_data(data: Path, *outputs: Path) -> None:
    for output in outputs:
        if output.exists() and data.exists() and output.samefile(data):
            raise InputError(
                f"{output}: this is the data file. Write elsewhere, with --targets or --covariance."
            )


def _scheme(chosen: Bootstrap | None, cluster: str | None, block_length: int | None) -> Bootstrap:
    scheme = chosen or (Bootstrap.CLUSTER if cluster else Bootstrap.BLOCK)
    if scheme is Bootstrap.CLUSTER and not cluster:
        raise InputError("--bootstrap cluster: name the column of clusters with --cluster.")
    if cluster and scheme is not Bootstrap.CLUSTER:
        raise InputError(f"--cluster has no part in the {scheme} bootstrap. Drop one of them.")
    if block_length and scheme is not Bootstrap.BLOCK:
        raise InputError(f"--block-length has no part in the {scheme} bootstrap. Drop one of them.")
    return scheme


def _split(texts: list[str] | None) -> list[str]:
    return [part.strip() for text in texts or () for part in text.split(",") if part.strip()]


def _codes(texts: list[str] | None) -> tuple[float, ...] | None:
    if not texts:
        return None
    if [text.casefold() for text in texts] == ["none"]:
        return ()
    try:
        return tuple(float(text) for text in texts)
    except ValueError:
        raise InputError(
            f"--missing: got {' and '.join(map(repr, texts))}. Give one number each time, as in "
            "--missing=-99.99 --missing=0, or --missing=none alone."
        ) from None


def _wanted(
    source: "Table",
    named: list["Wanted"],
    series: list[str] | None,
    stats: str | None,
    date_column: str | None,
    cluster: str | None,
) -> list["Wanted"]:
    from momentcube._data.sample import default_series
    from momentcube._data.series import STATISTICS, Wanted, default_name, parse_statistic

    wanted = [Wanted(item.name, item.statistic, source.require(item.series)) for item in named]
    if series or stats or not named:
        # A column's own name may hold a comma.
        names = [name for text in series or () for name in _split_unless_column(text, source)]
        columns = list(map(source.require, names)) or default_series(source, [date_column, cluster])
        usual = ("mean", "sd") if cluster else STATISTICS
        chosen = [parse_statistic(text, "--stats") for text in _split([stats or ""])] or usual
        wanted += [
            Wanted(default_name(column, statistic), statistic, column)
            for column in columns
            for statistic in chosen
        ]
    if cluster and any(item.statistic == "autocorr" for item in wanted):
        raise InputError(
            "--cluster: autocorr needs a single series in time order. Leave it out, or compute it "
            "within clusters with mc.data_moments."
        )
    return wanted


def _split_unless_column(text: str, source: "Table") -> list[str]:
    return [text] if source.find(text) else _split([text])


def _describe_sample(source: "Table", date_column: str | None, sample: "Sample") -> str:
    count = f"{len(sample.positions)} observations"
    if date_column is None:
        return f"{count}, in the file's order."
    first, last = (source.cells[date_column][sample.positions[end]] for end in (0, -1))
    return f"{count}, {first} to {last}."
