"""A table whose dates run across, turned so that they run down."""

from collections import Counter
from collections.abc import Collection

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Row, fold, is_missing, is_number
from momentcube._files.tables.row_kinds import dates_run_across, heading_date, part_of_year
from momentcube._files.tables.table import Table


def turned(table: Table, mentioned: Collection[str]) -> Table:
    """Each row becomes a series, known by any of its labels. Other tables come back as they are.

    A column of labels that is `mentioned` stays a column, which makes a panel. The labels that
    vary within its units then name the series, and if none does the one series is `value`.
    """
    wanted = set(map(fold, mentioned))
    dates = {column: date for column in table.cells if (date := heading_date(column))}
    if "value" in wanted - set(map(fold, table.cells)) and not dates:
        return _unstacked(table)
    if not dates_run_across(Row(0, list(table.cells))) or wanted & set(map(fold, dates)):
        return table
    labels = _labels(table, list(dates))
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


def _labels(table: Table, dates: list[str]) -> dict[str, list[str]]:
    order = list(table.cells)
    labels: dict[str, list[str]] = {}
    for column, cells in table.cells.items():
        holds_flags = column in table.unnamed and order.index(column) > order.index(dates[0])
        if column in dates or holds_flags:
            continue
        # Eurostat packs several labels in one cell, under "unit,geo\TIME_PERIOD".
        names, parts = column.partition("\\")[0].split(","), [str(c).split(",") for c in cells]
        if len(names) > 1 and {len(part) for part in parts} == {len(names)}:
            labels |= dict(zip(names, map(list, zip(*parts, strict=True)), strict=True))
        else:
            labels[column] = list(map(str, cells))
    return labels


def _unstacked(table: Table) -> Table:
    """A row for each year and a column for each month or quarter, as the one series `value`."""
    parts = {column: part for column in table.cells if (part := part_of_year(column))}
    years = next(iter(table.cells.values()))
    if len(parts) not in (4, 12) or not all(map(heading_date, years)):
        return table
    rows = range(len(table.lines))
    cells: dict[str, list[Cell]] = {
        "date": [f"{heading_date(year)} {part}" for year in years for part in parts.values()],
        "value": [table.cells[column][row] for row in rows for column in parts],
    }
    return Table(
        table.source,
        [line for line in table.lines for _ in parts],
        cells,
        table.line_word,
        semicolons=table.semicolons,
        turned_from=({}, [*parts] * len(rows)),
    )


def _series_names(table: Table, labels: list[list[str]], units: list[list[int]]) -> list[str]:
    """The first column of words that tells a unit's rows apart, or else all columns together."""
    if all(len(members) == 1 for members in units):
        return ["value"] * len(table.lines)
    wordy = [cells for cells in labels if not any(map(is_number, cells))]
    joined = [" ".join(filter(None, cells)) for cells in zip(*(wordy or labels), strict=True)]
    for names in filter(None, [*wordy, joined]):
        is_named = not any(name == "" or is_missing(name) for name in names)
        if is_named and all(len({names[row] for row in unit}) == len(unit) for unit in units):
            return names
    names = max(wordy, key=lambda cells: len(set(cells)), default=joined or [""] * len(table.lines))
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} ({table.line_word} {line})".strip()
        for name, line in zip(names, table.lines, strict=True)
    ]
