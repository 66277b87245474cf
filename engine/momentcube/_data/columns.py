"""The columns of a file of series as arrays: numbers with their missing values, and labels."""

import dataclasses
import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError
from momentcube._data import missing
from momentcube._data.date_columns import has_calendar_name, runs_like_dates
from momentcube._files.tables.cell_values import (
    Cell,
    Percent,
    contains_number,
    fold,
    is_date,
    is_missing,
    is_number,
    to_number,
)
from momentcube._files.tables.table import DASHES, Table

# Eurostat's: break, definition differs, estimated, forecast, provisional, revised, unreliable...
_FLAGGED = re.compile(r"(.*\d) \(?([bcdefinprsuz]{1,3})\)?")


@dataclass(frozen=True)
class Missing:
    """What stands for a missing value. `codes` of None means that nothing was said of numbers."""

    codes: tuple[float, ...] | None = None
    marks: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Labels:
    """Each row's place among the `names`, or −1 if it has no label. Numbers are in order."""

    codes: NDArray[np.intp]
    names: list[str]


def parse_missing(texts: Sequence[str], table: Table) -> Missing:
    if [text.casefold() for text in texts] == ["none"]:
        return Missing(())
    numbers = {text: to_number(text) for text in texts}
    marks = frozenset(text for text, number in numbers.items() if number is None)
    for mark in marks:
        if mark.casefold() == "none" or not any(mark in cells for cells in table.cells.values()):
            raise InputError(
                f"--missing: got {mark!r}, which is no number and no cell of the file. Give one "
                "code each time, as in --missing=-99.99 --missing=0, or --missing=none alone."
            )
    return Missing(tuple(n for n in numbers.values() if n is not None) or None, marks)


def without_marks(table: Table, marks: Collection[str]) -> Table:
    if not marks:
        return table
    cells = {name: ["" if c in marks else c for c in cells] for name, cells in table.cells.items()}
    return dataclasses.replace(table, cells=cells)


def is_numeric(table: Table, column: str) -> bool:
    return table.holds_numbers(column) or _without_flags(table, column)[0].holds_numbers(column)


def default_series(table: Table, set_aside: Collection[str | None]) -> list[str]:
    columns = []
    for column, cells in table.cells.items():
        if column in (*set_aside, table.row_numbers):
            continue
        if not is_numeric(table, column):
            distinct = {cell for cell in cells if not is_date(cell) and not is_missing(cell)}
            if not any(map(contains_number, distinct)):
                continue
            reason = "it is not of bare numbers"
        elif has_calendar_name(column) or runs_like_dates(table, column):
            reason = "it seems to hold dates. If it is a series, name it with --series"
        elif column in table.unnamed and not table.is_headless:
            reason = f"it has no name. If it is a series, pass --series '{column}'"
        else:
            columns.append(column)
            continue
        warnings.warn(f"{table.source}: column '{column}' is left out, as {reason}.", stacklevel=2)
    if not columns:
        raise InputError(
            f"{table.source}: none of the columns ({', '.join(list(table.cells)[:30])}) is a "
            "series of numbers. Write bare numbers, under a row of names."
        )
    return columns


def _without_flags(table: Table, column: str) -> tuple[Table, list[int]]:
    """The table with "1.5 p" as 1.5, and where. Letters that every number has are a unit."""
    cells = table.cells[column]
    flagged = {
        cell: match
        for cell in set(cells)
        if (match := _FLAGGED.fullmatch(str(cell))) and is_number(match[1])
    }
    flags = {match[2] for match in flagged.values()}
    if (
        not flagged
        or flags & {"bn", "bps", "pp", "pc"}
        or not (len(flags) > 1 or any(map(is_number, cells)))
    ):
        return table, []
    bare: list[Cell] = [flagged[cell][1] if cell in flagged else cell for cell in cells]
    positions = [at for at, cell in enumerate(cells) if cell in flagged]
    return dataclasses.replace(table, cells=table.cells | {column: bare}), positions


def read_numbers(
    table: Table,
    column: str,
    used: NDArray[np.bool_],
    codes: tuple[float, ...] | None,
    *,
    is_series: bool = False,
    percent: bool = False,
) -> NDArray[np.float64]:
    """The column in decimals, with NaN for what is missing. Only `used` rows are questioned."""

    def place(position: int) -> str:
        return table.place(position, column)

    def refuse_first(faulty: NDArray[np.bool_], problem: str) -> None:
        if (faulty & used).any():
            position = int(np.argmax(faulty & used))
            raise InputError(f"{place(position)}: '{table.cells[column][position]}' {problem}")

    values, has_sign = _as_numbers(table, column, used)
    as_written = np.where(has_sign, 100 * values, values)
    refuse_first(np.isinf(values), "is infinite. Correct it, or leave the cell empty.")
    for code in codes or ():
        coded = missing.has_code(as_written, code)
        values[coded] = as_written[coded] = np.nan
    if codes != ():
        missing.check_for_codes(as_written, used, place)
        if is_series:
            missing.check_for_zeros(as_written, used, place)
    if not has_sign.any():
        return values / 100 if percent else values
    # Numbers with a percent sign are decimals already, and must not be divided again.
    refuse_first(
        ~has_sign & (np.abs(values) > 0),
        "has no percent sign, as others in this column do. Write them all in one way.",
    )
    return values


def _as_numbers(
    table: Table, column: str, used: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers, and which were written with a percent sign."""
    if (plain := table.plain_numbers(column)) is not None:
        return plain.copy(), np.zeros(len(plain), dtype=bool)
    cells = table.cells[column]
    if dashes := DASHES.intersection(cells):
        dash = min(dashes)
        raise InputError(
            f"{table.place(cells.index(dash), column)}: '{dash}' means zero in some tables and a "
            f"missing value in others. Write 0 for zero; if it is missing, pass --missing={dash}."
        )
    bare, flagged = _without_flags(table, column)
    numbers = bare.numbers(column)
    if flagged := [position for position in flagged if used[position]]:
        warnings.warn(
            f"{table.place(flagged[0], column)}: '{cells[flagged[0]]}' is read as "
            f"{numbers[flagged[0]]}. The letters after {len(flagged)} of the numbers are taken "
            "for flags, such as p for provisional.",
            stacklevel=2,
        )
    return np.array(numbers, dtype=float), np.array([isinstance(n, Percent) for n in numbers])


def read_labels(table: Table, column: str, codes: tuple[float, ...] | None = None) -> Labels:
    """35, 35.0 and 035 are one label, named 35, if the whole column is of numbers."""
    cells = table.cells[column]
    numbers = table.plain_numbers(column)
    if numbers is None and all(is_number(cell) or is_missing(cell) for cell in set(cells)):
        numbers = np.array(table.numbers(column), dtype=float)
    # Long identifiers would run together as floats.
    if numbers is not None and not (np.abs(numbers) >= 2**53).any():
        ranks, values = pd.factorize(
            np.where(np.isin(numbers, codes or ()), np.nan, numbers), sort=True
        )
        return Labels(ranks, list(map(_label, values.tolist())))
    rows, distinct = pd.factorize(np.array(cells, dtype=object))
    texts = [(_label(cell) if isinstance(cell, float) else str(cell)) or None for cell in distinct]
    ranks, names = pd.factorize(np.array(texts, dtype=object), sort=True)
    return Labels(ranks[rows], list(names))


def warn_of_near_twins(table: Table, column: str) -> None:
    """A label typed as "usa" or "USA." would drop out of its group unseen."""
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(map(str, dict.fromkeys(table.cells[column]))):
        key = fold(unicodedata.normalize("NFKC", label)).rstrip(".")
        if key and spellings.setdefault(key, label) != label:
            warnings.warn(
                f"{table.source}: column '{column}' has both '{spellings[key]}' and '{label}', "
                "which count as different labels. If they are one, spell them alike.",
                stacklevel=2,
            )
            return


def warn_of_missing_labels(table: Table, column: str, used: NDArray[np.bool_]) -> None:
    """A row with no label passes `sex != m`. But NA may be Namibia, so the user must say."""
    cells = table.cells[column]
    for mark in filter(is_missing, dict.fromkeys(cells)):
        count = int((used & (np.array(cells, dtype=object) == mark)).sum())
        if 0 < count < used.sum():
            name = column if column.isidentifier() else f"`{column}`"
            warnings.warn(
                f"{table.source}: in {count} of the rows used, column '{column}' is "
                f"{repr(mark) if mark else 'empty'}, which counts as a label. If the value is "
                f"missing, add to --where the condition {name} != '{mark}'.",
                stacklevel=2,
            )


def labels_periods(table: Table, column: str) -> bool:
    """Whether each row has its own text with a number in it, such as FY1990 or 3Q99."""
    cells = table.cells[column]
    has_digits = all(re.search(r"\d\d", str(cell)) for cell in cells[:50])
    return has_digits and not is_numeric(table, column) and len(set(cells)) == len(cells)


def labels_units(table: Table, column: str) -> bool:
    """Whether the column holds several names or whole numbers, each in one run of rows."""
    cells = table.cells[column]
    distinct = set(cells)
    if not 1 < len(distinct) <= len(cells) / 2 or any(map(is_missing, distinct)):
        return False
    numbers = table.plain_numbers(column)
    is_whole = numbers is None or not (numbers % 1).any()
    return is_whole and sum(1 for _ in groupby(cells)) == len(distinct)


def _label(number: float) -> str:
    if float(number).is_integer():
        return str(int(number))
    # Stata keeps 0.1 in single precision.
    return str(np.float32(number)) if float(np.float32(number)) == number else repr(float(number))
