"""The shipped studies ask for what the model can deliver."""

import csv
import itertools
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from tests.models.intermediary.support import DEFAULTS, moments

SWEEPS = Path(__file__).parents[3] / "sweeps"


def study(name):
    return tomllib.loads((SWEEPS / f"{name}.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["quickstart", "intermediary_grid"])
def test_grids_solve_at_every_corner(name):
    grid, fixed = study(name)["sweep"], study(name)["fixed"]
    ends = [
        (axis["from"], axis["to"]) if isinstance(axis, dict) else (axis[0], axis[-1])
        for axis in grid.values()
    ]
    for corner in itertools.product(*ends):
        assert 0 < moments(**fixed, **dict(zip(grid, corner, strict=True)))["prob_constrained"] < 1


@pytest.mark.parametrize(
    ("changes", "solution"),
    [
        ({}, [0.6358, 0.0890, 1.9839, 0.04959]),
        (
            {"volatility_mean": 0.081, "risk_premium_mean": 0.026},
            [0.6331, 0.07995, 1.9568, 0.03093],
        ),
    ],
    ids=["shipped", "mortgage bonds"],
)
def test_calibration_is_recovered(changes, solution):
    smm = study("intermediary_smm")
    free = smm["calibrate"]["free"]
    with (SWEEPS / smm["calibrate"]["targets"]).open() as file:
        targets = {row["moment"]: float(row["value"]) for row in csv.DictReader(file)} | changes

    def errors(values):
        computed = moments(**smm["fixed"], **dict(zip(free, values, strict=True)))
        return [computed[name] / value - 1 for name, value in targets.items()]

    start, bounds = [DEFAULTS[name] for name in free], np.transpose(list(free.values()))
    fit = least_squares(errors, start, bounds=bounds, x_scale=start, gtol=1e-12)
    assert np.abs(fit.fun).max() < 1e-8
    assert fit.x == pytest.approx(solution, rel=5e-4)
