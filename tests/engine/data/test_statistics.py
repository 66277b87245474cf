"""Statistics, weights and groups, against pandas, statsmodels and their definitions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.weightstats import DescrStatsW

import momentcube as mc
from momentcube._core.errors import InputError
from momentcube._data import progress
from tests.engine.data.support import errors, exactly, found, one
from tests.support import calibrate

RANDOM = np.random.default_rng(3)
SURVEY = pd.DataFrame(
    {
        "id": RANDOM.integers(60, size=400),
        "age": RANDOM.choice([35, 5, 100], 400),
        "sex": RANDOM.choice(["f", "m"], 400),
        "x": RANDOM.lognormal(size=400) - 0.3,
        "z": RANDOM.normal(size=400),
        "w": RANDOM.integers(1, 6, 400),
    }
).assign(y=lambda f: 1e3 + f.x - 2 * f.z + RANDOM.normal(size=400))
IID = "--bootstrap iid"


def gini(x):
    x = np.asarray(x)
    return np.abs(x[:, None] - x).mean() / (2 * x.mean())


def top_share(x, share):
    lorenz = np.r_[0, np.sort(x).cumsum()] / np.sum(x)
    return 1 - np.interp(1 - share, np.linspace(0, 1, len(lorenz)), lorenz)


def slope(f, *regressors, weights=1.0):
    return sm.WLS(f.y, sm.add_constant(f[list(regressors)]), weights).fit().params.iloc[1]


def described(f, *columns):
    return DescrStatsW(f[list(columns)].to_numpy(), f.w / f.w.mean(), ddof=1)


PLAIN = {
    "mean:x": lambda f: f.x.mean(),
    "sd:y": lambda f: f.y.std(),
    "corr:x,y": lambda f: f.x.corr(f.y),
    "sd_ratio:x,y": lambda f: f.x.std() / f.y.std(),
    "slope:y,x": lambda f: slope(f, "x"),
    "slope:y,x,z,x^2": lambda f: slope(f.assign(square=f.x**2), "x", "z", "square"),
    "median:x": lambda f: f.x.median(),
    "quantile:x,0.9": lambda f: f.x.quantile(0.9),
    "gini:x": lambda f: gini(f.x),
    "top_share:x,0.013": lambda f: top_share(f.x, 0.013),
    "mean:x <= 0": lambda f: (f.x <= 0).mean(),
    "mean:sex == f and x > 0": lambda f: ((f.sex == "f") & (f.x > 0)).mean(),
}
WEIGHTED = {
    "mean:x": lambda f: described(f, "x").mean[0],
    "sd:y": lambda f: described(f, "y").std[0],
    "corr:x,y": lambda f: described(f, "x", "y").corrcoef[0, 1],
    "sd_ratio:x,y": lambda f: np.divide(*described(f, "x", "y").std),
    "slope:y,x,z": lambda f: slope(f, "x", "z", weights=f.w),
    "median:x": lambda f: DescrStatsW(f.x, f.w).quantile(0.5).item(),
    "quantile:x,0.25": lambda f: DescrStatsW(f.x, f.w).quantile(0.25).item(),
    "gini:x": lambda f: gini(f.x.repeat(f.w)),
    "top_share:x,0.1": lambda f: top_share(f.x.repeat(f.w), 0.1),
}


@pytest.mark.parametrize(
    ("definitions", "options", "resampling"),
    [
        (PLAIN, IID, {}),
        (PLAIN, "--block-length 7", {"block_length": 7}),
        (WEIGHTED, "--weights w", {}),
        (WEIGHTED, "--weights w --cluster id", {"cluster": "id"}),
    ],
)
def test_values_and_covariance_are_those_of_resampling_the_rows(definitions, options, resampling):
    asked = " ".join(f"--moment 'm{at}={text}'" for at, text in enumerate(definitions))
    expected = mc.data_moments(
        SURVEY,
        lambda f: {f"m{at}": compute(f) for at, compute in enumerate(definitions.values())},
        draws=50,
        **resampling,
    )
    assert found(SURVEY, f"{asked} {options}") == exactly(expected.moments.to_dict())
    np.testing.assert_allclose(
        pd.read_csv("covariance.csv", index_col=0), expected.covariance, 1e-7
    )


def test_the_scale_of_weights_and_rows_of_no_weight_change_nothing():
    options = "--series x --stats mean,sd,median,gini --weights w"
    padded = pd.concat([SURVEY.assign(w=SURVEY.w / 70), SURVEY.assign(w=0, x=1e6)])
    assert found(padded, options) == exactly(found(SURVEY, options))


def test_a_weighted_quantile_on_a_boundary_lies_midway():
    frame = pd.DataFrame({"x": np.arange(1, 41), "w": 0.1})
    assert one(frame, "quantile:x,0.25", "--weights w") == 10.5


def test_groups_are_elements_in_the_order_of_their_labels():
    targets = found(SURVEY.astype({"age": float}), "--moment wealth=mean:x --by age")
    assert list(targets) == ["wealth[5]", "wealth[35]", "wealth[100]"]
    assert list(targets.values()) == exactly(SURVEY.groupby("age").x.mean().tolist())
    targets = found(SURVEY, "--moment g=gini:x --by sex --weights w --where 'age > 5'")
    adults = SURVEY.query("age > 5").groupby("sex")
    assert targets == exactly({f"g[{sex}]": gini(f.x.repeat(f.w)) for sex, f in adults})


def test_a_survey_sorted_by_group_is_not_drawn_in_blocks():
    rich_old = SURVEY.assign(x=SURVEY.z + SURVEY.age).sort_values("age")
    found(rich_old, "--moment m=mean:x --by age --draws 2000")
    expected = rich_old.groupby("age").x.sem().tolist()
    assert errors().tolist() == pytest.approx(expected, rel=3 / 4000**0.5 + 0.01)


def test_rows_with_no_weight_or_group_are_counted():
    holed = SURVEY.assign(
        w=SURVEY.w.mask(SURVEY.index < 3), age=SURVEY.age.mask(SURVEY.index > 397)
    )
    with pytest.warns(UserWarning, match="5 of 400 rows.*3 in 'w', 2 in 'age'"):
        targets = found(holed, "--moment m=mean:x --weights w --by age")
    young = holed.dropna().query("age == 5")
    assert targets["m[5]"] == exactly(np.average(young.x, weights=young.w))


def test_conditions_add_up_and_keep_faulty_rows_out_of_a_log():
    kept = SURVEY.query("x > 0 and (sex == 'f' or age == 5)")
    options = f"{IID} --where 'x > 0' --where 'sex == f or age == 5'"
    assert one(SURVEY, "sd:log(x)", options) == exactly(np.log(kept.x).std())


def test_only_means_and_sds_are_annualized():
    options = f"{IID} --per-year 4 --moment a=mean:x --moment b=median:x --moment 'c=mean:x>0'"
    with pytest.warns(UserWarning, match="'b', 'c' stays per period"):
        targets = found(SURVEY, options)
    x = SURVEY.x
    assert targets == exactly({"a": 4 * x.mean(), "b": x.median(), "c": (x > 0).mean()})


def test_a_long_bootstrap_shows_progress(monkeypatch, capsys):
    mc.data_moments(SURVEY, lambda f: {"m": f.x.mean()}, draws=50)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    mc.data_moments(SURVEY, lambda f: {"m": f.x.mean()}, draws=50)
    assert capsys.readouterr().err.startswith("1/50 draws")


@pytest.mark.parametrize(
    ("moment", "options", "message"),
    [
        ("corr:x", "", "Write corr:x,y"),
        ("mean:x,y", "", "Write mean:x"),
        ("quantile:x,90", "", "between 0 and 1"),
        ("top_share:x", "", "between 0 and 1"),
        ("autocorr:x,0.5", "", "x,4 for lag 4"),
        ("mean:3", "", "uses no column"),
        ("mean:sex", "", "line 2, column 'sex': '[fm]' is not a number"),
        ("mean:lgo(x)", "", "no function 'lgo'. Did you mean 'log'"),
        ("mean:__import__('os')", "", "no function"),
        ("mean:x +", "", "expected a name or a number"),
        ("mean:" + "log(" * 40 + "x" + ")" * 40, "", "at most 30 levels"),
        ("mean:" + "x^" * 190 + "x", "", "at most 30 levels"),
        ("mean:" + "x+" * 5000 + "x", "", "at most 400 names"),
        ("mean:log(x)", "", r"line \d+, column 'x': the log is taken of zero or less"),
        ("mean:(w-1)/(w-1)", "", "division by zero"),
        ("mean:x^0.5", "", "power is undefined"),
        ("mean:x*1e999", "", "too large"),
        ("mean:lag(x,1e30)", "", "at most 10,000"),
        ("mean:lag(x,500)", "", "rests on 0 observations"),
        ("slope:y,x,2*x", "", "move as one"),
        ("gini:z-1", "", "not positive"),
        ("mean:x", "--weights z", "a weight is negative"),
        ("mean:x", "--where 'sex == u'", "no cell can be 'u'"),
        ("mean:x", "--where 'x > 1e9'", "no row meets"),
        ("mean:x", "--where x", "where a comparison belongs"),
        ("mean:x", "--by x", r"'m\[.*\]' rests on 1 observation"),
        ("mean:x", "--by age --cluster age", "rests on one cluster"),
        ("mean:x", "--draws 1000000000000", "--draws: the limit is 1,000,000"),
        ("mean:x", "--stats corr", "needs more than one"),
    ],
)
def test_bad_moments(moment, options, message):
    with pytest.raises(InputError, match=message):
        one(SURVEY, moment, options)


@pytest.mark.parametrize("options", ["--where 'sex == f'", "--by sex", "--cluster firm"])
def test_labels_that_differ_only_in_spelling_are_pointed_out(options):
    sex = SURVEY.sex.mask(SURVEY.index < 40, SURVEY.sex.str.upper() + ".")
    with pytest.warns(UserWarning, match="count as different labels"):
        found(
            SURVEY.assign(sex=sex, firm=SURVEY.id.astype(str) + "-" + sex), f"--series x {options}"
        )


def test_identifiers_too_long_for_a_float_stay_apart():
    one(SURVEY, "mean:x", "--cluster id")
    short = errors()["m"]
    one(SURVEY.assign(id=SURVEY.id + 10**18), "mean:x", "--cluster id")
    assert errors()["m"] == exactly(short)


def test_a_profile_by_group_calibrates_a_vector_moment():
    def flat(level=0.0):
        return {"wealth": pd.Series(level, index=[5, 35, 100])}

    found(SURVEY, "--moment wealth=mean:x --by age")
    fit = calibrate(flat, "targets.csv", {"level": (0, 5)}, covariance="covariance.csv")
    pooled = np.average(SURVEY.groupby("age").x.mean(), weights=errors() ** -2)
    assert fit.params["level"] == pytest.approx(pooled, abs=0.01 * errors().min())
