"""Which rows head a table: the column names, and the rows of titles, units or codes around them."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from momentcube._files.tables.cell_values import Row, fold, is_date, is_number, is_value
from momentcube._files.tables.row_kinds import (
    cell_at,
    dates_run_across,
    filled,
    has_value,
    is_detail,
    is_units,
    resembles_date,
)

_NAME_OF_DATES = re.compile(r"(observation.|sas)?dates?|time.period", re.IGNORECASE)

_CODES = re.compile(r"(transform\w*|tcodes?):?", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """Positions among the rows. `names` is None if the data start with no row of names."""

    names: int | None
    first_data: int
    others: list[int] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)


def count_expected(row: Row, headers: Collection[str]) -> int:
    return len(set(map(fold, headers)).intersection(map(fold, row.cells))) if headers else 0


def find_date_key(rows: list[Row]) -> int | None:
    """The table's first column, if it holds dates, which then show what is data."""
    data = [row for row in rows if has_value(row) and not is_detail(row)]
    if len(data) < 2:
        return None
    middle = data[len(data) // 2]
    key = middle.cells.index(filled(middle)[0])
    dated = sum(resembles_date(cell_at(row, key)) for row in data)
    return key if dated >= 2 and dated > 0.7 * len(data) else None


def find_heading(
    rows: list[Row], headers: Collection[str], key: int | None, after_gap: Collection[int]
) -> Heading:
    """`after_gap` holds the lines that follow a blank one."""
    across = _row_of_dates(rows)
    if across is not None and key is None:
        end = _end_of_units(rows, across + 1)
        return Heading(
            across, end, [], [at for at in range(across + 1, end) if not is_units(rows[at])]
        )
    names = _by_expected_names(rows, headers)
    if key is not None:
        heading = _above_dates(rows, key, after_gap)
        if heading and heading.names is not None:
            stacked = [rows[at] for at in (heading.names, *heading.others)]
            if names is None or any(count_expected(row, headers) for row in stacked):
                return heading
    if names is None:
        names, first_data = _by_shape(rows)
        if names is None:
            return Heading(None, first_data)
    end = _end_of_units(rows, names + 1)
    under = list(range(names + 1, end))
    # A row just above may name groups of columns.
    above = [names - 1] if names and _names_groups(rows[names - 1], rows[names]) else []
    return Heading(names, end, above + under, [at for at in under if not is_units(rows[at])])


def _names_groups(row: Row, header: Row) -> bool:
    return row.line == header.line - 1 and len(filled(row)) > 1 and not has_value(row)


def _row_of_dates(rows: list[Row]) -> int | None:
    """Under a row of names as wide as itself, but for a label, a row of years is data."""
    for position, row in enumerate(rows[:-1]):
        if dates_run_across(row):
            width = max(len(filled(row)) - 1, 3)
            named = any(len(filled(above)) >= width for above in rows[:position])
            return None if named or dates_run_across(rows[position + 1]) else position
    return None


def _above_dates(rows: list[Row], key: int, after_gap: Collection[int]) -> Heading | None:
    def is_data(row: Row) -> bool:
        label = cell_at(row, key)
        if len(filled(row)) == 1 and width > 1 and not is_date(label):
            return False
        # A mistyped date must be refused later, not skipped here.
        mistyped = re.search(r"\d", str(label)) and any(map(is_number, row.cells))
        return bool(is_value(label) or mistyped) and not is_detail(row)

    width = _commonest([len(filled(row)) for row in rows if resembles_date(cell_at(row, key))])
    first_data = next(at for at, row in enumerate(rows) if is_data(row))
    wide = [at for at in range(first_data) if len(filled(rows[at])) >= width - 1]
    wordy = [at for at in wide if not has_value(rows[at])]
    plain = [at for at in wide if not is_detail(rows[at])]
    # Maturities or deciles may head the columns: "date,1,2,5".
    if plain and _NAME_OF_DATES.fullmatch(str(cell_at(rows[plain[-1]], key))):
        wordy = sorted({*wordy, plain[-1]})
    candidates = [at for at in wordy if at in plain] or wordy or plain[:1]
    if not candidates:
        return None
    top = candidates[-1]
    while top and rows[top].line not in after_gap:
        top -= 1

    def merit(at: int) -> tuple[bool, int, int]:
        names_dates = _NAME_OF_DATES.fullmatch(str(cell_at(rows[at], key))) is not None
        is_full = len(filled(rows[at])) >= width
        return names_dates and is_full, _extent(rows[at]), len(filled(rows[at]))

    names = max((at for at in candidates if at >= top), key=merit)
    others = [at for at in range(top, first_data) if at != names]
    doubtful = [
        at
        for at in range(first_data)
        if at != names
        and at in plain
        and any(map(is_number, rows[at].cells))
        and (at > names or len(filled(rows[at])) >= width)
    ]
    return Heading(names, first_data, others, doubtful)


def _by_expected_names(rows: list[Row], headers: Collection[str]) -> int | None:
    matches = [count_expected(row, headers) for row in rows]
    most = max(matches)
    best = [at for at, count in enumerate(matches) if count == most > 0 and not has_value(rows[at])]
    # A title may be a column's name, as "gamma" above "gamma,kind".
    return max(best, key=lambda at: len(filled(rows[at])), default=None)


def _by_shape(rows: list[Row]) -> tuple[int | None, int]:
    """The first full row of words in the run of lines that comes last before the values."""
    with_values = [row for row in rows if has_value(row)]
    width = _commonest([len(filled(row)) for row in with_values or rows])
    if not with_values:
        return next(at for at, row in enumerate(rows) if len(filled(row)) >= width), len(rows)
    first_data = _first_row_of_data(rows, with_values)
    # One column, usually the dates or the row labels, may go unnamed.
    wide = [at for at in range(first_data) if len(filled(rows[at])) >= width - 1]
    wordy = [at for at in wide if not has_value(rows[at])] or wide[-1:]
    if not wordy:
        return None, first_data
    run = [wordy.pop()]
    while wordy and rows[wordy[-1]].line == rows[run[0]].line - 1:
        run.insert(0, wordy.pop())
    return max(run, key=lambda at: (_extent(rows[at]), len(filled(rows[at])))), first_data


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
        labelled = str(filled(row)[0]).endswith(":") and is_detail(row)
        if cells and all(map(is_value, cells)) and not alone and not labelled:
            return position
    return rows.index(with_values[0])


def _end_of_units(rows: list[Row], start: int) -> int:
    """Past the rows of units or codes under the names, in a table that has no dates."""
    end = next((at for at in range(start, len(rows)) if not _heads(rows[at], rows[-1])), start)
    return end if end < len(rows) and has_value(rows[end]) else start


def _heads(row: Row, data: Row) -> bool:
    over_numbers = [is_number(cell_at(data, at)) for at, cell in enumerate(row.cells) if cell != ""]
    if has_value(row):
        return (is_detail(row) and over_numbers[0]) or any(
            map(_CODES.fullmatch, map(str, row.cells))
        )
    if is_units(row):
        return any(over_numbers)
    has_digits = any(re.search(r"\d", str(cell)) for cell in row.cells)
    return len(over_numbers) > 1 and all(over_numbers) and not has_digits


def _extent(row: Row) -> int:
    return max(column for column, cell in enumerate(row.cells, 1) if cell != "")


def _commonest(widths: list[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))
