from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from momentcube._core.errors import InputError
from tests.engine.data.support import public, run

MONTHS = pd.period_range("1990-01", periods=120, freq="M")
RETURNS = pd.Series(np.random.default_rng(0).normal(0.6, 4, 120).round(2), MONTHS.strftime("%Y%m"))


def save(series=RETURNS, **others):
    pd.DataFrame({"R": series, **others}).to_csv("data.csv", index_label="Date")
    return "data.csv"


def test_statistics_over_a_range_of_dates():
    found, printed = run(save(RETURNS[::-1]), "--from 1990-07 --to 1998 --percent --annualize")
    used = RETURNS.iloc[6:108] / 100
    assert found == pytest.approx(
        {"r_mean": 12 * used.mean(), "r_sd": 12**0.5 * used.std(), "r_autocorr": used.autocorr()}
    )
    assert "102 observations, 199007 to 199812" in printed


def test_moments_take_the_models_names():
    found, _ = run(save(), "--moment premium=mean:r --moment vol=sd:R --per-year 4")
    assert found == pytest.approx({"premium": 4 * RETURNS.mean(), "vol": 2 * RETURNS.std()})


def test_percent_signs_are_not_divided_twice():
    found, _ = run(save(RETURNS.map("{}%".format)), "--percent --stats mean")
    assert found == pytest.approx({"r_mean": RETURNS.mean() / 100})


def test_clusters_widen_the_standard_error_of_repeated_rows():
    rows = RETURNS.repeat(9)
    errors = []
    for options in ("--cluster firm", "--bootstrap iid"):
        run(save(rows, firm=rows.index), f"--moment m=mean:R --force --draws 400 {options}")
        errors.append(pd.read_csv("targets.csv")["se"][0])
    clustered = RETURNS.std(ddof=0) / 120**0.5
    assert errors == pytest.approx([clustered, clustered / 3], rel=3 / 800**0.5)


def test_a_missing_value_code_is_never_data_unasked():
    holed = RETURNS.mask(RETURNS.index == "199306")
    data = save(holed.fillna(-99.99))
    with pytest.raises(InputError, match=r"line 43, column 'R': -99.99 looks like a code"):
        run(data)
    with pytest.raises(InputError, match=r"line 43, column 'R'.*--skip-gaps"):
        run(data, "--missing -99.99")
    with pytest.warns(UserWarning, match="1 of 120 rows are left out"):
        found, _ = run(data, "--missing -99.99 --skip-gaps")
    assert (found["r_mean"], found["r_autocorr"]) == pytest.approx((holed.mean(), holed.autocorr()))
    assert run(data, "--missing none --force")[0]["r_mean"] < holed.mean() - 0.5
    assert run(data, "--from 1994 --force")[0]["r_mean"] == pytest.approx(RETURNS[48:].mean())


def test_zeros_are_codes_after_a_jump_but_not_after_a_drift():
    level = pd.Series(np.r_[np.linspace(50, 60, 110), np.zeros(10)], RETURNS.index)
    with pytest.raises(InputError, match=r"line 112.*--missing=0"):
        run(save(level))
    rate = RETURNS.abs().mask(level == 0, 0)
    with pytest.warns(UserWarning, match=r"zeros \(10 in all\) are used as data"):
        assert run(save(rate), "--stats mean")[0] == pytest.approx({"r_mean": rate.mean()})


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (RETURNS.drop("199306"), "", "jump from '199305' to '199307'"),
        (RETURNS.rename({"199306": "199305"}), "", "also the date of line 42"),
        (RETURNS * 0 + 1, "", "never varies"),
        (RETURNS, "--series Q", "no column 'Q'"),
        (RETURNS, "--stats meen", "Did you mean 'mean'"),
        (RETURNS, "--stats mean,mean", "named 'r_mean'"),
        (RETURNS, "--moment premium", "NAME=STATISTIC:SERIES"),
        (RETURNS, "--from July", "--from: 'July' is not a date"),
        (RETURNS, "--from 2005", "1990-01-01 to 1999-12-31"),
        (RETURNS, "--date none --series R --annualize", "--per-year"),
        (RETURNS, "--per-year 0", "positive"),
        (RETURNS, "--missing x", "--missing: got 'x'"),
        (RETURNS, "--bootstrap cluster", "with --cluster"),
        (RETURNS, "--bootstrap iid --block-length 3", "no part"),
        (RETURNS, "--table 2", "no table 2"),
        (RETURNS, "--targets data.csv --force", "this is the data file"),
        (RETURNS, "--targets covariance.csv", "a file each"),
    ],
)
def test_bad_requests_write_nothing(series, options, message):
    with pytest.raises(InputError, match=message):
        run(save(series), options)
    assert [path.name for path in Path().iterdir()] == ["data.csv"]


def test_a_range_beyond_the_data_is_pointed_out():
    with pytest.warns(UserWarning, match="--to 2005: data.csv covers only"):
        run(save(), "--to 2005")


def test_existing_files_are_replaced_only_on_request():
    Path("targets.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run(save())
    assert Path("targets.csv").read_text() == "mine"
    assert run(save(), "--force") == run(save())


def test_fama_french_as_copied_and_as_downloaded():
    copy = public("F-F_Research_Data_Factors.CSV")
    options = "--series Mkt-RF --stats mean,sd --percent --annualize"
    expected = pytest.approx({"mkt_rf_mean": 0.083087, "mkt_rf_sd": 0.184939}, abs=5e-7)
    assert run(copy, options)[0] == expected
    Path("full.CSV").write_bytes(
        copy.read_bytes()
        + b"\r\n\r\n Annual Factors: January-December \r\n,Mkt-RF,SMB,HML,RF\r\n"
        + b"  1927,   20.00,   -2.00,   -3.00,    3.00\r\n  1928,   30.00,  4.00,  -6.00,  3.50\r\n"
        + b"\r\nCopyright 2021 Kenneth R. French\r\n"
    )
    with pytest.warns(UserWarning, match="2 tables.*Only table 1"):
        found, printed = run("full.CSV", options)
    assert found == expected
    assert "1142 observations, 192607 to 202108" in printed


def test_shillers_zeros_are_not_dividends():
    data = public("shiller_monthly.csv")
    with pytest.raises(InputError, match="column 'Dividend': 0 looks like a code"):
        run(data, "--series Dividend")
    with pytest.warns(UserWarning, match="trends"), pytest.warns(UserWarning, match="are left out"):
        found, _ = run(data, "--moment d=mean:Dividend --missing 0")
    assert found["d"] == pytest.approx(pd.read_csv(data).query("Dividend > 0")["Dividend"].mean())
