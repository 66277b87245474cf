"""The scalar moments."""

import numpy as np

from momentcube_models.household_portfolio.cohort import Cohort
from momentcube_models.household_portfolio.parameters import FIRST_AGE
from momentcube_models.household_portfolio.portfolio import portfolio_statistics
from momentcube_models.household_portfolio.solver import Policy
from momentcube_models.household_portfolio.thresholds import wealth_thresholds

# The age, and the wealth over income, of three households.
HOUSEHOLDS = {"young": (30, 1.0), "mid": (45, 5.0), "old": (60, 15.0)}

STATISTICS = {
    "consumption_income": "consumption over income",
    "risky_share": "net share of savings in risky assets",
    "short_share": "short positions as a share of savings",
    "hhi": "Herfindahl index of the risky positions",
    "n_assets": "number of risky assets held",
    "constrained": "indicator that the margin binds",
}
_AT_HOUSEHOLD = ("consumption_income", "risky_share", "hhi", "n_assets")
_AT_AGE = {
    "wealth_second_asset": "lowest wealth over income with two assets or more (at most 500)",
    "wealth_unconstrained": "lowest wealth over income with margin to spare (at most 500)",
    "mean_wealth_income": "cohort mean of wealth over income",
}

MOMENTS = {
    "retire_mpc": "share of cash on hand consumed in the year of the last wage",
    **{f"retire_{name}": f"{STATISTICS[name]}, in retirement" for name in ("risky_share", "hhi")},
    **{
        f"{name}_{tag}": f"{STATISTICS[name]}, at age {age} with wealth over income of {wealth:g}"
        for name in _AT_HOUSEHOLD
        for tag, (age, wealth) in HOUSEHOLDS.items()
    },
    **{
        f"{name}_{tag}": f"{description}, at age {age}"
        for name, description in _AT_AGE.items()
        for tag, (age, _) in HOUSEHOLDS.items()
    },
    "mean_wealth_income_retire": "cohort mean of wealth over income, at retirement",
    **{
        f"mean_{name}": f"{description}, averaged over the cohort and its working years"
        for name, description in STATISTICS.items()
    },
}


def compute_moments(policy: Policy, cohort: Cohort) -> dict[str, float]:
    """Every moment. Those of an age at which the household no longer works are NaN."""
    retired = portfolio_statistics(policy.retire_weights, policy.economy)
    moments = dict.fromkeys(MOMENTS, np.nan)
    moments["retire_mpc"] = policy.retire_mpc
    moments["retire_risky_share"] = float(retired["risky_share"])
    moments["retire_hhi"] = float(retired["hhi"])
    moments["mean_wealth_income_retire"] = cohort.retire_wealth
    moments |= {f"mean_{name}": float(cohort.profiles[name].mean()) for name in STATISTICS}

    for tag, (age, wealth) in HOUSEHOLDS.items():
        year = age - FIRST_AGE
        if year >= policy.economy.work_years:
            continue
        savings = policy.savings_at(year, np.array([wealth + 1]))
        choices = portfolio_statistics(policy.choices_at(year, savings)[1], policy.economy)
        choices["consumption_income"] = wealth + 1 - savings
        moments |= {f"{name}_{tag}": float(choices[name][0]) for name in _AT_HOUSEHOLD}
        moments |= {f"{name}_{tag}": at for name, at in wealth_thresholds(policy, year).items()}
        moments[f"mean_wealth_income_{tag}"] = float(cohort.profiles["wealth_income"][year])
    return moments
