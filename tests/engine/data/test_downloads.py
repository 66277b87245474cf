"""Dates and columns as files bring them, and public files with their known values."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from momentcube._core.errors import InputError
from tests.engine.data.support import exactly, found, one, public, run

Y = np.random.default_rng(5).normal(3, 1, 36).round(3)
QUARTERS = pd.period_range("1995Q1", periods=36, freq="Q")
MONTHS = pd.period_range("1995-01", periods=36, freq="M")
MEAN = "--stats mean --bootstrap iid"


def dated(**dates):
    return pd.DataFrame({**dates, "y": Y})


@pytest.mark.parametrize(
    ("frame", "per_year"),
    [
        (dated(yyyyq=QUARTERS.year * 10 + QUARTERS.quarter), 4),
        (dated(obs=QUARTERS.year + QUARTERS.quarter / 10), 4),
        (dated(t=QUARTERS.year + (QUARTERS.quarter - 1) / 4), 4),
        (dated(when=QUARTERS.strftime("Q%q %Y")), 4),
        (dated(Year=QUARTERS.year, Qtr=QUARTERS.quarter), 4),
        (dated(month=MONTHS.month, year=MONTHS.year), 12),
        (dated(Year=MONTHS.year, Month=MONTHS.strftime("%B")), 12),
        (dated(Year=MONTHS.year, Period=MONTHS.strftime("M%m")), 12),
        (dated(year=MONTHS.year, month=MONTHS.month, day=MONTHS.days_in_month), 12),
        (dated(ym=MONTHS.strftime("%Y%m")), 12),
        (dated(Monat=MONTHS.strftime("%m.%Y")), 12),
        (dated(updated="2031-01-05", TIME_PERIOD=MONTHS), 12),
        (dated(year=[f"{year}/{(year + 1) % 100:02}" for year in range(1995, 2031)]), 1),
        (dated(Jahr=np.arange(1995, 2031)), 1),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, pd.DataFrame) else "",
)
def test_dates_order_the_rows_and_are_no_series(frame, per_year):
    later = pd.Series(Y[per_year:])
    assert found(
        frame[::-1], "--stats mean,autocorr --annualize --from 1996 --block-length 2"
    ) == exactly({"y_mean": per_year * later.mean(), "y_autocorr": later.autocorr()})


def test_a_year_may_stand_on_its_first_row_alone_or_under_any_name():
    frame = dated(year=np.where(MONTHS.month == 1, MONTHS.year.astype(str), ""), month=MONTHS.month)
    assert one(frame, "mean:y", "--from 1997 --block-length 1") == exactly(Y[24:].mean())
    frame = dated(a=MONTHS.year, b=MONTHS.month)
    assert one(frame, "mean:y", "--date a,b --annualize") == exactly(12 * Y.mean())


def test_frequencies_in_one_column_are_never_pooled():
    years = pd.DataFrame({"date": ["1995", "1996", "1997"], "y": 100})
    frame = pd.concat([years, dated(date=QUARTERS.strftime("%Y Q%q"))])
    with pytest.raises(InputError, match=r"mix frequencies.*1995Q1 for quarters"):
        one(frame, "mean:y", "--skip-gaps")
    assert one(frame, "mean:y", "--from 1995Q1") == exactly(Y.mean())
    labelled = frame.assign(freq=["A"] * 3 + ["Q"] * 36)
    assert one(labelled, "mean:y", "--where freq==Q --annualize") == exactly(4 * Y.mean())


@pytest.mark.parametrize(
    ("column", "cells", "reason"),
    [
        ("fraction", MONTHS.year + (MONTHS.month - 0.5) / 12, "seems to hold dates"),
        ("time", Y, "seems to hold dates"),
        ("", Y, "has no name"),
        ("price", [f"${value}" for value in Y], "not of bare numbers"),
        ("debt", [f"{value} bn" for value in Y], "not of bare numbers"),
    ],
)
def test_a_column_like_numbers_is_left_out_aloud(column, cells, reason):
    with pytest.warns(UserWarning, match=f"is left out, as it.*{reason}"):
        assert list(found(dated(date=MONTHS).assign(**{column: cells}), MEAN)) == ["y_mean"]


def test_row_numbers_are_neither_dates_nor_a_series():
    assert found(dated().to_csv(), MEAN) == exactly({"y_mean": Y.mean()})


def test_no_hint_would_count_a_summary_row_as_data():
    text = dated(date=MONTHS).to_csv(index=False)
    with pytest.raises(InputError, match="'Average' is not a date") as refusal:
        found(text + "Average,3\n")
    assert "--date" not in str(refusal.value)
    coded = text.replace("y\n", "y\nTransform:,5\n")
    assert (
        found(coded, MEAN) == found(coded, f"{MEAN} --date none") == exactly({"y_mean": Y.mean()})
    )


def test_flags_and_dashes():
    frame = dated(date=MONTHS).astype(str)
    frame.loc[34:, "y"] += " p"
    with pytest.warns(UserWarning, match="line 36.*after 2 of the numbers are taken for flags"):
        assert found(frame, MEAN) == exactly({"y_mean": Y.mean()})
    frame.loc[34:, "y"] = "-"
    with pytest.raises(InputError, match=r"line 36.*means zero in some.*--missing=-"):
        found(frame, MEAN)
    with pytest.warns(UserWarning, match="2 of 36 rows"):
        assert found(frame, f"{MEAN} --missing=-") == exactly({"y_mean": Y[:34].mean()})


def test_a_code_never_lets_a_row_meet_a_condition():
    frame = dated(age=[-99, *range(35)])
    with pytest.raises(InputError, match="column 'age': -99 looks like a code"):
        one(frame, "mean:y", "--where 'age < 30' --bootstrap iid")
    value = one(frame, "mean:y", "--where 'age < 30' --bootstrap iid --missing=-99")
    assert value == exactly(Y[1:31].mean())


def test_targets_that_differ_only_by_rounding_are_left_as_they_are():
    value = one(dated(date=MONTHS), "mean:y")
    text = Path("targets.csv").read_text().replace(str(value), str(value * (1 + 1e-14)))
    Path("targets.csv").write_text(text)
    assert run("data.csv", "--moment m=mean:y")[0]["m"] != value
    with pytest.raises(InputError, match="--force"):
        run("data.csv", "--moment m=mean:y --seed 1")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("fred_md.csv", "m=mean:UNRATE", "5.903708"),
        ("GDPC1.csv", "m=sd:hp(log(GDPC1),1600)", "0.01597696"),
        ("ie_data.xls", "m=mean:P --from 1881 --to 2000", "105.952285"),
        (
            "PredictorData2019.xlsx",
            "m=mean:CRSP_SPvw-Rfree --table Annual --from 1927",
            "0.08547715",
        ),
        (
            "JSTdatasetR4.dta",
            "m=mean:eq_tr-bill_rate --where 'iso == USA' --from 1950 --to 2015",
            "0.075643",
        ),
        ("world_bank_growth.csv", "m=mean:USA --to 2015", "3.131738"),
        (
            "world_bank_growth.csv",
            "m=mean:value --where 'Country Code == USA' --to 2015",
            "3.131738",
        ),
    ],
)
def test_public_files_as_downloaded(name, options, expected):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        value = run(public(name), f"--moment {options}")[0]["m"]
    assert f"{value:.{len(expected.partition('.')[2])}f}" == expected
