"""The numbers in the paper's online appendix, as plain decimals."""

from momentcube.contract import Case, Published, Replication

# Moment: tolerance, then the benchmark, constant and feedback columns. None is not reported.
_TABLE_II = {
    "market_return_sd_monthly": (0.0001, 0.0416, 0.0101, 0.0416),
    "cs_vol_mean": (0.0004, 0.1640, 0.1603, 0.1640),
    "cs_vol_sd": (0.0002, 0.0417, 0.0, 0.0417),
    "cs_vol_autocorr": (0.005, 0.84, None, 0.84),
    "cs_vol_growth_slope": (0.005, None, None, -0.56),
    "equity_premium": (0.0001, 0.0243, 0.0022, 0.0243),
    "excess_return_sd": (0.0004, 0.1327, 0.0101, 0.1327),
    "sharpe_ratio": (0.005, 0.17, 0.20, 0.17),
    "market_return_mean": (0.0001, 0.1062, 0.0947, 0.1062),
    "market_return_sd": (0.0004, 0.1441, 0.0101, 0.1441),
    "risk_free_mean": (0.0001, 0.0819, 0.0925, 0.0819),
    "risk_free_sd": (0.0002, 0.0555, 0.0, 0.0557),
    "pd_mean": (0.01, 14.10, 14.13, 14.10),
    "log_pd_sd": (0.0005, 0.2056, 0.0, 0.2057),
    "log_pd_autocorr": (0.005, 0.76, None, 0.76),
}
_CONSTANT_NOTES = {
    "market_return_sd_monthly": "The printed figure matches the annualised sd, market_return_sd.",
    "cs_vol_sd": "Returns scale with growth, so their dispersion moves a little even at fixed σ.",
}


def _table_ii(column: int, notes: dict[str, str]) -> tuple[Published, ...]:
    return tuple(
        Published(moment, value, tolerance, notes.get(moment, ""))
        for moment, (tolerance, *columns) in _TABLE_II.items()
        if (value := columns[column]) is not None
    )


_TABLE_III = (
    Published("pred_return_slope_1y", 15.05, 0.02),
    Published("pred_return_sd_1y", 0.0673, 0.0003),
    Published("pred_return_cv_1y", 0.68, 0.01),
    Published("pred_return_slope_5y", 4.54, 0.02),
    Published("pred_return_sd_5y", 0.1014, 0.0003),
    Published("pred_return_cv_5y", 0.17, 0.01),
    Published("pred_excess_slope_1y", -1.37, 0.02),
    Published("pred_excess_sd_1y", 0.0061, 0.0003),
    Published("pred_excess_cv_1y", 0.95, 0.01),
    Published("pred_excess_slope_5y", -0.39, 0.02),
    Published("pred_excess_sd_5y", 0.0086, 0.0003),
    Published("pred_excess_cv_5y", 0.36, 0.01),
)

_TABLE_IV = (
    Published("local_factor_mean", 1.014, 0.001),
    Published("local_factor_sd", 0.173, 0.001),
    Published("local_factor_autocorr", -0.461, 0.001),
    Published("local_factor_corr_growth", 0.0, 0.001),
    Published("local_factor_corr_sigma", 0.125, 0.001),
    Published(
        "local_factor_corr_idio",
        -0.758,
        0.001,
        "Not the same statistic: ours uses log dividend growth. The paper uses its level, whose "
        "variance is infinite without a cap on volatility, so its figure depends on its grid.",
    ),
    Published("local_factor_cond_mean_sd", 0.116, 0.001),
    Published("local_factor_cond_sd_autocorr", 0.576, 0.001),
    Published("agg_factor_mean", 1.001, 0.001),
    Published("agg_factor_sd", 0.046, 0.001),
    Published("agg_factor_autocorr", -0.126, 0.001),
    Published("agg_factor_corr_growth", 0.0, 0.001),
    Published("agg_factor_corr_sigma", 0.354, 0.001),
    Published("agg_factor_cond_mean_sd", 0.015, 0.001),
    Published("agg_factor_cond_sd_autocorr", 0.778, 0.001),
)

_TEXT = (
    Published("cond_vol_autocorr", 0.77, 0.005),
    Published(
        "welfare_cost",
        0.018,
        0.0005,
        "From the journal's abstract. The constant version (sigma_v = 0) rounds to this figure, "
        "which may be how it was computed.",
    ),
    Published(
        "yield_1m",
        0.072,
        0.0005,
        "Implied by the caption of Figure III: about a point below the mean risk-free rate. We "
        "find half of that gap, most of it due to compounding.",
    ),
)

REPLICATION = Replication(
    source='Edmond and Weill, "Aggregate Implications of Micro Asset Market Segmentation" (2012), '
    "online appendix",
    cases=(
        Case("Table II, benchmark", _table_ii(0, {})),
        Case("Table II, constant volatility", _table_ii(1, _CONSTANT_NOTES), {"sigma_v": 0.0}),
        Case("Table II, feedback", _table_ii(2, {}), {"eta": 2.51}),
        Case("Table III, predictability", _TABLE_III),
        Case("Table IV, adjustments to the discount factor", _TABLE_IV),
        Case("Text and captions", _TEXT),
    ),
    notes=(
        "The appendix rounds lam, sigma_bar, sigma_v and phi to two decimals and omits beta, "
        "g_mean and g_sd. The defaults, and the definitions of several statistics, were inferred "
        "from these same tables, so agreement is not an independent test of them.",
        "Table IV also gives -0.056 for the correlation of the aggregate factor with the level of "
        "local dividend growth. That figure depends on the grid, and has no counterpart here.",
    ),
)
