"""A table of named estimates, as people, R and Stata's `esttab` write it."""

import dataclasses
import re
import warnings
from collections.abc import Collection
from pathlib import Path

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Row, fold, is_number, is_value
from momentcube._files.tables.reader import choose_table, find_tables, read_sheets
from momentcube._files.tables.row_kinds import filled, show
from momentcube._files.tables.table import Table
from momentcube._files.tables.tabulate import tabulate

_VALUE = re.compile(r"values?|data(values?|moments?)?|targets?(values?)?|estimates?|empirical")
_ERROR = re.compile(r"(bootstrap(ped)?|boot|robust|clustered)?(ses?|(st|std|standard)err(ors?)?)")
_LIKE_ERROR = re.compile(r"(^|[\W_])(s\.?e|sd|std\w*|err(ors?)?)($|[\W_])")
_NOT_DATA = re.compile(r"model|simulat|fitted|weight|^(sd|sigma|std|var|n$|obs)")
_IN_BRACKETS = re.compile(r"\((.*)\)|\[(.*)\]")
_OF_THE_FIT = re.compile(r"n|obs(ervations|\.)?|((adj(\.|usted)|pseudo) )?r(-sq(uared)?|2)(_a)?")


def open_estimates(path: Path, headers: Collection[str]) -> Table:
    """The table, with its columns named moment, value and se wherever their meaning is plain."""
    sheets = read_sheets(path, headers)
    if len(sheets) == 1 and (table := _from_esttab(sheets[0].rows, str(path), sheets[0].line_word)):
        return table
    found = choose_table(find_tables(sheets, path, headers), headers, path)
    body = found.block.body
    is_pairs = all(len(filled(row)) == 2 and not is_value(filled(row)[0]) for row in body)
    table = tabulate(found, headless=is_pairs)
    table.refuse_repeats(headers)
    names = _plain_names(table)
    cells = {names.get(column, column): cells for column, cells in table.cells.items()}
    return dataclasses.replace(table, cells=cells, unnamed=table.unnamed - set(names))


def _plain_names(table: Table) -> dict[str, str]:
    def squeezed(column: str) -> str:
        return re.sub(r"[\s._-]", "", fold(column))

    written = set(map(fold, table.cells))
    numeric = [column for column in table.cells if table.holds_numbers(column)]
    if table.row_numbers in numeric:
        numeric.remove(table.row_numbers)
    wordy = [
        c for c in table.cells if c not in (*numeric, table.row_numbers) and any(table.cells[c])
    ]
    errors = [column for column in table.cells if _ERROR.fullmatch(squeezed(column))]
    others = [column for column in numeric if column not in errors]
    values = [column for column in others if _VALUE.fullmatch(squeezed(column))]
    if len(others) == 1 and not _NOT_DATA.search(fold(others[0])):
        is_labelled = len(wordy) == 1 and (wordy[0] in table.unnamed or fold(wordy[0]) == "moment")
        # R calls an unnamed vector x, and pandas calls it 0.
        if is_labelled and (others[0] in table.unnamed or others[0] in ("x", "V1", "0")):
            values = others
    names = {}
    for name, candidates in (("moment", wordy), ("value", values), ("se", errors)):
        if name not in written and len(candidates) == 1:
            names[candidates[0]] = name
    for column in numeric:
        has_errors = "se" in written or "se" in names.values()
        if not has_errors and (column in errors or _LIKE_ERROR.search(fold(column))):
            raise InputError(
                f"{table.source}: column '{column}' would be ignored. Name it 'se' if it holds "
                "the targets' standard errors, or else remove it."
            )
    return names


def _from_esttab(rows: list[Row], source: str, line_word: str) -> Table | None:
    """Starred estimates, each over a number in brackets that only a note can identify."""
    rows = [row for row in rows if filled(row)]
    estimates = [at for at, row in enumerate(rows) if _is_estimate(row)]
    under = {
        at: number
        for at in estimates
        if at + 1 < len(rows) and (number := _in_brackets(rows[at + 1])) is not None
    }
    is_numbered = any(filled(row)[0] == "(1)" for row in rows[: min(estimates, default=0)])
    if not under and not is_numbered:
        return None
    kept = [at for at in estimates if at in under or not _is_about_the_fit(rows[at])]
    for at, row in enumerate(rows[estimates[0] : estimates[-1] + 1], estimates[0]):
        if at in kept and len(filled(row)) > 2:
            raise InputError(
                f"{source}, {line_word} {row.line}: {show(row)} has several estimates. "
                "Keep the one column that holds the targets."
            )
        if at not in estimates and at - 1 not in under and len(filled(row)) > 1:
            raise InputError(
                f"{source}, {line_word} {row.line}: {show(row)} is not a name and its estimate. "
                "Correct it, or delete it."
            )
    cells: dict[str, list[Cell]] = {
        "moment": [filled(rows[at])[0] for at in kept],
        "value": [_unstarred(filled(rows[at])[1]) for at in kept],
    }
    notes = fold(" ".join(str(cell) for row in rows for cell in row.cells))
    if re.search(r"standard errors in (parentheses|brackets)", notes):
        cells["se"] = [under.get(at, "") for at in kept]
    elif under:
        warnings.warn(
            f"{source}, {line_word} {rows[min(under) + 1].line}: the numbers in brackets are not "
            "used, as they may be t statistics. If they are standard errors, end the file with "
            "'Standard errors in parentheses', as `esttab, se` does.",
            stacklevel=2,
        )
    return Table(source, [rows[at].line for at in kept], cells, line_word)


def _unstarred(cell: Cell) -> Cell:
    return cell.rstrip("*") if isinstance(cell, str) else cell


def _is_estimate(row: Row) -> bool:
    name, *numbers = filled(row)
    return bool(numbers) and not is_number(name) and all(is_number(_unstarred(n)) for n in numbers)


def _in_brackets(row: Row) -> str | None:
    match = _IN_BRACKETS.fullmatch(str(filled(row)[0]))
    return inside if match and is_number(inside := match[1] or match[2] or "") else None


def _is_about_the_fit(row: Row) -> bool:
    return _OF_THE_FIT.fullmatch(fold(filled(row)[0])) is not None
