"""Where the tables lie among a file's titles, notes and blank rows."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Row, fold, is_number, is_value, to_number
from momentcube._files.tables.header_rows import Heading, find_date_key, find_heading
from momentcube._files.tables.row_kinds import (
    NOTE_START,
    cell_at,
    filled,
    has_value,
    is_detail,
    is_footnote,
    is_note,
    resembles_date,
    show,
    with_dates_in_one_row,
)

_SAMPLE_ROWS = 300
_NOTE_START = re.compile(NOTE_START, re.IGNORECASE)
_TOTAL = frozenset({"total", "totals", "total:", "grand total", "sum"})


@dataclass(frozen=True)
class Block:
    """A header, if there is one, and the rows under it.

    `doubtful` rows were left out, but might be data. `more_headers` say more about the columns.
    """

    header: Row | None
    body: list[Row]
    doubtful: list[Row] = field(default_factory=list)
    more_headers: list[Row] = field(default_factory=list)
    is_dated: bool = False

    @property
    def first_row(self) -> Row:
        return self.header or self.body[0]


def find_blocks(rows: list[Row], headers: Collection[str], where: str) -> list[Block]:
    """The tables among some rows. A further one starts where a header comes again after a gap.

    `where` is what precedes a row's number in a message, such as "data.csv, line".
    """
    rows, notes, after_gap = _sift(rows)
    if not rows:
        return []
    rows = with_dates_in_one_row(rows)
    sample = rows[:_SAMPLE_ROWS]
    key = find_date_key(sample)
    heading = find_heading(sample, headers, key, after_gap)
    if heading.names is None:
        header = _commented_header(notes, rows[heading.first_data])
        starts = []
    else:
        header = rows[heading.names]
        starts = _later_headers(rows, header, heading, key, after_gap)
    left_out = [sample[at] for at in heading.doubtful] + [
        row
        for at, row in enumerate(rows[: heading.names or 0])
        if header and at not in heading.doubtful and _resembles_data(row, header)
    ]
    more = [rows[at] for at in heading.others]
    blocks, first = [], heading.first_data
    for stop in [*starts, len(rows)]:
        body = rows[first:stop]
        if stop < len(rows):
            body = _before_next_table(body, rows[stop], where)
        end = _end_of_data(body, header, key)
        _refuse_totals(body[:end], where)
        blocks.append(Block(header, body[:end], left_out + body[end:], more, key is not None))
        if stop < len(rows):
            header, left_out, more = rows[stop], [], []
            first = stop + 1
    return blocks


def _sift(rows: list[Row]) -> tuple[list[Row], list[Row], set[int]]:
    """The rows that may belong to a table, the notes, and the lines that follow a blank one."""
    kept, notes, after_gap, was_blank = [], [], set(), False
    for row in rows:
        first = row.cells[0] if row.cells else ""
        if first == "":
            first = next((cell for cell in row.cells if cell != ""), "")
            if first == "":
                was_blank = True
                continue
        if isinstance(first, str) and _NOTE_START.match(first) and is_note(row):
            notes.append(row)
            continue
        if was_blank:
            after_gap.add(row.line)
            was_blank = False
        kept.append(row)
    return kept, notes, after_gap


def _commented_header(notes: list[Row], data: Row) -> Row | None:
    """NumPy and gnuplot put "# " before the names."""
    for line, cells in notes:
        first = str(cells[0])
        if line == data.line - 1 and len(cells) == len(data.cells) and first.startswith("# "):
            return Row(line, [first[2:].strip(), *cells[1:]])
    return None


def _later_headers(
    rows: list[Row], header: Row, heading: Heading, key: int | None, after_gap: Collection[int]
) -> list[int]:
    """Where the same names come again or, among dates, other names follow a gap."""
    names = list(map(fold, filled(header)))
    column = header.cells.index(filled(header)[-1])
    initials = {names[-1][:1], str(header.cells[column])[:1], names[-1][:1].upper()}
    starts = {
        at
        for at, (_, cells) in enumerate(rows)
        if len(cells) > column
        and str(cells[column])[:1] in initials
        and fold(cells[column]) == names[-1]
        and list(map(fold, filled(rows[at]))) == names
    }
    if key is not None and after_gap:
        for gap in (at for at, row in enumerate(rows) if row.line in after_gap):
            data = gap
            while data < len(rows) and not resembles_date(cell_at(rows[data], key)):
                data += 1
            if gap < data < len(rows) and _names_columns(rows[data - 1], rows[data], key):
                starts.add(data - 1)
    return sorted(
        at for at in starts if at > heading.first_data or rows[at].line == header.line + 1
    )


def _names_columns(row: Row, data: Row, key: int) -> bool:
    over_numbers = [
        cell_at(row, at) for at, cell in enumerate(data.cells) if is_number(cell) and at > key
    ]
    if len(row.cells) == len(data.cells) - 1 > 1:
        over_numbers = row.cells
    return (
        bool(over_numbers)
        and "" not in over_numbers
        and not all(map(is_value, over_numbers))
        and not any(map(is_number, over_numbers))
    )


def _before_next_table(body: list[Row], next_header: Row, where: str) -> list[Row]:
    """The rows up to the gap that parts two tables. What follows the gap is the next's title."""
    end, line = len(body), next_header.line
    while end and body[end - 1].line == line - 1 and not has_value(body[end - 1]):
        end, line = end - 1, line - 1
    if not end or body[end - 1].line == line - 1:
        raise InputError(
            f"{where} {next_header.line}: the column names {show(next_header)} come again. "
            "Delete this row if the table goes on, or put a blank row above it if another starts."
        )
    return body[:end]


def _end_of_data(body: list[Row], header: Row | None, key: int | None) -> int:
    def follows_the_dates(row: Row) -> bool:
        if key is None or resembles_date(cell_at(row, key)):
            return False
        return is_detail(row) or not (any(map(is_number, row.cells)) or len(body[0].cells) == 1)

    end = len(body)
    while end and (
        is_footnote(body[end - 1], header or body[0]) or follows_the_dates(body[end - 1])
    ):
        end -= 1
    return end


def is_total(row: Row) -> bool:
    return fold(filled(row)[0]) in _TOTAL


def _refuse_totals(body: list[Row], where: str) -> None:
    if len(body) < 3 or not is_total(body[-1]):
        return
    for column, cell in enumerate(body[-1].cells):
        parts = [row.cells[column] for row in body[:-1] if column < len(row.cells)]
        for decimal in (".", ","):
            total = to_number(cell, decimal)
            added = sum(to_number(part, decimal) or 0 for part in parts)
            if total is not None and math.isclose(total, added, rel_tol=1e-3):
                raise InputError(
                    f"{where} {body[-1].line}: {show(body[-1])} adds up the rows above it. "
                    "Delete this row, or give it another label if it is data."
                )


def _resembles_data(row: Row, header: Row) -> bool:
    return len(filled(row)) >= len(filled(header)) and has_value(row) and not is_detail(row)
