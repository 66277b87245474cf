"""`momentcube query`."""

import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from momentcube import _api
from momentcube._cli.arguments import option, parse_selections
from momentcube._cli.query_output import Format, file_format, render, require_readable, save


class Effects(StrEnum):
    ELASTICITIES = "elasticities"
    MAIN = "main"
    SHARES = "shares"


class Interpolation(StrEnum):
    LINEAR = "linear"
    CUBIC = "cubic"


_NEAREST_SHOWN = 10


def query(
    store: Annotated[Path, typer.Argument(help="A store.")],
    at: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="A value (gamma=2), a list (gamma=1,2,4) or a range (gamma=1:4, gamma=2:).",
        ),
    ] = None,
    moments: Annotated[
        list[str] | None, option("What to show. Default: all.", metavar="A,B")
    ] = None,
    where: Annotated[
        list[str] | None,
        option('Keep the cells where, say, "premium > 0.05".', metavar="CONDITION"),
    ] = None,
    targets: Annotated[
        Path | None, option("Rank by distance to these targets.", metavar="FILE")
    ] = None,
    top: Annotated[int | None, option("Keep the first N rows.", metavar="N")] = None,
    effects: Annotated[
        Effects | None, option("Show elasticities, main effects or variance shares.")
    ] = None,
    interpolation: Annotated[
        Interpolation, option("Between grid points. Cubic is linear near failures and kinks.")
    ] = Interpolation.LINEAR,
    format: Annotated[Format | None, option("Default: table.")] = None,
    out: Annotated[
        Path | None,
        option("Save as .csv, .json, .tex, .txt, .nc, .parquet or .dta.", metavar="FILE"),
    ] = None,
    force: Annotated[bool, option("Replace an existing file.", "--force")] = False,
) -> None:
    """Look up, interpolate, filter or rank a store's cells. Needs no model, and solves nothing."""
    from momentcube._files.export.escapes import for_terminal
    from momentcube._results.query.run_query import count_cells

    out = out and out.expanduser()
    format = file_format(out, format, force) if out else format or Format.TABLE
    if targets and top is None and format is Format.TABLE:
        top = _NEAREST_SHOWN
    values = parse_selections(at or [])
    lists_every_cell = not (where or top or effects in (Effects.MAIN, Effects.SHARES))
    if lists_every_cell and format in (Format.TABLE, Format.LATEX):  # refuse before reading them
        require_readable(count_cells(store, values))
    condition = None
    if where:
        condition = where[0] if len(where) == 1 else " and ".join(f"({text})" for text in where)
    with warnings.catch_warnings(record=True) as caught:
        answer = _api.query(
            store,
            values,
            moments or None,
            where=condition,
            targets=targets,
            top=top,
            effects=effects and effects.value,
            interpolation=interpolation.value,
        )
    notes = [f"Warning: {warning.message}" for warning in caught]
    notes += answer.attrs["notes"].splitlines()
    if out:
        notes += save(answer, out, format)
    elif format:
        sys.stdout.writelines(render(answer, format))
        sys.stdout.flush()
    for note in notes:
        print(for_terminal(note), file=sys.stderr)
