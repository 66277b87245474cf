import csv
import io
import json
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import momentcube as mc
from momentcube._cli.app import app
from momentcube._files.export.table_formats import to_csv, to_json, to_latex, to_table
from momentcube._results.query import export
from tests.support import momentcube, sweep, write

LABELS = ["=1+1", "@SUM(A1)", " -2+3", 'a,"b";=c', r"\input{x} 50% & γ_1", "\x1b[31m[red]", "007"]
LONG = "a_name_that_is_longer_than_stata_allows_"


def run(*arguments):
    """In this process, for speed: errors come out as exceptions."""
    return CliRunner().invoke(app, ["query", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    def model(label="x", a=0.0):
        if label == "007":
            raise mc.NotConverged("+cmd|' /C calc'!A0\nsecond line")
        moments = {"=y": a / 3, "if": math.inf, "σ r": math.nan, "σ_r": -a}
        return moments | {LONG + "1": 1.0, LONG + "2": 2.0}

    path = tmp_path_factory.mktemp("awkward") / "cube.zarr"
    sweep(model, {"label": LABELS, "a": [1, 2]}, out=path)
    return path


def test_results_go_to_standard_output_and_notes_to_standard_error(path):
    done = momentcube("query", path, "γ=2.5", "λ=0.1", "regime=calm", "--format", "json")
    (row,) = json.loads(done.stdout)
    assert (row["gamma"], row["plane"], row["status"]) == (2.5, 25.1, "interpolated")
    assert row["bowl_interp_error"] == pytest.approx(0.25)
    assert "Interpolated linearly" in done.stderr


def test_a_point_outside_the_grid_is_bad_input(path):
    done = momentcube("query", path, "gamma=9", code=2)
    assert done.stdout == "" and "outside the grid" in done.stderr
    assert "Traceback" not in done.stderr


def test_tables(path, tmp_path):
    assert run(path, "gamma=2.5", "lam=0.1", "regime=calm", "--moments", "bowl").stdout == (
        "gamma  lam  regime  status\n"
        "  2.5  0.1  calm    interpolated\n"
        "\n"
        "moment  value  interp_error\n"
        "bowl     6.53          0.25\n"
    )
    assert run(path, "gamma=4", "lam=0.3:0.4", "regime=calm", "--moments", "plane").stdout == (
        "gamma  lam  regime  plane  status          message\n"
        "    4  0.3  calm     40.3  ok\n"
        "    4  0.4  calm      nan  no_equilibrium  prices are infinite\n"
    )
    targets = write(tmp_path / "targets.csv", "moment,value\nplane,20.3\n")
    done = run(path, "--targets", targets, "--where", "lam > 0.1", "--where", "gamma < 4")
    assert done.stdout.splitlines()[1].split() == ["2", "0.3", "calm", "0", "20.3", "ok"]
    assert "nearest 10 of 32" in done.stderr


def test_csv_keeps_every_digit_and_starts_no_formula(awkward):
    header, *rows = csv.reader(io.StringIO(run(awkward, "a=1", "--format", "csv").stdout))
    assert header[:6] == ["label", "a", "'=y", "if", "σ r", "σ_r"]
    assert rows[0][:6] == ["'=1+1", "1.0", repr(1 / 3), "inf", "", "-1.0"]
    assert [row[0] for row in rows] == ["'" + text for text in LABELS[:3]] + LABELS[3:]
    assert rows[-1][-2:] == ["not_converged", "'+cmd|' /C calc'!A0\nsecond line"]


def test_json_is_strict(awkward):
    rows = json.loads(run(awkward, "a=1", "--format", "json").stdout, parse_constant=pytest.fail)
    assert [row["label"] for row in rows] == LABELS
    assert (rows[0]["=y"], rows[0]["if"], rows[0]["σ r"]) == (1 / 3, None, None)


def test_latex_and_the_terminal_obey_no_text(awkward):
    latex = run(awkward, "a=1", "--moments", "σ_r", "--format", "latex").stdout
    assert r"\textbackslash{}input\{x\} 50\% \& $\gamma$\_1 & $1$ & $-1$ & ok \\" in latex
    assert latex.isascii() and "\x1b" not in latex
    table = run(awkward, "a=1").stdout
    assert r"\x1b[31m[red]" in table and len(table.splitlines()) == 1 + len(LABELS)


def test_row_labels_and_mixed_columns():
    frame = pd.DataFrame(
        {"x": [-1.5e-7, None], "n": [3, -4], "o": [np.float64(2), "-"]}, ["[a", "b"]
    )
    assert to_csv(frame, index=True) == ",x,n,o\n[a,-1.5e-07,3,2.0\nb,,-4,'-\n"
    assert json.loads(to_json(frame)) == [
        {"x": -1.5e-7, "n": 3, "o": 2},
        {"x": None, "n": -4, "o": "-"},
    ]
    assert r"{[}a & $-1.5 \times 10^{-7}$ & $3$ & $2$ \\" in to_latex(frame, index=True)
    assert to_table(frame[:0]) == "x  n  o\n"


def test_netcdf_and_parquet_hold_everything(awkward, tmp_path):
    for name in ("cube.nc", "cube.parquet"):
        run(awkward, "--out", tmp_path / name)
    expected = mc.query(awkward)
    saved = xr.load_dataset(tmp_path / "cube.nc")
    xr.testing.assert_equal(saved, expected)
    assert saved.attrs["fixed"] == expected.attrs["fixed"]
    assert mc.query(saved, {"label": "=1+1", "a": 1.5})["σ_r"] == -1.5
    frame = pd.read_parquet(tmp_path / "cube.parquet")
    assert frame["label"].tolist()[::2] == LABELS
    np.testing.assert_array_equal(frame["=y"], expected["=y"].values.ravel())
    assert frame.attrs["fingerprint"] == expected.attrs["fingerprint"]


def test_stata_gets_names_that_it_allows_and_keeps_ours_as_labels(awkward, tmp_path):
    done = run(awkward, "a=1", "--out", tmp_path / "cube.dta")
    with pd.read_stata(tmp_path / "cube.dta", iterator=True) as file:
        frame, labels = file.read(), file.variable_labels()
    assert frame["label"].tolist() == LABELS
    assert frame["_y"][0] == 1 / 3 and frame["σ_r"][0] == -1 and frame["_if"].isna().all()
    by_label = {label: name for name, label in labels.items()}
    assert [frame[by_label[LONG + end]][0] for end in "12"] == [1, 2]
    assert "σ r is named σ_r_2" in done.stderr and "no infinity" in done.stderr


@pytest.mark.parametrize("suffix", ["csv", "json", "tex", "txt", "nc", "parquet", "dta"])
@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        (["gamma=2.5", "lam=0.1", "regime=calm"], 1),
        (["--where", "plane < 0"], 0),
        (["--where", "gamma > 3"], 10),
        (["gamma=2", "--effects", "elasticities"], 30),
        (["gamma=:3", "--effects", "main"], 33),
        (["gamma=:3", "--effects", "shares"], 9),
    ],
)
def test_every_answer_can_be_saved_in_every_format(path, tmp_path, suffix, arguments, rows):
    out = tmp_path / f"answer.{suffix}"
    run(path, *arguments, "--out", out)
    assert list(tmp_path.iterdir()) == [out]
    if suffix == "nc":
        assert xr.load_dataset(out).attrs["model"] == "economy"
    elif suffix in ("tex", "txt"):
        assert len(out.read_text().splitlines()) > rows
    else:
        read = getattr(pd, f"read_{suffix.replace('dta', 'stata')}")
        assert len(read(out)) == rows


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["gamma"], "NAME=VALUE"),
        (["plane>=1"], "--where"),
        (["gamma=1", "gamma=2"], "twice"),
        (["--out", "a.xlsx"], "end the name with"),
        (["--out", "no/a.csv"], "folder that exists"),
        (["--out", "a.dta", "--format", "csv"], "does not fit"),
        (["--targets", "none.csv"], "none.csv"),
    ],
)
def test_bad_arguments(path, tmp_path, monkeypatch, arguments, says):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mc.MomentcubeError, match=says):
        run(path, *arguments)


def test_a_file_is_replaced_only_by_force(path, tmp_path):
    out = write(tmp_path / "mine.csv", "precious")
    with pytest.raises(mc.MomentcubeError, match="--force"):
        run(path, "--out", out)
    assert out.read_text() == "precious"
    run(path, "--out", out, "--force")
    assert out.read_text().startswith("gamma,lam,regime,plane")


def test_a_missing_library_is_named(path, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "find_spec", lambda _: None)
    with pytest.raises(mc.MomentcubeError, match="pip install pyarrow"):
        run(path, "--out", tmp_path / "a.parquet")
