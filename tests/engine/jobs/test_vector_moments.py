"""Profiles, impulse responses and tables, through every job and every reader."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from tests.support import ERROR, NO_EQUILIBRIUM, OK, calibrate, momentcube, sweep, write

AGES = np.arange(25, 66, 5)
GRID = {"slope": [1.0, 2.0, 4.0, -1.0], "rho": [0.2, 0.5, 0.8]}


def economy(slope=1.0, rho=0.5):
    if slope < 0:
        raise mc.NoEquilibrium("wealth falls")
    variables = ["c", "y"]
    return {
        "K/Y": 3 * slope,
        "wealth": pd.Series(slope * (AGES - 20) + rho, pd.Index(AGES, name="age")),
        "hours": pd.Series([rho, 1.0], pd.Index([25.0, 30.0], name="age")),
        "irf": {"c": rho ** np.arange(6)},
        "cov": pd.DataFrame([[1, rho], [2 * rho, slope]], variables, variables),
        "regime": "calm" if rho < 0.7 else "wild",
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    store = tmp_path_factory.mktemp("vectors") / "cube.zarr"
    sweep(economy, GRID | {"slope": [2.0, -1.0]}, out=store)
    sweep(economy, GRID, out=store)
    return store


@pytest.mark.parametrize("opener", [mc.open, xr.open_zarr])
def test_each_is_stored_with_its_own_labelled_dimensions(stored, opener):
    cube = opener(stored).load()
    solved = cube.sel(slope=[1.0, 2.0, 4.0])
    assert cube.wealth.dims == ("slope", "rho", "age") and cube.hours.dims[-1] == "hours_age"
    assert (solved.wealth == solved.slope * (solved.age - 20) + solved.rho).all()
    assert solved["irf.c"].sel(slope=2, rho=0.5).values.tolist() == [0.5**h for h in range(6)]
    assert solved["cov"].sel(slope=4, rho=0.2).values.tolist() == [[1, 0.2], [0.4, 4]]
    assert solved.regime.sel(slope=1).values.tolist() == ["calm", "calm", "wild"]
    failed = cube.sel(slope=-1)
    assert (failed.status == NO_EQUILIBRIUM).all() and failed.wealth.isnull().all()


def test_workers_give_the_same_cube(stored):
    on_ray = sweep(economy, GRID, executor="ray", workers=1)
    names = json.loads(on_ray.attrs["moments"])
    xr.testing.assert_equal(on_ray[names], mc.open(stored)[names].sel(GRID))


def test_one_solve_has_vectors_whole_and_by_element():
    moments = mc.solve(economy, {"rho": 0.25}).moments
    assert moments["wealth"].sel(age=35) == moments["wealth[35]"] == 15.25
    assert moments["cov[y, c]"] == 0.5 and moments["irf.c[2]"] == 0.0625
    assert moments["regime"] == "calm"


@pytest.mark.parametrize("in_memory", [False, True])
def test_queries_select_interpolate_filter_and_rank(stored, in_memory):
    cube = mc.open(stored).load() if in_memory else stored
    picked = mc.query(cube, {"slope": 2, "rho": 0.5}, "wealth[35], cov[y, c], irf.c")
    assert picked["wealth[35]"] == 30.5 and picked["cov[y,c]"] == 1 and picked["irf.c"].size == 6
    between = mc.query(cube, {"slope": 3, "rho": 0.35})
    np.testing.assert_allclose(between.wealth, 3 * (AGES - 20) + 0.35)
    assert between.wealth_interp_error.max() < 1e-12 and "regime" not in between
    found = mc.query(cube, where="wealth[35] > 30.3 and regime == 'calm' and slope < 3")
    assert (found.slope.item(), found.rho.item()) == (2, 0.5)
    assert mc.query(cube, where="wealth > 10.6").sizes["row"] == 4
    targets = {"wealth": economy(4, 0.8)["wealth"]}
    best = mc.query(cube, targets=targets, top=1)
    assert (best.slope.item(), best.rho.item(), best.distance.item()) == (4, 0.8, 0)
    slopes = mc.query(cube, {"slope": 2, "rho": 0.5}, "hours", effects="elasticities").elasticity
    np.testing.assert_allclose(
        slopes.sel(parameter="rho", moment=["hours[25]", "hours[30]"]), [1, 0]
    )


def test_tables_have_a_column_for_each_element_and_stay_narrow(stored, tmp_path):
    table = pd.read_csv(io.StringIO(momentcube("query", stored, "--format", "csv").stdout))
    solved = table[table.status == "ok"]
    assert len(table) == 12 and (solved["wealth[40]"] == 20 * solved.slope + solved.rho).all()
    assert (solved["cov[y,c]"] == 2 * solved.rho).all()
    assert max(map(len, momentcube("query", stored, "slope=2").stdout.splitlines())) <= 100
    assert "wealth[65]" in momentcube("query", stored, "slope=3", "rho=0.5").stdout
    momentcube("query", stored, "--out", tmp_path / "cube.nc")
    assert xr.load_dataset(tmp_path / "cube.nc").wealth.sel(slope=2, rho=0.5, age=35) == 30.5


def test_pictures_and_reports_take_vectors_and_elements(stored, tmp_path):
    for name in ("wealth", "wealth[35]"):
        momentcube("plot", stored, "--moments", name, "--out", tmp_path / f"{len(name)}.svg")
        assert name in (tmp_path / f"{len(name)}.svg").read_text()
    momentcube("report", stored, "--out", tmp_path / "report.html")
    assert "irf.c[4]" in (tmp_path / "report.html").read_text()


def test_sensitivity_gives_each_element_its_indices():
    options = {"executor": "serial", "progress": False}
    local = mc.sensitivity(economy, {"rho": (0, 1)}, "local", **options).elasticity
    found = local.sel(moment=[f"irf.c[{h}]" for h in range(6)], parameter="rho")
    np.testing.assert_allclose(found, range(6), atol=1e-5)
    shares = mc.sensitivity(economy, {"slope": (0, 1), "rho": (0, 1)}, "sobol", 256, **options)
    share = shares.total_order.sel(moment="wealth[25]", parameter="rho")
    assert share == pytest.approx(1 / 26, abs=0.005)


TRUTH = economy(2.0, 0.6)
FREE = {"slope": (0.1, 5), "rho": (0, 1)}


@pytest.mark.parametrize(
    "targets",
    [
        {"wealth": TRUTH["wealth"][::-1]},
        TRUTH["wealth"].rename("wealth")[:3],
        {"irf": {"c": list(TRUTH["irf"]["c"])}, "K/Y": 6},
        {"cov": TRUTH["cov"]},
        {"wealth[30.0]": 20.6, "cov[c, y]": 0.6},
        {"wealth": pd.DataFrame({"value": TRUTH["wealth"], "se": 0.1})},
    ],
)
def test_targets_may_be_vectors_tables_or_elements(targets):
    fit = calibrate(economy, targets, FREE)
    assert fit.params == pytest.approx({"slope": 2, "rho": 0.6}, abs=1e-4)
    assert fit.moments["wealth[65]"] == pytest.approx(90.6, abs=1e-2)


@pytest.mark.parametrize(
    ("targets", "complaint"),
    [
        ({"wealth": 3.0}, r"It has wealth\[25\] to wealth\[65\]"),
        ({"wealth": TRUTH["wealth"].to_numpy()}, r"no moment 'wealth\[0\]'"),
        ({"wealth": (TRUTH["wealth"], TRUTH["wealth"][1:])}, r"wealth\[25\] has a value, but no"),
    ],
)
def test_targets_are_never_matched_by_position(targets, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        calibrate(economy, targets, FREE)


def test_a_profile_from_grouped_data_gives_the_errors_of_weighted_least_squares(store, tmp_path):
    random = np.random.default_rng(3)
    ages = random.choice(AGES, 4000)
    people = pd.DataFrame({"age": ages, "wealth": 2 * (ages - 20) + 0.6 + random.normal(size=4000)})
    data = mc.data_moments(people, lambda frame: frame.groupby("age").wealth.mean(), draws=200)
    assert list(data.moments.index) == [f"wealth[{age}]" for age in AGES]
    design, weights = np.column_stack([AGES - 20, AGES**0]), np.linalg.inv(data.covariance)
    variance = np.linalg.inv(design.T @ weights @ design)
    by_age = pd.DataFrame(data.covariance.to_numpy(), AGES, AGES).iloc[::-1, ::-1]
    targets = {"wealth": pd.Series(data.moments.to_numpy(), AGES)}
    for given in ({"targets": data}, {"targets": targets, "covariance": by_age}):
        fit = calibrate(economy, free=FREE, weights="optimal", out=store, **given)
        estimate = variance @ design.T @ weights @ data.moments
        np.testing.assert_allclose(list(fit.params.values()), estimate, rtol=1e-4)
        np.testing.assert_allclose(
            list(fit.standard_errors.values()), np.diag(variance) ** 0.5, 1e-5
        )
    momentcube("plot", store, "--out", tmp_path / "fit.svg")
    picture = (tmp_path / "fit.svg").read_text()
    assert all(f"<!-- {w} -->" in picture for w in ("age", "data", "95% interval of the target"))
    assert calibrate(economy, data, FREE, start_from=store).converged


def test_a_vectors_bare_name_weighs_every_element():
    def model(a=0.0):
        return {"path": [a, a, a], "level": a}

    targets = {"path": [0.0, 0.0, 0.0], "level": 1.0}
    fit = calibrate(model, targets, {"a": (0, 1)}, weights={"path": 2, "path[1]": 1, "level": 5})
    assert fit.params["a"] == pytest.approx(0.5)


def test_a_summary_of_many_targets_shows_the_largest_misses(store):
    def model(a=0.0):
        return {"path": a * np.arange(200.0)}

    path = np.arange(200.0) + (np.arange(200) == 137)
    summary = calibrate(model, {"path": (path, 1.0)}, {"a": (0, 2)}, out=store).summary()
    assert mc.Calibration.open(store).summary() == summary
    assert len(summary.splitlines()) < 100 and "path[137]" in summary and "15 of 200" in summary


def test_an_edit_to_a_vector_is_found(store, monkeypatch):
    def model(a=0.0):
        import os

        return {"path": [a, float(os.environ["LAST"])]}

    monkeypatch.setenv("LAST", "1")
    sweep(model, {"a": [1]}, out=store)
    monkeypatch.setenv("LAST", "2")
    with pytest.raises(mc.MomentcubeError, match=r"path\[1\] is 1 in the store and 2 now"):
        sweep(model, {"a": [1, 2]}, out=store)


@pytest.mark.parametrize(
    ("returned", "complaint"),
    [
        (lambda n: pd.Series([1, 2], [7, 7]), "labels of 'y' repeat"),
        (lambda n: [[1, 2], [3]], "differ in length"),
        (lambda n: "0.5", "not a real number"),
    ],
)
def test_what_cannot_be_stored_is_refused(returned, complaint):
    with pytest.raises(mc.MomentcubeError, match=complaint):
        sweep(lambda n=2: {"y": returned(n)}, {"n": [2, 3]})


@pytest.mark.parametrize("odd", [np.ones(3), 2.0, "many", np.nan])
def test_a_moment_that_does_not_stack_fails_only_its_own_cells(odd, store):
    def model(n=0):
        return {"y": odd if n % 5 == 4 else [n, 1.0]}

    cube = sweep(model, {"n": range(40)}, out=store)
    is_odd = cube.n % 5 == 4
    assert (cube.y[:, 0] == cube.n).sum() == 32 and cube.y[is_odd].isnull().all()
    assert (cube.status[is_odd] == (OK if odd is np.nan else ERROR)).all()
    assert ("does not stack" in cube.message.values[4]) == (odd is not np.nan)


def test_grouping_by_two_columns_or_by_bins_names_each_group():
    frame = pd.DataFrame({"age": [30, 30, 50], "school": ["a", "b", "a"], "y": [1.0, 2.0, 3.0]})

    def model(x=1.0):
        bins = frame.groupby(pd.cut(frame.age, [20, 40, 60]), observed=True).y.mean()
        return {"cell": frame.groupby(["age", "school"]).y.mean(), "bin": bins}

    found = mc.query(sweep(model, {"x": [1]}), moments=["cell[30,b]", "bin[(40, 60]]"])
    assert found["cell[30,b]"] == 2 and found["bin[(40, 60]]"] == 3


def test_a_study_file_targets_a_vector_and_frees_an_element(tmp_path):
    write(tmp_path / "m.py", "def m(chi=(1, 5)):\n    return {'irf': {'c': [chi[0], chi[1], 1]}}")
    study = """
    model = "m.py:m"
    [calibrate.targets]
    irf.c = [1.0, 0.25, 1.0]
    [calibrate.free]
    chi[1] = [0, 2]
    """
    fit = mc.run(write(tmp_path / "s.toml", study), progress=False)
    assert fit.params == pytest.approx({"chi[1]": 0.25})
    assert (mc.open(tmp_path / "s.zarr").status == OK).all()
