"""The paper's numbers. Tolerances cover its rounding and the noise of its simulations."""

from collections.abc import Mapping

from momentcube.contract import Case, Published, Replication
from momentcube_models.intermediary.crisis import announce, recovered_state, recovery_time
from momentcube_models.intermediary.distribution import Distribution
from momentcube_models.intermediary.equilibrium import Equilibrium
from momentcube_models.intermediary.parameters import Economy
from momentcube_models.intermediary.solver import Solver

_INCOME_NOTE = (
    "The paper's own definition gives a higher ratio, and its two conditional values do not "
    "average to its mean."
)
_SUBSIDY_NOTE = (
    "The paper's equations give a larger fall in the premium than its table does, and more so "
    "for larger subsidies. The cause is unknown."
)
_INJECTION_NOTE = (
    "An injection of the stated size barely moves the premium. One ten times as large comes "
    "close to the table."
)

# Moment: the value for m = 4, the value for m = 8, the tolerance.
_TABLE_3 = {
    "prob_constrained": (0.3355, 0.1961, 0.003),
    "risk_premium_mean": (0.0341, 0.0343, 0.0003),
    "risk_premium_unconstrained": (0.0314, 0.0328, 0.0003),
    "risk_premium_constrained": (0.0399, 0.0407, 0.0003),
    "sharpe_mean": (0.3695, 0.3734, 0.002),
    "sharpe_unconstrained": (0.3379, 0.3557, 0.002),
    "sharpe_constrained": (0.4319, 0.4464, 0.002),
    "interest_rate_mean": (0.0062, 0.0058, 0.0003),
    "interest_rate_unconstrained": (0.0087, 0.0072, 0.0003),
    "interest_rate_constrained": (0.0012, 0.0, 0.0003),
    "debt_assets_mean": (0.5529, 0.5486, 0.003),
    "debt_assets_unconstrained": (0.5026, 0.5189, 0.003),
    "debt_assets_constrained": (0.6524, 0.6708, 0.003),
    "income_ratio_mean": (0.3372, 0.3735, 0.003),
    "income_ratio_unconstrained": (0.2680, 0.3142, 0.003),
    "income_ratio_constrained": (0.3809, 0.3887, 0.003),
    "prob_premium_above_300bp": (0.9393, 0.9455, 0.005),
    "prob_premium_above_600bp": (0.0158, 0.0101, 0.0005),
    "prob_premium_above_900bp": (0.0026, 0.0017, 0.0002),
    "prob_premium_above_1200bp": (0.0008, 0.0006, 0.0001),
    "sharpe_at_300bp": (0.3189, 0.3188, 0.004),
    "sharpe_at_600bp": (0.6546, 0.6595, 0.004),
    "sharpe_at_900bp": (1.0146, 1.0089, 0.004),
    "sharpe_at_1200bp": (1.4067, 1.3695, 0.004),
    "interest_rate_at_300bp": (0.0096, 0.0095, 0.0004),
    "interest_rate_at_600bp": (-0.0177, -0.0186, 0.0004),
    "interest_rate_at_900bp": (-0.0479, -0.0489, 0.0004),
    "interest_rate_at_1200bp": (-0.0805, -0.0799, 0.0004),
    "debt_assets_at_300bp": (0.4400, 0.4330, 0.003),
    "debt_assets_at_600bp": (0.8196, 0.8226, 0.003),
    "debt_assets_at_900bp": (0.8976, 0.8958, 0.003),
    "debt_assets_at_1200bp": (0.9319, 0.9276, 0.003),
}

# Tables 4 to 7: years to recover to each of these premia, or None where the paper prints none.
_LEVELS = (1000, 750, 600, 500, 400, 350)
_TABLE_4 = (0.17, 0.66, 1.49, 2.72, 5.88, 9.84)
# The size of the policy: the premium after the announcement, then the years.
_TABLE_5 = {
    0.01: (0.1105, (0.10, 0.48, 1.08, 1.94, 4.02, None)),
    0.02: (0.1011, (0.03, 0.34, 0.79, 1.43, 2.81, None)),
    0.045: (0.0838, (None, 0.12, 0.40, 0.75, 1.36, None)),
}
_TABLE_6 = {
    0.04: (0.1163, (0.17, 0.68, 1.47, 2.70, 5.87, None)),
    0.08: (0.1118, (0.14, 0.63, 1.44, 2.64, 5.81, None)),
    0.12: (0.1077, (0.10, 0.58, 1.40, 2.56, 5.63, None)),
}
_TABLE_7 = {
    0.187: (0.0912, (None, 0.39, 1.14, 2.33, 5.13, None)),
    0.236: (0.0867, (None, 0.31, 1.05, 2.20, 5.06, None)),
    0.285: (0.0828, (None, 0.23, 0.96, 2.10, 4.98, None)),
}
_BILLIONS = {0.187: 38, 0.236: 48, 0.285: 58}
# The paper's Table 2, for the one number that is not among the model's moments.
_BENCHMARK = Economy(4.0, 0.6, 0.0184, 0.09, 0.05, 2.0, 1.3, 0.0, 0.0, 0.0, 0.22)


def _table_3(column: int) -> tuple[Published, ...]:
    return tuple(
        Published(name, row[column], row[2], _INCOME_NOTE if name.startswith("income") else "")
        for name, row in _TABLE_3.items()
    )


def _recovery(
    premium: float, times: tuple[float | None, ...], years: float, share: float, note: str = ""
) -> tuple[Published, ...]:
    """One column of Tables 4 to 7. A time's tolerance is `years` plus `share` of its value."""
    return (
        Published("premium_after_jump", premium, 0.002, note),
        *(
            Published(f"recovery_time_{level}bp", time, round(years + share * time, 4), note)
            for level, time in zip(_LEVELS, times, strict=True)
            if time is not None
        ),
    )


def _half_life() -> Mapping[str, float]:
    equilibrium = Equilibrium(_BENCHMARK, Solver().without_policy(_BENCHMARK))
    crisis = announce(equilibrium, equilibrium, 0.10)
    depths = crisis.depth, recovered_state(equilibrium, crisis, 0.065)
    return {"years_from_1000bp_to_650bp": recovery_time(Distribution(equilibrium, depths), *depths)}


REPLICATION = Replication(
    source='Zhiguo He and Arvind Krishnamurthy, "Intermediary Asset Pricing", '
    "NBER Working Paper 14517, revised July 2010",
    cases=(
        Case("Table 3, m = 4", _table_3(0)),
        Case("Table 3, m = 8", _table_3(1), {"m": 8.0}),
        Case(
            "Benchmark values in the text",
            (
                Published("specialist_share_c", 0.091, 0.0005),
                Published("volatility_mean", 0.092, 0.0015),
            ),
        ),
        Case(
            "Half-life of a crisis, in the text",
            (Published("years_from_1000bp_to_650bp", 0.93, 0.04),),
            compute=_half_life,
        ),
        # Its starting premium is an input, so it is left out.
        Case("Table 4, no policy", _recovery(0.12, _TABLE_4, 0.01, 0.03)[1:]),
        *(
            Case(
                f"Table 5, subsidy of {size}",
                _recovery(*column, 0.04, 0.04, _SUBSIDY_NOTE),
                {"subsidy": size},
            )
            for size, column in _TABLE_5.items()
        ),
        *(
            Case(f"Table 6, purchase of {size}", _recovery(*column, 0.05, 0.02), {"purchase": size})
            for size, column in _TABLE_6.items()
        ),
        *(
            Case(
                f"Table 7, injection of ${_BILLIONS[size]}bn",
                _recovery(*column, 0.05, 0.02, _INJECTION_NOTE),
                {"injection": size},
            )
            for size, column in _TABLE_7.items()
        ),
        *(
            Case(
                f"Table 7, ten times the injection of ${_BILLIONS[size]}bn",
                _recovery(*column, 0.05, 0.02),
                {"injection": round(10 * size, 2)},
                diagnostic=True,
            )
            for size, column in _TABLE_7.items()
        ),
    ),
    notes=(
        "Not reproduced: the income ratios of Table 3, the subsidies of 0.02 and 0.045 in "
        "Table 5, and the injections of Table 7.",
        "The paper sizes an injection so that Δm W / F at the 12% premium is its share of $15tn "
        "of assets. A slip by a factor of ten would explain Table 7, but is not proven. At the "
        "stated sizes, $48bn of equity does less than the 12% purchase, which reverses the "
        "paper's ranking.",
    ),
)
