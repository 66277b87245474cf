import json
import math

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from momentcube._runtime.audit.audited_run import AuditedRun
from momentcube._runtime.audit.checks import SpotChecks
from momentcube._runtime.audit.cold_solves import Plan
from momentcube._runtime.audit.sampling import spread_order
from tests.support import OK, momentcube, sweep, write

TWO_FIXED_POINTS = """
    import math
    import momentcube as mc

    def model(a=0.0, *, warm_start=None):
        x = warm_start or 0.0
        for _ in range(500):
            x = math.tanh(2 * x + a)
        return mc.Solution({"a_squared": a * a, "x": x}, state=x)
    """


def two_fixed_points(a=0.0, b=0.0, *, warm_start=None):
    """For |a| < 0.53, x = tanh(2x + a) has two stable solutions."""
    x = warm_start or 0.0
    for _ in range(200):
        x = math.tanh(2 * x + a)
    return mc.Solution({"a_squared": a * a, "x": x}, state=x)


def counting(cold_outcome=lambda a: {"y": a}):
    """A model, and the points at which it starts cold."""
    cold = []

    def model(a=0.0, *, warm_start=None):
        if warm_start is None:
            cold.append(a)
        moments = cold_outcome(a) if warm_start is None and a else {"y": a}
        return mc.Solution(moments, state=a)

    return model, cold


@pytest.fixture
def no_other_checks(monkeypatch):
    """So that every cold solve but the first is the warm-start audit's."""
    monkeypatch.setattr(AuditedRun, "check_stored", lambda *_: None)
    monkeypatch.setattr(SpotChecks, "is_due", False)


def audit_of(cube):
    return json.loads(cube.attrs["audit"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("other", [{}, {"b": range(5)}])
def test_two_fixed_points_are_caught_and_no_value_changes(seed, other, store):
    grid = {"a": np.linspace(-1, 1, 40)} | other
    with pytest.warns(UserWarning, match="The worst is x at a="):
        cube = sweep(two_fixed_points, grid, out=store, seed=seed, audit=16 if other else True)
    audit = audit_of(cube)
    assert audit == audit_of(xr.open_zarr(store))
    assert audit["material"] and audit["moment"] == "x" and audit["disagreement"] > 1
    cell = {name: float(v) for name, v in (part.split("=") for part in audit["cell"].split())}
    assert audit["warm"] == cube.x.sel(cell)
    assert audit["cold"] == two_fixed_points(**cell).moments["x"]
    unaudited = sweep(two_fixed_points, grid, audit=False)
    xr.testing.assert_equal(*(c.drop_vars("solve_seconds") for c in (cube, unaudited)))
    assert "audit" not in unaudited.attrs


def test_the_command_warns_in_its_summary_and_in_status(tmp_path):
    write(tmp_path / "bistable.py", TWO_FIXED_POINTS)
    study = write(
        tmp_path / "study.toml",
        'model = "bistable.py:model"\n[sweep]\na = { from = -1, to = 1, num = 40 }\n',
    )
    assert "audit" not in momentcube("run", study, "--audit", 0).stdout.replace(str(tmp_path), "")
    warning = "Warning: The warm-start audit found 10 of 39 cells to differ"
    assert warning in momentcube("run", study, "--audit", 100).stdout
    assert warning in momentcube("status", tmp_path / "study.zarr").stdout


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        ("household_portfolio", {"gamma": [3, 4, 5, 6]}),
        ("intermediary", {"gamma": [1.5, 2, 2.5], "m": [3, 4]}),
        ("limited_liability", {"gamma": [5, 7], "alpha": [0.1, 0.2]}),
        ("two_trees", {"gamma_a": [6, 8], "m1": [0.6, 0.7]}),
    ],
)
def test_the_built_in_models_pass(model, grid):
    audit = audit_of(sweep(model, grid))
    assert audit["cells"] == 3 and not audit["material"] and audit["disagreement"] < 1e-4


def test_the_built_in_model_that_solves_directly_needs_no_audit():
    cube = sweep("segmented_markets", {"gamma": [2, 4, 6]})
    assert (cube.status == OK).all() and "audit" not in cube.attrs


@pytest.mark.usefixtures("no_other_checks")
def test_a_small_seeded_sample_is_solved_once(store):
    model, cold = counting()
    cube = sweep(model, {"a": range(500)}, out=store)
    assert len(cold) == len(set(cold)) == 1 + 8 == 1 + audit_of(cube)["cells"]
    assert np.diff(sorted([*cold, 500])).max() < 100
    first = list(cold)
    assert audit_of(sweep(model, {"a": range(500)}, out=store)) == audit_of(cube)
    assert cold == first
    for seed in (0, 1):
        model, cold = counting()
        sweep(model, {"a": range(500)}, seed=seed)
        assert (cold == first) == (seed == 0)


@pytest.mark.usefixtures("no_other_checks")
def test_a_finished_audit_can_be_enlarged(store):
    model, cold = counting()
    for audit, cells in ((True, 8), (30, 30), (30, 30), (5, 30), (1000, 99), (1000, 99)):
        assert audit_of(sweep(model, {"a": range(100)}, out=store, audit=audit))["cells"] == cells
        assert len(cold) == 1 + cells


@pytest.mark.usefixtures("no_other_checks")
def test_a_grown_grid_has_its_new_cells_audited_and_keeps_the_old_finding(store):
    model, cold = counting(lambda a: {"y": -a if a < 100 else a})
    with pytest.warns(UserWarning, match="8 of 8"):
        sweep(model, {"a": range(100)}, out=store)
    cold.clear()
    with pytest.warns(UserWarning, match="8 of 11"):
        sweep(model, {"a": range(110)}, out=store)
    assert len(cold) == 1 + 3 and min(cold) >= 100


def test_an_interrupted_audit_is_made_up_for(store):
    interruptions = [KeyboardInterrupt]

    def interrupted_once(a):
        if interruptions:
            raise interruptions.pop()
        return {"y": a}

    model, _ = counting(interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        sweep(model, {"a": range(30)}, out=store)
    assert (mc.open(store).status == OK).all()
    assert audit_of(sweep(model, {"a": range(30)}, out=store))["cells"] == 8


def test_a_cold_failure_is_not_a_disagreement(capsys):
    def fails(a):
        raise mc.NotConverged("too far from the guess")

    cube = sweep(counting(fails)[0], {"a": range(4)}, progress=True)
    audit = audit_of(cube)
    assert (cube.status == OK).all() and not any(cube.message.values)
    assert (audit["cold_failures"], audit["disagreement"], audit["material"]) == (3, None, False)
    report = capsys.readouterr().err
    assert "3 solved warm but failed cold" in report and "(not_converged): too far" in report


@pytest.mark.parametrize(
    ("warm", "cold", "is_material"),
    [
        ({"y": 1.0}, {"y": 1.00001}, False),
        ({"y": 1.0}, {"y": 1.01}, True),
        ({"y": 1e-12}, {"y": 2e-12}, True),
        ({"y": 1.0, "residual": 1e-9}, {"y": 1.0, "residual": -3e-8}, False),
        ({"y": math.nan, "z": math.inf}, {"y": math.nan, "z": math.inf}, False),
        ({"y": math.nan}, {"y": 1.0}, True),
        ({"y": 1.0}, {"y": 1.0, "z": 2.0}, True),
    ],
)
def test_what_is_material(warm, cold, is_material, recwarn):
    def model(a=0.0, *, warm_start=None):
        return mc.Solution(cold if warm_start is None and a else warm, state=a)

    assert audit_of(sweep(model, {"a": range(3)}))["material"] == is_material == bool(recwarn.list)


@pytest.mark.usefixtures("no_other_checks")
def test_without_warm_starts_there_is_nothing_to_audit():
    model, cold = counting()
    assert "audit" not in sweep(model, {"a": range(9)}, warm_start=False, audit=5).attrs
    assert len(cold) == 9


@pytest.mark.parametrize("audit", [-1, 0.5, "yes"])
def test_the_option_is_a_count_or_a_switch(audit):
    with pytest.raises(mc.MomentcubeError, match="audit: it must be"):
        sweep(two_fixed_points, {"a": [0]}, audit=audit)


def test_slow_cold_solves_shrink_the_audit_to_its_share_of_the_time():
    plan = Plan(np.arange(100), fewest=3, cheap=8, budget=100.0, warm_seconds=1.0)
    assert [plan.affordable(each) for each in (None, 0.5, 5.0, 500.0)] == [3, 100, 20, 3]


@pytest.mark.parametrize("seed", range(5))
def test_the_first_cells_are_spread_along_every_axis(seed):
    positions = np.array(list(np.ndindex(21, 21, 21))) / 20
    order = list(spread_order(positions, np.random.default_rng(seed)))
    assert sorted(order) == list(range(len(positions)))
    assert np.diff(np.sort(positions[order[:8]], axis=0), axis=0).max() <= 0.2 + 1e-9
