"""A table whose dates run across, turned so that they run down."""

from collections.abc import Collection

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Row, fold, is_missing, is_number
from momentcube._files.tables.row_kinds import dates_run_across, heading_date
from momentcube._files.tables.table import Table


def turned(table: Table, mentioned: Collection[str]) -> Table:
    """Each row becomes a series, known by any of its labels. Other tables come back as they are.

    A column of labels that is `mentioned` stays a column, which makes a panel. The labels that
    vary within its units then name the series, and if none does the one series is `value`.
    """
    wanted = set(map(fold, mentioned))
    dates = {column: date for column in table.cells if (date := heading_date(column))}
    if not dates_run_across(Row(0, list(table.cells))) or wanted & set(map(fold, dates)):
        return table
    labels = {
        column: list(map(str, cells))
        for column, cells in table.cells.items()
        if column not in dates and not _holds_flags(table, column, list(dates))
    }
    rows = range(len(table.lines))
    units: dict[tuple[str, ...], list[int]] = {}
    for row in rows:
        unit = tuple(cells[row] for column, cells in labels.items() if fold(column) in wanted)
        units.setdefault(unit, []).append(row)
    varying = [
        cells
        for cells in labels.values()
        if any(len({cells[row] for row in members}) > 1 for members in units.values())
    ]
    names = _series_names(table, varying, list(units.values()))
    date_name = "year" if all(map(str.isdigit, dates.values())) else "date"
    kept = [column for column in labels if fold(column) in wanted]
    if clash := {date_name, *kept} & set(names):
        raise InputError(
            f"{table.source}: a row is labelled '{min(clash)}'. Give it another label."
        )
    size = len(units) * len(dates)
    cells: dict[str, list[Cell]] = {date_name: [*dates.values()] * len(units)}
    for at, column in enumerate(kept):
        cells[column] = [unit[at] for unit in units for _ in dates]
    cells |= {name: [""] * size for name in names}
    own_lines = {name: [table.lines[0]] * size for name in names}
    aliases: dict[str, list[str]] = {}
    for number, members in enumerate(units.values()):
        span = slice(number * len(dates), (number + 1) * len(dates))
        for row in members:
            cells[names[row]][span] = [table.cells[column][row] for column in dates]
            own_lines[names[row]][span] = [table.lines[row]] * len(dates)
            for alias in {fold(labels[column][row]) for column in labels if column not in kept}:
                if names[row] not in aliases.setdefault(alias, []):
                    aliases[alias].append(names[row])
    return Table(
        table.source,
        [table.lines[members[0]] for members in units.values() for _ in dates],
        cells,
        table.line_word,
        semicolons=table.semicolons,
        aliases=aliases,
        turned_from=(own_lines, [*dates] * len(units)),
    )


def _holds_flags(table: Table, column: str, dates: list[str]) -> bool:
    order = list(table.cells)
    return column in table.unnamed and order.index(column) > order.index(dates[0])


def _series_names(table: Table, labels: list[list[str]], units: list[list[int]]) -> list[str]:
    """The first column of words that tells a unit's rows apart, or else all columns together."""
    if all(len(members) == 1 for members in units):
        return ["value"] * len(table.lines)
    wordy = [cells for cells in labels if not any(map(is_number, cells))]
    joined = [" ".join(filter(None, cells)) for cells in zip(*labels, strict=True)]
    for names in filter(None, [*wordy, joined]):
        is_named = not any(name == "" or is_missing(name) for name in names)
        if is_named and all(len({names[row] for row in unit}) == len(unit) for unit in units):
            return names
    return [
        f"{joined[row] if joined else ''} ({table.line_word} {line})".strip()
        for row, line in enumerate(table.lines)
    ]
