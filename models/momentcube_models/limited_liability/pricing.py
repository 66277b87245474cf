"""Asset prices and returns under the discount factor m = β·λ^(−γ)·g^γ."""

import functools
from dataclasses import dataclass

import numpy as np

from momentcube.contract import NoEquilibrium
from momentcube_models._numerics.compiled import kernel
from momentcube_models.limited_liability.equilibrium import Chain, Equilibrium
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import (
    EXPANSION_GROWTH,
    RECESSION_GROWTH,
    RECESSION_PROB,
)

LEVERAGE = 3
LONGEST_MATURITY = 30

_GROWTH_GAP = np.log(EXPANSION_GROWTH / RECESSION_GROWTH)
_MEAN_LOG_GROWTH = np.log(EXPANSION_GROWTH) - RECESSION_PROB * _GROWTH_GAP
_DIVIDEND_NOISE = 4.5 * _GROWTH_GAP * np.sqrt(RECESSION_PROB * (1 - RECESSION_PROB))
_DIVIDEND_PERSISTENCE = 0.4
_DIVIDEND_STRIPS = 40  # 0.4^40 is below rounding, so later strips do not depend on d
_QUADRATURE_NODES = 11
_LARGEST_DENSE_CHAIN = 300


@dataclass(frozen=True)
class ExcessReturn:
    """The mean and standard deviation of R − R_f given h, shape (S,). NaN at an infinite price."""

    mean: np.ndarray
    std: np.ndarray


@dataclass(frozen=True)
class Prices:
    """Prices by aggregate situation h.

    sdf, consumption_return: m and R_c, shape (S, B).
    risk_free, price_of_risk, pd_ratio: R_f, std(m|h)/E[m|h] and the consumption claim's v, (S,).
    yields: the log yields of maturities 1 to 30, shape (30, S).
    """

    sdf: np.ndarray
    consumption_return: np.ndarray
    risk_free: np.ndarray
    price_of_risk: np.ndarray
    pd_ratio: np.ndarray
    yields: np.ndarray
    consumption: ExcessReturn
    perpetuity: ExcessReturn
    dividend: ExcessReturn


def price_assets(params: Parameters, equilibrium: Equilibrium) -> Prices:
    """Price every asset, or raise `NoEquilibrium` if the consumption claim's price is infinite."""
    chain = equilibrium.chain
    sdf = params.beta * (equilibrium.shock / chain.growth) ** params.gamma
    state_price = chain.transition * sdf
    risk_free = 1 / state_price.sum(axis=1)
    pd_ratio = claim_price(chain, state_price * chain.growth)
    if np.isnan(pd_ratio[0]):
        raise NoEquilibrium(
            f"the consumption claim's price is infinite at alpha = {params.alpha:g} with "
            f"histories cut at k = {params.k}; raise alpha or k"
        )
    consumption_return = chain.growth * (1 + pd_ratio[chain.successor]) / pd_ratio[:, None]
    perpetuity = claim_price(chain, state_price)
    bonds = _strips(chain.successor, state_price, LONGEST_MATURITY)

    def excess(gross: np.ndarray) -> ExcessReturn:
        return ExcessReturn(chain.expect(gross) - risk_free, chain.conditional_std(gross))

    return Prices(
        sdf=sdf,
        consumption_return=consumption_return,
        risk_free=risk_free,
        price_of_risk=chain.conditional_std(sdf) * risk_free,
        pd_ratio=pd_ratio,
        yields=-np.log(bonds) / np.arange(1, LONGEST_MATURITY + 1)[:, None],
        consumption=excess(consumption_return),
        perpetuity=excess((1 + perpetuity[chain.successor]) / perpetuity[:, None]),
        dividend=_dividend_return(chain, state_price, risk_free),
    )


def claim_price(chain: Chain, discount: np.ndarray, payout: np.ndarray | None = None) -> np.ndarray:
    """Solve v(h) = Σ_b discount(h, b)·(payout(h′) + v(h′)), for a positive payout (default 1).

    A positive solution exists exactly when the sum converges. Otherwise all of v is NaN.
    """
    size, n_branches = discount.shape
    first = (discount if payout is None else discount * payout[chain.successor]).sum(axis=1)
    rows, columns = np.arange(size).repeat(n_branches), chain.successor.ravel()
    try:
        if size <= _LARGEST_DENSE_CHAIN:
            matrix = np.bincount(rows * size + columns, discount.ravel(), size * size)
            price = np.linalg.solve(np.eye(size) - matrix.reshape(size, size), first)
        else:
            from scipy.sparse import csc_array, eye_array
            from scipy.sparse.linalg import splu

            sparse = csc_array((discount.ravel(), (rows, columns)), shape=(size, size))
            price = splu(eye_array(size, format="csc") - sparse).solve(first)
    except (np.linalg.LinAlgError, RuntimeError):  # singular: the sum is on the edge of diverging
        return np.full(size, np.nan)
    return price if (price > 0).all() else np.full(size, np.nan)


def _dividend_return(chain: Chain, state_price: np.ndarray, risk_free: np.ndarray) -> ExcessReturn:
    """Return the claim to a dividend that grows by x·exp(d′ − d), with d integrated out.

    Its price is V(h, d) = Σ_n a_n(h)·E[exp(d_n) | d], where a_n(h) = E[m·x·a_(n−1)(h′) | h].
    """
    weights, today, tomorrow = _dividend_quadrature()
    trend = np.exp(-(LEVERAGE - 1) * _MEAN_LOG_GROWTH) * chain.growth**LEVERAGE
    strips = _strips(chain.successor, state_price * trend, _DIVIDEND_STRIPS)
    tail = claim_price(chain, state_price * trend, strips[-1] / strips[-1, 0]) * strips[-1, 0]
    terms = np.vstack([np.ones_like(tail), strips, tail]).T
    value = terms[:, 1:] @ today[1:]  # by h and d
    payoff = (terms @ tomorrow).reshape(len(terms), len(weights), -1)  # by h′, d and u
    first = (payoff @ weights)[chain.successor] / value[:, None]
    second = (payoff**2 @ weights)[chain.successor] / value[:, None] ** 2
    mean = chain.expect(trend * (first @ weights))
    variance = chain.expect(trend**2 * (second @ weights)) - mean**2
    return ExcessReturn(mean - risk_free, np.sqrt(variance))


@functools.cache
def _dividend_quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return normal weights, and E[exp(d_n)] for n = 0…41 from each d and from each (d, u)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    variance = _DIVIDEND_NOISE**2 / (1 - _DIVIDEND_PERSISTENCE**2)
    today = np.sqrt(variance) * nodes
    tomorrow = (_DIVIDEND_PERSISTENCE * today[:, None] + _DIVIDEND_NOISE * nodes).ravel()
    decay = _DIVIDEND_PERSISTENCE ** np.arange(_DIVIDEND_STRIPS + 2)[:, None]
    convexity = variance * (1 - decay**2) / 2
    return (
        weights / weights.sum(),
        np.exp(decay * today + convexity),
        np.exp(decay * tomorrow + convexity),
    )


@kernel
def _strips(successor: np.ndarray, discount: np.ndarray, count: int) -> np.ndarray:
    """Return a_n(h) = Σ_b discount(h, b)·a_(n−1)(h′) for n = 1…count, from a_0 = 1."""
    strips = np.zeros((count + 1, len(discount)))
    strips[0] = 1.0
    for n in range(count):
        for h in range(len(discount)):
            for b in range(discount.shape[1]):
                strips[n + 1, h] += discount[h, b] * strips[n, successor[h, b]]
    return strips[1:]
