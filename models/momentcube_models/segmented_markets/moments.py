"""The scalar outputs: population moments under the stationary distribution."""

import math

import numpy as np

from momentcube_models.segmented_markets import kernels
from momentcube_models.segmented_markets.factors import factor_moments
from momentcube_models.segmented_markets.series import Series, ratio, resolved_sd
from momentcube_models.segmented_markets.solver import Equilibrium, welfare_cost

_ROOT_12 = math.sqrt(12)
_LARGEST_RETURN = 1e100  # beyond it, the probabilities that the chain rounds to zero could count

_FACTOR_STATISTICS = {
    "mean": "mean of {}",
    "sd": "sd of {}",
    "autocorr": "autocorrelation of {}",
    "corr_growth": "correlation of {} with next month's growth",
    "corr_sigma": "correlation of {} with next month's σ",
    "cond_mean_sd": "sd of the conditional mean of {}",
    "cond_sd_autocorr": "autocorrelation of the conditional sd of {}",
}
_REGRESSION_STATISTICS = {
    "slope": "slope, per year, of the {} on the dividend yield",
    "sd": "sd of the fitted {}",
    "cv": "sd over mean of the fitted {}",
}

MOMENTS = {
    "market_return_sd_monthly": "sd of the monthly market return",
    "cs_vol_mean": "mean of V, the sd of monthly returns across assets",
    "cs_vol_sd": "sd of V over time",
    "cs_vol_autocorr": "autocorrelation of V",
    "cs_vol_growth_slope": "slope of log V on the previous month's log growth",
    "market_return_mean": "mean market return, compounded to a year",
    "risk_free_mean": "mean risk-free rate, compounded to a year",
    "equity_premium": "market_return_mean less risk_free_mean",
    "market_return_sd": "sd of the market return, times √12",
    "risk_free_sd": "sd of the risk-free rate, times √12",
    "excess_return_sd": "sd of the excess return, times √12",
    "sharpe_ratio": "monthly Sharpe ratio, times √12",
    "pd_mean": "mean price over annual dividend",
    "log_pd_sd": "sd of the log price-dividend ratio, times √12",
    "log_pd_autocorr": "autocorrelation of the log price-dividend ratio",
    "cond_vol_autocorr": "autocorrelation of the market return's conditional sd",
    "yield_1m": "mean one-month log yield, per year",
    "yield_1y": "mean one-year log yield, per year",
    "yield_10y": "mean ten-year log yield, per year",
    "welfare_cost": "share of lifetime consumption that segmentation costs",
    "lam_mean": "mean of λ over traders",
    **{
        f"pred_{kind}_{statistic}_{years}y": text.format(f"{years}-year {label}")
        for kind, label in (("return", "return"), ("excess", "excess return"))
        for years in (1, 5)
        for statistic, text in _REGRESSION_STATISTICS.items()
    },
    **{f"agg_factor_{name}": text.format("θ'/θ") for name, text in _FACTOR_STATISTICS.items()},
    **{f"local_factor_{n}": text.format("θ_m'/θ_m") for n, text in _FACTOR_STATISTICS.items()},
    "local_factor_corr_idio": "correlation of θ_m'/θ_m with log growth in the local dividend",
    "bewley_wedge": "incomplete markets: time preference less the interest rate, per year",
    "bewley_pd": "incomplete markets: price over annual dividend",
    "bewley_risk_free": "incomplete markets: risk-free rate, compounded to a year",
    "bewley_equity_premium": "incomplete markets: equity premium, compounded to a year",
    "bewley_consumption_sd": "incomplete markets: sd of consumption across traders",
}


def segmented_moments(equilibrium: Equilibrium) -> dict[str, float]:
    """Every moment but those of the incomplete-markets counterpart."""
    types = equilibrium.types
    month, year, five_years, ten_years = equilibrium.bond_prices((1, 12, 60, 120))
    loss = types.omega @ equilibrium.utility_loss
    return {
        **_returns(equilibrium, 1 / month),
        **_dispersion(equilibrium),
        "yield_1m": mean_yield(equilibrium, month, 1),
        "yield_1y": mean_yield(equilibrium, year, 12),
        "yield_10y": mean_yield(equilibrium, ten_years, 120),
        "welfare_cost": float(welfare_cost(loss, equilibrium.economy.gamma)),
        "lam_mean": float(types.omega @ types.lam),
        **_predictability(equilibrium, {1: year, 5: five_years}),
        **factor_moments(equilibrium),
    }


def mean_yield(equilibrium: Equilibrium, bond_price: np.ndarray, months: int) -> float:
    return -12 / months * equilibrium.mean(np.log(bond_price))


def _returns(equilibrium: Equilibrium, risk_free: np.ndarray) -> dict[str, float]:
    """Moments of R = g' (p' + 1)/p, R_f and p."""
    price, step = equilibrium.price, equilibrium.step
    payoff = equilibrium.growth * (price + 1)
    expected = step.expect(payoff) / price
    conditional_variance = step.variance(payoff) / price**2
    surprise = equilibrium.mean(conditional_variance)
    market = Series(equilibrium, expected, surprise)
    excess = Series(equilibrium, expected - risk_free, surprise)
    safe = Series(equilibrium, risk_free)
    log_price = Series(equilibrium, np.log(price))
    conditional_sd = Series(equilibrium, np.sqrt(conditional_variance))
    return {
        "market_return_sd_monthly": market.sd(),
        "market_return_mean": market.mean**12 - 1,
        "risk_free_mean": safe.mean**12 - 1,
        "equity_premium": market.mean**12 - safe.mean**12,
        "market_return_sd": _ROOT_12 * market.sd(),
        "risk_free_sd": _ROOT_12 * safe.sd(),
        "excess_return_sd": _ROOT_12 * excess.sd(market.mean),
        "sharpe_ratio": _ROOT_12 * ratio(excess.mean, excess.sd(market.mean)),
        "pd_mean": equilibrium.mean(price) / 12,
        "log_pd_sd": _ROOT_12 * log_price.sd(1.0),
        "log_pd_autocorr": log_price.autocorrelation(1.0),
        "cond_vol_autocorr": conditional_sd.autocorrelation(market.mean),
    }


def _dispersion(equilibrium: Equilibrium) -> dict[str, float]:
    """Moments of V(s, s'), the equal-weighted sd of R_m = g' (p_m' + ŷ_m')/p_m over all assets."""
    markets, claim, growth = equilibrium.markets, equilibrium.claim, equilibrium.growth
    cost = np.array(
        [markets.factor_mean[:, None] / claim, markets.factor_variance[:, None] / claim**2]
    )
    payoff_variance = (
        claim**2 * markets.inverse_variance[:, None]
        + 2 * claim * markets.inverse_with_dividend[:, None]
        + np.expm1(markets.volatility**2)[:, None]
    )
    payoff = np.array(
        [growth * (claim * markets.inverse_mean[:, None] + 1), growth**2 * payoff_variance]
    )
    # Summing deviations from V in an unchanging modal state keeps its variance from cancelling.
    mode = np.argmax(equilibrium.probability)
    cost_mean, cost_variance = cost.reshape(2, len(claim), -1)[..., mode]
    payoff_mean, payoff_variance = payoff.reshape(2, len(claim), -1)[..., mode]
    within = cost_variance * (payoff_mean**2 + payoff_variance) + cost_mean**2 * payoff_variance
    typical = math.sqrt(within.mean() + (cost_mean * payoff_mean).var())
    square, ahead, log_ahead, behind = kernels.dispersion_sums(
        equilibrium.step.growth,
        equilibrium.step.volatility,
        equilibrium.probability,
        cost,
        payoff,
        typical,
        1e-15 * math.exp(-2 * equilibrium.types.log_range),
    )
    shift = equilibrium.mean(ahead)
    sd = resolved_sd(square - shift**2, typical + shift)
    autocovariance = float(np.vdot(behind, ahead)) - shift**2
    with_growth = equilibrium.mean(log_ahead * equilibrium.growth_axis.nodes[:, None])
    return {
        "cs_vol_mean": typical + shift,
        "cs_vol_sd": sd,
        "cs_vol_autocorr": ratio(autocovariance, sd**2),
        "cs_vol_growth_slope": with_growth / equilibrium.economy.growth_sd**2,
    }


def _predictability(equilibrium: Equilibrium, bonds: dict[int, np.ndarray]) -> dict[str, float]:
    """Regressions of the compound return Q over each number of years on the dividend yield.

    p E[Q | s] over k months is E[g' (1 + 1/p') p' E[Q | s'] | s], with Q there over k - 1.
    """
    price = equilibrium.price
    reinvesting = equilibrium.valuation(equilibrium.growth * (1 + 1 / price))
    with np.errstate(over="ignore", invalid="ignore"):
        compound = reinvesting.powers(price, [12 * years for years in bonds]) / price
    dividend_yield = Series(equilibrium, 12 / price)
    sd = dividend_yield.sd()
    moments = {}
    for (years, bond), gross in zip(bonds.items(), compound, strict=True):
        for kind, outcome in (("return", gross - 1), ("excess", gross - 1 / bond)):
            values = (math.inf,) * 3  # long spells of very low prices can overflow Q alone
            if gross.max() < _LARGEST_RETURN:
                mean = equilibrium.mean(outcome)
                slope = ratio(dividend_yield.covariance(outcome - mean), sd**2)
                values = (slope / years, abs(slope) * sd, ratio(abs(slope) * sd, mean))
            for statistic, value in zip(_REGRESSION_STATISTICS, values, strict=True):
                moments[f"pred_{kind}_{statistic}_{years}y"] = value
    return moments
