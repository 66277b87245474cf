"""What one row looks like: data, a note, a row of units, or dates running across."""

import re
from itertools import pairwise

from momentcube._files.tables.cell_values import MONTH_NAME, Cell, Row, is_date, is_number, is_value

_PROSE_WORDS = 4
_HEADER_ROWS = 30
_NOTE = re.compile(r"(data )?(sources?|notes?) ?:|copyright\s|©|```", re.IGNORECASE)
_COMMENT = re.compile(r"(#+|\*+)(\s|$)")
_RULE = re.compile(r":?[-=_+]{3,}:?")
_FOOTNOTE = re.compile(r"[*†‡¹²³]|\(\w\)\s|\[\w\]\s|\w[)/]\s|.*:$")
NOTE_START = "|".join(pattern.pattern for pattern in (_NOTE, _COMMENT, _RULE))
_DETAIL = re.compile(
    r".*:|transform\w*|t?codes?|factors|units?( multiplier)?|multiplier|decimals|scale"
    r"|frequency|(last )?updated?( date)?|(next )?release( date)?|series (id|start|end)",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*([%$€£]|= ?100|\b(per ?cent|pct|[mb]illions?|thousands?|bn|mn|usd|eur|gbp"
    r"|dollars|euros?|index|years|units?|ratio|bps?|p\.a)\b).*",
    re.IGNORECASE,
)
_YEAR = r"(1[6-9]|2[01])\d\d"
_DATE_IN_DIGITS = re.compile(rf"{_YEAR}([.,]\d+|\d{{1,2}}|\d{{4}})?|(0[1-9]|1[0-2])\.{_YEAR}")
_YEAR_HEADING = re.compile(rf"(?:x|y|yr)?({_YEAR})(?:\.0)?", re.IGNORECASE)
_PART_OF_YEAR = re.compile(rf"q(?:tr)?([1-4])|i{{1,3}}|iv|{MONTH_NAME}", re.IGNORECASE)
_DATABANK_CODE = re.compile(r" \[YR\w+\]$")


def filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def show(row: Row) -> str:
    text = ", ".join(map(str, filled(row)))
    return repr(text if len(text) <= 60 else text[:57] + "...")


def has_value(row: Row) -> bool:
    return any(map(is_value, row.cells))


def cell_at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def resembles_date(cell: Cell) -> bool:
    return is_date(cell) or _DATE_IN_DIGITS.fullmatch(str(cell)) is not None


def is_note(row: Row) -> bool:
    first = str(filled(row)[0])
    if _NOTE.match(first):
        # "Source: CRSP, 2021" is a note, but a row of data may begin with a remark.
        return not any(is_value(cell) and not _is_year(cell) for cell in row.cells)
    if all(_RULE.fullmatch(str(cell)) for cell in filled(row)):
        return True
    return _COMMENT.match(first) is not None and not has_value(row)


def _is_year(cell: Cell) -> bool:
    return re.fullmatch(r"(19|20)\d\d\.?", str(cell)) is not None or is_date(cell)


def is_footnote(row: Row, header: Row) -> bool:
    cells = filled(row)
    if has_value(row) or len(cells) == len(filled(header)):
        return False
    words = sum(len(str(cell).split()) for cell in cells)
    is_sentence = words >= _PROSE_WORDS and " " in str(cells[0])
    return is_sentence or (len(cells) == 1 and _FOOTNOTE.match(str(cells[0])) is not None)


def is_detail(row: Row) -> bool:
    """As exports put around a header: "Downloaded:" and a date, or "Transform:" and codes."""
    first = filled(row)[0]
    return not is_value(first) and _DETAIL.fullmatch(str(first)) is not None


def is_units(row: Row) -> bool:
    return not has_value(row) and all(
        _UNIT.fullmatch(str(cell)) and not is_number(str(cell).strip("()[]$€£ "))
        for cell in filled(row)
    )


def heading_date(cell: Cell) -> str | None:
    """The date that heads a column: 1960, X1960, 1960 [YR1960] or 1960-Q1."""
    text = _DATABANK_CODE.sub("", str(cell))
    if year := _YEAR_HEADING.fullmatch(text):
        return year[1]
    return text if is_date(text) and not is_number(text) else None


def part_of_year(cell: Cell) -> str | None:
    """The quarter or month that heads a column, as it would follow a year."""
    match = _PART_OF_YEAR.fullmatch(str(cell))
    return match and (f"Q{match[1]}" if match[1] else match[0])


def with_dates_in_one_row(rows: list[Row]) -> list[Row]:
    """A row of years over one of quarters or months becomes a row of dates."""
    for at, (upper, lower) in enumerate(pairwise(rows[:_HEADER_ROWS])):
        parts = list(map(part_of_year, lower.cells))
        first = next((column for column, part in enumerate(parts) if part), 0)
        if sum(map(bool, parts)) < 3 or not heading_date(cell_at(upper, first)):
            continue
        cells, year = [], None
        for column, part in enumerate(parts):
            year = heading_date(cell_at(upper, column)) or year
            cells.append(
                f"{year} {part}" if part else lower.cells[column] or cell_at(upper, column)
            )
        return [*rows[:at], Row(lower.line, cells), *rows[at + 2 :]]
    return rows


def dates_run_across(row: Row) -> bool:
    """Whether labels, if any, are followed by dates that keep rising or keep falling."""
    dates = [date for cell in row.cells if (date := heading_date(cell))]
    others = [cell for cell in filled(row) if not heading_date(cell)]
    if len(set(dates)) < max(len(dates), 3) or any(map(is_value, others)):
        return False
    return not all(map(str.isdigit, dates)) or sorted(dates) in (dates, dates[::-1])
