"""The incomplete-markets counterpart (appendix C), with volatility fixed at min(σ̄, 2).

Net of growth, a trader maximises E Σ β̂^t c^(1-γ)/(1-γ) subject to c + a' = R̂ a + λ ŷ and a' ≥ 0.
In equilibrium E a = (1 - λ)/(R̂ - 1).

A month moves assets by far less than any affordable grid step, so linear interpolation would add
more variance than the shocks do. Quintic splines carry both the policy and the distribution.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, poch, roots_legendre

from momentcube.contract import NotConverged
from momentcube_models.segmented_markets.bewley_kernels import DEGREE, next_month
from momentcube_models.segmented_markets.parameters import VOLATILITY_CAP, Economy

_GRID_SIZES = (80, 120, 180, 270, 400)
_TOLERANCE = 1e-4  # between successive grids, relative
_USABLE = 1e-2
_ROUNDING = 1e-16  # the noise in the Euler equation, and so in the wedge


@dataclass(frozen=True)
class Stationary:
    """Traders' behaviour at one interest rate."""

    wedge: float  # -log(β̂ R̂)
    interest: float  # R̂ - 1
    assets: np.ndarray
    policy: np.ndarray  # q at `assets`
    excess_demand: float  # E a over the supply, less one
    consumption_sd: float


def bewley_moments(economy: Economy) -> dict[str, float]:
    state = solve_bewley(economy)
    log_market = math.log((1 + state.interest) * economy.g_mean) + economy.g_sd**2 / 2
    premium = economy.gamma * economy.g_sd**2
    return {
        "bewley_wedge": 12 * state.wedge,
        "bewley_pd": 1 / (12 * state.interest),
        "bewley_risk_free": math.expm1(12 * (log_market - premium)),
        "bewley_equity_premium": -math.exp(12 * log_market) * math.expm1(-12 * premium),
        "bewley_consumption_sd": state.consumption_sd,
    }


def solve_bewley(economy: Economy, grid_sizes: tuple[int, ...] = _GRID_SIZES) -> Stationary:
    """Clear the market on finer and finer grids, until two agree."""
    if (wedge := _small_risk_wedge(economy)) < _ROUNDING / _TOLERANCE:
        raise NotConverged(
            f"the incomplete-markets wedge, about {wedge:.1e} a month, is lost in rounding at lam "
            f"= {economy.lam}, sigma_bar = {economy.sigma_bar}; bewley = 0 gives the other outputs"
        )
    state, gap, reason = None, math.inf, ""
    for size in grid_sizes:
        try:
            coarse, state = state, _clear_market(economy, size, state)
        except (NotConverged, ArithmeticError, np.linalg.LinAlgError) as error:
            reason = f" ({error})"  # a finer grid may yet succeed
            continue
        if coarse is not None:
            gap = max(
                abs(getattr(coarse, name) / getattr(state, name) - 1)
                for name in ("wedge", "interest", "consumption_sd")
            )
        if gap <= _TOLERANCE:
            return state
    if state is None or not gap <= _USABLE:
        raise NotConverged(
            f"the incomplete-markets counterpart did not settle on up to {grid_sizes[-1]} asset "
            f"nodes at lam = {economy.lam}, sigma_bar = {economy.sigma_bar}, gamma = "
            f"{economy.gamma}{reason}; bewley = 0 gives the other outputs"
        )
    warnings.warn(f"the bewley_ outputs differ by {gap:.2%} on the two finest grids", stacklevel=2)
    return state


def _clear_market(economy: Economy, size: int, guess: Stationary | None) -> Stationary:
    """Find the root in log(wedge/log R̂), which keeps 1 < R̂ < 1/β̂, by a guarded secant method."""
    impatience = -economy.log_beta_hat
    if guess is None:
        odds = min(math.log(_small_risk_wedge(economy) / impatience), 0.0)
    else:
        odds = math.log(guess.wedge / math.log1p(guess.interest))
    low, high, slope = -math.inf, math.inf, -0.5  # for small risks, E c goes as wedge^(-1/2)
    previous = None
    for _ in range(40):
        wedge, log_return = impatience * float(expit(odds)), impatience * float(expit(-odds))
        guess = _stationary(economy, size, wedge, math.expm1(log_return), guess)
        excess = math.log(max(1 + guess.excess_demand, 1e-9))
        if previous is not None and (excess - previous[1]) / (odds - previous[0]) < 0:
            slope = (excess - previous[1]) / (odds - previous[0])
        low, high = (odds, high) if excess > 0 else (low, odds)
        if abs(excess / slope) < 1e-10 + _ROUNDING / wedge:
            return guess
        previous = odds, excess
        odds += min(max(-excess / slope, -1.0), 1.0)
        if not low < odds < high:
            odds = (low + high) / 2
    raise NotConverged("the asset market did not clear")


def _small_risk_wedge(economy: Economy) -> float:
    """The monthly wedge as λ σ̄ goes to zero, when consumption has a chi distribution."""
    income_variance = economy.lam**2 * math.expm1(_volatility(economy) ** 2)
    shape = float(poch(1 + economy.gamma / 2, 0.5))
    return economy.gamma * (shape * math.expm1(economy.log_beta_hat)) ** 2 * income_variance


def _stationary(
    economy: Economy, size: int, wedge: float, interest: float, guess: Stationary | None
) -> Stationary:
    """Solve q(a)^(-γ) = β̂ R̂ E c'^(-γ) at the nodes by Newton's method, then the distribution."""
    from scipy.interpolate import BSpline, make_interp_spline  # slow to import

    lam, gamma = economy.lam, economy.gamma
    assets = _asset_nodes(economy, interest, size)
    ends = np.ones(DEGREE + 1)
    knots = np.concatenate([0 * ends, assets[3:-3], assets[-1] * ends])  # not-a-knot conditions
    basis = BSpline.design_matrix(assets, knots, DEGREE).toarray()
    if guess is None:
        lowest = _lowest_consumption(economy)
        policy = lowest + (lam - lowest) * assets / (lam + assets) + (interest + wedge) * assets
    else:
        reached = np.minimum(assets, guess.assets[-1])
        policy = make_interp_spline(guess.assets, guess.policy, DEGREE)(reached)
        policy += (assets - reached) * guess.policy[-1] / guess.assets[-1]
    coefficients = np.linalg.solve(basis, policy)
    # From a rough guess, early steps look only a few months ahead, as time iteration would.
    change, damping = math.inf, 1.0 if guess is None else 0.0
    for _ in range(60):
        income, chance = _income_rule(economy, (1 + interest) * assets, coefficients[0], size)
        consumption, residual, jacobian, arrival = next_month(
            knots, coefficients, assets, income, chance, interest, gamma
        )
        if not np.isfinite(residual).all():
            raise NotConverged("consumption left the positive numbers")
        if change < 1e-9:
            break
        jacobian -= damping * basis / (basis @ coefficients)[:, None]
        damping = damping / 3 if damping > interest / 10 else 0.0
        step = np.linalg.solve(jacobian, -residual - wedge / gamma)
        change = float(np.abs(step / coefficients).max())
        coefficients = coefficients + step * min(1, 0.5 / change) if change else coefficients
    else:
        raise NotConverged("Newton's method did not solve the Euler equation")

    # Stationarity: each B-spline has the same mean next month. As they sum to one, the first
    # condition follows from the rest, and total mass takes its place.
    balance = (arrival - basis).T
    balance[0] = 1.0
    mass = np.linalg.solve(balance, np.eye(size)[0])
    mean = mass @ (chance * consumption).sum(axis=1)
    variance = mass @ (chance * (consumption - mean) ** 2).sum(axis=1)
    if not variance > 0:  # the masses are quadrature weights, which can be negative
        raise NotConverged("the grid is too coarse for the distribution of assets")
    excess_demand = float(mass @ assets) * interest / (1 - lam) - 1
    return Stationary(
        wedge, interest, assets, basis @ coefficients, excess_demand, math.sqrt(variance)
    )


def _asset_nodes(economy: Economy, interest: float, size: int) -> np.ndarray:
    """From the borrowing limit to ten times the economy's wealth plus a rare windfall.

    Nodes are even in log(a + near) + 6 log(a + bulk), where `near` is the scale on which the
    limit bends the policy and `bulk` is that of the distribution.
    """
    volatility = _volatility(economy)
    near = min(_lowest_consumption(economy), 2 * economy.lam * volatility)
    bulk = 0.5 / interest
    top = 10 / interest + economy.lam * math.exp(volatility * (4.5 + 1.5 * volatility))
    table = near * np.expm1(np.linspace(0, math.log1p(top / near), 2000))
    position = np.log1p(table / near) + 6 * np.log1p(table / bulk)
    return np.interp(np.linspace(0, position[-1], size), position, table)


def _lowest_consumption(economy: Economy) -> float:
    """Roughly q(0): the certainty equivalent, in marginal utility, of a month's income."""
    volatility = _volatility(economy)
    return economy.lam * math.exp(-(economy.gamma + 1) * volatility**2 / 2)


def _income_rule(
    economy: Economy, wealth: np.ndarray, threshold: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Values of λ ŷ and their probabilities, as (asset, shock).

    There are two Gauss-Legendre panels, which meet where the borrowing limit starts to bind.
    """
    volatility = _volatility(economy)
    shortfall = np.maximum(threshold - wealth, 1e-300)[:, None] / economy.lam
    kink = np.log(shortfall) / volatility + volatility / 2
    low, high = -7.5 - economy.gamma * volatility, 7.5 + volatility
    split = np.where((low < kink) & (kink < high), kink, 0.0)
    nodes, weights = _legendre(16 + size // 8)
    shock = np.hstack([low + (split - low) * nodes, split + (high - split) * nodes])
    chance = np.hstack([(split - low) * weights, (high - split) * weights])
    chance *= np.exp(-(shock**2) / 2)
    chance /= chance.sum(axis=1, keepdims=True)
    income = np.exp(volatility * shock)
    return economy.lam * income / (chance * income).sum(axis=1, keepdims=True), chance


@cache
def _legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _volatility(economy: Economy) -> float:
    return min(economy.sigma_bar, VOLATILITY_CAP)
