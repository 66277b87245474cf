"""The risky assets: the default market, and the checks on a user's own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from momentcube.contract import MomentcubeError

# Annual returns over the Treasury bill, 1927-2022, on Kenneth French's five value-weighted
# industry portfolios.
INDUSTRIES = ("Cnsmr", "Manuf", "HiTec", "Hlth", "Other")
PREMIUM = (0.0975, 0.0870, 0.0914, 0.1024, 0.0818)
_VOLATILITY = (0.2254, 0.1973, 0.2257, 0.2090, 0.2316)
_CORRELATION = (
    (1.0, 0.7986, 0.7503, 0.7087, 0.8623),
    (0.7986, 1.0, 0.7279, 0.6062, 0.8952),
    (0.7503, 0.7279, 1.0, 0.5954, 0.7369),
    (0.7087, 0.6062, 0.5954, 1.0, 0.6516),
    (0.8623, 0.8952, 0.7369, 0.6516, 1.0),
)
COVARIANCE = tuple(map(tuple, (np.outer(_VOLATILITY, _VOLATILITY) * _CORRELATION).tolist()))

# Below this eigenvalue of the correlation matrix, rounding error decides the weights.
_SINGULAR = 1e-8


@dataclass(frozen=True)
class Market:
    """Mean excess returns (asset,), their covariance (asset, asset), and the assets' labels."""

    premium: np.ndarray
    covariance: np.ndarray
    names: tuple[str, ...]


def read_market(premium: ArrayLike, covariance: ArrayLike, asset_names: ArrayLike) -> Market:
    """Check a market given as array-likes. A single asset may be given as two numbers."""
    means = _read_premium(premium)
    matrix = _read_covariance(covariance, means.size)
    return Market(means, matrix, _read_names(asset_names, matrix))


def _read_numbers(name: str, given: ArrayLike, dimensions: int, form: str) -> np.ndarray:
    try:
        values = np.array(given, ndmin=dimensions)
    except (TypeError, ValueError):
        raise MomentcubeError(f"{name} has rows of unequal length. Write {form}.") from None
    if values.dtype.kind not in "iuf":
        raise MomentcubeError(f"{name} holds something other than real numbers. Write {form}.")
    if values.ndim != dimensions or values.size == 0:
        raise MomentcubeError(f"{name} has shape {values.shape}. Write {form}.")
    if not np.isfinite(values).all():
        raise MomentcubeError(
            f"{name} holds {values[~np.isfinite(values)][0]}. Make every entry a finite number."
        )
    return values.astype(float)


def _read_premium(given: ArrayLike) -> np.ndarray:
    form = "one mean excess return for each asset, such as [0.08, 0.07]"
    premium = _read_numbers("premium", given, 1, form)
    if not premium.any():
        raise MomentcubeError("premium is zero for every asset. Give at least one a premium.")
    return premium


def _read_covariance(given: ArrayLike, assets: int) -> np.ndarray:
    form = "one row for each asset, such as [[0.09, 0.036], [0.036, 0.0225]]"
    covariance = _read_numbers("covariance", given, 2, form)
    if covariance.shape != (assets, assets):
        rows, columns = covariance.shape
        raise MomentcubeError(
            f"covariance is {rows} by {columns}, but premium has length {assets}. "
            f"Set both, for the same assets: write covariance as {form}."
        )
    variance = covariance.diagonal()
    if variance.min() <= 0:
        raise MomentcubeError(
            f"covariance has {variance.min():g} on its diagonal, in row {variance.argmin() + 1}. "
            "Give every asset a positive variance; the bond is already in the model."
        )
    correlation = covariance / np.outer(np.sqrt(variance), np.sqrt(variance))
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > 1e-10:
        row, column = divmod(int(asymmetry.argmax()), assets)
        raise MomentcubeError(
            f"covariance is not symmetric: row {row + 1}, column {column + 1} is "
            f"{covariance[row, column]}, but row {column + 1}, column {row + 1} is "
            f"{covariance[column, row]}. Make them equal."
        )
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < _SINGULAR:
        raise MomentcubeError(
            f"covariance is not safely positive definite: its correlation matrix has the "
            f"eigenvalue {smallest:.3g}, below {_SINGULAR:g}. Check that each entry is "
            "sd_i * sd_j * corr_ij, and drop any asset that is a combination of the others."
        )
    return (covariance + covariance.T) / 2


def _read_names(given: ArrayLike, covariance: np.ndarray) -> tuple[str, ...]:
    assets = len(covariance)
    names = np.array(given, dtype=object, ndmin=1).tolist()
    if not names:
        if np.array_equal(covariance, COVARIANCE):
            return INDUSTRIES
        return tuple(f"asset_{number}" for number in range(1, assets + 1))
    if not all(isinstance(name, str) for name in names) or not (
        len(names) == len(set(names)) == assets
    ):
        raise MomentcubeError(
            f"asset_names is {names}, but premium has length {assets}. "
            "Give one distinct string for each asset, or leave asset_names out."
        )
    return tuple(map(str, names))
