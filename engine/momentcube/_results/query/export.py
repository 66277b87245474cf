"""Saving an answer as netCDF, Parquet or Stata."""

import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from momentcube._core.errors import InputError
from momentcube._results.query.answer_tables import to_frame
from momentcube._store.root_file import REAL_NAME

_EXTRAS = {".nc": ("netcdf", ["h5netcdf", "h5py"]), ".parquet": ("parquet", ["pyarrow"])}
_STATA_NAME_LENGTH, _STATA_LABEL_LENGTH = 32, 80
_NETCDF_NAME_BYTES = 255
_STATA_LARGEST = 8.988e307


def require_libraries(path: Path) -> None:
    extra, modules = _EXTRAS.get(path.suffix.lower(), ("", []))
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"{path}: this format needs {' and '.join(missing)}. Install momentcube's "
            f"'{extra}' extra, or run: pip install {' '.join(missing)}"
        )


def write_netcdf(answer: xr.Dataset, path: Path) -> list[str]:
    """Like the other writers, returns notes on whatever the format could not hold."""
    answer = answer.copy()
    for name, variable in list(answer.variables.items()):
        if variable.dtype.kind in "OT":  # a null character would end the text
            texts = [str(text).replace("\0", "\\x00") for text in variable.to_numpy().flat]
            values = np.array(texts, dtype=object if texts else str).reshape(variable.shape)
            answer[name] = xr.Variable(variable.dims, values, variable.attrs)
    columns = set(answer.coords) - set(answer.dims)

    def allowed(name: str) -> str:
        barred = r"[/ ]" if name in columns else r"/|^\.+$"  # spaces part a list of coordinates
        return re.sub(barred, "_", name)

    names = _distinct_names(
        list(map(str, answer.variables)), allowed, lambda n: len(n.encode()) <= _NETCDF_NAME_BYTES
    )
    renamed = {old: new for old, new in names.items() if old != new}
    for name, variable in answer.variables.items():
        if name in renamed:
            variable.attrs[REAL_NAME] = name
        if (error := variable.attrs.get("ancillary_variables")) in renamed:
            variable.attrs["ancillary_variables"] = renamed[error]
    answer.rename(renamed).to_netcdf(path, engine="h5netcdf")
    return [f"In netCDF, {old} is named {new}." for old, new in renamed.items()]


def write_parquet(answer: xr.Dataset, path: Path) -> list[str]:
    frame = to_frame(answer)
    frame.attrs = dict(answer.attrs)
    frame.to_parquet(path, engine="pyarrow", index=False)
    return []


def write_stata(answer: xr.Dataset, path: Path) -> list[str]:
    frame = to_frame(answer)
    notes = []
    for name, column in frame.items():
        if column.dtype.kind == "f" and (too_large := column.abs() > _STATA_LARGEST).any():
            frame[name] = column.mask(too_large)
            notes.append(f"Stata has no infinity, so it is missing in {name}.")
        elif column.dtype.kind in "iu" and (column.abs() > 2**53).any():
            frame[name] = column.astype(str)
            notes.append(f"Stata's numbers would round {name}, so it is text.")
        elif column.dtype.kind == "O":
            texts = [str(text).replace("\0", "\\x00") for text in column]
            frame[name] = pd.Series(texts, dtype=object) if texts else np.zeros(0)
    names = _stata_names(list(frame.columns))
    notes += [f"In Stata, {old} is named {new}." for old, new in names.items() if old != new]
    frame.rename(columns=names).to_stata(
        path,
        write_index=False,
        version=118,  # Stata 14 and later, with Unicode
        variable_labels={new: old[:_STATA_LABEL_LENGTH] for old, new in names.items()},
    )
    return notes


def _stata_names(names: list[str]) -> dict[str, str]:
    reserved = pd.io.stata.StataParser().RESERVED_WORDS

    def allowed(name: str) -> str:
        name = "".join(c if c.isascii() or (c.isalpha() and c >= "À") else "_" for c in name)
        name = re.sub(r"\W", "_", name)
        is_barred = name in reserved or re.match(r"\d|str\d+$", name)
        return f"_{name}" if is_barred else name

    return _distinct_names(names, allowed, lambda name: len(name) <= _STATA_NAME_LENGTH)


def _distinct_names(
    names: list[str], allowed: Callable[[str], str], fits: Callable[[str], bool]
) -> dict[str, str]:
    """A different name for each, as a format allows. One that it allows already is kept."""

    def shortened(name: str, suffix: str = "") -> str:
        stem = allowed(name)
        while not fits(stem + suffix):
            stem = stem[:-1]
        return stem + suffix

    taken = {name for name in names if shortened(name) == name}
    renamed = {name: name for name in names}
    for name in names:
        if shortened(name) == name:
            continue
        new, number = shortened(name), 1
        while new in taken:
            number += 1
            new = shortened(name, f"_{number}")
        taken.add(new)
        renamed[name] = new
    return renamed


WRITERS = {".nc": write_netcdf, ".parquet": write_parquet, ".dta": write_stata}
