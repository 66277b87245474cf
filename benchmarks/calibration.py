"""Solves needed for the five-parameter `segmented_markets` calibration, over ten seeds."""

import statistics
import tomllib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import estimagic
import numpy as np
import optimagic
import optuna
import pandas as pd
from scipy.optimize import least_squares

import momentcube as mc
from momentcube_models.segmented_markets import segmented_markets

SWEEPS = Path(__file__).resolve().parents[1] / "sweeps"
FREE = tomllib.loads((SWEEPS / "segmented_markets_smm.toml").read_text())["calibrate"]["free"]
TARGETS = pd.read_csv(SWEEPS / "segmented_markets_targets.csv", index_col="moment")["value"]
LOW, HIGH = np.array(list(FREE.values()), dtype=float).T
TOLERANCE = 1e-4
OPTUNA_SOLVES = 1000

solved: list[np.ndarray] = []


def moments(point: np.ndarray) -> np.ndarray:
    solved.append(np.array(point))
    found = segmented_markets(**dict(zip(FREE, point.tolist(), strict=True))).moments
    return np.array([found[name] for name in TARGETS.index])


def gaps(point: np.ndarray) -> np.ndarray:
    return moments(point) / TARGETS.to_numpy() - 1


def ours(seed: int) -> np.ndarray:
    # No defaults, which would be a candidate, and which for this model are nearly the answer.
    @mc.model(precision=segmented_markets.precision)
    def model(**params: float) -> dict[str, float]:
        point = np.array([params[name] for name in FREE])
        return dict(zip(TARGETS.index, moments(point), strict=True))

    result = mc.calibrate(model, TARGETS, FREE, seed=seed, executor="serial", progress=False)
    return np.array(list(result.params.values()))


def with_estimagic(seed: int, samples: int | None = None, multistart: bool = True) -> np.ndarray:
    options: dict[str, object] = {"algorithm": "scipy_ls_trf"}
    if multistart:
        options["multistart"] = optimagic.MultistartOptions(n_samples=samples, seed=seed)
    result = estimagic.estimate_msm(
        moments,
        TARGETS.to_numpy(),
        np.diag(TARGETS.to_numpy() ** 2),  # so that its diagonal weights are our relative ones
        np.random.default_rng(seed).uniform(LOW, HIGH),
        options,
        bounds=optimagic.Bounds(lower=LOW, upper=HIGH),
    )
    return np.asarray(result.params)


def with_optuna(sampler: Callable[..., optuna.samplers.BaseSampler], seed: int) -> np.ndarray:
    def loss(trial: optuna.Trial) -> float:
        point = np.array([trial.suggest_float(name, *ends) for name, ends in FREE.items()])
        return float(np.sum(gaps(point) ** 2))

    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(loss, n_trials=OPTUNA_SOLVES)
    return np.array([study.best_params[name] for name in FREE])


def main() -> None:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    exact = least_squares(gaps, (LOW + HIGH) / 2, bounds=(LOW, HIGH), xtol=1e-14, gtol=1e-14).x
    methods: dict[str, Callable[[int], np.ndarray]] = {
        "ours, default settings": ours,
        "estimagic, multistart": with_estimagic,
        "estimagic, multistart on our 60 samples": partial(with_estimagic, samples=60),
        "estimagic, one random start": partial(with_estimagic, multistart=False),
        "Optuna TPE": partial(with_optuna, partial(optuna.samplers.TPESampler, multivariate=True)),
        "Optuna CMA-ES": partial(with_optuna, optuna.samplers.CmaEsSampler),
    }
    print(f"{'medians over 10 seeds':<42}solves  over ours  first within 1e-4  misses     error")
    own = 0.0
    for label, method in methods.items():
        counts, firsts, errors = [], [], []
        for seed in range(10):
            solved.clear()
            errors.append(np.abs(method(seed) / exact - 1).max())
            is_close = np.abs(np.array(solved) / exact - 1).max(axis=1) <= TOLERANCE
            counts.append(len(solved))
            firsts.append(is_close.argmax() + 1 if is_close.any() else np.inf)
        count, misses = statistics.median(counts), sum(error > TOLERANCE for error in errors)
        own = own or count
        print(
            f"{label:<42}{count:>6.0f}{count / own:>11.2f}{statistics.median(firsts):>19.0f}"
            f"{misses:>8}{statistics.median(errors):>10.0e}",
            flush=True,
        )


if __name__ == "__main__":
    main()
