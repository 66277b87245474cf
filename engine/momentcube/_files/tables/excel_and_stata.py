"""The rows of Excel workbooks and Stata files."""

import datetime
import io
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import Cell, Percent, Row, trim

_OLD_STATA = re.compile(rb"[\x66-\x73][\x01\x02]\x01")
_QUOTED_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_stata(data: bytes) -> bool:
    return data.startswith(b"<stata_dta>") or _OLD_STATA.match(data) is not None


def refuse_other_formats(data: bytes, path: Path) -> None:
    for signature, kind in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {kind}. Save the table as CSV or xlsx.")


def workbook_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    """The rows of each visible sheet."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, which would be lost only on saving.
            warnings.simplefilter("ignore")
            values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data))
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{path}: not an xlsx workbook, or a damaged one ({error}). "
            "Unpack it if it is a zip archive; otherwise save it again as xlsx or CSV."
        ) from None
    return {
        sheet.title: [
            Row(number, [_workbook_cell(cell, formulas[sheet.title]) for cell in cells])
            for number, cells in enumerate(sheet.iter_rows(), 1)
        ]
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }


def _workbook_cell(cell: Any, formulas: Any) -> Cell:
    if cell.value is None:
        # A formula that was never calculated must not pass for an empty cell.
        source = formulas.cell(cell.row, cell.column)
        never_calculated = source.data_type == "f" and cell.data_type == "n"
        return str(getattr(source.value, "text", source.value)) if never_calculated else ""
    if cell.data_type == "n" and "%" in _QUOTED_IN_FORMAT.sub("", cell.number_format):
        return Percent(cell.value)
    return to_cell(cell.value)


def stata_rows(data: bytes, path: Path) -> tuple[list[str], list[Row]]:
    """The variable names, and the observations numbered from 1. Value labels replace codes."""
    try:
        frame = pd.read_stata(io.BytesIO(data))
    except Exception as error:  # as for workbooks
        raise InputError(
            f"{path}: cannot be read as a Stata file ({' '.join(str(error).split())[:200]}). "
            "Save it again, or write it as CSV with `export delimited`."
        ) from None
    records = frame.astype(object).itertuples(index=False, name=None)
    rows = [Row(number, list(map(to_cell, record))) for number, record in enumerate(records, 1)]
    return list(frame.columns), rows


def to_cell(value: Any) -> Cell:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | int | float):
        return value
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return trim(str(value))
