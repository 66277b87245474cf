"""Converged and published values, and the calibration exercise."""

import csv
import itertools
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from momentcube_models.two_trees import two_trees
from tests.models.two_trees.support import FINE

SWEEPS = Path(__file__).parents[3] / "sweeps"

# At m2 = 0.7 and m2 = 0.9, then the relative accuracy asked of the default mesh.
CONVERGED = {
    "pd_1": (17.04153, 17.27140, 1e-4),
    "pd_2": (17.04153, 17.11701, 1e-4),
    "pd_market": (17.04153, 17.19421, 1e-4),
    "wc_a": (14.82471, 14.98472, 1e-4),
    "wc_b": (23.69201, 23.82266, 1e-4),
    "wealth_share_b": (0.347563, 0.346376, 1e-4),
    "risk_free_rate": (0.081101, 0.080174, 1e-3),
    "shadow_cost": (-0.0035380, -0.0040124, 1e-3),
    "mpr_1": (0.112916, 0.119716, 1e-3),
    "mpr_2": (0.112916, 0.133033, 1e-3),
    "risk_premium_1": (0.0052170, 0.0050485, 1e-3),
    "risk_premium_2": (0.0052170, 0.0055066, 1e-3),
    "risk_premium_market": (0.0052170, 0.0052766, 1e-3),
    "vol_1": (0.040796, 0.039061, 1e-3),
    "vol_2": (0.040796, 0.037615, 1e-3),
    "vol_market": (0.032670, 0.029616, 1e-3),
    "correlation": (0.28259, 0.19283, 1e-3),
    "weight_b_1": (0.714286, 0.69140, 1e-3),
    "weight_b_2": (0.714286, 0.57336, 1e-3),
    "leverage_b": (1.428571, 1.26475, 1e-3),
    "max_correlation": (0.3826, 0.3627, 1e-2),
    "mean_correlation": (0.22695, 0.17860, 1e-2),
    "binding_share": (0.4212, 0.6090, 1e-2),
    "max_collateral_premium": (0.0, 0.009025, 1e-2),
}


@pytest.mark.parametrize(("mesh", "tightening"), [({}, 1), (FINE, 20)])
@pytest.mark.parametrize(("column", "m2"), [(0, 0.7), (1, 0.9)])
def test_converged_values(column, m2, mesh, tightening):
    moments = two_trees(m2=m2, **mesh).moments
    assert list(moments) == list(CONVERGED) == list(two_trees.moments)
    for name, row in CONVERGED.items():
        assert moments[name] == pytest.approx(row[column], rel=row[2] / tightening, abs=1e-9), name


def test_every_published_number_reproduces_but_the_sixfold_correlation():
    ours, missed = [], []
    for case in two_trees.replication.cases:
        values = case.compute(**case.params) if case.compute else two_trees(**case.params).moments
        for row in case.values:
            ours.append(values[row.moment])
            if abs(ours[-1] - row.value) > row.tolerance:
                missed.append(row.moment)
    assert missed == ["correlation_multiple"]
    converged = [0.03331, 0.01272, 0.08007, 0, 0.01784, 0, 0.03779, 0.5154 / 0.04796]
    assert ours == pytest.approx(converged, rel=1e-3, abs=1e-7)


def test_tighter_margins_lower_the_peak_correlation():
    margins = [(0.0, 0.0), (0.7, 0.7), (0.7, 0.9), (1.0, 1.0)]
    peaks = [two_trees(m1=m1, m2=m2).moments["max_correlation"] for m1, m2 in margins]
    assert peaks == pytest.approx([0.5154, 0.3826, 0.3627, 0.1835], rel=1e-2)
    assert all(looser > tighter for looser, tighter in itertools.pairwise(peaks))


@pytest.mark.parametrize("start", [(5, 0.03, 0.45, 0.45), (7, 0.0225, 0.7, 0.7)])
def test_the_shipped_calibration_recovers_its_parameters(start):
    study = tomllib.loads((SWEEPS / "two_trees_smm.toml").read_text())
    with (SWEEPS / study["calibrate"]["targets"]).open() as file:
        targets = {row["moment"]: float(row["value"]) for row in csv.DictReader(file)}
    free, state = study["calibrate"]["free"], None

    def errors(values):
        nonlocal state
        point = dict(zip(free, values, strict=True))
        solution = two_trees(**study["fixed"], **point, warm_start=state)
        state = solution.state
        return [solution.moments[name] / target - 1 for name, target in targets.items()]

    low, high = np.array(list(free.values())).T
    fit = least_squares(errors, start, bounds=(low, high), x_scale=high - low, diff_step=1e-4)
    assert fit.x == pytest.approx([8, 0.01, 0.7, 0.9], rel=1e-3)
