"""The scalar outputs. Rates are decimals per year, and means are under the stationary density."""

import math
import warnings

from momentcube_models.intermediary.crisis import announce, recovered_state, recovery_time
from momentcube_models.intermediary.distribution import Distribution
from momentcube_models.intermediary.equilibrium import Equilibrium

_PREMIUM_LEVELS = (300, 600, 900, 1200)
_RECOVERY_LEVELS = (1000, 750, 600, 500, 400, 350)
_BASIS_POINTS = 10_000
_RARE = 0.01

_AT_LEVELS = {
    "sharpe": "Sharpe ratio",
    "interest_rate": "interest rate",
    "debt_assets": "intermediaries' debt over assets",
}
_AVERAGED = {"risk_premium": "risk premium", **_AT_LEVELS}
_REGIONS = {
    "mean": "",
    "unconstrained": " while the constraint is slack",
    "constrained": " while the constraint binds",
}

MOMENTS = {
    "y_c": "household wealth over dividends at which the constraint starts to bind",
    "specialist_share_c": "specialists' share of wealth at y_c",
    "prob_constrained": "probability that the constraint binds",
    **{
        f"{name}_{region}": f"mean {meaning}{condition}"
        for name, meaning in _AVERAGED.items()
        for region, condition in _REGIONS.items()
    },
    **{
        f"income_ratio_{region}": f"households' mean capital income over total income{condition}"
        for region, condition in _REGIONS.items()
    },
    "volatility_mean": "mean volatility of the risky return",
    "price_dividend_mean": "mean price-dividend ratio",
    "specialist_share_mean": "specialists' mean share of wealth",
    **{
        f"prob_premium_above_{level}bp": f"probability of a risk premium above {level / 100:g}%"
        for level in _PREMIUM_LEVELS
    },
    **{
        f"{name}_at_{level}bp": f"{meaning} where the risk premium first reaches {level / 100:g}%"
        for name, meaning in _AT_LEVELS.items()
        for level in _PREMIUM_LEVELS
    },
    "crisis_specialist_share": "specialists' share of wealth in the crisis, before any policy",
    "premium_after_jump": "risk premium just after the policies are announced",
    "price_jump": "relative change in the asset's price when the policies are announced",
    **{
        f"recovery_time_{level}bp": f"mean years from the crisis to a premium of {level / 100:g}%"
        for level in _RECOVERY_LEVELS
    },
}


def compute_moments(
    baseline: Equilibrium, policy: Equilibrium, crisis_premium: float
) -> dict[str, float]:
    """All of `MOMENTS`, for the economy `policy`. With no policy on, that is `baseline` itself."""
    announcement = announce(baseline, policy, crisis_premium)
    crossings = {level: policy.crossings(level / _BASIS_POINTS) for level in _PREMIUM_LEVELS}
    recovered = {
        level: recovered_state(policy, announcement, level / _BASIS_POINTS)
        for level in _RECOVERY_LEVELS
    }
    crossed = [depth for depths in crossings.values() for depth in depths]
    insolvent = policy.first_insolvent()
    stops = [announcement.depth, insolvent, *recovered.values(), *crossed]
    distribution = Distribution(policy, stops)
    if not math.isnan(insolvent):
        _warn_if_insolvency_matters(distribution, insolvent, announcement.depth)

    threshold, overall = policy.at(policy.threshold), distribution.mean()
    moments = {
        "y_c": threshold.y,
        "specialist_share_c": threshold.specialist_share,
        "prob_constrained": distribution.probability(distribution.constrained),
        "volatility_mean": overall.volatility,
        "price_dividend_mean": overall.price_dividend,
        "specialist_share_mean": overall.specialist_share,
        "crisis_specialist_share": announcement.specialist_share,
        "premium_after_jump": announcement.premium,
        "price_jump": announcement.price_jump,
    }
    for region, mean in (
        ("mean", overall),
        ("unconstrained", distribution.mean(~distribution.constrained)),
        ("constrained", distribution.mean(distribution.constrained)),
    ):
        for name in _AVERAGED:
            moments[f"{name}_{region}"] = getattr(mean, name)
        income = mean.capital_income
        moments[f"income_ratio_{region}"] = income / (income + policy.economy.labor)
    for level, depths in crossings.items():
        above = distribution.above(depths, policy.starts_above(level / _BASIS_POINTS))
        moments[f"prob_premium_above_{level}bp"] = distribution.probability(above)
        local = policy.at(policy.first_reaching(level / _BASIS_POINTS))
        for name in _AT_LEVELS:
            moments[f"{name}_at_{level}bp"] = getattr(local, name)
    for level, depth in recovered.items():
        moments[f"recovery_time_{level}bp"] = recovery_time(distribution, announcement.depth, depth)
    return {name: float(moments[name]) for name in MOMENTS}


def _warn_if_insolvency_matters(distribution: Distribution, insolvent: float, start: float) -> None:
    """Any subsidy can make W negative close to y_b, where the equations lose their meaning."""
    mass = distribution.probability(distribution.above([insolvent]))
    if mass > _RARE or start > insolvent:
        warnings.warn(
            f"the subsidy makes specialist wealth negative {100 * mass:.2g}% of the time"
            + (", and right after the announcement" if start > insolvent else ""),
            stacklevel=2,
        )
