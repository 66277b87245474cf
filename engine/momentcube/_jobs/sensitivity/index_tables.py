"""The indices as text: a row for each moment, and a column for each parameter."""

from collections import defaultdict

import numpy as np
import pandas as pd

from momentcube._core.wording import listed, plural, range_words
from momentcube._files.export.table_formats import to_table
from momentcube._jobs.sensitivity.analysis import Indices
from momentcube._jobs.sensitivity.method import Method
from momentcube._study.sensitivity import SensitivityStudy

_MOST_COLUMNS = 6
# For an index and for its error. Variance shares and elasticities have no units.
_FORMATS = {
    "sobol": ("z.3f", ".3f"),
    "chaos": (".3f", ""),
    "morris": (".3g", ".2g"),
    "local": ("z.4f", ""),
}


def describe_indices(indices: Indices, method: Method, study: SensitivityStudy) -> str:
    names, samples = list(study.factors), study.settings.samples
    if study.at:
        where = "at " + " ".join(f"{name}={study.at[name]:.12g}" for name in names)
    else:
        spans = (
            f"{name} {range_words(r.record()).removeprefix('from ')}"
            for name, r in study.ranges.items()
        )
        noun = "solves" if study.settings.method == "chaos" else "samples"
        where = f"from {samples:,} {noun} over {', '.join(spans)}"
    parts = [f"{method.title} of '{study.model.name}', {where}"]
    for heading, (index, error) in method.shown.items():
        if table := _table(indices, index, error, study):
            parts.append(f"{heading}\n{table}")
    moments_by_note = defaultdict(list)
    for moment, note in zip(indices.moments, indices.notes, strict=True):
        if note:
            moments_by_note[note].append(moment)
    lines = [f"{listed(moments)}: {note}." for note, moments in moments_by_note.items()]
    if study.settings.method == "chaos":
        lines[:0] = _passed_checks(indices)
    lines += [
        f"{group} stands for {', '.join(members)}." for group, members in study.groups.items()
    ]
    if at_zero := [name for name, value in study.at.items() if value == 0]:
        lines.append(f"{listed(at_zero)}: at zero every elasticity is zero; see `derivative`.")
    if study.settings.method == "sobol" and samples & (samples - 1):
        lines.append(
            f"Sobol samples do best as a power of two, such as {2 ** samples.bit_length()}."
        )
    lines += [f"Warning: {warning}" for warning in indices.warnings]
    return "\n\n".join(filter(None, [*parts, "\n".join(lines)]))


def _passed_checks(indices: Indices) -> list[str]:
    errors = indices.tables["surrogate_error"]
    passed = errors[~np.isnan(indices.tables["total_order"][:, 0])]
    checked = plural(int(np.isfinite(errors).sum()), "moment")
    count = f"Check on unseen points: {len(passed):,} of {checked} passed"
    if not len(passed):
        return [f"{count}."]
    return [f"{count}, missing at most {max(passed.max(), 1e-4):.2%} of the variance."]


def _table(indices: Indices, index: str, error: str, study: SensitivityStudy) -> str:
    """Without the moments that have no indices, which the notes account for."""
    rows = np.flatnonzero(~np.isnan(indices.tables[index]).all(axis=1))
    if not len(rows):
        return ""
    value_format, error_format = _FORMATS[study.settings.method]
    columns = {}
    for column, name in enumerate(study.factors):
        cells = [format(value, value_format) for value in indices.tables[index][rows, column]]
        width = max(map(len, cells))
        cells = [cell.rjust(width) for cell in cells]
        if error:
            errors = indices.tables[error][rows, column]
            cells = [f"{c} ±{e:{error_format}}" for c, e in zip(cells, errors, strict=True)]
        columns[name] = cells
    frame = pd.DataFrame(columns, index=[indices.moments[row] for row in rows])
    starts = range(0, len(columns), _MOST_COLUMNS)
    tables = (to_table(frame.iloc[:, i : i + _MOST_COLUMNS], index=True) for i in starts)
    return "\n".join(tables).rstrip()
