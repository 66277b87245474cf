"""A DataFrame as a plain table, CSV, JSON or LaTeX. Each result ends with a newline.

CSV and JSON keep every digit. Tables and LaTeX, which are for reading, round to `digits`
significant ones, but for the columns named in `exact`. `index` makes the row labels a column.
"""

import json
import math
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import pandas as pd
from rich.cells import cell_len

from momentcube._files.export.escapes import for_spreadsheet, for_terminal, for_tex

_LABEL_DIGITS = 12


def to_csv(frame: pd.DataFrame, index: bool = False) -> str:
    """A missing value is an empty field."""
    frame = _with_labels(frame, index)
    columns = [
        _column(name, column, for_spreadsheet, repr, missing="") for name, column in frame.items()
    ]
    return "".join((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def to_json(frame: pd.DataFrame, index: bool = False) -> str:
    """A list with an object for each row. JSON has no NaN or infinity: both are null."""
    frame = _with_labels(frame, index)
    names = list(map(str, frame.columns))
    columns = [list(map(_json_value, column.tolist())) for _, column in frame.items()]
    rows = [
        json.dumps(dict(zip(names, row, strict=True)), allow_nan=False)
        for row in zip(*columns, strict=True)
    ]
    return "[\n  " + ",\n  ".join(rows) + "\n]\n" if rows else "[]\n"


def to_table(
    frame: pd.DataFrame, index: bool = False, *, digits: int = 6, exact: Collection[str] = ()
) -> str:
    columns = []
    for name, column in _with_labels(frame, index).items():
        form = f"{{:.{_LABEL_DIGITS if name in exact else digits}g}}".format
        cells = _column(name, column, for_terminal, form, missing="nan")
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        sides = (gaps, cells) if _holds_numbers(column) else (cells, gaps)
        columns.append([left + right for left, right in zip(*sides, strict=True)])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def to_latex(
    frame: pd.DataFrame, index: bool = False, *, digits: int = 4, exact: Collection[str] = ()
) -> str:
    """A `tabular` with the rules of the booktabs package. A missing value is a dash."""
    frame = _with_labels(frame, index)
    columns = []
    for name, column in frame.items():
        number = _tex_number(_LABEL_DIGITS if name in exact else digits)
        columns.append(_column(name, column, for_tex, number, missing="--", whole="${}$"))
    header, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    alignment = "".join("r" if _holds_numbers(column) else "l" for _, column in frame.items())
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _with_labels(frame: pd.DataFrame, index: bool) -> pd.DataFrame:
    if not index:
        return frame
    names = [name or "" for name in frame.index.names]
    return frame.rename_axis(names).reset_index(allow_duplicates=True)


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _column(
    name: object,
    column: pd.Series,
    text: Callable[[str], str],
    number: Callable[[float], str],
    missing: str,
    whole: str = "{}",
) -> list[str]:
    """The header, then the cells."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return missing if math.isnan(value) else number(float(value))
        if value is None or value is pd.NA:
            return missing
        if isinstance(value, bool):
            return str(value).lower()
        return whole.format(value) if isinstance(value, Real) else text(str(value))

    return [text(str(name)), *map(cell, column.tolist())]


def _json_value(value: Any) -> Any:
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.item() if hasattr(value, "item") else value


def _tex_number(digits: int) -> Callable[[float], str]:
    def written(value: float) -> str:
        is_long = 10**digits <= abs(value) < 1e7  # 12346 reads better than 1.235e4
        mantissa, _, exponent = format(value, ".0f" if is_long else f".{digits}g").partition("e")
        power = rf" \times 10^{{{int(exponent)}}}" if exponent else ""
        return "$" + mantissa.replace("inf", r"\infty") + power + "$"

    return written
