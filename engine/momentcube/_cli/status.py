"""`momentcube status`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    CSV = "csv"
    LATEX = "latex"


def status(
    store: Annotated[Path, typer.Argument(help="A store.")],
    table: Annotated[
        str | None, typer.Option(help="Print only this table of a calibration, such as estimates.")
    ] = None,
    format: Annotated[Format, typer.Option(help="The format of that table.")] = Format.CSV,
) -> None:
    """Show what a store holds, and what failed and why. Works while a run is writing."""
    from momentcube._results.inference.record import ATTRIBUTE, Record
    from momentcube._store.snapshot import Snapshot
    from momentcube._store.summary import describe_store

    folder = Snapshot.open(store.expanduser())
    if table is None:
        print(describe_store(folder))
        if ATTRIBUTE not in folder.attrs:
            return
    from momentcube._results.inference.result import Calibration

    result = Calibration(Record.stored_in(folder))
    if table is None:
        print(f"\n{result.summary()}")
    else:
        print((result.to_csv if format is Format.CSV else result.to_latex)(table), end="")
