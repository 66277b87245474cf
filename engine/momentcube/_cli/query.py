"""`momentcube query`."""

import sys
import warnings
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from momentcube import _api
from momentcube._errors import InputError, RunError

if TYPE_CHECKING:
    import xarray as xr


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


class Effects(StrEnum):
    ELASTICITIES = "elasticities"
    MAIN = "main"
    SHARES = "shares"


_TEXT_SUFFIXES = {
    ".csv": Format.CSV,
    ".json": Format.JSON,
    ".tex": Format.LATEX,
    ".txt": Format.TABLE,
}
_NEAREST_SHOWN = 10
_MOST_ROWS_FOR_READING = 100_000
_ROWS_AT_ONCE = 20_000


def _option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def query(
    store: Annotated[Path, typer.Argument(help="A store.")],
    at: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="A value (gamma=2), a list (gamma=1,2,4) or a range (gamma=1:4, gamma=2:).",
        ),
    ] = None,
    moments: Annotated[list[str] | None, _option("What to show. Default: all.", "A,B")] = None,
    where: Annotated[
        list[str] | None, _option('Keep the cells where, say, "premium > 0.05".', "CONDITION")
    ] = None,
    targets: Annotated[Path | None, _option("Rank by distance to these targets.", "FILE")] = None,
    top: Annotated[int | None, _option("Keep the first N rows.", "N")] = None,
    effects: Annotated[
        Effects | None, _option("Show elasticities, main effects or variance shares.")
    ] = None,
    format: Annotated[Format | None, _option("Default: table.")] = None,
    out: Annotated[
        Path | None, _option("Save as .csv, .json, .tex, .txt, .nc, .parquet or .dta.", "FILE")
    ] = None,
    force: Annotated[bool, _option("Replace an existing file.", None, "--force")] = False,
) -> None:
    """Look up, interpolate, filter or rank a store's cells. Needs no model, and solves nothing."""
    from momentcube._formats.escapes import for_terminal
    from momentcube._query.request import count_cells

    out = out and out.expanduser()
    format = _file_format(out, format, force) if out else format or Format.TABLE
    if targets and top is None and format is Format.TABLE:
        top = _NEAREST_SHOWN
    values = _assignments(at or [])
    lists_every_cell = not (where or top or effects in (Effects.MAIN, Effects.SHARES))
    if lists_every_cell and format in (Format.TABLE, Format.LATEX):  # refuse before reading them
        _require_readable(count_cells(store, values))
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
        )
    notes = [f"Warning: {warning.message}" for warning in caught]
    notes += answer.attrs["notes"].splitlines()
    if out:
        notes += _save(answer, out, format)
    elif format:
        sys.stdout.writelines(_render(answer, format))
        sys.stdout.flush()
    for note in notes:
        print(for_terminal(note), file=sys.stderr)


def _assignments(arguments: list[str]) -> dict[str, str]:
    """Values stay as typed: only the cube knows whether `1,2` is a list or a label."""
    values: dict[str, str] = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        if not name or not text or name[-1] in "<>!":
            raise InputError(
                f"'{argument}': write NAME=VALUE with no spaces, as in gamma=2.5 or gamma=2:3. "
                "A condition goes after --where."
            )
        if name in values:
            raise InputError(f"'{name}' is given twice. List its values, as in {name}=1,2.")
        values[name] = text
    return values


def _file_format(out: Path, asked: Format | None, force: bool) -> Format | None:
    """None for a binary file. Whatever would stop the saving is reported before any work."""
    from momentcube._query.export import WRITERS, require_libraries

    suffix = out.suffix.lower()
    implied = _TEXT_SUFFIXES.get(suffix)
    if asked and suffix != ".txt" and (suffix in WRITERS or implied not in (None, asked)):
        raise InputError(f"--format {asked} does not fit the name {out}. Drop --format.")
    if not (asked or implied or suffix in WRITERS):
        endings = ", ".join([*_TEXT_SUFFIXES, *WRITERS])
        raise InputError(f"--out {out}: end the name with one of {endings}.")
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out}: name a file in a folder that exists.")
    if out.exists() and not force:
        raise InputError(f"--out {out}: the file exists. To replace it, add --force.")
    require_libraries(out)
    return asked or implied


def _require_readable(rows: int) -> None:
    if rows > _MOST_ROWS_FOR_READING:
        raise InputError(
            f"A table of {rows:,} rows or more is too long to read. Select fewer cells with "
            "NAME=VALUE, or save them with --out FILE.csv."
        )


def _render(answer: "xr.Dataset", format: Format) -> Iterator[str]:
    from momentcube._formats.text import to_csv, to_json
    from momentcube._query.tables import count_rows, for_reading, to_frame

    if format is Format.JSON:
        yield to_json(to_frame(answer))
    elif format is Format.CSV:
        frame = to_frame(answer)
        yield (header := to_csv(frame[:0]))
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            yield to_csv(frame[start : start + _ROWS_AT_ONCE]).removeprefix(header)
    else:
        _require_readable(count_rows(answer))
        yield for_reading(answer, as_latex=format is Format.LATEX)


def _save(answer: "xr.Dataset", out: Path, format: Format | None) -> list[str]:
    from momentcube._query.export import WRITERS

    partial = out.with_name(f".{out.name}.partial")
    notes = []
    try:
        if format is None:
            notes = WRITERS[out.suffix.lower()](answer, partial)
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(_render(answer, format))
        partial.replace(out)
    except OSError as error:
        raise RunError(f"Cannot write {out}: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)
    return [*notes, f"Wrote {out}."]
