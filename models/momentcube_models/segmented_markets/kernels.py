"""Compiled loops over the aggregate state. Indices: (i, j) is today, (k, n) is next month."""

import math

import numpy as np

from momentcube_models._numerics.compiled import kernel

# Smaller probabilities become zero, as arithmetic on subnormal numbers is very slow.
_LOWEST_EXPONENT = -300.0


@kernel
def normal_rows(
    nodes: np.ndarray, log_weights: np.ndarray, means: np.ndarray, sd: float
) -> np.ndarray:
    """For each mean, the weighted normal density at the nodes, scaled to sum to one."""
    rows = np.empty((len(means), len(nodes)))
    for row in range(len(means)):
        peak = -np.inf
        for n in range(len(nodes)):
            rows[row, n] = log_weights[n] - 0.5 * ((nodes[n] - means[row]) / sd) ** 2
            peak = max(peak, rows[row, n])
        total = 0.0
        for n in range(len(nodes)):
            exponent = rows[row, n] - peak
            rows[row, n] = math.exp(exponent) if exponent > _LOWEST_EXPONENT else 0.0
            total += rows[row, n]
        for n in range(len(nodes)):
            rows[row, n] /= total
    return rows


@kernel
def iterates(matrix: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """Row h is matrix^h first, for h < count."""
    columns = np.ascontiguousarray(matrix.T)
    result = np.zeros((count, len(first)))
    result[0] = first
    for h in range(1, count):
        row = result[h]
        for n in range(len(first)):
            value, column = result[h - 1, n], columns[n]
            for j in range(len(first)):
                row[j] += column[j] * value
    return result


@kernel
def conditional_variance(
    growth: np.ndarray, volatility: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Var[values(s') | s] as a sum of squared deviations, so that nothing cancels."""
    n_growth, n_volatility = values.shape
    n_from_growth, n_from_volatility, _ = volatility.shape
    result = np.empty((n_from_growth, n_from_volatility))
    for i in range(n_from_growth):
        mean, within = np.zeros(n_volatility), np.zeros(n_volatility)
        for k in range(n_growth):
            for n in range(n_volatility):
                mean[n] += growth[i, k] * values[k, n]
        for k in range(n_growth):
            for n in range(n_volatility):
                within[n] += growth[i, k] * (values[k, n] - mean[n]) ** 2
        for j in range(n_from_volatility):
            centre = total = 0.0
            for n in range(n_volatility):
                centre += volatility[i, j, n] * mean[n]
            for n in range(n_volatility):
                total += volatility[i, j, n] * (within[n] + (mean[n] - centre) ** 2)
            result[i, j] = total
    return result


@kernel
def dispersion_sums(
    growth: np.ndarray,
    volatility: np.ndarray,
    probability: np.ndarray,
    cost: np.ndarray,
    payoff: np.ndarray,
    typical: float,
    negligible: float,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Sums over pairs (s, s') for V, the sd over all assets of 1/p_m times its payoff.

    cost, payoff: (2, type, g, σ), the mean and variance over z of 1/p_m and of g (p_m + ŷ_m).
    typical: a value V0 near the mean of V. Pairs less likely than `negligible` count as V0.
    Returns E (V - V0)²; E[V - V0 | s]; E[log(V/V0) | s]; and E[V - V0 | s'] times the
    probability of s'.
    """
    n_types, n_growth, n_volatility = cost.shape[1:]
    square = 0.0
    ahead, log_ahead = np.zeros(probability.shape), np.zeros(probability.shape)
    behind = np.zeros(probability.shape)
    for i in range(n_growth):
        for j in range(n_volatility):
            for k in range(n_growth):
                reached = probability[i, j] * growth[i, k]
                gap_sum = log_sum = 0.0
                for n in range(n_volatility):
                    mass = reached * volatility[i, j, n]
                    if mass <= negligible:
                        continue
                    mean = variance = 0.0
                    for m in range(n_types):
                        mean += cost[0, m, i, j] * payoff[0, m, k, n]
                    mean /= n_types
                    for m in range(n_types):  # within each type, then between types
                        variance += (
                            cost[1, m, i, j] * (payoff[0, m, k, n] ** 2 + payoff[1, m, k, n])
                            + cost[0, m, i, j] ** 2 * payoff[1, m, k, n]
                            + (cost[0, m, i, j] * payoff[0, m, k, n] - mean) ** 2
                        )
                    value = math.sqrt(variance / n_types)
                    square += mass * (value - typical) ** 2
                    behind[k, n] += mass * (value - typical)
                    gap_sum += volatility[i, j, n] * (value - typical)
                    log_sum += volatility[i, j, n] * math.log(value / typical)
                ahead[i, j] += growth[i, k] * gap_sum
                log_ahead[i, j] += growth[i, k] * log_sum
    return square, ahead, log_ahead, behind
