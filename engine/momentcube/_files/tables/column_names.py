"""A distinct name for each column, from a header that may be several rows deep or repeat itself."""

from collections import Counter, defaultdict

from momentcube._files.tables.cell_values import Row, fold, is_value
from momentcube._files.tables.row_kinds import cell_at


def name_columns(header: Row, more: list[Row]) -> tuple[list[str], dict[str, list[str]]]:
    """The names by position, and for each other name, folded, the columns that it could mean.

    A repeated name gives way to all the words over its column, or else gains its position.
    """
    written = [str(cell) for cell in header.cells]
    positions = range(len(written))
    rows = sorted([header, *more], key=lambda row: row.line)
    descriptions = [_stacked(more, at) for at in positions]
    uses = Counter(written)
    uses.update(text for at, text in enumerate(descriptions) if text != written[at])
    names = [name or f"column {at + 1}" for at, name in enumerate(written)]
    has_groups, are_groups_sure = False, True
    for name in {name for name in written if name and uses[name] > 1}:
        sharing = [at for at in positions if written[at] == name]
        longer = [_stacked(rows, at) for at in sharing]
        if name in longer or len(set(longer)) < len(longer):
            longer = [_under_group(rows, header, at) for at in sharing]
            has_groups |= len(set(longer)) == len(longer) > 1
        if name in longer or len(set(longer)) < len(longer) or set(longer) & set(written):
            if len(sharing) == 1:
                continue
            are_groups_sure = False  # a label may stand over the middle of its group
            longer = [f"{name} (column {at + 1})" for at in sharing]
        for at, long_name in zip(sharing, longer, strict=True):
            names[at] = long_name
    aliases = defaultdict(list)
    for at, name in enumerate(names):
        cells = [str(cell) for row in rows if not is_value(cell := cell_at(row, at))]
        if has_groups:
            # A group's name means all of its columns, not the one that it is written over.
            above = [row for row in rows if row.line < header.line]
            cells += [_under_group([row], header, at) for row in above]
            if are_groups_sure:
                cells += [_under_group(some, header, at) for some in ([*above, header], rows)]
        for alias in {*map(fold, [*cells, descriptions[at], _stacked(rows, at)])} - {""}:
            aliases[alias].append(name)
    return names, dict(aliases)


def _stacked(rows: list[Row], column: int) -> str:
    return " ".join(" ".join(str(cell_at(row, column)) for row in rows).split())


def _under_group(rows: list[Row], header: Row, column: int) -> str:
    """A merged cell stands over the first column of its group."""
    words = []
    for row in rows:
        reach = range(column, 0, -1) if row.line < header.line else [column]
        words.append(next((str(cell_at(row, at)) for at in reach if cell_at(row, at) != ""), ""))
    return " ".join(filter(None, words))
