"""One reader for CSV, TSV, xlsx and Stata files. The content decides which, not the extension."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from momentcube._core.errors import InputError
from momentcube._files.decoding import decode, read_bytes
from momentcube._files.tables import excel_and_stata
from momentcube._files.tables.cell_values import Cell, Row, is_number
from momentcube._files.tables.delimited import split_rows
from momentcube._files.tables.layout import Block, count_expected, find_blocks, show
from momentcube._files.tables.table import Table


@dataclass(frozen=True)
class _Found:
    block: Block
    source: str
    line_word: str
    separator: str = ""

    def place(self, row: Row) -> str:
        return f"{self.source}, {self.line_word} {row.line}"


def read_table(path: Path, *, headers: Collection[str] = ()) -> pd.DataFrame:
    """The table in a file, indexed by line or row number. The index's name says which.

    Columns are int64, float64, bool or text, with NaN for empty cells; dates stay text. A column
    with no name is called "column 3", by its position. `headers` are names that the caller
    expects: they help to find the header row, and none has to be there.
    """
    table = open_table(path, headers=headers)
    return pd.DataFrame({column: table.typed(column) for column in table.cells})


def open_table(
    path: Path,
    *,
    headers: Collection[str] = (),
    number: int | None = None,
    short_rows: bool = False,
) -> Table:
    """The table in a file, not yet typed.

    A file with several tables is refused unless `number` picks one, counting from 1.
    `short_rows` lets a row end early, as those of a triangular matrix do.
    """
    found = _find_tables(read_bytes(path), path, headers)
    if not found:
        raise InputError(f"{path}: the file holds no table. Save or export it again.")
    chosen = _choose(found, number, headers, path)
    block = chosen.block
    if not block.body:
        raise InputError(
            f"{chosen.place(block.header)}: there are no rows of data under {show(block.header)}. "
            "A table needs a row of column names, and then its data."
        )
    for row in block.doubtful:
        warnings.warn(
            f"{chosen.place(row)}: {show(row)} was taken for a title or a note, and left out.",
            stacklevel=2,
        )
    table = _tabulate(chosen, short_rows)
    skipped = [line + 1 for line, following in pairwise(table.lines) if following > line + 1]
    if skipped and len(table.cells) == 1:
        warnings.warn(
            f"{table.source}, {table.line_word} {skipped[0]}: taken for a blank row, and left out. "
            "If a value is missing there, write NA.",
            stacklevel=2,
        )
    return table


def _find_tables(data: bytes, path: Path, headers: Collection[str]) -> list[_Found]:
    if excel_and_stata.is_stata(data):
        names, rows = excel_and_stata.stata_rows(data, path)
        return [_Found(Block(Row(0, list(names)), rows), str(path), "observation")]
    if excel_and_stata.is_workbook(data):
        return _workbook_tables(excel_and_stata.workbook_sheets(data, path), path, headers)
    excel_and_stata.refuse_other_formats(data, path)
    text = decode(data, path)
    if text.lstrip().startswith(("<!", "<?xml", "<html", "{", "[{")):
        raise InputError(f"{path}: this is HTML, XML or JSON. Save the table as CSV or xlsx.")
    rows, separator = split_rows(text, path, headers)
    blocks = find_blocks(rows, headers, f"{path}, line")
    return [_Found(block, str(path), "line", separator) for block in blocks]


def _workbook_tables(
    sheets: dict[str, list[Row]], path: Path, headers: Collection[str]
) -> list[_Found]:
    found: list[_Found] = []
    faults = []
    for title, rows in sheets.items():
        source = f"{path}, sheet '{title}'"
        try:
            blocks = find_blocks(rows, headers, f"{source}, row")
        except InputError as fault:
            if any(count_expected(row, headers) for row in rows):
                raise
            faults.append(fault)
        else:
            found += [_Found(block, source, "row") for block in blocks]
    tables = [
        candidate
        for candidate in found
        if count_expected(candidate.block.header, headers)
        or any(is_number(cell) for row in candidate.block.body for cell in row.cells)
    ]
    # A sheet that could not be read may be the one meant, unless another has the expected names.
    if faults and not any(count_expected(table.block.header, headers) for table in tables):
        raise faults[0]
    return tables or found


def _choose(
    found: list[_Found], number: int | None, headers: Collection[str], path: Path
) -> _Found:
    def listing(tables: list[_Found]) -> str:
        starts = (table.place(table.block.header).removeprefix(f"{path}, ") for table in tables)
        return "; ".join(starts)

    if number is None:
        matches = [count_expected(table.block.header, headers) for table in found]
        best = [table for table, count in zip(found, matches, strict=True) if count == max(matches)]
        if len(best) > 1:
            raise InputError(
                f"{path}: there are {len(best)} tables here ({listing(best)}). "
                "Keep only the one to use, or save it in a file of its own."
            )
        return best[0]
    if not 1 <= number <= len(found):
        raise InputError(
            f"{path}: there is no table {number}. Choose from 1 to {len(found)} ({listing(found)})."
        )
    if len(found) > 1:
        warnings.warn(
            f"{path}: there are {len(found)} tables here ({listing(found)}). "
            f"Only table {number} is read.",
            stacklevel=3,
        )
    return found[number - 1]


def _tabulate(found: _Found, short_rows: bool) -> Table:
    header, body = found.block.header, found.block.body
    width = len(header.cells)
    for row in body:
        if any(cell != "" for cell in row.cells[width:]):
            raise InputError(
                f"{found.place(row)}: {show(row)} has more cells than the {width} that line "
                f"{header.line} names. Name every column, and put quotation marks around any "
                "number or text that holds the separator."
            )
    columns: dict[str, list[Cell]] = {}
    unnamed = set()
    for position, written in enumerate(header.cells):
        cells = [row.cells[position] if position < len(row.cells) else "" for row in body]
        name = str(written) or f"column {position + 1}"
        if written == "":
            if all(cell == "" for cell in cells):
                continue
            unnamed.add(name)
        if name in columns:
            raise InputError(f"{found.place(header)}: two columns are named '{name}'. Rename one.")
        columns[name] = cells
        short = next((row for row in body if len(row.cells) <= position), None)
        if short and not short_rows and any(map(is_number, cells)):
            raise InputError(
                f"{found.place(short)}: {show(short)} ends before column '{name}'. Give every "
                "column a cell, even an empty one, or delete the line if it is not data."
            )
    lines = [row.line for row in body]
    semicolons = found.separator == ";"
    return Table(found.source, lines, columns, found.line_word, frozenset(unnamed), semicolons)
