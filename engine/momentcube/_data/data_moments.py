"""Moments of the data, and the files in which a study finds them."""

import math
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from momentcube._core.errors import InputError
from momentcube._numerics.minimum_distance import draws_to_invert

_MANY = 20


@dataclass(frozen=True, eq=False)
class DataMoments:
    """Moments and the covariance of their estimates. `mc.calibrate` takes this as targets."""

    moments: pd.Series
    covariance: pd.DataFrame
    draws: int | None = None  # of the bootstrap

    @property
    def standard_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.moments.index, name="se")

    def __repr__(self) -> str:
        return targets_table(self).to_string(index_names=False, float_format="{:.6g}".format)

    def write(
        self,
        targets: str | os.PathLike[str] = "targets.csv",
        covariance: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        """Write the two CSV files that a study reads, at full precision.

        The second is covariance.csv, beside the first, unless it is named.
        """
        first = Path(targets).expanduser()
        paths = first, Path(covariance or first.parent / "covariance.csv").expanduser()
        write_files(self, *paths, overwrite=overwrite, how_to_overwrite="pass overwrite=True")


def targets_table(result: DataMoments) -> pd.DataFrame:
    return pd.DataFrame({"value": result.moments, "se": result.standard_errors})


def write_files(
    result: DataMoments, targets: Path, covariance: Path, *, overwrite: bool, how_to_overwrite: str
) -> None:
    """Write both files, or neither when one would replace different content."""
    if targets.resolve() == covariance.resolve():
        raise InputError(f"{targets}: the targets and their covariance need a file each.")
    count = len(result.moments)
    if result.draws and count >= _MANY and result.draws < 0.6 * draws_to_invert(count):
        warnings.warn(  # the files do not hold the number, so no calibration could say this
            f"{result.draws} draws are too few to invert the covariance of {count} moments. For "
            f"the J test or optimal weights, take {draws_to_invert(count):,} or more.",
            stacklevel=3,
        )
    contents = {
        path: table.to_csv(index_label="moment", lineterminator="\n").encode()
        for path, table in ((targets, targets_table(result)), (covariance, result.covariance))
    }
    try:
        for path, content in contents.items():
            if path.is_dir() or path.suffix.lower() in (".xlsx", ".xls", ".dta"):
                raise InputError(f"{path}: cannot hold CSV text. Name a file that ends in .csv.")
            if path.exists() and not overwrite and not _same_table(path.read_bytes(), content):
                raise InputError(
                    f"{path}: a different file of this name exists, so nothing was written. "
                    f"Choose another name, or {how_to_overwrite} to replace it."
                )
        for path in contents:
            path.parent.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if overwrite or not path.exists():
                path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). "
            "Close it in other programs, or choose another place."
        ) from None


def _same_table(old: bytes, new: bytes) -> bool:
    """The last digits of a sum depend on the machine and on the order of its terms."""
    cells = [re.split(rb"[,\n]", content) for content in (old, new)]
    try:
        pairs = zip(*cells, strict=True)
        return all(a == b or math.isclose(float(a), float(b), rel_tol=1e-9) for a, b in pairs)
    except ValueError:
        return False
