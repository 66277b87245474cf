import pytest

import momentcube as mc
from tests.support import ROOT

SOLUTIONS = {
    "segmented_markets": (
        {"lam": 0.31095, "sigma_bar": 0.31505, "sigma_v": 0.20850, "phi": 0.78000, "eta": 2.4876},
        3e-5,
    ),
    "intermediary": ({"lam": 0.6358, "sigma": 0.0890, "gamma": 1.9839, "rho": 0.04959}, 1e-4),
    "limited_liability": ({"gamma": 7.710, "beta": 0.98834, "alpha": 0.05477}, 1e-3),
    "two_trees": ({"gamma_a": 8, "rho": 0.01, "m1": 0.7, "m2": 0.9}, 1e-3),
    "household_portfolio": ({"gamma": 3, "beta": 0.98, "lam_long": 0.5, "income_vol": 0.1}, 1e-3),
}


@pytest.mark.parametrize("model", SOLUTIONS)
def test_each_shipped_calibration_recovers_its_parameters_from_bounds_alone(store, model):
    expected, tolerance = SOLUTIONS[model]
    result = mc.run(ROOT / "sweeps" / f"{model}_smm.toml", store, executor="serial", progress=False)
    assert result.converged and result.params == pytest.approx(expected, rel=tolerance)
    if model == "segmented_markets":
        assert result.n_solves == mc.open(store).sizes["evaluation"] <= 300
