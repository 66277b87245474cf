"""Compiled loops for the saving problem of the incomplete-markets counterpart.

The policy is q(a): consumption in a month that ends with assets a. It is a B-spline, continued as
a straight line past the last knot. With cash w, a trader keeps the a that solves a + q(a) = w, or
nothing if w ≤ q(0).
"""

import math

import numpy as np

from momentcube_models._numerics.compiled import kernel

DEGREE = 5


@kernel
def _evaluate(
    knots: np.ndarray, coefficients: np.ndarray, assets: float, basis: np.ndarray
) -> tuple[float, float, int]:
    """Return q, q' and the index of the first B-spline in use, and put their values in `basis`."""
    inside = min(assets, knots[-1])
    cell = min(int(np.searchsorted(knots, inside, side="right")), len(coefficients)) - 1
    first = cell - DEGREE
    basis[0] = 1.0
    slope = 0.0
    for order in range(1, DEGREE + 1):  # the Cox-de Boor recursion
        carried = 0.0
        for r in range(order):
            right, left = knots[cell + r + 1], knots[cell + r + 1 - order]
            share = basis[r] / (right - left)
            if order == DEGREE:
                slope += DEGREE * share * (coefficients[first + r + 1] - coefficients[first + r])
            basis[r] = carried + (right - inside) * share
            carried = (inside - left) * share
        basis[order] = carried
    if assets > inside:
        overshoot = DEGREE * (assets - inside) / (knots[-1] - knots[-DEGREE - 2])
        basis[DEGREE] += overshoot
        basis[DEGREE - 1] -= overshoot
    value = 0.0
    for r in range(DEGREE + 1):
        value += basis[r] * coefficients[first + r]
    return value, slope, first


@kernel
def next_month(
    knots: np.ndarray,
    coefficients: np.ndarray,
    assets: np.ndarray,
    income: np.ndarray,
    chance: np.ndarray,
    interest: float,
    gamma: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Follow the policy for a month from each of `assets`; income and chance are (asset, shock).

    Returns the consumption for each shock; log E[c^(-γ)]/(-γ) - log q(a); the derivative of that
    in the coefficients; and the expected value of each B-spline at next month's assets.
    """
    count, n_shocks = income.shape
    consumption = np.empty((count, n_shocks))
    residual = np.empty(count)
    jacobian, arrival = np.zeros((count, count)), np.zeros((count, count))
    basis = np.empty(DEGREE + 1)
    for i in range(count):
        today, slope, first = _evaluate(knots, coefficients, assets[i], basis)
        kept, spent, excess = assets[i], today, 0.0
        for k in range(n_shocks):
            cash = assets[i] + interest * assets[i] + income[i, k]
            constrained = cash <= coefficients[0]
            if constrained:
                consumption[i, k] = cash
                arrival[i, 0] += chance[i, k]
            else:
                for _ in range(50):
                    change = (cash - kept - spent) / (1 + max(slope, 0.0))
                    kept = max(kept + change, 0.0)
                    spent, slope, first = _evaluate(knots, coefficients, kept, basis)
                    if abs(cash - kept - spent) <= 1e-15 * cash:
                        break
                consumption[i, k] = spent
            # The rise in marginal utility, taken relative to today's as the wedge can be 1e-11.
            rise = math.expm1(-gamma * math.log(consumption[i, k] / today))
            excess += chance[i, k] * rise
            if not constrained:
                pull = chance[i, k] * (1 + rise) / (spent * (1 + slope))
                for r in range(DEGREE + 1):
                    jacobian[i, first + r] += pull * basis[r]
                    arrival[i, first + r] += chance[i, k] * basis[r]
        residual[i] = -math.log1p(excess) / gamma
        jacobian[i] /= 1 + excess
        _, _, first = _evaluate(knots, coefficients, assets[i], basis)
        for r in range(DEGREE + 1):
            jacobian[i, first + r] -= basis[r] / today
    return consumption, residual, jacobian, arrival
