"""The middle of a long text table, split at once. Titles and notes lie at the ends.

This is only a short cut: whatever is irregular sends the whole file the usual way, row by row.
"""

import csv
import re
from dataclasses import dataclass
from itertools import chain, repeat

from momentcube._files.tables.cell_values import Cell, Row, trim
from momentcube._files.tables.layout import Block, is_total
from momentcube._files.tables.row_kinds import NOTE_START

LINES_AT_EACH_END = 400
_NOTE_LINE = re.compile(rf"\n(?![0-9]|-[0-9])(?i:{NOTE_START})")


@dataclass(frozen=True)
class Middle:
    """The cells of consecutive lines, by column."""

    lines: range
    columns: list[list[Cell]]


def cut_out_middle(text: str) -> tuple[str, list[str]] | None:
    """The text of the two ends, and the lines between them."""
    lines, end = text.split("\n"), LINES_AT_EACH_END
    if len(lines) < 5 * end:
        return None
    return "\n".join(lines[:end] + lines[-end:]), lines[end:-end]


def renumbered(rows: list[Row], skipped: int) -> list[Row]:
    return [Row(line + skipped * (line > LINES_AT_EACH_END), cells) for line, cells in rows]


def split_middle(lines: list[str], separator: str, block: Block) -> Middle | None:
    """The lines as more rows of the block that the ends gave, if that is all that they can be."""
    span = range(LINES_AT_EACH_END + 1, LINES_AT_EACH_END + 1 + len(lines))
    width = len(block.first_row.cells)
    neighbours = {row.line for row in block.body if len(row.cells) == width}
    if not {span.start - 1, span.stop} <= neighbours or is_total(block.body[-1]):
        return None
    cells = _cells(lines, separator, width)
    if cells is None:
        return None
    # Every note and repeated header shows in its first cell, unless that is empty.
    firsts = "\n".join(["", *cells[::width], ""])
    name = str(block.header.cells[0]).casefold() if block.header else ""
    if "\n\n" in firsts or f"\n{name}\n" in firsts.casefold() or _NOTE_LINE.search(firsts):
        return None
    return Middle(span, [list(cells[column::width]) for column in range(width)])


def _cells(lines: list[str], separator: str, width: int) -> list[str] | None:
    text = separator.join(lines)
    if separator == " ":
        is_regular = '"' not in text and set(map(len, map(str.split, lines))) == {width}
        return text.split() if is_regular else None
    if set(map(str.count, lines, repeat(separator))) != {width - 1} or '="' in text:
        return None
    if '"' in text:
        reader = csv.reader([*lines, "end"], delimiter=separator, skipinitialspace=True)
        try:
            *cells, _ = chain.from_iterable(reader)
        except csv.Error:
            return None
    else:
        cells = text.split(separator)
    if len(cells) != width * len(lines):
        return None
    if not text.isascii():
        return list(map(trim, cells))
    return list(map(str.strip, cells)) if any(space in text for space in " \t\v\f") else cells
