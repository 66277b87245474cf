"""Where the tables lie among a file's titles, notes and blank rows."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Row, fold, is_date, is_value, to_number

_SAMPLE_ROWS = 300
_PROSE_WORDS = 4
_NOTE = re.compile(r"(data )?(sources?|notes?) ?:|copyright\s|©|```", re.IGNORECASE)
_COMMENT = re.compile(r"(#+|\*+)(\s|$)")
_TOTAL = frozenset({"total", "totals", "total:", "grand total", "sum"})


@dataclass(frozen=True)
class Block:
    """A header and the rows under it. `doubtful` rows were left out, but might be data."""

    header: Row
    body: list[Row]
    doubtful: list[Row] = field(default_factory=list)


def count_expected(row: Row, headers: Collection[str]) -> int:
    return len(set(map(fold, headers)).intersection(map(fold, row.cells))) if headers else 0


def filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def show(row: Row) -> str:
    text = ", ".join(map(str, filled(row)))
    return repr(text if len(text) <= 60 else text[:57] + "...")


def find_blocks(rows: list[Row], headers: Collection[str], where: str) -> list[Block]:
    """The tables among some rows. A further one starts where the header comes again after a gap.

    `where` is what precedes a row's number in a message, such as "data.csv, line".
    """
    rows = [row for row in rows if filled(row) and not _is_note(row)]
    if not rows:
        return []
    start = _find_header(rows[:_SAMPLE_ROWS], headers, where)
    header = rows[start]
    above = [row for row in rows[:start] if _resembles_data(row, header)]
    names = list(map(fold, filled(header)))
    starts = [
        position
        for position in range(start, len(rows))
        if fold(filled(rows[position])[0]) == names[0]
        and list(map(fold, filled(rows[position]))) == names
    ]
    blocks = []
    for first, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        body, doubtful = rows[first + 1 : stop], above if first == start else []
        if stop < len(rows):
            body = _before_next_table(body, rows[stop], where)
        end = len(body)
        while end and _is_prose(body[end - 1], header):
            end -= 1
        _refuse_totals(body[:end], where)
        blocks.append(Block(rows[first], body[:end], doubtful + body[end:]))
    return blocks


def _find_header(rows: list[Row], headers: Collection[str], where: str) -> int:
    matches = [count_expected(row, headers) for row in rows]
    best = [position for position, count in enumerate(matches) if count == max(matches) > 0]
    wordy_best = [position for position in best if not _has_value(rows[position])]
    if wordy_best:
        # A title may be a column's name, as "gamma" above "gamma,kind".
        widest = max(len(filled(rows[position])) for position in wordy_best)
        return next(position for position in wordy_best if len(filled(rows[position])) == widest)
    return _header_by_shape(rows, where)


def _header_by_shape(rows: list[Row], where: str) -> int:
    """The first full row of words in the run of lines that comes last before the values."""
    with_values = [row for row in rows if _has_value(row)]
    width = _commonest([len(filled(row)) for row in with_values or rows])
    if not with_values:
        return next(position for position, row in enumerate(rows) if len(filled(row)) >= width)
    first_data = _first_row_of_data(rows, with_values)
    # One column, usually the dates or the row labels, may go unnamed.
    wide = [position for position in range(first_data) if len(filled(rows[position])) >= width - 1]
    wordy = [position for position in wide if not _has_value(rows[position])] or wide[-1:]
    if not wordy:
        row = rows[first_data]
        raise InputError(
            f"{where} {row.line}: the data start with {show(row)}, and no row above names all "
            "their columns. Add a row of column names. (If commas separate the columns, write "
            "decimals with a point.)"
        )
    run = [wordy.pop()]
    while wordy and rows[wordy[-1]].line == rows[run[0]].line - 1:
        run.insert(0, wordy.pop())
    return max(run, key=lambda position: (_extent(rows[position]), len(filled(rows[position]))))


def _first_row_of_data(rows: list[Row], with_values: list[Row]) -> int:
    """The first row with values, and no words, in the columns that mostly hold values."""
    lead: Counter[int] = Counter()
    # Later rows weigh more, being less likely to be titles.
    for weight, row in enumerate(with_values, 1):
        for column, cell in enumerate(row.cells):
            if cell != "":
                lead[column] += weight if is_value(cell) else -weight
    for position, row in enumerate(rows):
        cells = [cell for column, cell in enumerate(row.cells) if cell != "" and lead[column] > 0]
        alone = len(filled(row)) == 1 and len(filled(with_values[len(with_values) // 2])) > 1
        if cells and all(map(is_value, cells)) and not alone and not _is_detail(row):
            return position
    return rows.index(with_values[0])


def _before_next_table(body: list[Row], next_header: Row, where: str) -> list[Row]:
    """The rows up to the gap that parts two tables. What follows the gap is the next's title."""
    end, line = len(body), next_header.line
    while end and body[end - 1].line == line - 1 and not _has_value(body[end - 1]):
        end, line = end - 1, line - 1
    if not end or body[end - 1].line == line - 1:
        raise InputError(
            f"{where} {next_header.line}: the column names {show(next_header)} come again. "
            "Delete this row if the table goes on, or put a blank row above it if another starts."
        )
    return body[:end]


def _refuse_totals(body: list[Row], where: str) -> None:
    if len(body) < 3 or fold(filled(body[-1])[0]) not in _TOTAL:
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


def _is_note(row: Row) -> bool:
    first = str(filled(row)[0])
    if _NOTE.match(first):
        # "Source: CRSP, 2021" is a note, but a row of data may begin with a remark.
        return not any(is_value(cell) and not _is_year(cell) for cell in row.cells)
    return _COMMENT.match(first) is not None and not _has_value(row)


def _is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(19|20)\d\d\.?", str(cell)) is not None or is_date(cell)


def _is_prose(row: Row, header: Row) -> bool:
    cells = filled(row)
    fills_the_table = len(cells) == len(filled(header))
    words = sum(len(str(cell).split()) for cell in cells)
    is_sentence = words >= _PROSE_WORDS and " " in str(cells[0])
    return is_sentence and not fills_the_table and not _has_value(row)


def _resembles_data(row: Row, header: Row) -> bool:
    return len(filled(row)) >= len(filled(header)) and _has_value(row) and not _is_detail(row)


def _is_detail(row: Row) -> bool:
    """As exports put above a table: "Downloaded:", and a date."""
    return str(filled(row)[0]).endswith(":")


def _has_value(row: Row) -> bool:
    return any(map(is_value, row.cells))


def _extent(row: Row) -> int:
    return max(column for column, cell in enumerate(row.cells, 1) if cell != "")


def _commonest(widths: list[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))
