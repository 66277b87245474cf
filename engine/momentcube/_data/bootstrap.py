"""Moments of the data, with their covariance by the bootstrap."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError, suggest
from momentcube._core.labelled_arrays import by_element, by_name, has_several_values, unnested
from momentcube._core.limits import MOST_DRAWS
from momentcube._data.data_moments import DataMoments
from momentcube._data.progress import DrawProgress
from momentcube._data.resampling import automatic_block_length, block_rows, cluster_rows
from momentcube._files.tables.reader import read_table

MomentFunction = Callable[[Any], Mapping[str, Any] | pd.Series | pd.DataFrame]

_FEWEST_DRAWS = 50
_FEW_UNITS = 10
_TOLERATED_FAILURES = 0.01
_LAGS_AS_COLUMNS = (
    "If it uses lags or differences, make them columns of the frame first, and resample in blocks "
    "or clusters."
)


def data_moments(
    frame: pd.DataFrame | pd.Series | str | os.PathLike[str],
    function: MomentFunction,
    *,
    cluster: str | None = None,
    block_length: int | Literal["auto"] | None = None,
    draws: int = 2000,
    seed: int = 0,
) -> DataMoments:
    """The moments `function(frame)`, and the bootstrap covariance of these estimates.

    `frame` has one observation a row, or names a file that does. `function` returns numbers by
    name. Rows are resampled one by one, unless `cluster` names a column whose groups are drawn
    whole, or `block_length` asks for runs of consecutive rows.

    The covariance is Σ_b (m_b − m̄)(m_b − m̄)' / (draws − 1), over the resampled moments m_b. It
    is that of the estimates themselves, so it needs no dividing by the sample size.
    """
    data = _as_data(frame)
    if not callable(function):
        raise InputError(f"function: {function!r} is not a function from the data to its moments.")
    check_draws(draws, seed)
    generator = np.random.default_rng(seed)
    if cluster is None:
        length = _block_length(data, block_length)
        neutral = data.reset_index(drop=True)
        samples = _block_samples(neutral, length, draws, generator)
    elif block_length is None:
        neutral = _with_numbered_clusters(data, cluster)
        samples = _cluster_samples(neutral, cluster, draws, generator)
    else:
        raise InputError("cluster and block_length ask for different bootstraps. Give only one.")

    moments = _estimate(function, data)
    _require_no_use_of_labels(function, neutral, moments, cluster)
    resampled, failures = _resample(function, samples, list(moments.index), draws)
    return summarize(moments, resampled, failures, _LAGS_AS_COLUMNS)


def check_draws(draws: Any, seed: Any, prefix: str = "") -> None:
    _require_whole(f"{prefix}draws", draws, _FEWEST_DRAWS)
    _require_whole(f"{prefix}seed", seed, 0)
    if draws > MOST_DRAWS:
        raise InputError(
            f"{prefix}draws: the limit is {MOST_DRAWS:,}. "
            "With 2,000, standard errors are already good to about 2%."
        )


def check_block_length(length: int, size: int) -> None:
    if 2 * length > size:
        raise InputError(
            f"A block length of {length} leaves next to nothing to resample in {size} "
            f"rows. Use at most {size // 2}; about {round(size ** (1 / 3))} is usual."
        )


def summarize(
    moments: pd.Series, resampled: NDArray[np.float64], failures: list[str], if_off_centre: str
) -> DataMoments:
    """`resampled` is (usable draws, moments), and `failures` says what was wrong with the rest."""
    draws = len(resampled) + len(failures)
    if failures:
        problem = f"{len(failures)} of {draws} bootstrap samples gave no moments ({failures[0]})"
        if len(failures) > _TOLERATED_FAILURES * draws:
            raise InputError(
                f"{problem}. A moment may rest on too few rows: pool small groups, or drop it."
            )
        warnings.warn(f"{problem}, and were left out.", stacklevel=3)
    _warn_if_off_centre(moments, resampled, if_off_centre)
    covariance = np.atleast_2d(np.cov(resampled, rowvar=False))
    return DataMoments(moments, pd.DataFrame(covariance, moments.index, list(moments.index)), draws)


def _as_data(frame: object) -> pd.DataFrame | pd.Series:
    if isinstance(frame, str | os.PathLike):
        frame = read_table(Path(frame).expanduser())
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise InputError(
            f"frame: got {type(frame).__name__}. Give a pandas DataFrame or Series, or a file."
        )
    if len(frame) < 2:
        raise InputError(f"frame: a bootstrap needs several rows, and there are {len(frame)}.")
    return frame


def _require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name}: got {value!r}. Give a whole number, {least} or more.")


def _block_length(data: pd.DataFrame | pd.Series, requested: Any) -> int:
    if requested is None:
        if isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex):
            warnings.warn(
                "The rows are dated, but are resampled as if independent, which understates the "
                "standard errors of persistent series. Pass block_length='auto', or "
                "block_length=1 if they are independent.",
                stacklevel=3,
            )
        return 1
    if isinstance(requested, str) and requested == "auto":
        numeric = pd.DataFrame(data).select_dtypes(["number", "bool"])
        if numeric.empty:
            raise InputError("block_length: 'auto' needs a column of numbers. Give a length.")
        return automatic_block_length(numeric.to_numpy(dtype=float, na_value=np.nan))
    _require_whole("block_length", requested, 1)
    check_block_length(requested, len(data))
    return int(requested)


def _block_samples(
    data: pd.DataFrame | pd.Series, length: int, draws: int, generator: np.random.Generator
) -> Iterator[pd.DataFrame | pd.Series]:
    warn_if_few(len(data) // length, "blocks" if length > 1 else "rows")
    for _ in range(draws):
        sample = data.take(block_rows(len(data), length, generator))
        sample.index = data.index
        yield sample


def _with_numbered_clusters(data: pd.DataFrame | pd.Series, cluster: str) -> pd.DataFrame:
    columns = list(data.columns) if isinstance(data, pd.DataFrame) else []
    if columns.count(cluster) != 1:
        in_index = cluster in data.index.names
        remedy = "Call reset_index() first." if in_index else suggest(cluster, columns)
        raise InputError(f"cluster: {cluster!r} is not the name of one column. {remedy}")
    codes, labels = pd.factorize(data[cluster])
    if (codes < 0).any():
        raise InputError(
            f"cluster: column {cluster!r} is empty in row {data.index[codes.argmin()]}. "
            "Fill it in, or drop the rows that belong to no cluster."
        )
    if len(labels) < 2:
        raise InputError(f"cluster: column {cluster!r} has one value. Name one that has many.")
    numbered = data.reset_index(drop=True)
    numbered[cluster] = _cluster_labels(codes)
    return numbered


def _cluster_labels(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    # Negative, so that they differ from the user's labels and any use of those is found out.
    return -1 - codes


def _cluster_samples(
    data: pd.DataFrame, cluster: str, draws: int, generator: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """A cluster that is drawn twice gets two labels, so that grouping keeps the copies apart."""
    numbers = pd.factorize(data[cluster])[0]
    grouped, sizes = np.argsort(numbers, kind="stable"), np.bincount(numbers)
    warn_if_few(len(sizes), "clusters")
    for _ in range(draws):
        rows, codes = cluster_rows(grouped, sizes, generator)
        sample = data.take(rows).reset_index(drop=True)
        sample[cluster] = _cluster_labels(codes)
        yield sample


def warn_if_few(count: int, units: str) -> None:
    if count < _FEW_UNITS:
        warnings.warn(
            f"There are only {count} {units} to resample, so the standard errors are unreliable "
            "and tend to be too small.",
            stacklevel=5,
        )


def _single_values(result: Any) -> Iterator[tuple[Any, Any]]:
    """A vector, such as a result of `groupby`, gives each element under its own name."""
    for name, value in unnested(by_name(result)):
        if isinstance(name, str) and (isinstance(value, pd.Series) or has_several_values(value)):
            yield from by_element(name, value).items()
        else:
            yield name, value


def _named_numbers(result: object) -> dict[str, float]:
    if not isinstance(result, Mapping | pd.Series | pd.DataFrame) or len(result) == 0:
        raise InputError(
            f"function: returned {result!r:.60}. Return the moments by name, as in "
            "{'mean_return': frame['r'].mean()}."
        )
    numbers: dict[str, float] = {}
    for name, value in _single_values(result):
        if not isinstance(name, str) or name in numbers:
            raise InputError(f"function: {name!r} cannot name a moment. Use distinct strings.")
        array = np.asarray(np.nan if value is pd.NA else value)
        if array.ndim or array.dtype.kind not in "biuf":
            raise InputError(f"function: moment '{name}' is {value!r:.60}. Return one number.")
        numbers[name] = float(array)
    return numbers


def _estimate(function: MomentFunction, data: pd.DataFrame | pd.Series) -> pd.Series:
    try:
        result = function(data.copy())
    except Exception as error:
        raise InputError(f"function: failed on the data with {error!r}.") from error
    numbers = _named_numbers(result)
    for name, value in numbers.items():
        if not np.isfinite(value):
            raise InputError(
                f"The moment '{name}' is {value} in the data. "
                "Look for missing values, a constant series or a division by zero."
            )
    return pd.Series(numbers, name="value").rename_axis("moment")


def _require_no_use_of_labels(
    function: MomentFunction,
    neutral: pd.DataFrame | pd.Series,
    moments: pd.Series,
    cluster: str | None,
) -> None:
    """Resampled rows are numbered afresh, which must not change what the function computes."""
    try:
        again = pd.Series(_named_numbers(function(neutral.copy())))[moments.index]
        # Sums taken in another order differ in their last digits, also around zero.
        if np.allclose(again, moments, rtol=1e-6, atol=1e-12):
            return
        cause = None
    except Exception as error:
        cause = error
    labels = "the index" if cluster is None else f"the index or the values of {cluster!r}"
    raise InputError(
        f"function: its result depends on {labels}, which resampling renumbers (or else it is "
        "random). Copy what it needs into another column, and have it read that."
    ) from cause


def _resample(
    function: MomentFunction, samples: Iterator[Any], names: list[str], draws: int
) -> tuple[NDArray[np.float64], list[str]]:
    """The moments of each usable sample, as (draws, moments), and the faults of the others."""
    rows, failures, progress = [], [], DrawProgress(draws)
    for done, sample in enumerate(samples):
        progress.show(done)
        try:
            numbers = _named_numbers(function(sample))
        except Exception as error:
            failures.append(repr(error))
            continue
        absent = [name for name in names if not np.isfinite(numbers.get(name, np.nan))]
        if absent:
            failures.append(f"no finite value for '{absent[0]}'")
        else:
            rows.append([numbers[name] for name in names])
    return np.array(rows), failures


def _warn_if_off_centre(moments: pd.Series, resampled: NDArray[np.float64], remedy: str) -> None:
    centres, spreads = resampled.mean(axis=0), resampled.std(axis=0)
    for (name, value), centre, spread in zip(moments.items(), centres, spreads, strict=True):
        if abs(centre - value) > spread + 1e-9 * abs(value) + 1e-15:
            warnings.warn(
                f"'{name}' is {value:.4g} in the data but {centre:.4g} on average when resampled, "
                f"so its standard error is not to be trusted. {remedy}",
                stacklevel=4,
            )
