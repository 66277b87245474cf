"""One reader for CSV, TSV, xlsx and Stata files."""

import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from momentcube._tables.text import read_text


def read_table(path: Path, *, headers: Collection[str] = ()) -> pd.DataFrame:
    """The table in a file, indexed by line number."""
    frame = pd.read_csv(io.StringIO(read_text(path)), float_precision="round_trip")
    frame.index += 2
    return frame.rename(columns=str.strip)
