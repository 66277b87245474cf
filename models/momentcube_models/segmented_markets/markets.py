"""The market types, and the cross-section of markets at a given volatility."""

import math
from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.segmented_markets.parameters import VOLATILITY_CAP, Economy

_MAX_TYPES = 200
_MAX_POINTS = 5_000_000


@dataclass(frozen=True)
class MarketTypes:
    """One entry per type m. Consumption is c_m = floor_m + stake_m ŷ_m."""

    lam: np.ndarray
    sigma_hat: np.ndarray
    omega: np.ndarray
    supply: np.ndarray
    pool_share: np.ndarray  # f_m, the type's weight in the family's portfolio
    floor: np.ndarray
    stake: np.ndarray
    log_range: float  # log of the highest marginal utility over the lowest at ŷ = 1


def market_types(economy: Economy) -> MarketTypes:
    count = int(economy.n_types)
    if count > _MAX_TYPES:
        raise NotConverged(f"n_types = {count} is over the solver's limit of {_MAX_TYPES}")
    position = (2 * np.arange(count) - (count - 1)) / max(count - 1, 1)
    odds = economy.lam * np.exp(economy.lam_spread * position)
    lam = odds / (1 - economy.lam + odds)
    omega = np.exp(economy.trader_spread * position)
    omega /= omega.sum()
    supply = np.exp(economy.supply_spread * position)
    supply /= omega @ supply
    pool_share = omega * (1 - lam) / (omega @ (1 - lam))
    floor, stake = (1 - lam) * (pool_share @ supply), lam * supply
    log_range = economy.gamma * float(np.log((floor + stake).max() / floor.min()))
    sigma_hat = np.exp(economy.vol_spread * position)
    return MarketTypes(lam, sigma_hat, omega, supply, pool_share, floor, stake, log_range)


@dataclass(frozen=True)
class CrossSection:
    """Moments over the local shock z. Each is (type, σ node), except `theta`, which is (σ node,).

    "factor" is θ_m, "inverse" is 1/θ_m, "dividend" is ŷ_m and "log" is log ŷ_m.
    """

    volatility: np.ndarray
    theta: np.ndarray
    factor_mean: np.ndarray
    factor_variance: np.ndarray
    inverse_mean: np.ndarray
    inverse_variance: np.ndarray
    factor_with_inverse: np.ndarray  # this and the next three are covariances
    factor_with_log: np.ndarray
    inverse_with_log: np.ndarray
    inverse_with_dividend: np.ndarray
    dividend_value: np.ndarray  # E[θ_m ŷ_m]
    utility_loss: np.ndarray  # E[c_m^(1-γ) - 1]/(γ - 1), which is -E log c_m at γ = 1


def cross_section(
    economy: Economy, types: MarketTypes, sigma: np.ndarray, refinement: float = 1.0
) -> CrossSection:
    """Integrate out z at each aggregate volatility in `sigma`.

    θ = Σ f_m E c_m^(-γ) and θ_m = λ_m c_m^(-γ) + (1 - λ_m) θ, with ŷ_m = exp(v_m z - v_m²/2).
    """
    volatility = np.minimum(types.sigma_hat[:, None] * sigma, VOLATILITY_CAP)
    shock, weight = _shock_rule(economy.gamma, types.log_range, volatility, refinement)
    log_surprise = volatility[..., None] * shock
    surprise = np.expm1(log_surprise - volatility[..., None] ** 2 / 2)
    stake = types.stake[:, None, None]
    log_consumption = np.log(types.floor[:, None, None] + stake + stake * surprise)
    marginal_utility = np.exp(-economy.gamma * log_consumption)
    theta = types.pool_share @ (marginal_utility @ weight)
    lam = types.lam[:, None, None]
    factor = lam * marginal_utility + (1 - lam) * theta[:, None]
    inverse = 1 / factor
    factor_mean, inverse_mean = factor @ weight, inverse @ weight
    factor_gap, inverse_gap = factor - factor_mean[..., None], inverse - inverse_mean[..., None]
    curvature = economy.gamma - 1
    loss = np.expm1(-curvature * log_consumption) / curvature if curvature else -log_consumption
    return CrossSection(
        volatility=volatility,
        theta=theta,
        factor_mean=factor_mean,
        factor_variance=factor_gap**2 @ weight,
        inverse_mean=inverse_mean,
        inverse_variance=inverse_gap**2 @ weight,
        factor_with_inverse=(factor_gap * inverse_gap) @ weight,
        factor_with_log=(factor_gap * log_surprise) @ weight,
        inverse_with_log=(inverse_gap * log_surprise) @ weight,
        inverse_with_dividend=(inverse_gap * surprise) @ weight,
        dividend_value=(factor * (1 + surprise)) @ weight,
        utility_loss=loss @ weight,
    )


def _shock_rule(
    gamma: float, log_range: float, volatility: np.ndarray, refinement: float
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced nodes and normal weights for z.

    c^(-γ) has poles at distance π/v from the real line, so the step shrinks as v and γ rise.
    Its square moves the mass to the left, and ŷ moves it to the right.
    """
    highest = float(volatility.max())
    sharpness = highest * (1.3 + 0.25 * math.sqrt(gamma) + 0.08 * log_range)
    step = 1 / (refinement * math.hypot(1.3, sharpness))
    reach = 7 * math.sqrt(refinement)
    left = reach + min(2 * gamma * highest, 2 * math.sqrt(log_range))
    right = reach + highest
    if (points := volatility.size * (left + right) / step) > _MAX_POINTS:
        raise NotConverged(
            f"the cross-section of markets needs {points:.3g} quadrature points, over the limit "
            f"of {_MAX_POINTS:,}: lower n_types or gamma"
        )
    shock = step * np.arange(-math.ceil(left / step), math.ceil(right / step) + 1)
    weight = np.exp(-(shock**2) / 2)
    return shock, weight / weight.sum()
