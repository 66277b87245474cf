"""The rows of a CSV or TSV file, split at whichever separator the file uses."""

import contextlib
import csv
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Row, is_value, trim
from momentcube._files.tables.header_rows import count_expected
from momentcube._files.tables.spaced import is_spaced, spaced_rows

# The comma is last, so that a lone column of 1,5 and 2,5 under one name is not split.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?[\t;|, ]*', re.IGNORECASE)
# Stata's esttab writes ="0.250*", so that a spreadsheet keeps it as text.
_TEXT_FORMULA = re.compile(r'(?:^|(?<=[,;\t]))=(?="[^"\n]*"(?:[,;\t]|$))', re.MULTILINE)
_SAMPLE_LINES = 300


def split_rows(text: str, path: Path, headers: Collection[str]) -> tuple[list[Row], str]:
    """The rows, and the separator."""
    lines = (_TEXT_FORMULA.sub("", text) if '="' in text else text).split("\n")
    if declared := _DECLARATION.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        sample = lines[:_SAMPLE_LINES]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate, headers))
        if separator not in text:
            separator = "\t"
        with contextlib.suppress(csv.Error):
            if is_spaced(sample, list(_rows(sample, separator)), separator, path):
                return spaced_rows(lines, sample), " "
    has_quotes = '"' in text
    rows = []
    try:
        for row in _rows(lines, separator, str.strip if text.isascii() else trim):
            if has_quotes and separator in "".join(map(str, row.cells)):
                _check_quotes(row, separator, path)
            rows.append(row)
    except csv.Error as error:
        line = rows[-1].line + 1 if rows else 1
        raise InputError(
            f"{path}, line {line}: not a row of a table ({error}). Check its quotation marks."
        ) from None
    # The final, empty line comes back as its own row unless an open quotation swallowed it.
    if rows[-1].line <= len(lines):
        raise _open_quotation(path, rows[-1].line)
    return rows, separator


def _rows(lines: list[str], separator: str, strip: Callable[[str], str] = trim) -> Iterator[Row]:
    source = (line + "\n" for line in [*lines, ""])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield Row(line, list(map(strip, cells)))
        line = reader.line_num + 1


def _fit(lines: list[str], separator: str, headers: Collection[str]) -> tuple[int, int, int]:
    """Expected names found, rows that hold a value, and (negated) cells left badly split."""
    try:
        rows = list(_rows(lines, separator))
    except csv.Error:
        return (-1, 0, 0)
    if len(lines) > 3 and sum(separator in line for line in lines) == 1:
        return (-1, 0, 0)
    others = set(_SEPARATORS) - {separator}
    return (
        max(count_expected(row, headers) for row in rows),
        sum(any(map(is_value, row.cells)) for row in rows),
        -sum(
            not others.isdisjoint(str(cell)) and not is_value(cell)
            for row in rows
            for cell in row.cells
        ),
    )


def _check_quotes(row: Row, separator: str, path: Path) -> None:
    """Two stray quotation marks, such as ditto marks, would fold the rows between into one cell."""
    for cell in row.cells:
        if isinstance(cell, str) and separator in cell:
            for line in cell.split("\n"):
                parts = [part.strip() for part in line.split(separator)]
                spans_lines = line != cell or cell.endswith(separator)
                if spans_lines and len(parts) >= len(row.cells) > 1 and any(map(is_value, parts)):
                    raise _open_quotation(path, row.line)


def _open_quotation(path: Path, line: int) -> InputError:
    return InputError(
        f'{path}, line {line}: a quotation mark (") opens here and swallows the lines below. '
        "Close it or remove it."
    )
