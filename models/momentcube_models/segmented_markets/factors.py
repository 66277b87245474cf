"""The adjustments X = θ'/θ and θ_m'/θ_m to the Lucas-Breeden discount factor (appendix E).

X is the product of 1/θ_m, known today, and θ_m', so each moment splits into moments over z and
sums over the chain. The aggregate factor is the case with no variation over z.
"""

import math

import numpy as np

from momentcube_models.segmented_markets.series import Series, ratio, resolved_sd
from momentcube_models.segmented_markets.solver import Equilibrium


def factor_moments(equilibrium: Equilibrium) -> dict[str, float]:
    markets, economy = equilibrium.markets, equilibrium.economy
    # Both are lognormal, so their means and sds are known exactly.
    drivers = {
        "corr_growth": _standardised(equilibrium.growth_axis.nodes, economy.growth_sd)[:, None],
        "corr_sigma": _standardised(equilibrium.volatility_axis.nodes, economy.volatility_sd),
    }
    none = np.zeros_like(markets.theta)
    aggregate = _Factor(equilibrium, markets.theta, none, 1 / markets.theta, none, none)
    moments = {f"agg_factor_{name}": v for name, v in aggregate.statistics(drivers).items()}
    for m, omega in enumerate(equilibrium.types.omega.tolist()):
        local = _Factor(
            equilibrium,
            markets.factor_mean[m],
            markets.factor_variance[m],
            markets.inverse_mean[m],
            markets.inverse_variance[m],
            markets.factor_with_inverse[m],
        )
        statistics = local.statistics(drivers)
        statistics["corr_idio"] = local.correlation_with_dividend_growth(
            markets.volatility[m], markets.factor_with_log[m], markets.inverse_with_log[m]
        )
        for name, value in statistics.items():
            key = f"local_factor_{name}"
            moments[key] = moments.get(key, 0.0) + omega * value
    return moments


def _standardised(logs: np.ndarray, log_sd: float) -> np.ndarray:
    if log_sd == 0:
        return np.full_like(logs, math.nan)
    return np.expm1(logs - log_sd**2 / 2) / math.sqrt(math.expm1(log_sd**2))


class _Factor:
    """X for one θ, from the moments over z of θ and 1/θ at each σ node."""

    def __init__(
        self,
        equilibrium: Equilibrium,
        level: np.ndarray,
        level_variance: np.ndarray,
        inverse: np.ndarray,
        inverse_variance: np.ndarray,
        level_with_inverse: np.ndarray,
    ) -> None:
        step, probability = equilibrium.step, equilibrium.probability
        self.equilibrium = equilibrium
        self.level_with_inverse = level_with_inverse
        flat = np.ones_like(probability)
        self.next_level = step.expect(flat * level)
        next_variance = step.variance(flat * level) + step.expect(flat * level_variance)
        # E[X | s, z] and sd[X | s, z] are each a function of s over θ(σ, z).
        self.forecast, self.risk = (
            Series(equilibrium, inverse * scale, equilibrium.mean(inverse_variance * scale**2))
            for scale in (self.next_level, np.sqrt(next_variance))
        )
        self.mean = self.forecast.mean
        self.sd = resolved_sd(
            self.forecast.variance + self.risk.variance + self.risk.mean**2, self.mean
        )
        # E[1/θ | s'] and E[X - E X | s'], each times the probability of s'.
        self.past_inverse = step.push(probability * inverse)
        self.arrival = level * self.past_inverse - self.mean * step.push(probability)

    def statistics(self, drivers: dict[str, np.ndarray]) -> dict[str, float]:
        # Given (s', z'), this month's X and next month's are independent.
        autocovariance = np.vdot(self.arrival, self.forecast.deviation) + np.vdot(
            self.past_inverse, self.next_level * self.level_with_inverse
        )
        return {
            "mean": self.mean,
            "sd": self.sd,
            "autocorr": ratio(float(autocovariance), self.sd**2),
            **{
                name: ratio(float((self.arrival * driver).sum()), self.sd)
                for name, driver in drivers.items()
            },
            "cond_mean_sd": self.forecast.sd(),
            "cond_sd_autocorr": self.risk.autocorrelation(self.mean),
        }

    def correlation_with_dividend_growth(
        self, volatility: np.ndarray, level_with_log: np.ndarray, inverse_with_log: np.ndarray
    ) -> float:
        """corr(X, log ŷ' - log ŷ), where log ŷ has mean -v²/2 and variance v² given σ."""
        equilibrium = self.equilibrium
        log_mean = Series(equilibrium, np.ones_like(self.arrival) * volatility**2 / -2)
        with_next = (self.past_inverse * level_with_log + self.arrival * log_mean.deviation).sum()
        with_today = equilibrium.mean(self.next_level * inverse_with_log)
        with_today += self.forecast.covariance(log_mean.deviation)
        persistent = log_mean.covariance(equilibrium.step.expect(log_mean.deviation))
        variance = 2 * (log_mean.variance - 2 * log_mean.mean - persistent)
        return ratio(float(with_next) - with_today, self.sd * math.sqrt(variance))
