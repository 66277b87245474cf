"""Quadrature nodes for the aggregate state, sized from the parameters.

The counts change with the parameters, but each rule is accurate to about ten digits, so the
moments show no steps that a finite difference would notice.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import roots_hermitenorm, roots_legendre

from momentcube.contract import NotConverged
from momentcube_models.segmented_markets.markets import MarketTypes
from momentcube_models.segmented_markets.parameters import VOLATILITY_CAP, Economy

_REACH = 7.0  # in stationary sds; a normal variable lies beyond with probability 3e-12
_STEP = 0.85  # in sds of the narrowest bell; even steps then err by 2 exp(-2π²/0.85²) = 3e-12
_MAX_STATES = 30_000
_MAX_TRANSITIONS = 10_000_000


@dataclass(frozen=True)
class Axis:
    """Nodes, and log weights for integrating over the real line."""

    nodes: np.ndarray
    log_weights: np.ndarray


def state_axes(
    economy: Economy, types: MarketTypes, refinement: float = 1.0, start: float = 0.0
) -> tuple[Axis, Axis]:
    """The axes of x = log(g/ḡ) and l = log(σ/σ̄).

    refinement: above 1, makes both axes denser and longer.
    start: also cover the paths that begin this many stationary sds from the mean.
    """
    reach = math.hypot(_REACH * math.sqrt(refinement), start)
    # Discounting by powers of g gives weight to paths whose mean growth is off by this much.
    drift = max(economy.gamma, 2) * (economy.g_sd / (1 - economy.g_rho)) ** 2
    growth = _growth_axis(economy, reach * economy.growth_sd + drift, refinement)
    if economy.sigma_v == 0:
        return growth, Axis(np.zeros(1), np.zeros(1))
    margin = abs(economy.eta) * (
        drift / (1 - economy.phi)
        + start * economy.growth_sd / (1 - min(economy.phi, economy.g_rho))
    )
    kinks = np.unique(np.log(VOLATILITY_CAP / (economy.sigma_bar * types.sigma_hat)))
    low = -reach * economy.volatility_sd - margin
    high = _highest_volatility(economy, types, reach, kinks[-1]) + margin
    ends = [low, *(kink for kink in kinks.tolist() if low < kink < high), high]
    # The first term resolves the transition density, the second the curvature of θ(σ).
    sharpness = math.hypot(
        math.hypot(1, economy.phi) / economy.sigma_v, 2 + math.sqrt(types.log_range)
    )
    # The constants come from comparisons with finer grids, which the benchmark repeats.
    counts = [refinement * (5 + 1.06 * sharpness * (b - a)) for a, b in pairwise(ends)]
    _check_size(economy, len(growth.nodes), sum(counts))
    nodes, weights = [], []
    for (left, right), count in zip(pairwise(ends), counts, strict=True):
        unit_nodes, unit_weights = _panel(math.ceil(count))
        nodes.append(left + (right - left) * unit_nodes)
        weights.append((right - left) * unit_weights)
    return growth, Axis(np.concatenate(nodes), np.log(np.concatenate(weights)))


def _growth_axis(economy: Economy, half_width: float, refinement: float) -> Axis:
    feedback = abs(economy.eta) / economy.sigma_v if economy.eta else 0.0
    bend = economy.g_sd * max(economy.gamma, 2, feedback, 5 * abs(economy.eta))
    if economy.g_rho == 0 and bend < 0.6:
        # Everything is then nearly a polynomial of low degree in the growth shock.
        shocks, log_weights = _hermite(math.ceil((3.6 + 8 * bend) * refinement))
        return Axis(economy.g_sd * shocks, log_weights)
    sharpness = math.hypot(math.hypot(1, economy.g_rho) / economy.g_sd, feedback)
    step = _STEP / (sharpness * refinement)
    _check_size(economy, 2 * half_width / step, 1)
    nodes = step * np.arange(-math.ceil(half_width / step), math.ceil(half_width / step) + 1)
    return Axis(nodes, np.zeros(len(nodes)))


def _highest_volatility(economy: Economy, types: MarketTypes, reach: float, kink: float) -> float:
    """The top of the l axis. Rare states of high volatility can carry much of a moment.

    They weigh in through θ², through ŷ², and through five years of high dividend yields.
    All three stop growing at the last kink.
    """
    sd = economy.volatility_sd
    log_yield = math.log(-math.expm1(economy.log_beta_hat)) + types.log_range
    log_gain = 2 * types.log_range + VOLATILITY_CAP**2 + 60 * float(np.logaddexp(0, log_yield))
    by_gain = sd * (math.sqrt(reach**2 + 2 * log_gain) + 2 * sd)
    return min(by_gain, max(kink, 0) + sd * (reach + sd))


def _check_size(economy: Economy, n_growth: float, n_volatility: float) -> None:
    states = n_growth * n_volatility
    if states > _MAX_STATES or states * max(n_growth, n_volatility) > _MAX_TRANSITIONS:
        raise NotConverged(
            f"an accurate grid needs at least {n_growth:.0f} growth by {n_volatility:.0f} "
            f"volatility nodes, which is too many. Move phi = {economy.phi} or g_rho = "
            f"{economy.g_rho} away from 1, or shrink eta = {economy.eta} beside sigma_v = "
            f"{economy.sigma_v}"
        )


@cache
def _hermite(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = roots_hermitenorm(count)
    return nodes, np.log(weights) + nodes**2 / 2


@cache
def _panel(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre on [0, 1], with the nodes evened out by an arcsine map.

    The map saves a quarter of the nodes. Its strength keeps its own error near exp(-24).
    """
    nodes, weights = roots_legendre(count)
    strength = 1 / math.cosh(12 / count)
    slope = strength / np.sqrt(1 - (strength * nodes) ** 2)
    length = 2 * math.asin(strength)
    return 0.5 + np.arcsin(strength * nodes) / length, weights * slope / length
