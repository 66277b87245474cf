"""A calibration in words and tables, with every caveat that a reader of its numbers needs."""

import textwrap
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from momentcube._core.wording import plural
from momentcube._files.export.table_formats import to_table
from momentcube._results.inference.analysis import Analysis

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


def caveats(analysis: Analysis, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    record = analysis.record
    if reason := analysis.why_no_errors:
        yield f"No standard errors: {reason}."
    else:
        ratio = record.simulation_ratio
        yield "Standard errors are from the sandwich formula, " + (
            f"with variances multiplied by 1 + 1/{ratio:g} for simulation noise."
            if ratio
            else "taking the model's moments as exact (no simulation_ratio was given)."
        )
    if record.errors_only:
        yield (
            "Only standard errors were given, so zero correlation between the targets is assumed "
            "throughout."
        )
    if analysis.j_test:
        statistic, pvalue = analysis.j_test
        freedom = plural(analysis.degrees_of_freedom, "degree")
        yield f"J test: {statistic:.6g} on {freedom} of freedom, p-value {pvalue:.4g}."
    else:
        yield f"No J test: {analysis.why_no_j_test}."
    yield from _parameter_caveats(analysis)
    if "identification" in tables:
        table = tables["identification"]
        for combination in table.loc[table["weak"], "combination"]:
            yield f"Weak identification: the weighted targets barely respond to {combination}."
    if len(record.minima) > 1:
        yield (
            f"There are {len(record.minima)} distinct local minima. The estimate is the lowest, "
            "and its standard errors say nothing of the others."
        )


def _parameter_caveats(analysis: Analysis) -> Iterator[str]:
    if (on_bound := analysis.on_low | analysis.on_high).any():
        yield (
            f"On a bound: {analysis.names(on_bound)}. The best fit may lie beyond it. Normal "
            "theory fails there, so such an estimate has no standard error, and the others' are "
            "only a guide."
        )
    if analysis.at_edge.any():
        yield (
            f"At the edge of a region where the model fails: {analysis.names(analysis.at_edge)}. "
            "A better fit may lie further along that edge, and such an estimate has no standard "
            "error."
        )
    if analysis.is_unidentified.any():
        yield (
            f"Not identified: {analysis.names(analysis.is_unidentified)}. Other values fit as "
            "well, so the reported ones are arbitrary. Fix a parameter or add a target."
        )
    half = analysis.half_widths
    if half is not None and np.any(vague := 2 * half > analysis.high - analysis.low):
        yield f"The data say little about {analysis.names(vague)}: the interval exceeds the bounds."
