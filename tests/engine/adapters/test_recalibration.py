"""A model that calibrates itself, against the closed forms of a growth model's steady state."""

import numpy as np
import pytest

import momentcube as mc
from tests.support import NO_EQUILIBRIUM, NOT_CONVERGED, OK, calibrate, momentcube, sweep, write

SOURCE = """
def growth(beta=0.96, chi=1.0, delta=0.08, gamma=2.0):
    capital = 0.36 / (1 / beta - 1 + delta)
    consumption = 1 - delta * capital
    hours = (0.64 / (chi * consumption**gamma)) ** (1 / (1 + gamma))
    return {"K/Y": capital, "hours": hours, "rate": 1 / beta - 1, "beta": beta}
"""
scope = {}
exec(SOURCE, scope)
growth = scope["growth"]
TARGETS = {"K/Y": 3.0, "hours": 0.33}
FREE = {"beta": (0.8, 0.999), "chi": (0.1, 200)}


def assert_hits_its_targets(cube, gamma=2.0):
    gamma = cube.get("gamma", gamma)
    np.testing.assert_allclose(cube.beta - 1 / (1.12 - cube.delta), 0, atol=1e-8)
    chi = 0.64 / (1 - 3 * cube.delta) ** gamma / 0.33 ** (1 + gamma)
    np.testing.assert_allclose(cube.chi / chi, 1, rtol=1e-6)
    np.testing.assert_allclose(cube["K/Y"], 3, rtol=1e-8)


def test_a_fine_sweep_takes_few_solves_and_equals_separate_calibrations():
    calls = []

    def counted(beta=0.96, chi=1.0, delta=0.08, gamma=2.0):
        calls.append(beta)
        return growth(beta, chi, delta, gamma)

    grid = {"delta": np.linspace(0.05, 0.1, 26), "gamma": np.linspace(1.5, 2.5, 41)}
    cube = sweep(mc.calibrated(counted, TARGETS, FREE), grid)
    assert_hits_its_targets(cube)
    assert cube.iterations.sum() < len(calls) <= 5 * cube.status.size
    alone = calibrate(growth, TARGETS, FREE, fixed={"delta": 0.06, "gamma": 2.5}).params
    cell = cube.sel(delta=0.06, gamma=2.5)
    assert alone == pytest.approx({"beta": cell.beta.item(), "chi": cell.chi.item()}, rel=1e-5)


def test_a_study_file_runs_on_workers_and_new_targets_are_another_model(tmp_path):
    write(tmp_path / "model.py", SOURCE)
    study = """
    model = "model.py:growth"
    [recalibrate]
    targets = { "K/Y" = 3, hours = 0.33 }
    [recalibrate.free]
    β = [0.8, 0.999]
    chi = [0.1, 200]
    [sweep]
    delta = [0.05, 0.06, 0.1]
    """
    momentcube("run", write(tmp_path / "s.toml", study), "--executor", "ray", "--workers", 1)
    assert_hits_its_targets(mc.open(tmp_path / "s.zarr"))
    changed = momentcube("run", write(tmp_path / "s.toml", study.replace("= 3", "= 2")), code=2)
    assert "a recalibration's targets or bounds" in changed.stderr
    wrong = momentcube("run", write(tmp_path / "s.toml", study.replace("chi =", "psi =")), code=2)
    assert "[recalibrate.free] psi" in wrong.stderr


def test_a_named_inner_model_is_read_afresh(tmp_path):
    model = mc.calibrated(f"{write(tmp_path / 'model.py', SOURCE)}:growth", TARGETS, FREE)
    write(tmp_path / "model.py", SOURCE.replace("0.36", "0.30"))
    assert mc.solve(model).moments["beta"] == pytest.approx(1 / 1.02)


def test_a_target_out_of_reach_is_named_and_its_neighbours_are_right():
    cube = sweep(mc.calibrated(growth, TARGETS, FREE), {"delta": [0.1, 0.11, 0.125, 0.09]})
    assert cube.status.values.tolist() == [OK, OK, NOT_CONVERGED, OK]
    assert "K/Y = 3 was not reached" in cube.message.values[2] and "bound" in cube.message.values[2]
    assert_hits_its_targets(cube.sel(delta=[0.09, 0.1, 0.11]))


def test_it_steps_round_failures_and_passes_on_the_inner_state():
    starts = []

    def model(a=0.9, b=0.0, *, warm_start=None):
        starts.append(warm_start)
        if a > 0.6 or b > 5:
            raise mc.NoEquilibrium("too large")
        return mc.Solution({"y": a**3 + b / 100}, {"path": [a, b]}, state=a)

    model = mc.calibrated(model, {"y": 0.125}, {"a": (0, 1)})
    cube = sweep(model, {"b": [0, 1, 9]}, arrays=["path"])
    assert cube.status.values.tolist() == [OK, OK, NO_EQUILIBRIUM]
    np.testing.assert_allclose(cube.a[:2], np.cbrt([0.125, 0.115]), rtol=1e-7)
    assert (cube.path[:2, 0] == cube.a[:2]).all() and sum(s is not None for s in starts) > 5


def test_a_simulated_share_is_hit_as_nearly_as_it_can_be_and_says_so():
    def model(cutoff=0.0, spread=1.0, seed=0):
        draws = spread * np.random.default_rng(seed).normal(size=20_001)
        return {"share": np.mean(draws < cutoff)}

    cube = sweep(mc.calibrated(model, {"share": 0.8}, {"cutoff": (-3, 3)}), {"spread": [1, 2]})
    np.testing.assert_allclose(cube.cutoff / cube.spread, 0.8416, atol=0.03)
    assert (abs(cube.share - 0.8) < 8e-4).all() and "hit only to" in cube.message.values[0]


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e-2, 1, 1e4])
def test_a_target_of_zero_is_hit_in_any_units(unit):
    def market(price=1.0, wage=1.0, income=1.0):
        return {"excess": unit * (income**2 / price - 1), "real_wage": wage / price}

    free = {"price": (0.1, 9), "wage": (0.1, 30)}
    model = mc.calibrated(market, {"excess": 0, "real_wage": 2}, free)
    cube = sweep(model, {"income": [1.5, 1.6, 2, 4]})
    np.testing.assert_allclose(cube.price[:3], cube.income[:3] ** 2, rtol=1e-6)
    assert cube.status.values.tolist() == [OK, OK, OK, NOT_CONVERGED]
    assert not any(cube.message.values[:3])


def test_a_parameter_that_the_targets_do_not_pin_down_is_a_warning():
    model = mc.calibrated(growth, {"K/Y": 3.0, "rate": 0.04}, FREE)
    assert "do not pin down" in sweep(model, {"gamma": [2]}).message.item()


def test_sensitivity_and_an_outer_calibration_see_the_recalibrated_model():
    model = mc.calibrated(growth, {"K/Y": 3.0}, {"beta": FREE["beta"]})
    options = {"executor": "serial", "progress": False}
    slopes = mc.sensitivity(model, {"delta": (0, 0.2)}, "local", **options).derivative
    assert slopes.sel(moment="rate").item() == pytest.approx(-1, rel=1e-4)
    fit = calibrate(model, {"rate": (0.05, 0.01)}, {"delta": (0.02, 0.11)})
    assert fit.params["delta"] == pytest.approx(0.07, rel=1e-4)
    assert fit.standard_errors["delta"] == pytest.approx(0.01, rel=1e-3)
    assert fit.moments["K/Y"] == pytest.approx(3) and fit.moment_errors["K/Y"] == 0


def test_recalibrations_nest_and_take_elements_and_mappings():
    inner = mc.calibrated(growth, {"K/Y": 3.0}, {"beta": FREE["beta"]})
    both = mc.calibrated(inner, {"hours": 0.33}, {"chi": FREE["chi"]})
    assert_hits_its_targets(sweep(both, {"delta": [0.06, 0.07]}))
    vector = mc.calibrated(
        lambda w=(1, 1), k=1: {"v": [k, w[0] * w[1]]}, {"v[1]": 6}, {"w[1]": (0, 9)}
    )
    assert sweep(vector, {"w[0]": [2, 3]})["w[1]"].values == pytest.approx([3, 2])
    mapping = mc.calibrated(
        lambda params: {"y": params["a"] * params["b"]}, {"y": 6}, {"a": (0, 9)}
    )
    assert sweep(mapping, {"b": [2, 3]}).a.values == pytest.approx([3, 2])


def test_bad_requests_are_refused():
    with pytest.raises(mc.MomentcubeError, match="1 target and 2 free parameters"):
        mc.calibrated(growth, {"K/Y": 3.0}, FREE)
    with pytest.raises(mc.MomentcubeError, match="both ends must be numbers"):
        mc.calibrated(growth, {"hours": 0.3}, {"chi": (0, None)})
    with pytest.raises(mc.MomentcubeError, match="calibrated at every point"):
        sweep(mc.calibrated(growth, TARGETS, FREE), {"β": [0.9]})
    with pytest.raises(mc.MomentcubeError, match="Did you mean 'hours'"):
        sweep(mc.calibrated(growth, {"K/Y": 3, "hour": 0.3}, FREE), {"delta": [0.1]})
