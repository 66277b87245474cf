"""Many targets, recalibrated sweeps, and the coverage of counterfactual and first-stage errors."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

import momentcube as mc
from benchmarks.timing import seconds

QUIET = {"executor": "serial", "progress": False}
REPLICATIONS = 400
SWEEPS = Path(__file__).resolve().parents[1] / "sweeps"


def fit_a_response(count: int) -> None:
    """Three parameters from `count` horizons with a dense covariance, stored and summarised."""
    horizons = np.linspace(0, 10, count)

    def response(size: float, decay: float, level: float) -> dict[str, np.ndarray]:
        return {"irf": size * np.exp(-decay * horizons) + level}

    covariance = 1e-4 * 0.7 ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    noise = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=count)
    targets = {"irf": response(1.0, 0.4, 0.1)["irf"] + noise}
    free = {"size": (0, 3), "decay": (0.01, 2), "level": (-1, 1)}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "fit.zarr")
        fit = mc.calibrate(response, targets, free, covariance=covariance, out=out, **QUIET)
    if not fit.converged or "Informativeness" not in fit.summary():
        raise RuntimeError("the calibration is incomplete")


def many_targets() -> None:
    fit_a_response(10)  # imports are not per target
    rounds = [[seconds(lambda n=n: fit_a_response(n)) for n in (100, 1000)] for _ in range(3)]
    few, many = map(statistics.median, zip(*rounds, strict=True))
    print(f"100 targets take {few:.2f} s, and 1,000 take {many:.2f} s: {many / few:.1f} times")


def recalibration() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = SWEEPS / "limited_liability_recalibrated.toml"
        cube = mc.run(study, out=Path(folder, "cube.zarr"), **QUIET)
    print(f"Inner solves a cell, over {cube.status.size} cells: {cube.iterations.mean():.2f}")
    targets, free = (
        {"rf_mean": 0.0089, "equity_premium": 0.0786},
        {"beta": (0.88, 0.9999), "alpha": (0.03, 0.28)},
    )
    for gamma in (7.5, 8.0):
        fit = mc.calibrate("limited_liability", targets, free, {"gamma": gamma}, **QUIET)
        gap = max(
            abs(cube[name].sel(gamma=gamma) / value - 1) for name, value in fit.params.items()
        )
        print(f"  gamma = {gamma}: a calibration takes {fit.n_solves}, and differs by {gap:.1e}")


def coverage() -> None:
    def economy(a: float = 1.0, rho: float = 0.5) -> dict[str, float]:
        return {"level": a / (1 - rho), "flow": a**0.5, "cost": a**2 * rho}

    random, truth, found = np.random.default_rng(0), economy(2.0), []
    for _ in range(REPLICATIONS):
        targets = {name: (random.normal(truth[name], 0.05), 0.05) for name in ("level", "flow")}
        first_stage = {"fixed": {"rho": random.normal(0.5, 0.02)}, "fixed_errors": {"rho": 0.02}}
        fit = mc.calibrate(economy, targets, {"a": (0.1, 10)}, **first_stage, **QUIET)
        misses = [fit.params["a"] - 2, fit.moments["cost"] - truth["cost"]]
        errors = [fit.standard_errors["a"], fit.moment_errors["cost"]]
        found.append([*(np.abs(misses) < 1.96 * np.array(errors)), fit.j_pvalue < 0.05])
    estimate, counterfactual, rejects = np.mean(found, axis=0)
    print(
        f"With a first stage, 95% intervals cover the estimate {estimate:.1%} of the time and a "
        f"counterfactual {counterfactual:.1%}; J at 5% rejects {rejects:.1%}"
    )


if __name__ == "__main__":
    many_targets()
    recalibration()
    coverage()
