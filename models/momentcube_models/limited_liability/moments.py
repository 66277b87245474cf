"""The scalar outputs: population moments under the stationary distribution, per year."""

import math

import numpy as np

from momentcube_models.limited_liability.equilibrium import Chain, Equilibrium
from momentcube_models.limited_liability.full_insurance import FullInsurance
from momentcube_models.limited_liability.pricing import LEVERAGE, Prices

_SLOPE_MATURITIES = (3, 5, 10, 20, 30)
_STOCK_HORIZONS = (1, 2, 3, 4)
_BOND_MATURITIES = (2, 3, 4, 5)
_ZERO_STD = 1e-11
_CLAIMS = {
    "equity": "equity (three consumption claims financed at the risk-free rate)",
    "consumption": "the consumption claim",
    "dividend": "the dividend claim",
    "perpetuity": "the perpetuity",
}
_RETURN_STATISTICS = {"premium": "mean", "std": "standard deviation", "sharpe": "Sharpe ratio"}

MOMENTS = {
    "max_sharpe": "std(m)/E[m] of the discount factor",
    "price_of_risk_std": "standard deviation across histories of std(m|h)/E[m|h]",
    "rf_mean": "mean net risk-free rate",
    "rf_std": "standard deviation of the risk-free rate",
    "liquidity_shock_mean": "mean of the liquidity shock g",
    "liquidity_shock_std": "standard deviation of g",
    **{
        f"{claim}_{suffix}": f"{statistic} of the excess return on {asset}"
        for claim, asset in _CLAIMS.items()
        for suffix, statistic in _RETURN_STATISTICS.items()
    },
    **{
        f"slope_{n}y_{suffix}": f"{statistic} of the {n}-year less the 1-year log yield"
        for n in _SLOPE_MATURITIES
        for suffix, statistic in (("mean", "mean"), ("std", "standard deviation"))
    },
    "pd_ratio_mean": "mean ex-dividend price-dividend ratio of the consumption claim",
    "collateral_ratio": "mean value of the tree, cum dividend, over aggregate income",
    "net_wealth_mean": "mean household net financial wealth over aggregate income",
    "share_growth_std": "standard deviation of log growth in a household's consumption share",
    "alpha_full_insurance": "least collateral share at which risk sharing is perfect",
    "trade_volume_mean": "mean trade volume, relative to that under perfect risk sharing",
    "corr_trade_rf": "correlation of trade volume with the risk-free rate",
    "corr_trade_premium": "correlation of trade volume with the dividend claim's premium",
    "corr_rf_premium": "correlation of the risk-free rate with the dividend claim's premium",
    "corr_rf_sharpe": "correlation of the risk-free rate with the dividend claim's Sharpe ratio",
    "corr_rf_slope": "correlation of the risk-free rate with the 5-year yield slope",
    **{
        f"predict_{name}_{j}y": f"slope of {j}-year log excess equity returns on the {predictor}"
        for name, predictor in (("rf", "risk-free rate"), ("slope", "10-year yield slope"))
        for j in _STOCK_HORIZONS
    },
    **{
        f"predict_bond_{n}y": f"slope of the {n}-year bond's log excess return on the 10-year "
        "yield slope"
        for n in _BOND_MATURITIES
    },
}


def compute_moments(
    alpha: float, insured: FullInsurance, equilibrium: Equilibrium, prices: Prices
) -> tuple[dict[str, float], np.ndarray]:
    """Return every moment of `MOMENTS`, in its order, and the trade volume T(h), shape (S,)."""
    chain = equilibrium.chain
    prob = chain.prob
    wealth, trade, growth, squared_growth = equilibrium.household_means(1 + prices.pd_ratio)
    trade = trade / insured.trade[chain.state]
    risk_free, premium = prices.risk_free, prices.dividend.mean
    shock = chain.expect(equilibrium.shock)
    moments = {
        "max_sharpe": _std(prob, 1 / risk_free, prices.price_of_risk / risk_free)
        / (prob @ (1 / risk_free)),
        "price_of_risk_std": _std(prob, prices.price_of_risk),
        "rf_mean": prob @ (risk_free - 1),
        "rf_std": _std(prob, risk_free),
        "liquidity_shock_mean": 1 + prob @ (shock - 1),
        "liquidity_shock_std": _std(prob, shock, chain.conditional_std(equilibrium.shock)),
        "pd_ratio_mean": prob @ prices.pd_ratio,
        "collateral_ratio": alpha * (1 + prob @ prices.pd_ratio),
        "net_wealth_mean": prob @ wealth,
        "share_growth_std": math.sqrt(max(prob @ squared_growth - (prob @ growth) ** 2, 0)),
        "alpha_full_insurance": insured.alpha,
        "trade_volume_mean": prob @ trade,
        "corr_trade_rf": _correlation(prob, trade, risk_free),
        "corr_trade_premium": _correlation(prob, trade, premium),
        "corr_rf_premium": _correlation(prob, risk_free, premium),
        "corr_rf_sharpe": _correlation(prob, risk_free, premium / prices.dividend.std),
        "corr_rf_slope": _correlation(prob, risk_free, prices.yields[4] - prices.yields[0]),
        **_return_moments(prob, prices),
        **_predictability(chain, prices),
    }
    for n in _SLOPE_MATURITIES:
        slope = prices.yields[n - 1] - prices.yields[0]
        moments[f"slope_{n}y_mean"] = prob @ slope
        moments[f"slope_{n}y_std"] = _std(prob, slope)
    return {name: float(moments[name]) for name in MOMENTS}, trade


def _return_moments(prob: np.ndarray, prices: Prices) -> dict[str, float]:
    moments = {}
    for claim, excess, leverage in (
        ("equity", prices.consumption, LEVERAGE),
        ("consumption", prices.consumption, 1),
        ("dividend", prices.dividend, 1),
        ("perpetuity", prices.perpetuity, 1),
    ):
        mean, std = prob @ excess.mean, _std(prob, excess.mean, excess.std)
        moments[f"{claim}_premium"] = leverage * mean
        moments[f"{claim}_std"] = leverage * std
        moments[f"{claim}_sharpe"] = mean / std if std else math.nan
    return moments


def _predictability(chain: Chain, prices: Prices) -> dict[str, float]:
    """Regress future log excess returns on today's rates, through their means given h."""
    yields = prices.yields
    on_rate = _regression_weights(chain.prob, prices.risk_free)
    on_slope = _regression_weights(chain.prob, yields[9] - yields[0])
    moments = {}
    one_year = LEVERAGE * (chain.expect(np.log(prices.consumption_return)) - yields[0])
    one_year -= chain.prob @ one_year
    total = one_year
    for j in _STOCK_HORIZONS:
        moments[f"predict_rf_{j}y"] = on_rate @ total
        moments[f"predict_slope_{j}y"] = on_slope @ total
        total = one_year + chain.expect(total[chain.successor])
    for n in _BOND_MATURITIES:
        resale = (n - 1) * chain.expect(yields[n - 2][chain.successor])
        excess = n * yields[n - 1] - resale - yields[0]
        moments[f"predict_bond_{n}y"] = on_slope @ (excess - chain.prob @ excess)
    return moments


def _std(prob: np.ndarray, mean: np.ndarray, std: np.ndarray | None = None) -> float:
    """Return the overall standard deviation, from the mean and standard deviation given h."""
    variance = prob @ (mean - prob @ mean) ** 2 + (0 if std is None else prob @ std**2)
    return 0.0 if variance < _ZERO_STD**2 else math.sqrt(variance)


def _regression_weights(prob: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    """Return w such that w @ outcome is the population slope of an outcome on `predictor`."""
    return prob * (predictor - prob @ predictor) / (_std(prob, predictor) ** 2 or math.nan)


def _correlation(prob: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    covariance = prob @ ((first - prob @ first) * (second - prob @ second))
    return np.clip(covariance / (_std(prob, first) * _std(prob, second) or math.nan), -1, 1)
