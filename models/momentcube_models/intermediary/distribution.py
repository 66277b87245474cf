"""The stationary distribution of the state, and mean passage times."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from momentcube.contract import NotConverged
from momentcube_models.intermediary.equilibrium import Equilibrium
from momentcube_models.intermediary.kernels import Local
from momentcube_models.intermediary.moment_kernels import _integrate

_ORDER = 12
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_GAUSS, _ORDER - 1))
_RUNNING = legendre.legvander(_GAUSS, _ORDER) @ legendre.legint(_TO_SERIES, lbnd=-1, scl=0.5)
_RULE = ((_GAUSS + 1) / 2, _GAUSS_WEIGHTS / 2, _RUNNING)
# The most that states beyond the mesh may add to the mean Sharpe ratio while constrained.
_TAIL_TOLERANCE = 1e-8


class Distribution:
    """The density p ∝ exp(∫ 2 μ_y / σ_y² dy) / σ_y², integrated between consecutive stops.

    The stops are the mesh's edges and the given `depths`. Only these may be asked about, so that
    every probability and passage time is a sum over whole segments, with nothing interpolated.
    """

    def __init__(self, equilibrium: Equilibrium, depths: Sequence[float] | np.ndarray) -> None:
        self._equilibrium = equilibrium
        stops = np.unique(np.append(equilibrium.edges, depths))
        self._stops = stops = stops[~np.isnan(stops)]
        fields, segments = len(Local._fields), stops.size - 1
        self._exponents = np.full(stops.size, -np.inf)
        self._log_masses = np.full(segments, -np.inf)
        self._means = np.zeros((segments, fields))
        self._times = np.full(segments, np.inf)
        rising_below = equilibrium.depths[np.argmax(equilibrium.samples.mu_y <= 0) - 1]
        scratch = np.empty((fields, _ORDER)), np.empty((4, _ORDER))
        results = self._exponents, self._log_masses, self._means, self._times
        if not _integrate(equilibrium.solved, stops, rising_below, *_RULE, *scratch, *results):
            raise NotConverged("the stationary density is too steep to integrate")
        self._log_total = np.logaddexp.reduce(self._log_masses)
        self.constrained = self.above([equilibrium.threshold])
        self._check_tail()

    def above(self, crossings: Sequence[float], starts_above: bool = False) -> np.ndarray:
        """A mask of the segments in a set that is entered and left in turn at these stops."""
        passed = np.searchsorted(crossings, self._stops[:-1], side="right")
        return (passed % 2 == 1) != starts_above

    def probability(self, segments: np.ndarray) -> float:
        return min(1.0, float(np.exp(self._log_masses[segments] - self._log_total).sum()))

    def mean(self, segments: np.ndarray | slice = slice(None)) -> Local:
        """The mean of every field, given that the state lies in these segments."""
        log_masses = self._log_masses[segments]
        masses = np.exp(log_masses - log_masses.max())
        return Local(*(masses @ self._means[segments] / masses.sum()).tolist())

    def passage_time(self, start: float, end: float) -> float:
        """The mean years from the stop `start` down to the stop `end`."""
        first, last = np.searchsorted(self._stops, [end, start])
        return sum(self._times[first:last].tolist())

    def density(self, depths: np.ndarray) -> Any:
        """p(y) at these stops."""
        exponents = self._exponents[np.searchsorted(self._stops, depths)]
        return np.exp(exponents - self._log_total) / self._equilibrium.at(depths).sigma_y ** 2

    def _check_tail(self) -> None:
        local, rho = self._equilibrium.samples, self._equilibrium.economy.rho
        weight = local.sharpe[-1] * local.consumption[-1] / (rho * local.sigma_y[-1] ** 2)
        log_constrained = np.logaddexp.reduce(self._log_masses[self.constrained])
        if not math.log(weight) - log_constrained < math.log(_TAIL_TOLERANCE):
            raise NotConverged(
                "the stationary distribution lies too close to y_b, where specialists have "
                "nothing, to be resolved"
            )
