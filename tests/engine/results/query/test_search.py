import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import momentcube as mc
from tests.support import write


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("plane > 30.2", lambda f: f.plane > 30.2),
        ("1.5 <= γ < 3 and λ = .3", lambda f: f.gamma.isin([1.5, 2]) & (f.lam == 0.3)),
        ("lambda + 0.1 == 0.3", lambda f: f.lam == 0.2),
        ("gamma == 1 or gamma == 2 and lam > 4e-1", lambda f: (f.gamma == 1) | (f.bowl == 4.75)),
        ("(gamma == 1 | gamma == 2) & lam > 0.4", lambda f: f.bowl.isin([1.75, 4.75])),
        ("abs(-bowl + 2 * 2) / 2 < 0.1", lambda f: (f.bowl - 4).abs() < 0.2),
        ("10 - gamma - 1 == 7", lambda f: f.gamma == 2),
        ("regime == storm and status != 'ok'", lambda f: (f.regime == "storm") & (f.status != 1)),
        ("not patchy > 0.2", lambda f: f.patchy <= 0.2),
        ("`patchy` != 0.2", lambda f: f.patchy.notna() & (f.patchy != 0.2)),
        ("patchy > 0 or gamma == 1", lambda f: f.status == 1),
        ("message != ''", lambda f: f.status == 2),
        ("plane / 0 < 0", lambda f: f.plane < 0),
    ],
)
def test_conditions(path, condition, expected):
    frame = mc.open(path).to_dataframe(["gamma", "lam", "regime"]).reset_index()
    columns = ["gamma", "lam", "regime", "plane", "status"]
    found = mc.query(path, where=condition)
    for name in columns:
        np.testing.assert_array_equal(found[name], frame[expected(frame)][name].to_numpy())


@pytest.mark.parametrize(
    ("condition", "says"),
    [
        ("plain > 1", "Did you mean 'plane'"),
        ("plane", "where a comparison belongs"),
        ("plane >", "found the end"),
        ("", "found the end"),
        ("(plane > 1", "expected ')'"),
        ("plane > 5%", "'%' at character 10"),
        ("plane > 0,05", "',' at character 10"),
        ("plane ** * 2 > 1", "'*' at character 10"),
        ("plane > 'a'", "found text where a number belongs"),
        ("regime < 'a'", "only numbers"),
        ("status == okay", "Did you mean 'ok'"),
        ("rho > 0", "fixed at 0.05"),
        ("plane.__class__ > 1", "'.' at character 6"),
        ("(" * 100 + "plane > 1" + ")" * 100, "nested too deeply"),
        ("not " * 5000 + "plane > 1", "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_conditions(path, condition, says):
    with pytest.raises(mc.MomentcubeError, match=re.escape(says)):
        mc.query(path, where=condition)


def test_a_condition_is_never_run_as_python(path, tmp_path):
    trace = tmp_path / "trace"
    with pytest.raises(mc.MomentcubeError, match="no function 'open'"):
        mc.query(path, where=f"open('{trace}', 'w') == 1")
    assert not trace.exists()


WORDS = re.findall(r"\S+", "y a status ok 'ok' true 1 1e999 ( ) abs - * / < == != and or not ` '")


@given(st.lists(st.sampled_from(WORDS), max_size=7))
def test_any_condition_is_answered_or_refused_in_our_words(words):
    cube = xr.Dataset({"y": ("a", [1.0, np.nan])}, {"a": [0, 1]})
    try:
        assert mc.query(cube, where=" ".join(words)).sizes["row"] <= 2
    except mc.MomentcubeError as error:
        assert str(error).startswith("where")


def test_ranking_uses_standard_errors_if_there_are_any(cube, tmp_path):
    at = {"regime": "calm"}
    file = write(tmp_path / "t.csv", "moment,value,se\nplane,20.1,10\npatchy,0.5,0.01\n")
    found = mc.query(cube, at, targets=file)
    assert (found.gamma[0], found.lam[0]) == (2, 0.5)
    expected = np.hypot((found.plane - 20.1) / 10, (found.patchy - 0.5) / 0.01)
    np.testing.assert_allclose(found.distance, expected)
    assert (np.diff(found.distance) >= 0).all()
    assert "Ranked 18 of 25" in found.attrs["notes"] and "2 no_equilibrium" in found.attrs["notes"]

    found = mc.query(cube, at, targets={"plane": -20, "patchy": 0}, where="gamma > 1.5", top=1)
    assert found.distance.item() == pytest.approx(np.hypot(40.1 / 20, 0.1))


def test_ranking_uses_the_covariance_of_data_moments(path):
    draws = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 1], [0, 0.3]] + [20, 4]
    data = mc.data_moments(
        pd.DataFrame(draws, columns=["plane", "bowl"]), pd.DataFrame.mean, draws=100
    )
    best = mc.query(path, targets=data, top=1)
    gap = np.array([best.plane.item(), best.bowl.item()]) - draws.mean(axis=0)
    assert best.distance.item() ** 2 == pytest.approx(gap @ np.linalg.solve(data.covariance, gap))


def test_interpolated_points_can_be_filtered(cube):
    found = mc.query(cube, {"gamma": [2.5, 3.5], "regime": "calm"}, where="plane > 25.45")
    np.testing.assert_allclose(found.plane, [25.5, 35.1, 35.2, 35.3])
    np.testing.assert_allclose(found.bowl_interp_error, 0.25)
    assert mc.query(cube, {"gamma": 2.5}, where="plane < 0").sizes == {"row": 0}


def test_a_search_over_many_chunks_agrees_with_one_sort():
    values = np.random.default_rng(1).integers(0, 500, (70, 50, 30)).astype(float)
    cube = xr.Dataset(
        {"y": (list("abc"), values)}, {"a": range(70), "b": range(50), "c": range(30)}
    )
    found = mc.query(cube, where="y < 3")
    np.testing.assert_array_equal(np.c_[found.a, found.b, found.c], np.argwhere(values < 3))
    np.testing.assert_array_equal(found.y, values[values < 3])
    nearest = np.argsort(abs(values - 100), axis=None, kind="stable")[:300]
    found = mc.query(cube, targets={"y": 100}, top=300)
    assert np.ravel_multi_index([found.a, found.b, found.c], values.shape).tolist() == list(nearest)


def test_a_calibrations_history(store):
    def model(a=1.0):
        if a > 2.5:
            raise mc.NoEquilibrium("too high")
        return {"y": a**2}

    fit = mc.calibrate(model, {"y": 2}, {"a": (0, 3)}, out=store, executor="serial", progress=False)
    best = mc.query(store, targets={"y": 2}, top=1)
    assert best.a.item() == pytest.approx(fit.params["a"])
    refined = mc.query(store, where="calibration_stage == refinement and calibration_loss < 1e-6")
    assert refined.sizes["row"] > 0
    np.testing.assert_allclose(refined.a, 2**0.5, rtol=1e-3)
    assert mc.query(store, {"evaluation": int(best.evaluation.item())}).y == best.y.item()
