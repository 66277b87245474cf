import json

import numpy as np
import pytest
import xarray as xr

import momentcube as mc
from momentcube._store.folder import Folder
from tests.engine.jobs.sensitivity.support import CIRCLE, UNIT, ishigami, linear, sensitivity
from tests.support import momentcube, recording, write

INDEX = {"sobol": "total_order", "morris": "mu_star", "local": "elasticity"}


@pytest.mark.parametrize(("method", "extra"), [("sobol", {}), ("morris", {"levels": 10})])
def test_raising_samples_solves_only_the_new_points(method, extra, store):
    model, calls = recording(ishigami)
    small = sensitivity(model, CIRCLE, method, 16, out=store, audit=False, **extra)
    large = sensitivity(model, CIRCLE, method, 50, out=store, audit=False, **extra)
    assert len(calls) == len(set(calls)) == large.sizes["point"] > small.sizes["point"]
    fresh = sensitivity(ishigami, CIRCLE, method, 50, **extra)
    xr.testing.assert_equal(large[INDEX[method]], fresh[INDEX[method]])

    again = sensitivity(
        model, dict(reversed(CIRCLE.items())), method, 16, out=store, audit=False, **extra
    )
    assert len(calls) == large.sizes["point"]
    xr.testing.assert_equal(again[INDEX[method]].sortby("parameter"), small[INDEX[method]])


def test_the_store_has_the_indices_of_the_last_request_and_no_others(store):
    requests = [
        {"ranges": UNIT},
        {"ranges": UNIT, "seed": 5},
        {"ranges": UNIT | {"a": (0, 9)}, "seed": 5},
        {"ranges": UNIT, "method": "morris"},
        {"ranges": UNIT, "method": "local", "at": {"a": 0.5, "b": 0.5}},
        {"ranges": UNIT},
    ]
    for request in requests:
        sensitivity(linear, samples=16, out=store, **request)
        fresh = sensitivity(linear, samples=16, **request)
        name = INDEX[request.get("method", "sobol")]
        for opened in (
            mc.open(store),
            xr.open_zarr(store),
            xr.open_zarr(store, consolidated=False),
        ):
            assert set(opened) & set(INDEX.values()) == {name}
            xr.testing.assert_equal(opened[name], fresh[name])
            assert opened.attrs["sensitivity"] == fresh.attrs["sensitivity"]
            assert opened.attrs["seed"] == request.get("seed", 0)
            groups = [cube.y.sel(point=cube.sample_points).values for cube in (opened, fresh)]
            np.testing.assert_array_equal(*groups)


def test_a_run_that_dies_at_any_commit_leaves_no_stale_indices(tmp_path, monkeypatch):
    class Died(BaseException):
        pass

    expected = {n: sensitivity(linear, UNIT, samples=n).total_order for n in (4, 8)}
    commit, commits_left = Folder.commit, None

    def dying(folder):
        nonlocal commits_left
        if commits_left == 0:
            raise Died
        commits_left = commits_left and commits_left - 1
        commit(folder)

    monkeypatch.setattr(Folder, "commit", dying)
    seen = set()
    for commits in range(20):
        store = tmp_path / f"{commits}.zarr"
        sensitivity(linear, UNIT, samples=4, out=store)
        commits_left = commits
        try:
            sensitivity(linear, UNIT, samples=8, out=store)
            break
        except Died:
            commits_left = None
        left = xr.open_zarr(store)
        asked = json.loads(left.attrs["study"])["sensitivity"]["samples"]
        seen.add((asked, "total_order" in left))
        if "total_order" in left:
            xr.testing.assert_equal(left.total_order, expected[asked])
        resumed = sensitivity(linear, UNIT, samples=8, out=store)
        xr.testing.assert_equal(resumed.total_order, expected[8])
    assert seen == {(4, True), (4, False), (8, False)}


def test_an_open_store_outlives_a_repeat_or_a_refusal_but_not_new_indices(store):
    first = sensitivity(linear, UNIT, samples=16, out=store)
    opened = mc.open(store)
    sensitivity(linear, UNIT, samples=16, out=store)
    with pytest.raises(mc.MomentcubeError, match="different study"):
        sensitivity(linear, UNIT, samples=32, fixed={"c": 1}, out=store)
    xr.testing.assert_equal(opened.total_order, first.total_order)
    sensitivity(linear, UNIT, samples=8, out=store)
    with pytest.raises(mc.MomentcubeError, match="Open it again"):
        opened.first_order.load()


def test_a_study_file_is_killed_resumed_and_reported(tmp_path):
    write(
        tmp_path / "toy.py",
        """
        import os

        def toy(gamma=1.0, beta=1.0):
            if gamma > 0.99 and "DIE" in os.environ:
                os._exit(9)
            return {"y": gamma + 2 * beta, "flat": 4}
        """,
    )
    text = """
        model = "toy.py:toy"
        [sensitivity]
        samples = {}
        [sensitivity.ranges]
        γ = [0, 1]
        beta = [0, 1]
        [run]
        executor = "serial"
        """
    study, store = write(tmp_path / "study.toml", text.format(4)), tmp_path / "study.zarr"
    assert "first_order" in mc.run(study, progress=False)
    write(study, text.format(1024))
    momentcube("run", study, env={"DIE": "1"}, code=9)
    assert "first_order" not in xr.open_zarr(store)
    assert "No indices" in momentcube("status", store).stdout

    report = momentcube("run", study).stdout
    rows = [line.split() for line in report.splitlines() if line.startswith("y ")]
    np.testing.assert_allclose([[float(r[1]), float(r[3])] for r in rows], [[0.2, 0.8]] * 2, 0.02)
    assert "flat: constant at 4, so there is no variance" in report
    assert "Indices: sobol" in momentcube("status", store).stdout
