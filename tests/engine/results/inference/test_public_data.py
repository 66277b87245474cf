"""Estimates that others have published. The data files are not part of the project."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from tests.support import ROOT, calibrate

DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are absent")


def test_griliches_wage_equation_matches_statas_two_step_gmm():
    data = pd.read_stata(DATA / "griliches76.dta").astype(float).assign(constant=1.0)
    years = {f"year{year}": 1.0 * (data["year"] == year) for year in (67, 68, 69, 70, 71, 73)}
    data = data.assign(**years)
    exogenous = ["constant", "expr", "tenure", "rns", "smsa", *years]
    regressors, instruments = ["s", "iq", *exogenous], [*exogenous, "med", "kww", "age", "mrt"]
    x, z, y = data[regressors].to_numpy(), data[instruments].to_numpy(), data["lw"].to_numpy()
    names, slopes = [f"cross_{name}" for name in instruments], z.T @ x / len(y)

    def model(**coefficients):
        return dict(zip(names, slopes @ [coefficients[name] for name in regressors], strict=True))

    targets, free = pd.Series(z.T @ y / len(y), names), dict.fromkeys(regressors, (-10, 10))

    def covariance(params):
        scores = z * (y - x @ [params[name] for name in regressors])[:, None]
        return scores.T @ scores / len(y) ** 2

    two_stage = np.linalg.inv(z.T @ z)
    second = calibrate(model, targets, free, covariance=covariance, weights=two_stage, steps=2)
    assert second.params["s"] == pytest.approx(0.17579577, abs=2e-8)
    assert second.params["iq"] == pytest.approx(-0.00928616, abs=2e-8)
    assert second.j_statistic == pytest.approx(11.601481, abs=2e-6)
    assert "on 2 degrees of freedom" in second.summary()


def test_iterated_weights_on_halls_data_agree_with_a_loop_around_scipy():
    rows = re.findall(r"<obs>([^<]*)<", gzip.decompress((DATA / "hall.gdt").read_bytes()).decode())
    growth, returns, _ = np.array([row.split() for row in rows], dtype=float).T
    lags = [series[lag : lag - 2] for series in (growth, returns) for lag in (1, 0)]
    instruments = np.column_stack([np.ones(len(growth) - 2), *lags])

    def scores(delta, alpha):
        return instruments * (delta * returns[2:] * growth[2:] ** (alpha - 1) - 1)[:, None]

    def covariance(params):
        found = scores(params["delta"], params["alpha"])
        return found.T @ found / len(found) ** 2

    point = np.array([1.0, 0.0])
    for _ in range(40):
        root = np.linalg.inv(np.linalg.cholesky(covariance({"delta": point[0], "alpha": point[1]})))
        direct = least_squares(
            lambda p, r=root: r @ scores(*p).mean(0), point, "3-point", xtol=1e-14, ftol=1e-14
        )
        point = direct.x
    fit = calibrate(
        lambda delta, alpha: {"euler": scores(delta, alpha).mean(axis=0)},
        {"euler": np.zeros(5)},
        {"delta": (0.8, 1.2), "alpha": (-10, 10)},
        covariance=covariance,
    )
    errors = np.sqrt(np.diag(np.linalg.inv(direct.jac.T @ direct.jac)))
    assert fit.converged and (np.abs(list(fit.params.values()) - point) < 1e-3 * errors).all()
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert fit.j_statistic == pytest.approx(2 * direct.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "curve", "bounds"),
    [
        ("Misra1a", lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)), [(0, 1000), (0, 0.01)]),
        ("Misra1a", lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)), [(1, 1e4), (1e-7, 1)]),
        (
            "MGH09",
            lambda x, b1, b2, b3, b4: b1 * (x**2 + x * b2) / (x**2 + x * b3 + b4),
            [(0, 1)] * 4,
        ),
        (
            "MGH09",
            lambda x, b1, b2, b3, b4: b1 * (x**2 + x * b2) / (x**2 + x * b3 + b4),
            [(0, 50)] * 4,
        ),
    ],
)
def test_nist_certified_estimates_and_standard_errors(name, curve, bounds):
    text = (DATA / f"{name}.dat").read_text()
    y, x = np.loadtxt(text.splitlines()[60:]).T
    certified = np.array(re.findall(r"b\d = +\S+ +\S+ +(\S+) +(\S+)", text), dtype=float)
    deviation = float(re.search(r"Residual Standard Deviation: +(\S+)", text)[1])

    def model(**b):
        return {f"y{row}": value for row, value in enumerate(curve(x, **b))}

    targets = {f"y{row}": (value, deviation) for row, value in enumerate(y)}
    result = calibrate(model, targets, {f"b{at + 1}": ends for at, ends in enumerate(bounds)})
    assert list(result.params.values()) == pytest.approx(certified[:, 0], rel=1e-5)
    assert list(result.standard_errors.values()) == pytest.approx(certified[:, 1], rel=1e-4)
