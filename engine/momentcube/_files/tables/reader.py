"""One reader for text tables, workbooks and Stata files. The content decides, not the extension."""

import contextlib
import gc
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from momentcube._core.errors import InputError, suggest
from momentcube._core.limits import MOST_ROWS
from momentcube._files.decoding import decode, read_bytes
from momentcube._files.tables import excel_and_stata
from momentcube._files.tables.archives import unpack
from momentcube._files.tables.cell_values import Row, fold, is_number
from momentcube._files.tables.dates_across import turned
from momentcube._files.tables.delimited import split_rows
from momentcube._files.tables.header_rows import count_expected
from momentcube._files.tables.layout import Block, find_blocks
from momentcube._files.tables.long_files import cut_out_middle, renumbered, split_middle
from momentcube._files.tables.row_kinds import filled, show
from momentcube._files.tables.table import Table
from momentcube._files.tables.tabulate import Found, Sheet, tabulate

_SUMMARY = re.compile(
    r"(mean|average|avg|median|sum|(grand )?total|sd|std\.?( ?dev\.?)?|standard deviation):?",
    re.IGNORECASE,
)


def read_table(path: Path, *, headers: Collection[str] = ()) -> pd.DataFrame:
    """The table in a file, indexed by line or row number. The index's name says which.

    Columns are int64, float64, bool or text, with NaN for empty cells; dates stay text. A column
    with no name is called "column 3", by its position. `headers` are names that the caller
    expects: they help to find the header row, and none has to be there. If any are given, the
    row numbers that R and pandas write are left out.
    """
    table = open_table(path, headers=headers)
    columns = [column for column in table.cells if not headers or column != table.row_numbers]
    return pd.DataFrame({column: table.typed(column) for column in columns})


def open_table(path: Path, *, headers: Collection[str] = (), short_rows: bool = False) -> Table:
    """The table in a file, not yet typed.

    `short_rows` lets a row end early, as those of a triangular matrix do.
    """
    with _without_garbage_collection():
        found = choose_table(find_tables(read_sheets(path, headers), path, headers), headers, path)
        table = tabulate(found, short_rows=short_rows)
    table.refuse_repeats(headers)
    return table


def open_series(path: Path, mentioned: Collection[str] = (), choice: str | None = None) -> Table:
    """A table of series, with its dates running down.

    `mentioned` are words that may name columns. `choice` is a table's number or a sheet's name.
    """
    with _without_garbage_collection():
        tables = find_tables(read_sheets(path, mentioned), path, mentioned)
        found = _choose_series(tables, choice, mentioned, path)
        body = found.block.body
        by_position = any(re.fullmatch(r"column \d+", fold(name)) for name in mentioned)
        is_plain = found.block.is_dated or all(len(filled(row)) == 1 for row in body)
        hint = " If that row is data, you may also ask for --series 'column 2'."
        table = tabulate(found, headless=by_position or is_plain, if_headless=hint)
        _warn_of_summary_rows(found)
        return turned(table, mentioned)


def _warn_of_summary_rows(found: Found) -> None:
    """Among dates, such a row is refused for having none."""
    for row in () if found.block.is_dated else found.block.body[3:][-8:]:
        if any(_SUMMARY.fullmatch(str(cell)) for cell in filled(row)[:1]):
            warnings.warn(
                f"{found.place(row)}: {show(row)} is used as data. If it sums up the rows above "
                "it, delete it or leave it out with --where.",
                stacklevel=3,
            )
            return


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows form no cycles, and searching a million of them for some doubles the time to read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_sheets(path: Path, headers: Collection[str]) -> list[Sheet]:
    data = unpack(read_bytes(path), path)
    if excel_and_stata.is_stata(data):
        names, rows = excel_and_stata.stata_rows(data, path)
        return [Sheet(rows, str(path), "observation", names=Row(0, list(names)))]
    if excel_and_stata.is_workbook(data):
        return [
            Sheet(rows, f"{path}, sheet '{title}'", "row", title)
            for title, rows in excel_and_stata.workbook_sheets(data, path).items()
        ]
    excel_and_stata.refuse_other_formats(data, path)
    text = decode(data, path)
    if text.lstrip().startswith(("<!", "<?xml", "<html", "{", "[{")):
        raise InputError(f"{path}: this is HTML, XML or JSON. Save the table as CSV or xlsx.")
    if text.count("\n") > MOST_ROWS + 1:
        raise excel_and_stata.too_many_rows(path)
    return [_long_text(text, path, headers) or _text(text, path, headers)]


def _text(text: str, path: Path, headers: Collection[str]) -> Sheet:
    rows, separator = split_rows(text, path, headers)
    quotes_labels = text.startswith('"') and text.count('\n"') >= text.rstrip().count("\n")
    return Sheet(rows, str(path), "line", separator=separator, quotes_labels=quotes_labels)


def _long_text(text: str, path: Path, headers: Collection[str]) -> Sheet | None:
    if (parts := cut_out_middle(text)) is None:
        return None
    ends, lines = parts
    try:
        sheet = _text(ends, path, headers)
        sheet = replace(sheet, rows=renumbered(sheet.rows, len(lines)))
        blocks = find_blocks(sheet.rows, headers, "")
    except InputError:
        return None
    middle = split_middle(lines, sheet.separator, blocks[0]) if len(blocks) == 1 else None
    return replace(sheet, middle=middle) if middle else None


def find_tables(sheets: list[Sheet], path: Path, headers: Collection[str]) -> list[Found]:
    found: list[Found] = []
    faults = []
    for sheet in sheets:
        if sheet.names:
            found.append(Found(Block(sheet.names, sheet.rows), sheet))
            continue
        try:
            blocks = find_blocks(sheet.rows, headers, f"{sheet.source}, {sheet.line_word}")
        except InputError as fault:
            if any(count_expected(row, headers) for row in sheet.rows[:300]):
                raise
            faults.append(fault)
        else:
            found += [Found(block, sheet) for block in blocks]
    if len(sheets) > 1:
        found = _without_notes(found, headers)
    # A sheet that could not be read may be the one meant, unless another has the expected names.
    if faults and not any(table.count_expected(headers) for table in found):
        raise faults[0]
    if not found:
        raise InputError(f"{path}: the file holds no table. Save or export it again.")
    return found


def _without_notes(found: list[Found], headers: Collection[str]) -> list[Found]:
    tables = [
        table
        for table in found
        if table.count_expected(headers)
        or any(is_number(cell) for row in table.block.body for cell in row.cells)
    ]
    if any(table.count_expected(headers) for table in tables):
        return [table for table in tables if table.block.header]
    return tables or found


def _listing(tables: list[Found], path: Path) -> str:
    return "; ".join(t.place(t.block.first_row).removeprefix(f"{path}, ") for t in tables)


def choose_table(found: list[Found], headers: Collection[str], path: Path) -> Found:
    """The one that has most of the expected names."""
    matches = [table.count_expected(headers) for table in found]
    best = [table for table, count in zip(found, matches, strict=True) if count == max(matches)]
    if len(best) > 1:
        raise InputError(
            f"{path}: there are {len(best)} tables here ({_listing(best, path)}). "
            "Keep only the one to use, or save it in a file of its own."
        )
    return best[0]


def _choose_series(
    found: list[Found], choice: str | None, mentioned: Collection[str], path: Path
) -> Found:
    if choice is None:
        at = next((at for at, table in enumerate(found) if table.count_expected(mentioned)), 0)
        if len(found) > 1:
            warnings.warn(
                f"{path}: there are {len(found)} tables here ({_listing(found, path)}). "
                f"Only table {at + 1} is read. Choose with --table.",
                stacklevel=3,
            )
        return found[at]
    if choice in map(str, range(1, len(found) + 1)):
        return found[int(choice) - 1]
    titles = [table.sheet.title for table in found if table.sheet.title]
    on_sheet = [table for table in found if fold(table.sheet.title) == fold(choice) != ""]
    if on_sheet:
        return _choose_series(on_sheet, None, mentioned, path)
    if titles and not choice.lstrip("-").isdigit():
        raise InputError(f"{path}: no sheet '{choice}' holds a table. {suggest(choice, titles)}")
    raise InputError(
        f"{path}: there is no table {choice}. "
        f"Choose from 1 to {len(found)} ({_listing(found, path)})."
    )
