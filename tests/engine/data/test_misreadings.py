"""Requests that have a plausible wrong answer: each gets the right one, a warning or a refusal."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from momentcube._core.errors import InputError
from tests.engine.data.support import exactly, found, one, run

RANDOM = np.random.default_rng(0)
MONTHS = pd.period_range("1980-01", periods=480, freq="M")
Y = pd.Series(np.exp(RANDOM.normal(0.002, 0.01, 480).cumsum()))
R = pd.Series(RANDOM.normal(0.005, 0.02, 480))
MONTHLY = pd.DataFrame({"date": MONTHS, "y": Y, "r": R})
SHORT = "--block-length 2"


@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        ("mean:growth(y)", 12 * Y.pct_change().mean()),
        ("mean:growth(y,12)", Y.pct_change(12).mean()),
        ("sd:diff(log(y),3)", 2 * np.log(Y).diff(3).std()),
        ("mean:quarterly(r,mean)", 12 * R.mean()),
        ("mean:annual(r,mean)", 12 * R.mean()),
        ("mean:annual(quarterly(r,sum),mean)", 12 * R.mean()),
        ("mean:quarterly(r,last)", 12 * R[2::3].mean()),
        ("mean:growth(quarterly(y,last),2)", 2 * Y[2::3].pct_change(2).mean()),
        ("mean:lag(r)-growth(y)", 12 * (R.shift() - Y.pct_change()).mean()),
    ],
)
def test_a_rate_is_annualized_by_the_time_over_which_it_accrues(moment, expected):
    assert one(MONTHLY, moment, f"--annualize {SHORT}") == exactly(expected)


@pytest.mark.parametrize("series", ["r-growth(y,12)", "y/lag(y,12)", "annual(growth(y,12),sum)"])
def test_mixed_horizons_are_not_annualized(series):
    with pytest.raises(InputError, match="mixes horizons"):
        one(MONTHLY, f"mean:{series}", "--annualize")


def test_a_cycle_is_not_annualized():
    with pytest.warns(UserWarning, match="stays per period"):
        sd = one(MONTHLY, "sd:hp(log(y),1600)", f"--annualize {SHORT}")
    assert sd == exactly(sm.tsa.filters.hpfilter(np.log(Y), 1600)[0].std())


def test_the_summary_says_which_moment_has_which_factor():
    MONTHLY.to_csv("m.csv", index=False)
    printed = run("m.csv", f"--annualize {SHORT} --moment a=mean:r --moment b=sd:growth(y,3)")[1]
    assert "sqrt(12), for a." in printed
    assert "sqrt(4), for b." in printed


@pytest.mark.parametrize("returns", [0.4 + R, 1 + R])
def test_compounding_percent_or_gross_returns_is_pointed_out(returns):
    with pytest.warns(UserWarning, match="If they are in percent"):
        one(MONTHLY.assign(r=returns), "mean:annual(r,compound)", SHORT)


def test_a_threshold_under_percent_is_in_decimals():
    with pytest.warns(UserWarning, match="compares decimals"):
        share = one(MONTHLY.assign(r=100 * R), "mean:r>0.01", "--percent")
    assert share == exactly((R > 0.01).mean())
    assert one(MONTHLY, "mean:r>0.0", "--percent") == exactly((R > 0).mean())


@pytest.mark.filterwarnings("ignore:.*left out of every moment")
def test_a_quarterly_series_does_not_thin_a_monthly_sum():
    mixed = MONTHLY.assign(g=Y.where(MONTHS.month % 3 == 0))
    moment = "corr:quarterly(r,sum),growth(quarterly(g,last))"
    with (
        pytest.warns(UserWarning, match="'r' is more frequent"),
        pytest.raises(InputError, match="lost to its sum"),
    ):
        one(mixed, moment, "--skip-gaps")
    expected = np.corrcoef(R.to_numpy().reshape(-1, 3).sum(1)[1:], Y[2::3].pct_change()[1:])[0, 1]
    assert one(mixed.bfill(), moment, SHORT) == exactly(expected)


@pytest.mark.parametrize("mark", ["", "NA", "."])
def test_a_missing_label_that_meets_a_condition_is_pointed_out(mark):
    survey = pd.DataFrame({"r": R, "sex": ["f", "m", mark] * 160})
    options = "--bootstrap iid --where 'sex != m'"
    with pytest.warns(UserWarning, match=f"160 of the rows used.*sex != '{mark}'"):
        one(survey, "mean:r", options)
    assert one(survey, "mean:r", f"{options} --where \"sex != '{mark}'\"") == exactly(R[::3].mean())


@pytest.mark.parametrize(
    ("labels", "doubt"),
    [
        ([f"FY{2020 - back}" for back in range(480)], "holds dates"),
        (np.arange(48).repeat(10), "names the units"),
    ],
)
def test_lags_in_the_files_order_are_doubted_if_a_column_shows_another(labels, doubt):
    frame = pd.DataFrame({"key": labels, "r": R})
    with pytest.warns(UserWarning, match=f"If 'key' {doubt}"):
        one(frame, "sd:diff(r)", SHORT)
    assert one(frame, "sd:diff(r)", f"{SHORT} --date none") == exactly(R.diff().std())


def test_a_survey_that_became_biennial_says_how_long_a_lag_is():
    years = [1996, 1997, 1999, 2001] * 120
    panel = pd.DataFrame({"id": np.arange(120).repeat(4), "year": years, "r": R})
    with pytest.warns(UserWarning, match="24 months.*'1996' to '1997'"):
        sd = one(panel, "sd:diff(r)", "--cluster id --skip-gaps")
    assert sd == exactly(R.diff()[panel.year > 1997].std())


def test_a_condition_on_dates_is_sent_to_the_range():
    with pytest.raises(InputError, match="--from and --to"):
        one(MONTHLY, "mean:r", "--where 'date >= 1990'")
    with pytest.warns(UserWarning, match="every row meets"):
        one(MONTHLY.assign(date=MONTHS.strftime("%Y%m")), "mean:r", "--where 'date >= 1990'")


def test_a_second_grouping_does_not_replace_the_first():
    with pytest.raises(InputError, match="Group by one column"):
        one(MONTHLY, "mean:r", "--by date --by y")


@pytest.mark.parametrize("units", ["", ",bn,bn,bn,bn\n"])
def test_a_merged_heading_names_all_of_its_columns(units):
    rows = "".join(f"{1950 + t},{r},{2 * r},{3 * r},{4 * r}\n" for t, r in enumerate(R[:60]))
    text = f",US,,UK,\nyear,gdp,c,gdp,c\n{units}{rows}"
    assert one(text, "mean:UK c", SHORT) == exactly(4 * R[:60].mean())
    with pytest.raises(InputError, match="'UK' could be"):
        one(text, "mean:UK")


@pytest.mark.parametrize("mark", ["p", "*", " (r)", " [a]"])
def test_a_date_may_carry_a_footnote_mark(mark):
    years = [f"{year}{mark if year > 2008 else ''}" for year in range(2010, 1950, -1)]
    frame = pd.DataFrame({"year": years, "r": R[:60]})
    targets = found(frame, f"--moment m=mean:diff(r) {SHORT}")
    assert targets["m"] == exactly(R[:60][::-1].diff().mean())
