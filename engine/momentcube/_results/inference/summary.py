"""A calibration in words and tables, with every caveat that a reader of its numbers needs."""

import textwrap
from collections.abc import Mapping

import pandas as pd

from momentcube._core.wording import plural
from momentcube._files.export.table_formats import to_table
from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.caveats import caveats

_TITLES = {
    "identification": "Identification: singular values of the weighted Jacobian, for proportional "
    "changes in the parameters",
    "sensitivity": "Sensitivity (Andrews, Gentzkow and Shapiro): the change in each estimate per "
    "unit of each target",
    "informativeness": "Informativeness (Honoré, Jørgensen and de Paula): the relative change in "
    "each estimate's variance with a moment's noise, removal or weight",
    "minima": "Distinct local minima",
    "profiles": "Profiles: the least loss with one parameter held",
}


def summarize(analysis: Analysis, tables: Mapping[str, pd.DataFrame]) -> str:
    record = analysis.record
    fit = tables["fit"]
    heading = (
        f"Calibration of '{record.model}': {plural(len(record.parameters), 'parameter')}, "
        f"{plural(len(record.moments), 'target')}, {record.weighting} weights. "
        f"Loss {record.loss:.6g} after {plural(record.n_solves, 'solve')}."
    )
    estimates = tables["estimates"]
    level = f", with {100 * record.confidence:g}% intervals" if "se" in estimates else ""
    sections = [
        f"{_wrap(heading)}\n{_wrap(record.ending)}",
        _section(f"Estimates{level}", estimates.loc[:, (estimates != "").any()]),
        "\n".join(_wrap(note, "- ") for note in (*caveats(analysis, tables), *record.notes)),
        _section("Targeted moments", fit[fit["targeted"]].drop(columns="targeted")),
    ]
    if not fit["targeted"].all():
        sections.append(_section("Untargeted moments", fit.loc[~fit["targeted"], ["model"]]))
    for name, title in _TITLES.items():
        if name in tables and (name != "minima" or len(tables[name]) > 1):
            sections.append(_section(title, tables[name], digits=6 if name == "minima" else 4))
    return "\n\n".join(sections)


def _wrap(text: str, first: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first))


def _section(title: str, table: pd.DataFrame, digits: int = 6) -> str:
    body = to_table(table, index=True, digits=digits).rstrip()
    return f"{_wrap(title)}\n{textwrap.indent(body, '  ')}"
