"""Statistics of weighted series, for many bootstrap samples at once.

A sample is given by how often it holds each row. So rows are centred and sorted only once, and a
row that is drawn twice counts exactly as two rows would.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from momentcube._data.timeline import Floats

# From (samples, rows) counts to each sample's statistic, which is NaN if it has none.
Estimator = Callable[[Floats], Floats]

# A variance this far below the square it is computed from is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Statistic:
    """`build` takes (series, rows) values, the weights if any, and the `number` if there is one."""

    build: Callable[..., Estimator]
    usage: str
    series: int = 1
    takes_controls: bool = False
    takes_share: bool = False
    annual_power: float = 0
    has_units: bool = True


def _mean(values: Floats, weights: Floats | None) -> Estimator:
    weights = np.ones(values.shape[1]) if weights is None else weights
    terms = np.stack([weights, weights * values[0]])

    def estimate(counts: Floats) -> Floats:
        total, weighted = terms @ counts.T
        return weighted / total

    return estimate


def _covariances(values: Floats, weights: Floats | None) -> Callable[[Floats], Floats]:
    """n/(n − 1) · Σ w (x − x̄)(y − ȳ) / Σ w, as (samples, series, series)."""
    size = len(values)
    centred = values - np.average(values, axis=1, weights=weights)[:, None]
    left, right = np.triu_indices(size)
    terms = np.empty((2 + size + len(left), values.shape[1]))
    terms[:2], terms[2 : 2 + size] = 1, centred
    for row, one, other in zip(terms[2 + size :], left, right, strict=True):
        np.multiply(centred[one], centred[other], out=row)
    if weights is not None:
        terms[1:] *= weights

    def estimate(counts: Floats) -> Floats:
        sums = counts @ terms.T
        rows, means = sums[:, 0], sums[:, 2:] / sums[:, 1:2]
        squares = means[:, size:]
        upper = squares - means[:, left] * means[:, right]
        upper[(left == right) & (upper <= _ROUNDING * squares)] = 0
        matrices = np.empty((len(counts), size, size))
        matrices[:, left, right] = matrices[:, right, left] = upper
        return matrices * (rows / (rows - 1))[:, None, None]

    return estimate


def _of_covariances(formula: Callable[[Floats], Floats]) -> Callable[..., Estimator]:
    def build(values: Floats, weights: Floats | None) -> Estimator:
        covariances = _covariances(values, weights)
        return lambda counts: formula(covariances(counts))

    return build


def _correlation(matrices: Floats) -> Floats:
    return matrices[:, 0, 1] / np.sqrt(matrices[:, 0, 0] * matrices[:, 1, 1])


def _slope(matrices: Floats) -> Floats:
    """Of the first series on the second, with the others partialled out one by one."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    for last in range(matrices.shape[1] - 1, 0, -1):
        pivot = matrices[:, last, last]
        pivot = np.where(pivot > 100 * _ROUNDING * variances[:, last], pivot, np.nan)
        slopes = matrices[:, :last, last] / pivot[:, None]
        matrices = matrices[:, :last, :last] - slopes[:, :, None] * matrices[:, None, last, :last]
    return slopes[:, 0]


def _ranked(values: Floats, weights: Floats | None) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The values in rising order, and a function from counts to their masses in that order."""
    order = np.argsort(values[0])
    ranked_weights = 1.0 if weights is None else weights[order]
    return values[0][order], lambda counts: counts.take(order, axis=1) * ranked_weights


def _quantile(values: Floats, weights: Floats | None, share: float = 0.5) -> Estimator:
    """Unweighted, it is linear between ranks, as in pandas and R.

    Weighted, it is the first value whose cumulative weight passes the share, or midway to the next
    if it meets the share exactly, as in Stata and statsmodels.
    """
    ranked, masses = _ranked(values, weights)

    def estimate(counts: Floats) -> Floats:
        cumulative = masses(counts).cumsum(axis=1)
        total = cumulative[:, -1]

        def first_beyond(mass: Floats) -> Floats:
            return ranked[(cumulative <= mass[:, None]).sum(axis=1).clip(max=len(ranked) - 1)]

        if weights is None:
            rank = share * (total - 1)
            low, high = first_beyond(np.floor(rank)), first_beyond(np.ceil(rank))
            result = low + rank % 1 * (high - low)
        else:
            low, high = (first_beyond(share * total * (1 + side * _ROUNDING)) for side in (-1, 1))
            result = (low + high) / 2
        return np.where(total > 0, result, np.nan)

    return estimate


def _gini(values: Floats, weights: Floats | None) -> Estimator:
    """Σᵢ Σⱼ wᵢ wⱼ |xᵢ − xⱼ| / (2 W Σ w x), with W = Σ w."""
    ranked, masses = _ranked(values, weights)

    def estimate(counts: Floats) -> Floats:
        mass = masses(counts)
        cumulative, total = mass.cumsum(axis=1), mass @ ranked
        gini = (mass * (2 * cumulative - mass)) @ ranked / (cumulative[:, -1] * total) - 1
        return np.where(total > 0, gini, np.nan)

    return estimate


def _top_share(values: Floats, weights: Floats | None, share: float) -> Estimator:
    """What the top `share` of the weight holds. The row on the boundary counts in part."""
    ranked, masses = _ranked(values, weights)

    def estimate(counts: Floats) -> Floats:
        mass = masses(counts)
        cumulative, total = mass.cumsum(axis=1), mass @ ranked
        at_the_top = np.clip(cumulative - (1 - share) * cumulative[:, -1:], 0, mass)
        return np.where(total > 0, at_the_top @ ranked / total, np.nan)

    return estimate


STATISTICS = {
    "mean": Statistic(_mean, "x", annual_power=1),
    "sd": Statistic(_of_covariances(lambda c: np.sqrt(c[:, 0, 0])), "x", annual_power=0.5),
    "autocorr": Statistic(_of_covariances(_correlation), "x, or x,4 for lag 4", has_units=False),
    "corr": Statistic(_of_covariances(_correlation), "x,y", 2, has_units=False),
    "sd_ratio": Statistic(
        _of_covariances(lambda c: np.sqrt(c[:, 0, 0] / c[:, 1, 1])), "x,y", 2, has_units=False
    ),
    "slope": Statistic(_of_covariances(_slope), "y,x and any controls", 2, takes_controls=True),
    "median": Statistic(_quantile, "x"),
    "quantile": Statistic(_quantile, "x,0.9, with a share between 0 and 1", takes_share=True),
    "gini": Statistic(_gini, "x", has_units=False),
    "top_share": Statistic(
        _top_share, "x,0.1, with a share between 0 and 1", takes_share=True, has_units=False
    ),
}
