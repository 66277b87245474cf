"""The distribution of one parameter, as a map from shares of probability to values."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

_LEAST_TAIL = 2.0**-40  # a share of exactly 0 or 1 would be an infinite value
_FAR = 14.0  # standard deviations beyond which no polynomial that we fit has any variance


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float
    is_log: bool = False

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        if self.is_log:
            logs = Uniform(math.log(self.low), math.log(self.high)).quantile(shares)
            return np.clip(np.exp(logs), self.low, self.high)
        return np.where(shares == 1, self.high, self.low + shares * (self.high - self.low))

    def standardized(self, shares: np.ndarray) -> np.ndarray:
        """The variable in which polynomials are taken."""
        return 2 * shares - 1

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and relative masses, for the standardized variable."""
        return np.polynomial.legendre.leggauss(64)

    def record(self) -> Any:
        """As a study would give it."""
        if self.is_log:
            return {"from": self.low, "to": self.high, "scale": "log"}
        return [self.low, self.high]


@dataclass(frozen=True)
class Normal:
    """Normal, or normal in logs, before it is cut off at `low` and `high`."""

    median: float
    sd: float  # of the logarithm, if `is_log`
    is_log: bool
    low: float = -math.inf
    high: float = math.inf

    def _score(self, value: float) -> float:
        if not self.is_log:
            return (value - self.median) / self.sd
        return (math.log(value) - math.log(self.median)) / self.sd if value > 0 else -math.inf

    def probability(self) -> float:
        """The share of the whole distribution that lies between the ends."""
        low, high = (math.erf(self._score(end) / math.sqrt(2)) for end in (self.low, self.high))
        return (high - low) / 2

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        steps = self.sd * self.standardized(shares)
        values = self.median * np.exp(steps) if self.is_log else self.median + steps
        return np.clip(values, self.low, self.high)

    def standardized(self, shares: np.ndarray) -> np.ndarray:
        from scipy.stats import truncnorm  # slow to import

        inside = np.clip(shares, _LEAST_TAIL, 1 - _LEAST_TAIL)
        return np.asarray(truncnorm.ppf(inside, self._score(self.low), self._score(self.high)))

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = max(self._score(self.low), -_FAR), min(self._score(self.high), _FAR)
        nodes, masses = np.polynomial.legendre.leggauss(200)
        scores = low + (high - low) * (nodes + 1) / 2
        return scores, masses * np.exp(-(scores**2) / 2)

    def record(self) -> Any:
        centre, spread = ("median", "log_sd") if self.is_log else ("mean", "sd")
        ends = {"from": self.low, "to": self.high}
        cuts = {key: end for key, end in ends.items() if math.isfinite(self._score(end))}
        return {centre: self.median, spread: self.sd, **cuts}


@dataclass(frozen=True, eq=False)
class Discrete:
    """Equally likely values. They may be text, so a design holds their positions."""

    values: np.ndarray

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        return np.minimum(np.floor(shares * len(self.values)), len(self.values) - 1)

    def record(self) -> Any:
        return {"values": self.values.tolist()}


Distribution: TypeAlias = Uniform | Normal | Discrete
