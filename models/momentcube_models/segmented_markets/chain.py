"""The aggregate state as a Markov chain. A function of the state has shape (..., g, σ)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.segmented_markets import kernels
from momentcube_models.segmented_markets.grid import Axis
from momentcube_models.segmented_markets.parameters import Economy

_SERIES_TOLERANCE = 1e-14
_MAX_TERMS = 20_000


@dataclass(frozen=True)
class Transition:
    """P[(i, j), (k, n)] = growth[i, k] volatility[i, j, n], never multiplied out."""

    growth: np.ndarray
    volatility: np.ndarray

    def expect(self, values: np.ndarray) -> np.ndarray:
        """E[values(s') | s]."""
        return (self.volatility @ (self.growth @ values)[..., None])[..., 0]

    def variance(self, values: np.ndarray) -> np.ndarray:
        """Var[values(s') | s], for one function."""
        return kernels.conditional_variance(self.growth, self.volatility, values)

    def push(self, mass: np.ndarray) -> np.ndarray:
        """Where the mass on today's states lies next month."""
        return self.growth.T @ (mass[..., None, :] @ self.volatility)[..., 0, :]


def transition(
    economy: Economy, growth: Axis, volatility: Axis, origin: tuple[np.ndarray, np.ndarray]
) -> Transition:
    """From the tensor grid of (x, l) values in `origin`, which need not be nodes, to the nodes."""
    from_growth, from_volatility = origin
    expected = economy.phi * from_volatility - economy.eta * from_growth[:, None]
    return Transition(
        _normal_rows(growth, economy.g_rho * from_growth, economy.g_sd),
        _normal_rows(volatility, expected, economy.sigma_v),
    )


def stationary_probability(economy: Economy, growth: Axis, volatility: Axis) -> np.ndarray:
    """The stationary normal density times the quadrature weights, as (g, σ)."""
    slope = economy.volatility_on_growth
    residual_sd = math.sqrt(economy.volatility_sd**2 - (slope * economy.growth_sd) ** 2)
    marginal = _normal_rows(growth, np.zeros(1), economy.growth_sd)
    return marginal.T * _normal_rows(volatility, slope * growth.nodes, residual_sd)


def _normal_rows(axis: Axis, means: np.ndarray, sd: float) -> np.ndarray:
    if sd == 0:
        return np.full((*means.shape, len(axis.nodes)), 1 / len(axis.nodes))
    rows = kernels.normal_rows(axis.nodes, axis.log_weights, means.ravel(), sd)
    return rows.reshape(*means.shape, -1)


class Valuation:
    """The operator (K f)(s) = E[weight(s') f(s') | s].

    With iid growth, averaging over g' first leaves a small matrix on the σ nodes alone.
    """

    def __init__(self, step: Transition, weight: np.ndarray, iid_growth: bool) -> None:
        self._step = step
        self._weight = weight
        self._averaging = step.growth[0, :, None] * weight
        self._collapsed = (
            (self._averaging[..., None] * step.volatility).sum(axis=0) if iid_growth else None
        )

    def powers(self, values: np.ndarray, horizons: Sequence[int]) -> np.ndarray:
        """K^h values for each h ≥ 1 of the rising `horizons`, as (horizon, g, σ)."""
        if self._collapsed is not None:
            first = (self._averaging * values).sum(axis=0)
            iterates = kernels.iterates(self._collapsed, first, horizons[-1])
            return self._spread(iterates[np.subtract(horizons, 1)])
        kept = []
        for horizon in range(1, horizons[-1] + 1):
            values = self._step.expect(self._weight * values)
            if horizon in horizons:
                kept.append(values)
        return np.array(kept)

    def present_value(self, flows: np.ndarray, log_root: float) -> np.ndarray:
        """Σ_(h ≥ 1) K^h flows, from (n, σ) to (n, g, σ), for a weight that depends on g alone.

        log_root: the log of K's largest eigenvalue in the continuous model.
        """
        if self._collapsed is not None:
            system = np.eye(len(self._collapsed)) - self._collapsed
            return self._spread(np.linalg.solve(system, (flows * self._averaging.sum()).T).T)
        # Prices scale with 1/(1 - root), so the chain's own root is replaced by the exact one.
        root = math.exp(log_root)
        chain_root = np.abs(np.linalg.eigvals(self._step.growth * self._weight.T)).max()
        weight = self._weight * (root / chain_root)
        term = self._step.expect(weight * flows[:, None, :])
        scale = np.abs(term).max(axis=(1, 2))
        total = np.zeros_like(term)
        for _ in range(_MAX_TERMS):
            total += term
            term, previous = self._step.expect(weight * term), term
            scale = np.maximum(root * scale, np.abs(term).max(axis=(1, 2)))
            if (np.abs(term - root * previous).max(axis=(1, 2)) <= _SERIES_TOLERANCE * scale).all():
                return total - term / math.expm1(log_root)  # the rest is a geometric series
        raise NotConverged(
            f"present values did not settle in {_MAX_TERMS:,} months: lower phi or g_rho"
        )

    def _spread(self, averaged: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self._step.volatility @ averaged.T).transpose(2, 0, 1))
