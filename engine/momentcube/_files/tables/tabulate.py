"""From the rows of a table that was found in a file to its named columns."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Row, is_number
from momentcube._files.tables.column_names import name_columns
from momentcube._files.tables.header_rows import count_expected
from momentcube._files.tables.layout import Block
from momentcube._files.tables.long_files import Middle
from momentcube._files.tables.row_kinds import cell_at, resembles_date, show
from momentcube._files.tables.table import Table


@dataclass(frozen=True)
class Sheet:
    """The rows of a file, or of one sheet in it. A Stata file brings its `names`."""

    rows: list[Row]
    source: str
    line_word: str
    title: str = ""
    separator: str = ""
    quotes_labels: bool = False
    names: Row | None = None
    middle: Middle | None = None  # lines that `rows` leave out


@dataclass(frozen=True)
class Found:
    block: Block
    sheet: Sheet

    def place(self, row: Row) -> str:
        return f"{self.sheet.source}, {self.sheet.line_word} {row.line}"

    def count_expected(self, headers: Collection[str]) -> int:
        rows = [self.block.first_row, *self.block.more_headers]
        return max(count_expected(row, headers) for row in rows)


def tabulate(
    found: Found, *, short_rows: bool = False, headless: bool = False, if_headless: str = ""
) -> Table:
    """`headless` says that the columns need no names. If they do, `if_headless` adds advice."""
    block, sheet = found.block, found.sheet
    header = _with_row_names(found) if block.header else _blank_header(found, headless, if_headless)
    if not block.body:
        raise InputError(
            f"{found.place(header)}: there are no rows of data under {show(header)}. "
            "A table needs a row of column names, and then its data."
        )
    for row in block.doubtful:
        warnings.warn(
            f"{found.place(row)}: {show(row)} was taken for a title or a note, and left out.",
            stacklevel=2,
        )
    names, aliases = name_columns(header, block.more_headers)
    columns = _columns(found, header, names, short_rows)
    unnamed = frozenset(n for n, cell in zip(names, header.cells, strict=True) if cell == "")
    lines = [row.line for row in block.body]
    if sheet.middle:
        cut = lines.index(sheet.middle.lines.stop)
        lines[cut:cut] = sheet.middle.lines
    table = Table(
        sheet.source, lines, columns, sheet.line_word, unnamed, sheet.separator == ";", aliases
    )
    if block.header is None:
        # With no names anywhere, a column's lack of one sets it apart from nothing.
        table = replace(table, is_headless=True)
    elif names[0] in unnamed and _numbers_rows(columns.get(names[0], [""]), sheet.quotes_labels):
        table = replace(table, row_numbers=names[0])
    if len(columns) == 1:
        _warn_of_blank_rows(table)
    return table


def _blank_header(found: Found, headless: bool, advice: str) -> Row:
    first = found.block.body[0]
    if not headless:
        raise InputError(
            f"{found.place(first)}: the data start with {show(first)}, and no row above names all "
            "their columns. Add a row of column names. (If commas separate the columns, write "
            f"decimals with a point.){advice}"
        )
    return Row(first.line, [""] * len(first.cells))


def _with_row_names(found: Found) -> Row:
    """R's `write.table` gives the row names no cell in the header."""
    header, body = found.block.first_row, found.block.body
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return header
    labels = [row.cells[0] for row in body]
    is_plain = found.sheet.quotes_labels or (
        found.sheet.separator == " "
        and (
            _numbers_rows(labels, is_quoted=False)
            or all(resembles_date(label) or not is_number(label) for label in labels)
        )
    )
    if is_plain and len(set(labels)) == len(labels) and any(row.cells[-1] != "" for row in body):
        return Row(header.line, ["", *header.cells])
    return header


def _numbers_rows(cells: list[Cell], is_quoted: bool) -> bool:
    """R quotes them, and keeps the old numbers in a subset."""
    if is_quoted and all(str(cell).isdigit() for cell in cells):
        return len(set(cells)) == len(cells) and not all(map(resembles_date, cells))
    first = str(cells[0])
    return first in ("0", "1") and all(str(c) == str(at) for at, c in enumerate(cells, int(first)))


def _columns(
    found: Found, header: Row, names: list[str], short_rows: bool
) -> dict[str, list[Cell]]:
    body, width = found.block.body, len(names)
    ragged = [row for row in body if len(row.cells) != width]
    for row in ragged:
        if any(cell != "" for cell in row.cells[width:]):
            raise InputError(
                f"{found.place(row)}: {show(row)} has more cells than the {width} that line "
                f"{header.line} names. Name every column, and put quotation marks around any "
                "number or text that holds the separator."
            )
    columns: dict[str, list[Cell]] = {}
    for position, name in enumerate(names):
        short = next((row for row in ragged if len(row.cells) <= position), None)
        cells = [cell_at(r, position) for r in body] if short else [r.cells[position] for r in body]
        if middle := found.sheet.middle:
            cut = sum(row.line < middle.lines.start for row in body)
            cells[cut:cut] = middle.columns[position]
        if header.cells[position] == "" and all(cell == "" for cell in cells):
            continue
        if name in columns:
            raise InputError(f"{found.place(header)}: two columns are named '{name}'. Rename one.")
        # Between spaces, the cell that is absent could be any of them.
        if (
            short
            and not short_rows
            and (found.sheet.separator == " " or any(map(is_number, cells)))
        ):
            raise InputError(
                f"{found.place(short)}: {show(short)} ends before column '{name}'. Give every "
                "column a cell, with NA for a missing value, or delete the line if it is not data."
            )
        columns[name] = cells
    return columns


def _warn_of_blank_rows(table: Table) -> None:
    if table.lines[-1] - table.lines[0] < len(table.lines):
        return
    skipped = [line + 1 for line, following in pairwise(table.lines) if following > line + 1]
    if skipped:
        warnings.warn(
            f"{table.source}, {table.line_word} {skipped[0]}: taken for a blank row, and left out. "
            "If a value is missing there, write NA.",
            stacklevel=2,
        )
