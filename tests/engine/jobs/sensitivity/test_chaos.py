import numpy as np
import pandas as pd
import pytest
import xarray as xr

import momentcube as mc
from benchmarks import sobol_functions as known
from tests.engine.jobs.sensitivity.support import CIRCLE, UNIT, ishigami, linear, sensitivity
from tests.support import momentcube, recording, write


def shares(result, moment="y"):
    return result[["first_order", "total_order"]].sel(moment=moment).to_dataarray().values


def test_the_ishigami_function_from_as_many_solves_as_samples():
    model, calls = recording(ishigami)
    result = sensitivity(model, dict(reversed(CIRCLE.items())), "chaos", 100, audit=False)
    assert len(calls) == result.sizes["point"] == 100
    np.testing.assert_allclose(shares(result), known.ishigami_indices()[:, ::-1], atol=1e-3)
    assert result.surrogate_error.dims == ("moment",) and result.surrogate_error < 1e-4
    y = result.y.sel(point=result.sample_points)
    assert y.weighted(result.sample_weight).mean() == pytest.approx(3.5, abs=0.2)


def test_the_g_function_has_kinks_and_still_passes():
    ranges = dict.fromkeys("abcdefgh", (0, 1))
    result = sensitivity(
        lambda **x: {"y": known.sobol_g(np.array([x[n] for n in ranges]))}, ranges, "chaos", 512
    )
    np.testing.assert_allclose(shares(result), known.sobol_g_indices(), atol=0.01)


def test_each_element_of_each_moment_is_judged_alone():
    def model(a=0.0, b=0.0):
        return {
            "path": pd.Series([a + 2 * b, float(a > b), 1e-200 * a * b], index=[20, 30, 40]),
            "corner": a + 3.0 * (a > 0.95 and b < 0.05),  # a fifth of the variance
            "flat": 2,
            "gappy": np.nan if a > 0.95 else b,
        }

    result = sensitivity(model, UNIT, "chaos", 256)
    np.testing.assert_allclose(shares(result, "path[20]"), [[0.2, 0.8]] * 2, atol=1e-4)
    np.testing.assert_allclose(shares(result, "path[40]"), [[3 / 7] * 2, [4 / 7] * 2], atol=1e-4)
    notes, errors = result.index_note.to_series(), result.surrogate_error.to_series()
    for moment in ("path[30]", "corner"):
        assert np.isnan(shares(result, moment)).all()
        assert errors[moment] > 0.01 and 'use method "sobol"' in notes[moment]
    for moment, note in (("flat", "constant at 2"), ("gappy", "NaN or infinite at")):
        assert np.isnan([*shares(result, moment).flat, errors[moment]]).all()
        assert notes[moment].startswith(note)


def test_a_moment_that_moves_at_one_point_only_fails_the_check():
    largest = sensitivity(linear, UNIT, "chaos", 32).a.max().item()
    result = sensitivity(lambda a, b: {"y": float(a == largest)}, UNIT, "chaos", 32)
    assert result.total_order.isnull().all() and result.surrogate_error > 0.5


def test_one_parameter_explains_everything():
    result = sensitivity(lambda a: {"y": abs(a - 0.3)}, {"a": (0, 1)}, "chaos", 128)
    np.testing.assert_allclose(shares(result), 1)


def test_more_samples_keep_every_solve_and_give_what_a_fresh_run_gives(store):
    model, calls = recording(ishigami)
    sensitivity(model, CIRCLE, "chaos", 45, out=store, audit=False)
    grown = sensitivity(model, CIRCLE, "chaos", 131, out=store, audit=False)
    assert len(calls) == grown.sizes["point"] == 131
    fresh = sensitivity(ishigami, CIRCLE, "chaos", 131)
    for name in ("total_order", "surrogate_error"):
        xr.testing.assert_equal(xr.open_zarr(store)[name], fresh[name])
    assert not np.isin(sensitivity(ishigami, CIRCLE, "chaos", 32, seed=1).a, fresh.a).any()
    sensitivity(model, CIRCLE, "sobol", 8, out=store, audit=False)
    assert not {"surrogate_error", "sample_weight"} & set(xr.open_zarr(store))


def failing_above(edge):
    def model(a=0.0, b=0.0):
        if a + b > edge:
            raise mc.NoEquilibrium("none")
        return {"y": a + 2 * b, "pole": 1 / (edge - a - b)}

    return model


def test_failed_solves_are_refused_or_bridged_with_a_warning(store):
    model = failing_above(1.7)
    with pytest.raises(mc.MomentcubeError, match=r"of 128 solves failed(?s:.*)drop_failed=True"):
        sensitivity(model, UNIT, "chaos", 128, out=store)
    assert "moment" not in mc.open(store).dims
    with pytest.warns(UserWarning, match="unchecked, across the region where the model fails"):
        result = sensitivity(model, UNIT, "chaos", 128, out=store, drop_failed=True)
    assert (result.groups_used == (result.a + result.b <= 1.7).sum()).all()
    np.testing.assert_allclose(shares(result), [[0.2, 0.8]] * 2, atol=1e-4)
    assert np.isnan(shares(result, "pole")).all()


def test_a_large_region_of_failures_is_not_bridged():
    with pytest.warns(UserWarning, match="points were dropped"):
        result = sensitivity(failing_above(1.2), UNIT, "chaos", 64, drop_failed=True)
    assert result.total_order.isnull().all()
    assert "missing over more than 10% of the ranges" in result.index_note.values[0]


def test_a_study_file_is_run_and_reported_without_the_moment_that_failed(tmp_path):
    write(tmp_path / "toy.py", "def toy(a, b):\n    return {'y': a + 2 * b, 'jump': 1.0 * (a > b)}")
    study = write(
        tmp_path / "study.toml",
        """
        model = "toy.py:toy"
        [sensitivity]
        method = "chaos"
        samples = 64
        ranges = { a = [0, 1], b = [0, 1] }
        [run]
        executor = "serial"
        """,
    )
    printed = momentcube("run", study).stdout
    rows = [line.split() for line in printed.splitlines() if line.startswith(("y ", "jump "))]
    assert rows == [["y", "0.200", "0.800"]] * 2
    assert "1 of 2 moments passed" in printed and "jump: no indices" in printed
    momentcube("report", tmp_path / "study.zarr", "--out", tmp_path / "page.html")
    assert "failed its check on unseen points for jump" in (tmp_path / "page.html").read_text()
