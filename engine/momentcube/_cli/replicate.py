"""`momentcube replicate`."""

import itertools
from typing import TYPE_CHECKING, Annotated

import typer

from momentcube._cli.plain_text import paragraph, table
from momentcube._core.errors import Origin

if TYPE_CHECKING:
    from momentcube._jobs.replicate import Comparison

_HEADINGS = ("", "published", "computed", "tolerance", "verdict")


def replicate(model: Annotated[str, typer.Argument(help="A model, as `models` lists it.")]) -> None:
    """Print a paper's numbers beside ours, and say which do not reproduce."""
    from momentcube._adapters.loading import load_model
    from momentcube._jobs.replicate import compare

    loaded = load_model(model, Origin())
    comparisons = compare(loaded)
    assert loaded.replication is not None
    sections = [paragraph(loaded.replication.source)]
    for _, rows in itertools.groupby(comparisons, key=lambda row: id(row.case)):
        sections.append(_case(list(rows)))
    sections.append(_tally([row for row in comparisons if not row.case.diagnostic]))
    sections += [paragraph(note) for note in loaded.replication.notes]
    print("\n\n".join(sections))


def _case(rows: "list[Comparison]") -> str:
    case = rows[0].case
    verdicts = ("differs", "agrees") if case.diagnostic else ("NOT REPRODUCED", "reproduced")
    cells = [
        (
            row.published.moment,
            f"{row.published.value:.6g}",
            f"{row.computed:.6g}",
            f"{row.published.tolerance:.2g}",
            verdicts[row.reproduces],
        )
        for row in rows
    ]
    title = case.title + (" [diagnostic: not counted]" if case.diagnostic else "")
    return f"{title}\n{table([_HEADINGS, *cells], right=(1, 2, 3), indent='  ')}"


def _tally(rows: "list[Comparison]") -> str:
    misses = [row for row in rows if not row.reproduces]
    lines = [f"{len(rows) - len(misses)} of {len(rows)} published numbers reproduce."]
    if misses:
        lines[0] += f" These {len(misses)} do not reproduce:"
    for note in dict.fromkeys(row.published.note for row in misses):
        alike = [row for row in misses if row.published.note == note]
        lines.append("")
        for title, group in itertools.groupby(alike, key=lambda row: row.case.title):
            names = ", ".join(row.published.moment for row in group)
            lines.append(paragraph(f"{title}: {names}", "  - "))
        if note:
            lines.append(paragraph(note, "    "))
    return "\n".join(lines)
