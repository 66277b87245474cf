"""A table as written, whose columns are typed when they are asked for."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError, suggest
from momentcube._files.tables.cell_values import (
    Cell,
    DecimalMark,
    Percent,
    fold,
    is_missing,
    is_number,
    resembles_number,
    to_number,
    to_truth,
)

DASHES = frozenset({"-", "--", "---", "–", "—", "−"})
_USUAL_MARKS = frozenset({"", ".", "NA", "NaN", "nan"})
_SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Table:
    """Cells by column name. A fault in a column that nobody asks for stops nothing."""

    source: str
    lines: list[int]
    cells: dict[str, list[Cell]]
    line_word: str = "line"
    unnamed: frozenset[str] = frozenset()
    # Semicolons come from countries where 1.234 may be a thousand and more.
    semicolons: bool = False
    # Other names, folded, with the columns that each could mean.
    aliases: dict[str, list[str]] = field(default_factory=dict)
    # The unnamed first column, if it only numbers the rows.
    row_numbers: str | None = None
    is_headless: bool = False
    # If dates ran across: the lines of each series' cells, and each position's heading.
    turned_from: tuple[dict[str, list[int]], list[str]] | None = None

    def place(self, position: int, column: str = "") -> str:
        if self.turned_from:
            lines, headings = self.turned_from
            line = lines.get(column, self.lines)[position]
            return f"{self.source}, {self.line_word} {line}, column '{headings[position]}'"
        row = f"{self.source}, {self.line_word} {self.lines[position]}"
        return f"{row}, column '{column}'" if column else row

    def find(self, name: str) -> str | None:
        """The column of exactly this name, or else the only one that differs in letter case."""
        if name in self.cells:
            return name
        alike = [column for column in self.cells if fold(column) == fold(name)]
        if len(alike) > 1:
            raise InputError(
                f"{self.source}: '{name}' could be column '{alike[0]}' or '{alike[1]}'. Rename one."
            )
        if alike:
            return alike[0]
        meant = self.aliases.get(fold(name), [])
        meant = [column for column in meant if column in self.cells]
        if len(meant) > 1:
            raise InputError(
                f"{self.source}: '{name}' could be {' or '.join(map(repr, meant[:6]))}"
                f"{' or others' if len(meant) > 6 else ''}. Use one of these names."
            )
        return meant[0] if meant else None

    def refuse_repeats(self, names: Iterable[str]) -> None:
        written = set(map(fold, self.cells))
        for name in names:
            if fold(name) not in written and len(self.aliases.get(fold(name), ())) > 1:
                raise InputError(f"{self.source}: two columns are named '{name}'. Rename one.")

    def require(self, name: str) -> str:
        column = self.find(name)
        if column is None:
            raise InputError(
                f"{self.source}: there is no column '{name}'. {suggest(name, self.cells)}"
            )
        return column

    def holds_numbers(self, column: str) -> bool:
        """Whether at least half of the cells that hold anything hold a number."""
        if (plain := self.plain_numbers(column)) is not None:
            return not np.isnan(plain).all()
        present = {
            c: count for c, count in Counter(self.cells[column]).items() if not is_missing(c)
        }
        numbers = sum(count for cell, count in present.items() if resembles_number(cell))
        return 2 * numbers >= sum(present.values()) and any(map(is_number, present))

    def plain_numbers(self, column: str) -> NDArray[np.float64] | None:
        """The column at once, if all is bare digits or missing and the decimal mark is certain."""
        if column not in self._plain:
            cells = self.cells[column]
            marks = _evident_marks(cells[:_SAMPLE_CELLS])
            values = _plain_numbers(cells, "," if "," in marks else ".")
            is_sure = values is not None and (
                bool(marks)
                or not any(mark in _joined_text(cells) for mark in ".,")
                or not (self.semicolons or "," in self._marks_in_file)
            )
            self._plain[column] = values if is_sure else None
        return self._plain[column]

    @cached_property
    def _plain(self) -> dict[str, NDArray[np.float64] | None]:
        return {}

    def typed(self, column: str) -> pd.Series:
        """The column as int64, float64, bool or text, with NaN where nothing is given."""
        cells = self.cells[column]
        index = pd.Index(self.lines, name=self.line_word)
        if self.holds_numbers(column) or all(map(is_missing, cells)):
            numbers = self.numbers(column)
            whole = all(isinstance(number, int) and abs(number) < 2**63 for number in numbers)
            return pd.Series(np.array(numbers, dtype=np.int64 if whole else np.float64), index)
        if all(to_truth(cell) is not None or is_missing(cell) for cell in cells):
            return pd.Series(
                [math.nan if is_missing(cell) else to_truth(cell) for cell in cells], index
            )
        return pd.Series([math.nan if cell == "" else str(cell) for cell in cells], index)

    def numbers(self, column: str) -> list[int | float]:
        """Each cell's number, NaN where it is missing, and a `Percent` where it had the sign."""
        decimal = self._decimal_mark(column)
        numbers = []
        for position, cell in enumerate(self.cells[column]):
            number = math.nan if is_missing(cell) else to_number(cell, decimal)
            if number is None:
                raise InputError(
                    f"{self.place(position, column)}: '{cell}' is not a number. {_remedy(cell)}"
                )
            numbers.append(number)
        return numbers

    def _decimal_mark(self, column: str) -> DecimalMark:
        cells = self.cells[column]
        if not self.semicolons and "," not in self._marks_in_file and not _any_comma(cells):
            return "."
        marks = _evident_marks(cells)
        if len(marks) == 2:
            point, comma = marks["."], marks[","]
            raise InputError(
                f"{self.place(comma, column)}: '{cells[comma]}' has a decimal comma, but "
                f"'{cells[point]}' in {self.line_word} {self.lines[point]} has a decimal point. "
                "Use one of them throughout."
            )
        settled = set(marks) or self._marks_in_file
        if len(settled) == 1:
            return next(iter(settled))
        for position, cell in enumerate(cells):
            by_point, by_comma = to_number(cell, "."), to_number(cell, ",")
            if by_point != by_comma:
                larger, smaller = sorted((by_point or 0, by_comma or 0), key=abs, reverse=True)
                sign, scale = ("%", 100) if isinstance(larger, Percent) else ("", 1)
                raise InputError(
                    f"{self.place(position, column)}: '{cell}' could be {larger * scale:.0f}{sign} "
                    f"or {smaller * scale:.4f}{sign}, and nothing in the file says which. "
                    "Write it in one of these two ways."
                )
        return "."

    @cached_property
    def _marks_in_file(self) -> set[DecimalMark]:
        """The decimal marks that the columns of numbers prove. Empty when no comma is in doubt."""
        if not self.semicolons and not any(map(_any_comma, self.cells.values())):
            return set()
        return {
            mark
            for cells in self.cells.values()
            if all(is_number(cell) or is_missing(cell) for cell in cells)
            for mark in _evident_marks(cells)
        }


def _joined_text(cells: list[Cell]) -> str:
    try:
        return "".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return "".join([cell for cell in cells if isinstance(cell, str)])


def _any_comma(cells: list[Cell]) -> bool:
    text = _joined_text(cells)
    return "," in text or "，" in text


def _plain_numbers(cells: list[Cell], decimal: DecimalMark) -> NDArray[np.float64] | None:
    if not set(map(type, cells)) <= {str, int, float}:
        return None
    marks = _USUAL_MARKS.intersection(cells)
    known = [math.nan if cell in marks else cell for cell in cells] if marks else cells
    # Python's float() also takes "1_000", "infinity" and digits of other scripts.
    if (
        _joined_text(known)
        .encode(errors="replace")
        .translate(None, f"{decimal}+-eE0123456789".encode())
    ):
        return None
    if decimal == ",":
        known = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in known]
    try:
        return np.fromiter(map(float, known), float, len(known))
    except (ValueError, OverflowError):
        return None


def _evident_marks(cells: Iterable[Cell]) -> dict[DecimalMark, int]:
    """For each decimal mark, the position of the first cell that makes sense only with it."""
    marks: dict[DecimalMark, int] = {}
    for position, cell in enumerate(cells):
        by_point, by_comma = to_number(cell, "."), to_number(cell, ",")
        if (by_point is None) != (by_comma is None):
            marks.setdefault("," if by_point is None else ".", position)
    return marks


def _remedy(cell: Cell) -> str:
    text = str(cell)
    if text.startswith("="):
        return "The formula has no saved result: open the workbook in a spreadsheet and save it."
    if text in DASHES:
        return "A dash means zero in some tables and a missing value in others. Write 0 or NA."
    if set(text) == {"*"}:
        return "Fortran prints stars for a number too wide for its format. Widen the format."
    if text.startswith("#"):
        return "Repair the spreadsheet formula that gave this error."
    if re.fullmatch(r"\(.*\d.*\)|[\d.,]+-", text):
        return "Write it without brackets, and with a minus sign in front if it is negative."
    return (
        "Write a bare number, or leave the cell empty if the value is missing. "
        "Delete the row if it is not data."
    )
