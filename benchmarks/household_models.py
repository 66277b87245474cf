"""Two solvers as a user would write them, in plain NumPy, with a state to start from."""

from typing import Any

import numpy as np

import momentcube as mc

TOLERANCE = 1e-6
STAY = 0.9
INCOME_CHAIN = np.array([[STAY, 1 - STAY, 0], [0.05, STAY, 0.05], [0, 1 - STAY, STAY]])
INCOME_SHARES = np.array([0.25, 0.5, 0.25])
ALPHA, DELTA = 0.36, 0.08


def growth(
    beta: float = 0.95,
    gamma: float = 2.0,
    delta: float = 0.08,
    sigma: float = 0.05,
    points: int = 300,
    *,
    warm_start: Any = None,
) -> mc.Solution:
    """Value-function iteration for stochastic growth, with capital on a grid."""
    capital = np.linspace(0.5, 9.0, points)
    productivity = np.exp(sigma * np.array([-1.0, 0.0, 1.0]))
    output = productivity[:, None] * capital**ALPHA
    consumption = (output + (1 - delta) * capital)[:, :, None] - capital
    utility = np.where(consumption > 0, consumption.clip(1e-9) ** (1 - gamma) / (1 - gamma), -1e12)
    value = np.zeros_like(output) if warm_start is None else warm_start
    iterations, change = 0, np.inf
    while change > TOLERANCE:
        updated = (utility + beta * (INCOME_CHAIN @ value)[:, None, :]).max(axis=2)
        change, value, iterations = np.abs(updated - value).max(), updated, iterations + 1
    return mc.Solution({"welfare": INCOME_SHARES @ value[:, points // 2]}, {}, value, iterations)


def _savings(
    assets: np.ndarray,
    consumption: np.ndarray,
    r: float,
    income: np.ndarray,
    beta: float,
    gamma: float,
) -> tuple[np.ndarray, np.ndarray, int]:
    """By endogenous grid points."""
    cash = (1 + r) * assets + income[:, None]
    iterations, change = 0, np.inf
    while change > TOLERANCE:
        chosen = (beta * (1 + r) * INCOME_CHAIN @ consumption**-gamma) ** (-1 / gamma)
        savings = np.array([np.interp(cash[z], chosen[z] + assets, assets) for z in range(3)])
        change, consumption = np.abs(cash - savings - consumption).max(), cash - savings
        iterations += 1
    return savings, consumption, iterations


def _stationary(
    assets: np.ndarray, mass: np.ndarray, savings: np.ndarray
) -> tuple[np.ndarray, int]:
    """By lotteries between grid points. The mass is never scaled back to one."""
    below = (np.searchsorted(assets, savings, "right") - 1).clip(0, len(assets) - 2)
    up = ((savings - assets[below]) / np.diff(assets)[below]).ravel()
    cells = (below + len(assets) * np.arange(3)[:, None]).ravel()
    iterations, change = 0, np.inf
    while change > TOLERANCE / 100:
        moved = np.bincount(cells, mass.ravel() * (1 - up), mass.size)
        moved += np.bincount(cells + 1, mass.ravel() * up, mass.size)
        updated = INCOME_CHAIN.T @ moved.reshape(mass.shape)
        change, mass, iterations = np.abs(updated - mass).max(), updated, iterations + 1
    return mass, iterations


def aiyagari(
    beta: float = 0.95,
    gamma: float = 2.0,
    sigma: float = 0.5,
    points: int = 300,
    *,
    warm_start: Any = None,
) -> mc.Solution:
    """The interest rate that clears the capital market, by secant steps within a bracket."""
    assets = 60 * np.linspace(0, 1, points) ** 2
    labour = np.exp(sigma * np.array([-1.0, 0.0, 1.0]))
    labour /= INCOME_SHARES @ labour
    low, high = -DELTA / 2, 1 / beta - 1
    start = warm_start or {
        "r": high - 0.01,
        "slope": 100.0,
        "consumption": 0.05 * assets + labour[:, None],
        "mass": np.outer(INCOME_SHARES, np.full(len(assets), 1 / len(assets))),
    }
    r, slope, consumption, mass = start.values()
    iterations, last = 0, None
    for _ in range(100):
        r = r if low < r < high else (low + high) / 2
        demand = (ALPHA / (r + DELTA)) ** (1 / (1 - ALPHA))
        wage = (1 - ALPHA) * demand**ALPHA
        savings, consumption, backward = _savings(
            assets, consumption, r, wage * labour, beta, gamma
        )
        mass, forward = _stationary(assets, mass, savings)
        iterations += backward + forward
        supply = mass.sum(axis=0) @ assets
        excess = np.log(supply / demand)
        if abs(excess) < 100 * TOLERANCE:
            state = {"r": r, "slope": slope, "consumption": consumption, "mass": mass}
            moments = {"r": r, "capital": supply, "constrained": mass[:, 0].sum()}
            return mc.Solution(moments, {}, state, iterations)
        if last is not None and (excess - last[1]) / (r - last[0]) > 0:
            slope = (excess - last[1]) / (r - last[0])
        low, high = (low, r) if excess > 0 else (r, high)
        last, r = (r, excess), r - excess / slope
    raise mc.NotConverged("the capital market did not clear")
