import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

import momentcube as mc
from tests.engine.data.support import public
from tests.project.test_manual import BLOCK, run_examples
from tests.support import OK, ROOT, momentcube

PAGE = ROOT / "docs" / "tutorial.md"
BLOCKS = BLOCK.findall(PAGE.read_text(encoding="utf-8"))
WORKBOOK = "PredictorData2019.xlsx"
TRUTH = {"gamma": 7.5, "alpha": 0.06}


def write_made_up_workbook(path):
    """Three sheets, as in the download. From 1927 the annual one has the model's moments."""
    moments = mc.solve("limited_liability", TRUTH | {"beta": 0.98}).moments
    shocks = pd.DataFrame(np.random.default_rng(0).normal(size=(93, 3)), range(1927, 2020))
    shocks = (shocks - shocks.mean()) / shocks.std()
    inflation = 0.03 + 0.03 * shocks[0]
    bills = inflation + moments["rf_mean"] + 0.03 * shocks[1]
    stocks = bills + moments["equity_premium"] + moments["equity_std"] * shocks[2]
    annual = pd.DataFrame({"b/m": 0.5, "Rfree": bills, "infl": inflation, "CRSP_SPvw": stocks})
    with pd.ExcelWriter(path) as book:
        for sheet, label, first in (("Monthly", "yyyymm", 192701), ("Quarterly", "yyyyq", 19271)):
            few = annual[:4].set_axis(range(first, first + 4)) / 4
            few.to_excel(book, sheet_name=sheet, index_label=label)
        whole = annual.reindex(range(1871, 2020))
        whole.to_excel(book, sheet_name="Annual", index_label="yyyy", na_rep="NaN")


def test_the_tutorial_recovers_the_parameters_behind_made_up_returns(tmp_path):
    write_made_up_workbook(tmp_path / WORKBOOK)
    *_, table = run_examples(PAGE, tmp_path)
    fit = mc.Calibration.open(tmp_path / "fit.zarr")
    assert fit.params == pytest.approx(TRUTH, rel=1e-3)
    assert all(0 < fit.standard_errors[name] < value for name, value in TRUTH.items())
    assert (mc.open(tmp_path / "around.zarr").status == OK).all()
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert table.startswith(r"\begin{tabular}") and f"${fit.params['gamma']:.4g}$" in table


def test_the_download_gives_the_printed_and_the_shipped_targets(tmp_path):
    (_, _, command), (_, _, shown) = BLOCKS[:2]
    options = shlex.split(command.replace("\\\n", ""))[3:]
    assert momentcube("moments", public(WORKBOOK), *options, cwd=tmp_path).stdout in shown
    for name in ("targets.csv", "covariance.csv"):
        files = tmp_path / name, ROOT / "sweeps" / f"tutorial_{name}"
        pd.testing.assert_frame_equal(*map(pd.read_csv, files), rtol=1e-9, atol=0)


def test_the_shipped_study_gives_the_printed_estimates_and_errors(store):
    study = ROOT / "sweeps" / "tutorial.toml"
    (shown,) = (text for file, _, text in BLOCKS if file == "fit.toml")
    assert tomllib.loads(study.read_text().replace("tutorial_", "")) == tomllib.loads(shown)
    fit = mc.run(study, store, executor="serial", progress=False)
    rows = [line.replace("$", "").split(" & ") for line in BLOCKS[-1][2].splitlines()[4:6]]
    for name, estimate, error, *_ in rows:
        assert fit.params[name] == pytest.approx(float(estimate), abs=0.05 * float(error))
        assert fit.standard_errors[name] == pytest.approx(float(error), rel=0.02)
