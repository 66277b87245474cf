"""Lags, filters and aggregates, in single series and in panels, against pandas and statsmodels."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import momentcube as mc
from momentcube._core.errors import InputError
from tests.engine.data.support import errors, exactly, found, one


def economy(seed, periods=120, frequency="Q"):
    random = np.random.default_rng(seed)
    y = 100 * np.exp(random.normal(0.006, 0.01, periods).cumsum())
    return pd.DataFrame(
        {
            "date": pd.period_range("1980-01-01", periods=periods, freq=frequency),
            "y": y,
            "c": y * random.lognormal(-0.4, 0.005, periods),
            "r": lfilter([1], [1, -0.5], random.normal(0.005, 0.02, periods)),
            "slump": random.integers(2, size=periods),
        }
    )


def hp(x, smoothing=1600):
    return sm.tsa.filters.hpfilter(x, smoothing)[0]


def hamilton(x, horizon, lags):
    past = pd.concat([x.shift(horizon + more) for more in range(lags)], axis=1)
    return sm.OLS(x, sm.add_constant(past.to_numpy()), missing="drop").fit().resid


ECONOMY = economy(0)
PANEL = pd.concat([economy(seed, 30 + seed).assign(firm=f"F{seed}") for seed in range(12)])
PANEL = PANEL.reset_index(drop=True)
SHUFFLED = PANEL.sample(frac=1, random_state=0)
FIRMS = PANEL.groupby("firm")


def test_business_cycle_moments_do_not_shorten_one_anothers_samples():
    y, c, r = ECONOMY.y, ECONOMY.c, ECONOMY.r
    expected = {
        "sd:hp(log(y),1600)": hp(np.log(y)).std(),
        "sd:100*hp(log(y))": 100 * hp(np.log(y)).std(),
        "sd_ratio:hp(log(c),6.25),hp(log(y),6.25)": hp(np.log(c), 6.25).std()
        / hp(np.log(y), 6.25).std(),
        "sd:hp(growth(y),100)": hp(y.pct_change().dropna(), 100).std(),
        "sd:hamilton(log(y))": hamilton(np.log(y), 8, 4).std(),
        "sd:hamilton(log(y),3,2)": hamilton(np.log(y), 3, 2).std(),
        "corr:growth(c),growth(y)": c.pct_change().corr(y.pct_change()),
        "mean:growth(y,4)": y.pct_change(4).mean(),
        "sd:diff(diff(log(y)),4)": np.log(y).diff().diff(4).std(),
        "autocorr:r,3": r.autocorr(3),
        "corr:r,lag(growth(y),-2)": r.corr(y.pct_change().shift(-2)),
        "slope:r,lag(r)": r.cov(r.shift()) / r[:-1].var(),
        "mean:c/y - -r^2": (c / y + r**2).mean(),
        "mean:sqrt(abs(r))*exp(r)": (r.abs() ** 0.5 * np.exp(r)).mean(),
    }
    asked = " ".join(f"--moment 'm{at}={text}'" for at, text in enumerate(expected))
    assert list(found(ECONOMY[::-1], f"{asked} --block-length 8").values()) == exactly(
        list(expected.values())
    )


def test_series_are_transformed_before_they_are_resampled():
    one(ECONOMY, "autocorr:hp(log(y)),2", "--block-length 6")
    cycle = hp(np.log(ECONOMY.y))
    frame = pd.DataFrame({"now": cycle, "then": cycle.shift(2)})
    expected = mc.data_moments(frame, lambda f: {"m": f.now.corr(f.then)}, block_length=6, draws=50)
    assert errors()["m"] == exactly(expected.standard_errors["m"])


def test_the_range_is_cut_before_a_filter_and_a_condition_picks_after_it():
    late = ECONOMY.date.dt.year >= 1990
    assert one(ECONOMY, "sd:hp(y)", "--from 1990") == exactly(hp(ECONOMY.y[late]).std())
    growth, slump = ECONOMY.y.pct_change(), ECONOMY.slump == 1
    assert one(ECONOMY, "mean:growth(y)", "--where slump==1") == exactly(growth[slump].mean())
    assert one(ECONOMY, "mean:r", "--where 'lag(slump)==1'") == exactly(
        ECONOMY.r[slump.shift() == 1].mean()
    )
    by_state = found(ECONOMY, "--moment g=mean:growth(y) --by slump")
    assert list(by_state.values()) == exactly(growth.groupby(slump).mean().tolist())


def test_no_lag_or_filter_crosses_a_gap():
    holed = ECONOMY.drop(50)
    with pytest.raises(InputError, match="the dates jump"):
        one(holed, "mean:diff(y)", "--bootstrap iid")
    y = ECONOMY.y.mask(ECONOMY.index == 50)
    assert one(holed, "mean:diff(y,2)", "--skip-gaps") == exactly(y.diff(2).mean())
    with pytest.warns(UserWarning, match="1 gap, so each unbroken stretch"):
        value = one(holed, "sd:hp(y)", "--skip-gaps")
    assert value == exactly(pd.concat([hp(y[:50]), hp(y[51:])]).std())


def test_aggregates_leave_out_partial_periods_and_keep_their_own_lags():
    monthly = economy(1, 245, "M")[2:]
    whole = monthly.set_index("date")["1981":"1999"]
    years = whole.groupby(whole.index.year)
    expected = {
        "sd:annual(r,compound)": years.r.agg(lambda r: (1 + r).prod() - 1).std(),
        "mean:growth(annual(y,mean))": years.y.mean().pct_change().mean(),
        "autocorr:annual(r,sum)": years.r.sum().autocorr(),
        "sd:hp(annual(y,last),100)": hp(years.y.last(), 100).std(),
        "sd:annual(quarterly(r,sum),mean)": years.r.sum().std() / 4,
        "sd:r": monthly.r.std(),
    }
    asked = " ".join(f"--moment 'm{at}={text}'" for at, text in enumerate(expected))
    with pytest.warns(UserWarning, match="only in part are left out"):
        assert list(found(monthly, f"{asked} --block-length 24").values()) == exactly(
            list(expected.values())
        )


def test_an_aggregate_is_annualized_by_its_own_frequency_and_covaries_with_its_source():
    monthly = economy(1, 1200, "M")
    options = "--moment a=mean:r --moment 'b=mean:quarterly(r,sum)' --annualize --draws 300"
    assert found(monthly, options) == exactly(dict.fromkeys("ab", 12 * monthly.r.mean()))
    covariance = pd.read_csv("covariance.csv", index_col=0)
    assert covariance.a.b / errors().prod() > 0.9


def test_trading_days_make_months():
    days = pd.bdate_range("2001-01-10", "2003-06-30").drop(pd.Timestamp("2002-01-01"))
    r = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    with pytest.warns(UserWarning, match="1 of 30, the first from 2001-01-01"):
        value = one(pd.DataFrame({"date": days, "r": r}), "sd:monthly(r,sum)", "--block-length 40")
    assert value == exactly(r["2001-02":].resample("ME").sum().std())


@pytest.mark.parametrize(
    "panel",
    [
        SHUFFLED,
        SHUFFLED.drop(columns="date").assign(wave=FIRMS.cumcount()),
        PANEL.sort_values("date", kind="stable").drop(columns="date"),
        SHUFFLED.assign(year=PANEL.date.dt.year, quarter=PANEL.date.dt.quarter).drop(
            columns="date"
        ),
    ],
    ids=["dates", "counted", "undated", "two columns"],
)
def test_lags_in_a_panel_never_cross_units(panel):
    expected = {
        "mean:growth(y)": FIRMS.y.pct_change().mean(),
        "autocorr:r,2": PANEL.r.corr(FIRMS.r.shift(2)),
        "mean:lag(r,-1)": FIRMS.r.shift(-1).mean(),
        "sd:hp(y,1600)": FIRMS.y.transform(hp).std(),
        "sd:hamilton(y,4,2)": FIRMS.y.apply(hamilton, 4, 2).std(),
    }
    asked = " ".join(f"--moment 'm{at}={text}'" for at, text in enumerate(expected))
    is_undated = {"date", "wave", "year"}.isdisjoint(panel)
    with pytest.warns(UserWarning, match="shows no dates") if is_undated else nullcontext():
        targets = found(panel, f"{asked} --cluster firm")
    assert list(targets.values()) == exactly(list(expected.values()))


def test_units_that_follow_one_another_in_time_share_no_lag():
    relay = ECONOMY.assign(firm=np.arange(120) // 10)
    expected = relay.groupby("firm").y.diff().mean()
    assert one(relay, "mean:diff(y)", "--cluster firm") == exactly(expected)


def test_a_condition_or_a_group_picks_the_units():
    growth = FIRMS.y.pct_change()
    chosen = growth[(PANEL.firm == "F3") & (PANEL.slump == 1)].mean()
    assert one(
        SHUFFLED, "mean:growth(y)", "--where 'slump==1 and firm==F3' --block-length 1"
    ) == exactly(chosen)
    expected = exactly(growth.groupby(PANEL.firm).mean().tolist())
    for panel in (SHUFFLED, PANEL.drop(columns="date")):
        options = "--moment g=mean:growth(y) --by firm --block-length 1"
        assert list(found(panel, options).values()) == expected
    with pytest.raises(InputError, match=r"also the date of.*--cluster"):
        one(PANEL, "mean:growth(y)", "--where 'firm==F3 or firm==F4'")


def test_the_units_of_one_date_are_drawn_together():
    twins = pd.concat([ECONOMY.assign(iso="A"), ECONOMY.assign(iso="B", r=2 * ECONOMY.r)])
    found(twins, "--moment m=mean:r --by iso")
    covariance = pd.read_csv("covariance.csv", index_col=0).to_numpy()
    np.testing.assert_allclose(covariance / covariance[0, 0], [[1, 2], [2, 4]])


def test_a_trending_level_is_pointed_out():
    with pytest.warns(UserWarning, match=r"^'y', 'log\(c\)' plainly trend"):
        found(ECONOMY, "--series y,log(c),r,c/y,growth(y) --stats sd --block-length 8")
    with pytest.warns(UserWarning, match="'y' plainly trends"):
        one(PANEL, "sd:y", "--cluster firm")


def test_a_name_with_signs_in_it_needs_no_quoting():
    frame = ECONOMY.rename(columns={"r": "Mkt-RF", "y": "b/m", "c": "Real Price"})
    assert one(frame, "mean:mkt-rf+Real Price/b/m") == exactly(
        (ECONOMY.r + ECONOMY.c / ECONOMY.y).mean()
    )
    frame = ECONOMY.assign(**{"c/y": ECONOMY.r})
    assert one(frame, "mean:c/y") == one(frame, "mean:1*`c/y`") == exactly(ECONOMY.r.mean())
    with pytest.warns(UserWarning, match="c/y was read as arithmetic"):
        one(frame, "mean:log(c/y)")


@pytest.mark.parametrize(
    ("moment", "options", "message"),
    [
        ("mean:growth(r)", "", "column 'r': growth is taken from a level of zero or less"),
        ("sd:hp(y)", "--date none", "give the smoothing parameter"),
        ("sd:hp(y,0)", "", "positive smoothing"),
        ("sd:hamilton(y)", "--date none", "Give the horizon"),
        ("mean:annual(r)", "", "mean, sum, last or"),
        ("mean:monthly(r,sum)", "", "at least monthly"),
        ("mean:annual(r,sum)", "--date none", "needs dates"),
        ("mean:annual(100*r,compound)", "", "--percent"),
        ("mean:annual(r,sum)-r", "", "different frequencies"),
        ("corr:annual(r,sum),r", "", "different frequencies"),
        ("mean:r", "--where 'annual(r,sum) > 0'", "single rows"),
    ],
)
def test_bad_transformations(moment, options, message):
    with pytest.raises(InputError, match=message):
        one(ECONOMY, moment, options)
