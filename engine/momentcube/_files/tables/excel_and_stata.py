"""The rows of Excel workbooks and Stata files."""

import datetime
import io
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from momentcube._core.errors import InputError
from momentcube._core.limits import MOST_ROWS
from momentcube._files.tables.cell_values import Cell, Percent, Row, trim

_OLD_STATA = re.compile(rb"[\x66-\x73][\x01\x02]\x01")
_QUOTED_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_AS_CSV = "Save the table as CSV or xlsx."
_UNREADABLE = {
    (b"MATLAB ",): "a MATLAB file. Save the table from MATLAB with writetable(T, 'data.csv').",
    (b"RDX", b"X\n\0\0"): "an R data file. Save the table from R with write.csv.",
    (b"PAR1",): f"a Parquet file. {_AS_CSV}",
    (b"$FL2", b"$FL3"): f"an SPSS file. {_AS_CSV}",
    (b"\0" * 12 + b"\xc2\xea\x81\x60", b"HEADER RECORD*"): f"a SAS file. {_AS_CSV}",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): f"an HDF5 or NetCDF file. {_AS_CSV}",
    (b"%PDF",): f"a PDF document. {_AS_CSV}",
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"7z\xbc\xaf", b"Rar!"): "an archive. Unpack it first.",
}


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def is_stata(data: bytes) -> bool:
    return data.startswith(b"<stata_dta>") or _OLD_STATA.match(data) is not None


def refuse_other_formats(data: bytes, path: Path) -> None:
    for signature, kind in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {kind}")


def too_many_rows(path: Path) -> InputError:
    return InputError(
        f"{path}: there are over {MOST_ROWS:,} rows, which is the limit. Keep those that you need."
    )


def workbook_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    """The rows of each visible sheet."""
    if data.startswith(_OLD_WORKBOOK):
        return _old_workbook_sheets(data, path)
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
            "Save it again as xlsx or CSV."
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
    if cell.data_type == "n" and _shows_percent(cell.number_format):
        return Percent(cell.value)
    return to_cell(cell.value)


def _shows_percent(number_format: str) -> bool:
    return "%" in number_format and "%" in _QUOTED_IN_FORMAT.sub("", number_format)


def _old_workbook_sheets(data: bytes, path: Path) -> dict[str, list[Row]]:
    import xlrd

    def read(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return to_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return trim(cell.value)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if style and _shows_percent(style.format_str or ""):
            return Percent(cell.value)
        # The format has no integers.
        return (
            int(cell.value) if cell.value.is_integer() and abs(cell.value) < 2**53 else cell.value
        )

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        return {
            sheet.name: [
                Row(at, list(map(read, row))) for at, row in enumerate(sheet.get_rows(), 1)
            ]
            for sheet in book.sheets()
            if sheet.visibility == 0
        }
    except Exception as error:  # as for xlsx
        raise InputError(
            f"{path}: not an xls workbook, or one that is damaged or has a password ({error}). "
            f"{_AS_CSV}"
        ) from None


def stata_rows(data: bytes, path: Path) -> tuple[list[str], list[Row]]:
    """The variable names, and the observations numbered from 1. Value labels replace codes."""
    try:
        frame = pd.read_stata(io.BytesIO(data))
    except Exception as error:  # as for workbooks
        raise InputError(
            f"{path}: cannot be read as a Stata file ({' '.join(str(error).split())[:200]}). "
            "Save it again, or write it as CSV with `export delimited`."
        ) from None
    if len(frame) > MOST_ROWS:
        raise too_many_rows(path)
    records = zip(*(_stata_cells(column) for _, column in frame.items()), strict=True)
    return list(frame.columns), [Row(at, list(record)) for at, record in enumerate(records, 1)]


def _stata_cells(column: pd.Series) -> list[Cell]:
    if column.dtype.kind in "iuf":
        return ["" if value != value else value for value in column.tolist()]
    codes, distinct = pd.factorize(column)
    cells = [*map(to_cell, distinct.astype(object)), ""]
    return [cells[code] for code in codes.tolist()]


def to_cell(value: Any) -> Cell:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | int | float):
        return value
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return trim(str(value))
