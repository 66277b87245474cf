"""Which rows make up one bootstrap sample."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.intp]


def block_rows(size: int, length: int, generator: np.random.Generator) -> Positions:
    """Runs of `length` rows from random starts, wrapping round so that no row is drawn less often.

    Politis and Romano (1992), "A Circular Block-Resampling Procedure for Stationary Data".
    A length of 1 is the iid bootstrap.
    """
    starts = generator.integers(size, size=math.ceil(size / length))
    if length == 1:
        return starts
    rows = (starts[:, None] + np.arange(length)).ravel()[:size]
    rows[rows >= size] -= size
    return rows


def cluster_rows(
    grouped: Positions, sizes: Positions, generator: np.random.Generator
) -> tuple[Positions, Positions]:
    """The rows of as many clusters as there are, drawn whole, and the draw each row came with.

    `grouped` lists the rows cluster by cluster, and `sizes` counts those of each.
    """
    drawn = block_rows(len(sizes), 1, generator)
    draw = np.repeat(np.arange(len(drawn)), sizes[drawn])
    shift = np.cumsum(sizes)[drawn] - np.cumsum(sizes[drawn])
    return grouped[np.arange(len(draw)) + shift[draw]], draw


def block_counts(size: int, length: int, generator: np.random.Generator) -> Positions:
    """How often each row is drawn."""
    return np.bincount(block_rows(size, length, generator), minlength=size)


def automatic_block_length(columns: NDArray[np.float64]) -> int:
    """The longest block that any of the (rows, series) columns, or its square, calls for.

    The squares count because volatility persists where returns do not, and an sd is a mean of them.
    """
    lengths = [1.0]
    for column in columns.T:
        values = column[np.isfinite(column)]
        if len(values) > 1:
            lengths += [_best_length(values), _best_length((values - values.mean()) ** 2)]
    size = len(columns)
    return max(1, math.ceil(min(max(lengths), 3 * math.sqrt(size), size / 3)))


def _best_length(values: NDArray[np.float64]) -> float:
    """b = (3 G² n / (2 g²))^(1/3), with g = Σ w(k) R(k) and G = Σ w(k) |k| R(k).

    R is the autocovariance, and w a flat-top window twice as wide as the last lag that matters.
    Politis and White (2004), "Automatic Block-Length Selection for the Dependent Bootstrap", as
    corrected by Patton, Politis and White (2009).
    """
    size = len(values)
    if np.ptp(values) == 0:
        return 1.0
    centred = values - values.mean()
    quiet_run = 5
    most_lags = min(math.ceil(math.sqrt(size)) + quiet_run, size - 1)
    variance = centred @ centred

    @cache
    def correlation_at(lag: int) -> float:
        return float(centred[lag:] @ centred[:-lag] / variance)

    def is_quiet_after(lag: int) -> bool:
        following = range(lag + 1, min(lag + quiet_run, most_lags) + 1)
        return all(
            abs(correlation_at(k)) < 2 * math.sqrt(math.log10(size) / size) for k in following
        )

    last = next(filter(is_quiet_after, range(most_lags)), most_lags)
    width = min(2 * max(last, 1), most_lags)
    lags = np.arange(1, width + 1)
    correlation = np.array([correlation_at(lag) for lag in lags.tolist()])
    window = np.clip(2 - 2 * lags / width, 0, 1)
    long_run = 1 + 2 * window @ correlation
    spread = 2 * (window * lags) @ correlation
    return float(1.5 * size * (spread / long_run) ** 2) ** (1 / 3) if long_run else math.inf
