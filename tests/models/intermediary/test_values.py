"""Converged values from a separate solver, and the verdicts on the published ones."""

import pytest

from momentcube_models.intermediary import intermediary
from tests.models.intermediary.support import DEFAULTS, moments

# For m = 4 and m = 8.
TABLE_3 = {
    "prob_constrained": (0.33570, 0.19657),
    "risk_premium_mean": (0.03425, 0.03435),
    "risk_premium_unconstrained": (0.03141, 0.03279),
    "risk_premium_constrained": (0.03987, 0.04069),
    "sharpe_mean": (0.36942, 0.37404),
    "sharpe_unconstrained": (0.33787, 0.35638),
    "sharpe_constrained": (0.43185, 0.44621),
    "interest_rate_mean": (0.006168, 0.005866),
    "interest_rate_unconstrained": (0.008684, 0.007305),
    "interest_rate_constrained": (0.001190, -0.000019),
    "debt_assets_mean": (0.55320, 0.54979),
    "debt_assets_unconstrained": (0.50261, 0.51990),
    "debt_assets_constrained": (0.65333, 0.67196),
    "income_ratio_mean": (0.51528, 0.52843),
    "income_ratio_unconstrained": (0.50517, 0.52042),
    "income_ratio_constrained": (0.53411, 0.55858),
    "prob_premium_above_300bp": (0.94114, 0.94820),
    "prob_premium_above_600bp": (0.01556, 0.01004),
    "prob_premium_above_900bp": (0.002540, 0.001776),
    "prob_premium_above_1200bp": (0.000747, 0.000565),
    "sharpe_at_300bp": (0.31878, 0.31928),
    "sharpe_at_600bp": (0.65469, 0.66037),
    "sharpe_at_900bp": (1.01614, 1.00819),
    "sharpe_at_1200bp": (1.40468, 1.36882),
    "interest_rate_at_300bp": (0.009594, 0.009505),
    "interest_rate_at_600bp": (-0.01769, -0.01867),
    "interest_rate_at_900bp": (-0.04807, -0.04882),
    "interest_rate_at_1200bp": (-0.08034, -0.07986),
    "debt_assets_at_300bp": (0.43984, 0.43402),
    "debt_assets_at_600bp": (0.81998, 0.82383),
    "debt_assets_at_900bp": (0.89822, 0.89676),
    "debt_assets_at_1200bp": (0.93222, 0.92859),
}
# The premium and the price jump, to five decimals, then the recovery times, to three.
EXPERIMENTS = [
    ({}, (0.12000, 0.00000, 0.163, 0.656, 1.451, 2.679, 5.829, 9.762)),
    ({"subsidy": 0.01}, (0.10919, -0.01296, 0.069, 0.448, 1.044, 1.943, 4.165, 6.764)),
    ({"subsidy": 0.02}, (0.09684, -0.02692, 0.000, 0.275, 0.739, 1.434, 3.136, 5.126)),
    ({"subsidy": 0.045}, (0.05459, -0.06219, 0.000, 0.000, 0.000, 0.458, 1.490, 2.649)),
    ({"purchase": 0.04}, (0.11633, 0.00060, 0.139, 0.628, 1.416, 2.634, 5.760, 9.666)),
    ({"purchase": 0.08}, (0.11253, 0.00123, 0.112, 0.597, 1.377, 2.584, 5.682, 9.549)),
    ({"purchase": 0.12}, (0.10860, 0.00190, 0.081, 0.562, 1.335, 2.530, 5.597, 9.414)),
    ({"injection": 0.187}, (0.11669, 0.00053, 0.142, 0.631, 1.419, 2.639, 5.771, 9.691)),
    ({"injection": 0.236}, (0.11585, 0.00067, 0.136, 0.625, 1.411, 2.628, 5.755, 9.670)),
    ({"injection": 0.285}, (0.11502, 0.00080, 0.130, 0.618, 1.403, 2.618, 5.739, 9.648)),
    ({"injection": 1.87}, (0.09261, 0.00464, 0.000, 0.374, 1.119, 2.272, 5.216, 8.834)),
    ({"injection": 2.36}, (0.08722, 0.00559, 0.000, 0.286, 1.023, 2.162, 5.068, 8.627)),
    ({"injection": 2.85}, (0.08243, 0.00645, 0.000, 0.191, 0.921, 2.049, 4.926, 8.446)),
]
RECOVERIES = [f"recovery_time_{level}bp" for level in (1000, 750, 600, 500, 400, 350)]


@pytest.mark.parametrize(("column", "m"), [(0, 4), (1, 8)])
def test_stationary_moments(column, m):
    computed = moments(m=m)
    for name, values in TABLE_3.items():
        assert computed[name] == pytest.approx(values[column], abs=6e-6), name


def test_other_benchmark_values():
    computed = moments()
    assert len(computed) == 46
    assert list(computed) == list(intermediary.moments)
    for name, value in {
        "y_c": 41.4485,
        "specialist_share_c": 0.0909091,
        "volatility_mean": 0.092843,
        "price_dividend_mean": 45.969,
        "specialist_share_mean": 0.131107,
        "crisis_specialist_share": 0.0135561,
    }.items():
        assert computed[name] == pytest.approx(value, rel=1e-5), name


@pytest.mark.parametrize(("policy", "values"), EXPERIMENTS, ids=str)
def test_crisis_experiments(policy, values):
    computed = moments(**policy)
    assert [computed["premium_after_jump"], computed["price_jump"]] == pytest.approx(
        values[:2], abs=6e-6
    )
    assert [computed[name] for name in RECOVERIES] == pytest.approx(values[2:], abs=6e-4)
    assert computed["crisis_specialist_share"] == pytest.approx(0.0135561, rel=1e-5)


def test_half_life_uses_the_benchmark():
    (case,) = (case for case in intermediary.replication.cases if case.compute)
    (years,) = case.compute().values()
    assert years == pytest.approx(0.939, abs=6e-4)
    from_ten = moments(crisis_premium=0.10)
    assert from_ten["recovery_time_750bp"] < years < from_ten["recovery_time_600bp"]


def test_which_published_values_reproduce():
    missed = {}
    for case in intermediary.replication.cases:
        assert set(case.params) <= set(DEFAULTS)
        computed = (case.compute or moments)(**case.params)
        gaps = [
            row for row in case.values if not abs(computed[row.moment] - row.value) <= row.tolerance
        ]
        assert all(row.note for row in gaps), case.title
        if gaps:
            missed[case.title] = {row.moment for row in gaps}
    income = {name for name in TABLE_3 if name.startswith("income_ratio")}
    jump_and_recoveries = {"premium_after_jump", *RECOVERIES[1:5]}
    assert missed == {
        "Table 3, m = 4": income,
        "Table 3, m = 8": income,
        "Table 5, subsidy of 0.02": {"premium_after_jump", *RECOVERIES[1:5:3]},
        "Table 5, subsidy of 0.045": jump_and_recoveries,
        "Table 7, injection of $38bn": jump_and_recoveries,
        "Table 7, injection of $48bn": jump_and_recoveries,
        "Table 7, injection of $58bn": jump_and_recoveries,
    }
