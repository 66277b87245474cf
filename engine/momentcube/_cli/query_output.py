"""How `momentcube query` prints or saves its answer."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from momentcube._core.errors import InputError
from momentcube._files.export.whole_file import replacing

if TYPE_CHECKING:
    import xarray as xr


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


_TEXT_SUFFIXES = {
    ".csv": Format.CSV,
    ".json": Format.JSON,
    ".tex": Format.LATEX,
    ".txt": Format.TABLE,
}
_MOST_ROWS_FOR_READING = 100_000
_ROWS_AT_ONCE = 20_000


def file_format(out: Path, asked: Format | None, force: bool) -> Format | None:
    """None for a binary file. Whatever would stop the saving is reported before any work."""
    from momentcube._results.query.export import WRITERS, require_libraries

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


def require_readable(rows: int) -> None:
    if rows > _MOST_ROWS_FOR_READING:
        raise InputError(
            f"A table of {rows:,} rows or more is too long to read. Select fewer cells with "
            "NAME=VALUE, or save them with --out FILE.csv."
        )


def render(answer: "xr.Dataset", format: Format) -> Iterator[str]:
    from momentcube._files.export.table_formats import to_csv, to_json
    from momentcube._results.query.answer_tables import count_rows, for_reading, to_frame

    if format is Format.JSON:
        yield to_json(to_frame(answer))
    elif format is Format.CSV:
        frame = to_frame(answer)
        yield (header := to_csv(frame[:0]))
        for start in range(0, len(frame), _ROWS_AT_ONCE):
            yield to_csv(frame[start : start + _ROWS_AT_ONCE]).removeprefix(header)
    else:
        require_readable(count_rows(answer))
        yield for_reading(answer, as_latex=format is Format.LATEX)


def save(answer: "xr.Dataset", out: Path, format: Format | None) -> list[str]:
    from momentcube._results.query.export import WRITERS

    notes = []
    with replacing(out) as partial:
        if format is None:
            notes = WRITERS[out.suffix.lower()](answer, partial)
        else:
            with partial.open("w", encoding="utf-8", newline="") as file:
                file.writelines(render(answer, format))
    return [*notes, f"Wrote {out}."]
