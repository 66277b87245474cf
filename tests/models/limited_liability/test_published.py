"""Which of the paper's numbers reproduce, and which do not."""

import pytest

from momentcube_models.limited_liability import limited_liability
from tests.models.limited_liability.support import solved

CASES = limited_liability.replication.cases


def verdicts(title):
    (case,) = (case for case in CASES if title in case.title)
    return met_and_missed(case)


def met_and_missed(case):
    moments = solved(**case.params).moments
    met = {v.moment for v in case.values if abs(moments[v.moment] - v.value) <= v.tolerance}
    return met, {v.moment for v in case.values} - met


def test_no_price_in_the_headline_row_reproduces():
    met, _ = verdicts("text: benchmark")
    correlations = {"corr_rf_premium", "corr_rf_sharpe", "corr_rf_slope"}
    assert met == correlations | {"predict_rf_4y", "predict_slope_3y", "predict_slope_4y"}


def test_the_representative_agent_misses_only_the_dividend_claim():
    _, missed = verdicts("representative")
    assert missed == {"dividend_premium", "dividend_std", "dividend_sharpe"}


def test_two_states_miss_only_the_rate_and_the_price_of_risk():
    assert verdicts("two states")[1] == {"rf_mean", "rf_std", "price_of_risk_std"}


def test_two_agents_mostly_miss():
    met, _ = verdicts("two agents")
    assert met == {"consumption_std", "corr_rf_slope", *(f"predict_bond_{n}y" for n in (2, 3, 5))}


def test_the_narrow_collateral_share_meets_the_premia_but_is_only_a_diagnostic():
    met, missed = verdicts("alpha = 0.102")
    assert {"max_sharpe", "equity_premium", "equity_std", "perpetuity_premium"} <= met
    assert {"rf_mean", "rf_std", "collateral_ratio", "corr_trade_rf"} <= missed
    assert [case.params for case in CASES if case.diagnostic] == [{"alpha": 0.102}]


@pytest.mark.parametrize("case", [c for c in CASES if "Table 2" in c.title], ids=lambda c: c.title)
def test_table_2_misses_every_rate_and_all_but_one_premium(case):
    met, _ = met_and_missed(case)
    assert "rf_mean" not in met
    assert ("equity_premium" in met) == (case.params == {"alpha": 0.225})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.title)
def test_every_gap_has_a_note(case):
    _, missed = met_and_missed(case)
    assert all(value.note for value in case.values if value.moment in missed)
