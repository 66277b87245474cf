import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from tests.engine.jobs.sensitivity.support import CIRCLE, UNIT, ishigami, linear, sensitivity
from tests.support import OK, recording


def assert_matches(result, first, total):
    for name, exact in (("first_order", first), ("total_order", total)):
        assert result[name].dims == ("moment", "parameter")
        error = abs(result[name].sel(moment="y") - exact)
        assert (error < 0.01).all()
        assert (error < result[f"{name}_conf"]).all() and (result[f"{name}_conf"] < 0.08).all()


def test_sobol_indices_of_the_ishigami_function():
    alone = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    together = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = alone.sum() + together
    total = alone + together * np.array([1, 0, 1])
    assert_matches(sensitivity(ishigami, CIRCLE, samples=4096), alone / variance, total / variance)


def test_sobol_indices_of_the_g_function_in_the_order_listed():
    weights = {"z": 0.0, "k": 1.0, "m": 4.5, "a": 9.0}

    def g(**x):
        return {"y": np.prod([(abs(4 * x[n] - 2) + w) / (1 + w) for n, w in weights.items()])}

    result = sensitivity(g, dict.fromkeys(weights, (0, 1)), samples=4096)
    assert result.parameter.values.tolist() == list(weights)
    alone = 1 / (3 * (1 + np.array(list(weights.values()))) ** 2)
    product = np.prod(1 + alone)
    assert_matches(result, alone / (product - 1), alone * product / (1 + alone) / (product - 1))


@pytest.mark.parametrize("levels", [2, 4, 6])
def test_morris_effects_of_a_linear_function_are_slopes_times_ranges(levels):
    def model(a=0.0, b=0.0, c=0.0):
        return {"y": 2 * a - 3 * b, "product": a * c}

    ranges = {"b": (0.1, 0.3), "c": (0, 1), "a": (1, 6)}
    result = sensitivity(model, ranges, "morris", 20, levels=levels)
    y = result.sel(moment="y")
    np.testing.assert_allclose(y.effect_mean, [-0.6, 0, 10], atol=1e-12)
    np.testing.assert_allclose(y.mu_star, [0.6, 0, 10], atol=1e-12)
    np.testing.assert_allclose([y.effect_std, y.mu_star_conf], 0, atol=1e-12)
    assert (result.effect_std.sel(moment="product") > 0.5).values.tolist() == [False, True, True]
    assert len(set(result.b.values)) == levels and result.b.max() == 0.3


def test_one_parameter_explains_everything():
    result = sensitivity(linear, {"a": (0, 1)}, samples=256)
    np.testing.assert_allclose([result.first_order, result.total_order], 1, atol=0.02)


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_the_seed_alone_decides_the_result(method):
    def run(seed):
        return sensitivity(ishigami, CIRCLE, method, 16, seed=seed).drop_vars("solve_seconds")

    first = run(0)
    xr.testing.assert_equal(first, run(0))
    assert not first.equals(run(1))


def test_points_are_solved_from_warm_starts_and_audited():
    def model(a=0.0, b=0.0, *, warm_start=None):
        return mc.Solution({"y": a + b + (warm_start is not None)}, state=a)

    with pytest.warns(UserWarning, match="warm-start audit") as caught:
        result = sensitivity(model, UNIT, samples=16)
    assert caught[0].filename.endswith("support.py")
    assert (~result.warm_started).sum() == 1 and "audit" in result.attrs


def failing_corner(a=0.0, b=0.0, c=0.0):
    if a > 0.9 and b > 0.7:
        raise mc.NotConverged("diverged")
    return linear(a, b)


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_failed_solves_are_refused_with_a_count_or_dropped_by_whole_groups(method, store):
    model, calls = recording(failing_corner)
    with pytest.raises(mc.MomentcubeError, match=r"drop_failed=True") as refusal:
        sensitivity(model, UNIT, method, 512, out=store, audit=False)
    failures, solves = sum(a > 0.9 and b > 0.7 for a, b, _ in calls), len(calls)
    assert f"{failures} of {solves:,} solves failed ({failures} not_converged)" in str(
        refusal.value
    )
    assert "moment" not in mc.open(store).dims

    with pytest.warns(UserWarning, match="of 512 sample groups were dropped"):
        result = sensitivity(model, UNIT, method, 512, out=store, audit=False, drop_failed=True)
    assert len(calls) == solves
    is_whole = (result.status.sel(point=result.sample_points) == OK).all("group_member")
    assert result.groups_used.item() == is_whole.sum() < 512
    if method == "morris":
        np.testing.assert_allclose(result.mu_star, [[1, 2]])
    else:
        a, a_with_b = result.y.sel(point=result.sample_points[is_whole]).values.T[[0, 1]]
        ends = result.y.sel(point=result.sample_points[is_whole][:, [0, -1]]).values
        jansen = np.mean((a - a_with_b) ** 2) / 2 / ends.var()
        assert result.total_order[0, 0] == pytest.approx(jansen)


def test_dropping_cannot_make_indices_out_of_nothing():
    def model(a=0.0, b=0.0):
        raise mc.NoEquilibrium("none")

    with pytest.raises(mc.MomentcubeError, match="32 of 32 solves failed") as refusal:
        sensitivity(model, UNIT, samples=8, drop_failed=True)
    assert "drop_failed" not in str(refusal.value)


def awkward(a=0.0, b=0.0):
    return {
        "y": a + 2 * b,
        "tiny": 1e-200 * (a + 2 * b),
        "gappy": np.nan if a > 0.95 else b,
        "never": np.inf,
        "zero": 0,
        "rounded": (0.1 + a) - a + 1,
    }


def test_undefined_and_constant_moments_are_explained_and_spoil_no_other():
    result = sensitivity(awkward, UNIT, samples=256)
    np.testing.assert_allclose(result.total_order[:2], [[0.2, 0.8]] * 2, atol=0.01)
    assert result.first_order[2:].isnull().all() and result.total_order_conf[2:].isnull().all()
    notes = result.index_note.to_series()
    assert notes["y"] == "" and notes["gappy"].startswith("NaN or infinite at")
    assert notes["zero"].startswith("constant at 0") and "constant at 1.1" in notes["rounded"]
    screened = sensitivity(awkward, UNIT, "morris", 8).sel(moment="rounded")
    assert (screened.mu_star == 0).all() and "constant" in screened.index_note.item()


def test_groups_are_dropped_only_for_the_moment_that_is_nan_in_them():
    with pytest.warns(UserWarning, match="dropped for gappy\\. "):
        result = sensitivity(awkward, UNIT, samples=256, drop_failed=True)
    used = result.groups_used.to_series()
    assert used["y"] == 256 and 200 < used["gappy"] < 256 and used["never"] == 0
    np.testing.assert_allclose(result.total_order.sel(moment="gappy"), [0, 1], atol=0.05)


def test_solver_noise_is_not_shared_out_as_variance():
    @mc.model(precision=1e-8)
    def model(a=0.0, b=0.0):
        return {"y": 3 + 1e-8 * np.sin(1e6 * a)}

    result = sensitivity(model, UNIT, samples=8)
    assert result.total_order.isnull().all() and "precision" in result.index_note.item()
