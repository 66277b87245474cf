"""A calibration in words and tables, with every caveat that a reader of its numbers needs."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from momentcube._core.wording import plural
from momentcube._files.export.table_formats import to_table
from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.caveats import caveats

_MOST_ROWS = 60
_ROWS_OF_A_LONG_TABLE = 15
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
        f"Calibration of '{record.model}': {plural(len(tables['estimates']), 'parameter')}, "
        f"{plural(len(record.moments), 'target')}, {record.weighting} weights. "
        f"Loss {record.loss:.6g} after {plural(record.n_solves, 'solve')}."
    )
    estimates, targeted = (
        tables["estimates"],
        fit[fit["targeted"]].drop(columns=["targeted", "model_se"], errors="ignore"),
    )
    misses = targeted["difference_over_se" if "se" in fit else "difference"]
    level = f", with {100 * record.confidence:g}% intervals" if "se" in estimates else ""
    sections = [
        f"{_wrap(heading)}\n{_wrap(record.ending)}",
        _section(f"Estimates{level}", estimates.loc[:, (estimates != "").any()]),
        "\n".join(_wrap(note, "- ") for note in (*caveats(analysis, tables), *record.notes)),
        _long_section("Targeted moments", "fit", targeted, misses.abs()),
    ]
    if not fit["targeted"].all():
        sections.append(
            _long_section(
                "Untargeted moments",
                "fit",
                fit.loc[~fit["targeted"], fit.columns.isin(["model", "model_se"])],
            )
        )
    for name, title in _TITLES.items():
        if (
            name in tables
            and name in ("sensitivity", "informativeness")
            and len(targeted) > _MOST_ROWS
        ):
            sizes = tables[name].abs()
            sections.append(
                _long_section(title, name, tables[name], (sizes / sizes.max()).max(axis=1), 4)
            )
        elif name in tables and (name != "minima" or len(tables[name]) > 1):
            sections.append(_section(title, tables[name], digits=6 if name == "minima" else 4))
    return "\n\n".join(sections)


def _wrap(text: str, first: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=first, subsequent_indent=" " * len(first))


def _long_section(
    title: str, name: str, table: pd.DataFrame, sizes: pd.Series | None = None, digits: int = 6
) -> str:
    """Of many rows, only those of the largest `sizes`, or else the first."""
    if len(table) <= _MOST_ROWS:
        return _section(title, table, digits)
    ranks = np.arange(len(table)) if sizes is None else np.argsort(-sizes.to_numpy(), kind="stable")
    shown = table.iloc[np.sort(ranks[:_ROWS_OF_A_LONG_TABLE])]
    which = "first" if sizes is None else "largest"
    rest = f"  These are the {which} {len(shown)} of {len(table):,}. The table '{name}' has all."
    return f"{_section(title, shown, digits)}\n{rest}"


def _section(title: str, table: pd.DataFrame, digits: int = 6) -> str:
    body = to_table(table, index=True, digits=digits).rstrip()
    return f"{_wrap(title)}\n{textwrap.indent(body, '  ')}"
