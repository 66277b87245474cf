"""A solved economy: its values at any state, where its premium crosses a level, and its checks."""

import math
import warnings
from typing import Any

import numpy as np

from momentcube.contract import NoEquilibrium
from momentcube_models.intermediary.curve import Curve
from momentcube_models.intermediary.kernels import Local
from momentcube_models.intermediary.moment_kernels import (
    Solved,
    _bisect,
    _sharpen_turns,
    _tabulate,
)
from momentcube_models.intermediary.parameters import Economy

# Samples on a panel, crowded towards its ends, where the premium can have a kink.
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 25)[:-1])) / 2
_ROUNDING = 1e-7


def _weights(**by_field: float) -> np.ndarray:
    return np.array([by_field.get(field, 0.0) for field in Local._fields])


_PREMIUM = _weights(risk_premium=1.0)


class Equilibrium:
    """States are given as depths, u = -ln(1 - y / y_b)."""

    def __init__(self, economy: Economy, curve: Curve) -> None:
        self.economy = economy
        self.threshold = curve.threshold
        self.edges = curve.edges
        self.solved = Solved(economy, curve.threshold, curve.edges, curve.series())
        inside = self.edges[:-1, None] + np.diff(self.edges)[:, None] * _SAMPLES
        # A purchase makes the premium jump at the threshold, so both sides of it are sampled.
        extra = [math.nextafter(self.threshold, math.inf), self.edges[-1]]
        self.depths = np.unique(np.append(inside, extra))
        self.samples = self.at(self.depths)
        self._check_prices()
        self._turns, self._premia = self.depths.copy(), self.samples.risk_premium.copy()
        _sharpen_turns(self.solved, self._turns, self._premia)
        self._crossings: dict[float, list[float]] = {}

    def at(self, depths: Any) -> Any:
        """A `Local` whose fields have the shape of `depths`."""
        depths = np.asarray(depths, dtype=float)
        table = np.empty((len(Local._fields), depths.size))
        _tabulate(self.solved, depths.flatten(), table)
        return Local(*table.reshape(len(table), *depths.shape))

    def crossings(self, premium: float) -> list[float]:
        """Every depth at which the risk premium passes this level, in increasing order."""
        if premium not in self._crossings:
            above = self._premia > premium
            self._crossings[premium] = [
                _bisect(self.solved, _PREMIUM, premium, self._turns[index], self._turns[index + 1])
                for index in np.flatnonzero(above[1:] != above[:-1])
            ]
        return self._crossings[premium]

    def starts_above(self, premium: float) -> bool:
        """Whether the risk premium exceeds this level at y = 0."""
        return bool(self._premia[0] > premium)

    def first_reaching(self, premium: float) -> float:
        """Where the premium first rises to this level; NaN if it never does, or starts above."""
        crossings = self.crossings(premium)
        return crossings[0] if crossings and not self.starts_above(premium) else math.nan

    def first_insolvent(self) -> float:
        """The depth past which specialist wealth turns negative; NaN if it never does."""
        negative = np.flatnonzero(self.samples.specialist_share < 0)
        if not negative.size:
            return math.nan
        weights = _weights(specialist_share=1.0)
        return _bisect(self.solved, weights, 0.0, 0.0, self.depths[negative[0]])

    def state_of_portfolio(self, risk_share: float, bonds: float) -> float:
        """The depth at which households who hold this portfolio have wealth y = θ F(y) + b."""
        weights = _weights(y=1.0, price_dividend=-risk_share)
        if np.dot(weights, self.at(self.edges[-1])) <= bonds:
            return math.nan
        return _bisect(self.solved, weights, bonds, 0.0, self.edges[-1])

    def warn_if_households_want_less_equity(self) -> None:
        """They offer all they may, which is optimal only while π ≥ α σ_R²."""
        local = self.samples
        free = self.depths <= self.threshold
        required = local.volatility[free] ** 2 / (1 - local.debt_assets[free])
        shortfall = 1 - local.risk_premium[free] / required
        if shortfall.max() > _ROUNDING:
            warnings.warn(
                "households would hold less intermediary equity than the model gives them: at "
                f"y = {local.y[shortfall.argmax()]:.4g} the risk premium is "
                f"{100 * shortfall.max():.2g}% below leverage times return variance",
                stacklevel=2,
            )

    def _check_prices(self) -> None:
        local = self.samples
        for name, values in (("F", local.price_dividend), ("1 - θF'", local.damping)):
            worst = values.argmin()
            if not values[worst] > 0:
                raise NoEquilibrium(
                    f"{name} = {values[worst]:.4g} at y = {local.y[worst]:.4g}; it must be positive"
                )
