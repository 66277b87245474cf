"""Any text names a moment or a parameter, on any disk, and comes back as it was written."""

import io
import json
import os
import unicodedata
import warnings
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import momentcube as mc
from momentcube._store.folder_names import folder_name
from tests.engine.store.support import copy_ignoring_case, open_plainly
from tests.support import calibrate, momentcube, sweep

PORTABLE = ["R", "γ", "sd(r)", "cov[c,y]", "irf.c", "wealth share", "é", "50%", "a`b", "and", "x"]
AWKWARD = [
    *("r", "Γ", "K/Y", "k/y", "K\\Y", "r*", 'a<b>:"c"|?', "x.", "x ", " x", ".", "..", "../up"),
    *("aux", "NUL.txt", "com1", "__x", "_run", "zarr.json", "Status", "e\u0301", "ｘ", "a\u00a0b"),
    *("γ" * 200, "γ" * 201, "r_454349"),
]
VALUES = {name: number + 1.0 for number, name in enumerate(PORTABLE + AWKWARD)}
GRID = {"w/p": [1.0, 2.0, 3.0], "tax rate": [0.0, 1.0]}


def economy(**given):
    return {name: value * given["w/p"] + given["tax rate"] for name, value in VALUES.items()}


@pytest.fixture(scope="module")
def laptop(tmp_path_factory):
    """A store that grew on Linux, and was then copied to a disk that ignores letter case."""
    folder = tmp_path_factory.mktemp("names")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        for grid in (GRID | {"w/p": [2.0]}, GRID):
            sweep(economy, grid, out=folder / "linux.zarr")
    assert [entry.name for entry in folder.iterdir()] == ["linux.zarr"]
    return copy_ignoring_case(folder / "linux.zarr", folder / "laptop.zarr")


def test_every_name_comes_back_with_its_own_values(laptop):
    cube = mc.open(laptop).load()
    assert list(cube)[: len(VALUES)] == list(VALUES) and cube.status.dims == tuple(GRID)
    for found in (cube, mc.query(laptop)):
        at = found.sel({"w/p": 2, "tax rate": 0})
        assert {name: at[name].item() / 2 for name in VALUES} == VALUES
    xr.testing.assert_identical(cube, open_plainly(laptop))
    assert set(VALUES) & {entry.name for entry in laptop.iterdir()} == {
        *PORTABLE,
        *("_run", "zarr.json", "r_454349"),  # which are other things' folders
    }
    assert set(xr.open_zarr(laptop, consolidated=False)) == set(xr.open_zarr(laptop))


@given(st.lists(st.text("aAıIßẞsſ. _/:\u0301éK\u212aconux1", min_size=1, max_size=4), unique=True))
def test_no_disk_takes_two_folders_for_one(names):
    folders = []
    for name in names:
        folders.append(folder_name(name, folders))
    for disk in (str.lower, str.upper, str.casefold):
        seen = {disk(unicodedata.normalize("NFD", folder)).rstrip(". ") for folder in folders}
        assert len(seen) == len(names)
    for folder in folders:
        assert PureWindowsPath(folder).name == folder == folder.strip(". ") and ":" not in folder


@pytest.mark.parametrize("name", ["two\nlines", "\x1b[31m", "\ud800"])
def test_a_name_is_one_line_of_text(name):
    with pytest.raises(mc.MomentcubeError, match="control character"):
        sweep(lambda a: {name: a}, {"a": [1]})


def test_each_can_be_chosen_and_quoted(laptop):
    cube = mc.open(laptop).load()
    for name, value in VALUES.items():
        quoted = name.replace("`", "``")
        found = mc.query(cube, moments=[name], where=f"`{quoted}` == {3 * value + 1}")
        assert found[name].values.tolist() == [3 * value + 1] and len(found) == 3
    assert list(mc.query(cube, moments="cov[c,y], K/Y,r"))[:3] == ["cov[c,y]", "K/Y", "r"]


@pytest.mark.parametrize("name", ["K/Y", "r*", "sd(r)", "cov[c,y]", "wealth share", "irf.c"])
def test_quotes_can_be_left_out_where_nothing_else_is_meant(laptop, name):
    found = mc.query(laptop, where=f"{name} > {2.5 * VALUES[name]} and tax rate==0 and w/p<9")
    assert found[name].values.tolist() == [3 * VALUES[name]]


def test_a_name_that_is_also_arithmetic_gets_a_warning():
    cube = sweep(lambda a: {"K": a, "Y": 1, "K/Y": 4 * a, "K*": 0}, {"a": [1, 2]})
    with pytest.warns(UserWarning, match="K/Y was read as arithmetic.*write `K/Y`"):
        assert mc.query(cube, where="K/Y > 1.5").a.values.tolist() == [2]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert mc.query(cube, where="`K/Y` > 1.5 and K / Y > 0 and K*Y > 0").sizes["row"] == 2


def test_a_parameter_is_not_taken_for_a_moment_in_the_other_case():
    cube = sweep(lambda a, r=0.04: {"R": 1 + r}, {"a": [1, 2]})
    with pytest.raises(mc.MomentcubeError, match="'r' is fixed"):
        mc.query(cube, where="r > 1")


def test_every_export_says_which_is_which(laptop, tmp_path):
    right = {name: 1.5 * value for name, value in VALUES.items()}

    def export(*options):
        return momentcube("query", laptop, "w/p=1.5", "tax rate=0", *options)

    notes = export("--out", tmp_path / "a.nc", "--top", 1).stderr
    assert "In netCDF, K/Y is named K_Y." in notes and "named tax_rate" in notes
    saved = xr.load_dataset(tmp_path / "a.nc")
    assert saved.K_Y.ancillary_variables == "K_Y_interp_error" and "tax_rate" in saved.coords
    export("--out", tmp_path / "a.dta")
    with pd.read_stata(tmp_path / "a.dta", iterator=True) as stata:
        labelled = stata.read().rename(columns=stata.variable_labels())
    assert labelled[["R", "r", "K/Y"]].iloc[0].tolist() == [right["R"], right["r"], right["K/Y"]]
    for row in (
        {v.attrs.get("momentcube_name", name): v.item() for name, v in saved.items()},
        json.loads(export("--format", "json").stdout)[0],
        pd.read_csv(io.StringIO(export("--format", "csv").stdout)).iloc[0],
    ):
        assert {name: row[name] for name in VALUES} == right


def test_plots_and_reports_show_them(laptop, tmp_path):
    out = tmp_path / "a.svg"
    momentcube("plot", laptop, "--moments", "K/Y,cov[c,y],r", "--x", "w/p", "--out", out)
    momentcube("report", laptop, "--out", tmp_path / "a.html")
    for text in (out.read_text("utf-8"), (tmp_path / "a.html").read_text("utf-8")):
        assert "K/Y" in text and "cov[c,y]" in text and "w/p" in text and "K_Y" not in text


def rates(**given):
    return {"R": given["a/b"] + 2 * given["A b"], "r": given["a/b"], "Moment": given["A b"]}


def test_a_table_of_points_keeps_them_as_coordinates(store):
    for count in (2, 3):
        sweep(rates, pd.DataFrame({"a/b": [1, 2, 3], "A b": [4, 5, 6]})[:count], out=store)
    assert set(mc.open(store).coords) == {"point", "a/b", "A b"}
    assert mc.query(store, {"A b": 5}).R.values.tolist() == [12]


def test_a_calibration_resumes_and_starts_from_them(store):
    free = {"a/b": (0, 5), "A b": (0, 5)}
    for options in ({"samples": 4, "out": store}, {"start_from": store}):
        fit = calibrate(rates, {"R": 7, "r": 1}, free, **options)
        assert fit.params == pytest.approx({"a/b": 1, "A b": 3})
    rows = mc.open(store).sizes["evaluation"]
    calibrate(rates, {"R": 7, "r": 1}, free, samples=4, out=store)
    assert mc.open(store).sizes["evaluation"] == rows
    np.testing.assert_array_equal(mc.open(store).r, mc.open(store)["a/b"])


def test_sensitivity_indices_are_labelled_with_them(store):
    ranges = {"a/b": (0, 1), "A b": (0, 1)}
    for samples in (32, 64):
        mc.sensitivity(rates, ranges, samples=samples, out=store, executor="serial", progress=False)
    shares = mc.open(store).total_order.sel(parameter="A b", moment=["R", "r", "Moment"])
    assert shares.values == pytest.approx([0.8, 0, 1], abs=0.05)
