"""What `momentcube replicate` checks: the solver against analytical results.

The paper's calibration was not available. The values below come from the formulas of its
appendix and from the closed form for riskless income, evaluated at our illustrative defaults.
"""

from momentcube.contract import Case, Published, Replication
from momentcube_models.household_portfolio.limits import (
    rich_household_choices,
    short_period_thresholds,
    short_period_weights,
)
from momentcube_models.household_portfolio.market import INDUSTRIES

# Discrete time approaches continuous time at the rate √period, which sets the tolerances.
_SHORT_PERIOD = {"period": 1e-4, "income_vol": 0.0}
_THRESHOLDS = {
    "y_Cnsmr_enters": 0.11899,
    "y_HiTec_enters": 0.23044,
    "y_Manuf_enters": 0.27928,
    "y_Cnsmr_leaves": 0.55220,
    "y_Other_enters": 0.64522,
    "y_Cnsmr_returns": 0.74868,
    "y_margin_goes_slack": 2.06355,
}
_WEIGHTS = {
    "poorest": (0.0, 0.0, 0.0, 2.0, 0.0),
    "retired": (0.14299, 0.44505, 0.07251, 0.28832, -0.42684),
}
# (age, wealth over income): (consumption over income, risky share)
_RICH = {
    (64, 20.0): (1.280076612, 0.514967285),
    (60, 100.0): (5.464206834, 0.516611009),
    (30, 5000.0): (164.050210703, 0.494496853),
}

REPLICATION = Replication(
    source=(
        'Roche, Tompaidis and Yang, "Why does junior put all his eggs in one basket?", '
        "online appendix (analytical results only)"
    ),
    cases=(
        Case(
            "Short periods against the continuous-time thresholds",
            tuple(Published(name, y, 0.01 * y) for name, y in _THRESHOLDS.items()),
            _SHORT_PERIOD,
            short_period_thresholds,
        ),
        Case(
            "Short periods against continuous time: one asset when poor, Merton's when retired",
            tuple(
                Published(f"{holder}_{name}", weight, 0.002)
                for holder, weights in _WEIGHTS.items()
                for name, weight in zip(INDUSTRIES, weights, strict=True)
            ),
            _SHORT_PERIOD,
            short_period_weights,
        ),
        *(
            Case(
                f"Riskless income against its closed form, at age {age} with wealth {wealth:g}",
                (
                    Published("consumption_income", consumption, 1e-8),
                    Published("risky_share", risky_share, 1e-8),
                ),
                {"age": age, "wealth": wealth, "income_vol": 0.0},
                rich_household_choices,
            )
            for (age, wealth), (consumption, risky_share) in _RICH.items()
        ),
    ),
    notes=(
        "The defaults are illustrative: the paper's calibration was not available, and no number "
        "here is from its tables. Each row compares the solver with an analytical result instead.",
        "y is the value function's relative risk aversion, which rises with wealth over income.",
        "The appendix says that an asset that has dropped out never returns. Cnsmr does.",
    ),
)
