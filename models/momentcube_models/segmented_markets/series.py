"""Stationary statistics of functions of the state, with one rule for what counts as constant."""

import math

import numpy as np

from momentcube_models.segmented_markets.solver import Equilibrium

# Variation below this share of a variable's size is too near rounding error to correlate.
_RESOLUTION = 1e-10


def resolved_sd(variance: float, size: float) -> float:
    """The sd, or exactly zero where it cannot be told from rounding in numbers of this size."""
    return 0.0 if variance <= (_RESOLUTION * size) ** 2 else math.sqrt(variance)


def ratio(numerator: float, denominator: float) -> float:
    """NaN for a zero denominator: a correlation or slope that involves a constant."""
    return numerator / denominator if denominator else math.nan


class Series:
    """A variable with mean `values` given s, and iid noise of variance `noise` around that."""

    def __init__(self, equilibrium: Equilibrium, values: np.ndarray, noise: float = 0.0) -> None:
        self._equilibrium = equilibrium
        self.mean = equilibrium.mean(values)
        self.deviation = values - self.mean
        self._weighted = equilibrium.probability * self.deviation
        self.variance = self.covariance(self.deviation) + noise

    def sd(self, size: float | None = None) -> float:
        """`size` is that of the numbers that the variable came from; by default, its mean."""
        return resolved_sd(self.variance, self.mean if size is None else size)

    def covariance(self, deviation: np.ndarray) -> float:
        """With another variable, given as its (g, σ) deviation from its mean."""
        return float(np.vdot(self._weighted, deviation))

    def autocorrelation(self, size: float | None = None) -> float:
        lead = self._equilibrium.step.expect(self.deviation)
        return ratio(self.covariance(lead), self.sd(size) ** 2)
