"""Small estimation problems with known parameters, most of them rough.

Each makes a `Sample` from a seed: data drawn at the truth, and a model with draws of its own.
"""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import momentcube as mc

Moments = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sample:
    moments: Moments
    targets: np.ndarray
    covariance: np.ndarray
    truth: np.ndarray
    bounds: np.ndarray  # (parameters, 2)
    simulation_ratio: float | None
    precision: float | None = None

    def calibrate(self, **options: Any) -> mc.Calibration:
        names = [f"p{at}" for at in range(len(self.truth))]
        rows = [f"m{at}" for at in range(len(self.targets))]

        def model(**params: float) -> dict[str, float]:
            found = self.moments(np.array([params[name] for name in names]))
            return dict(zip(rows, found.tolist(), strict=True))

        return mc.calibrate(
            mc.model(model, precision=self.precision),
            dict(zip(rows, self.targets, strict=True)),
            dict(zip(names, self.bounds.tolist(), strict=True)),
            covariance=self.covariance,
            simulation_ratio=self.simulation_ratio,
            **{"executor": "serial", "progress": False} | options,
        )

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Under the default weights, so that their sum of squares is our loss."""
        return (self.moments(point) - self.targets) / np.sqrt(np.diag(self.covariance))


def _simulated(
    statistics: Callable[[np.ndarray, np.ndarray], np.ndarray],
    truth: list[float],
    bounds: list[tuple[float, float]],
    seed: int,
    shocks: int = 1,
    people: int = 1000,
    ratio: int = 2,
) -> Sample:
    """`statistics` takes the parameters and (shocks, people) normal draws. The covariance is the
    data's own bootstrap, as a user's would be."""
    generator = np.random.default_rng(seed)
    data, ours = (generator.normal(size=(shocks, size)) for size in (people, ratio * people))
    at = np.array(truth)
    resampled = [
        statistics(at, data[:, generator.integers(people, size=people)]) for _ in range(400)
    ]
    return Sample(
        lambda point: statistics(point, ours),
        statistics(at, data),
        np.cov(resampled, rowvar=False),
        at,
        np.array(bounds, dtype=float),
        ratio,
    )


def conditional_mean(seed: int) -> Sample:
    """Mean accepted wages, at three reservation wages."""

    def statistics(point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        offers = point[0] + draws
        return np.array([w[w > cut].mean() for w, cut in zip(offers, (0, 0.5, 1), strict=True)])

    return _simulated(statistics, [0.4], [(-1, 2)], seed, shocks=3)


def mean_and_frequency(seed: int) -> Sample:
    def statistics(point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        income = point[0] + point[1] * draws[0]
        return np.array([income.mean(), (income > 0).mean(), (income > 1.5).mean()])

    return _simulated(statistics, [0.5, 1.0], [(-1, 2), (0.2, 3)], seed)


def simulated_median(seed: int) -> Sample:
    """Median wealth at four ages, with a borrowing limit."""

    def statistics(point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        wealth, medians = np.zeros(draws.shape[1]), []
        for age, shock in enumerate(draws):
            wealth = np.maximum(point[0] * wealth + 0.2 + point[1] * shock, 0)
            if age % 3 == 2:
                medians.append(np.median(wealth))
        return np.array(medians)

    return _simulated(statistics, [0.8, 0.5], [(0.1, 0.99), (0.05, 2)], seed, shocks=12)


def loose_bisection(seed: int) -> Sample:
    """A capital market cleared to about the standard error of its interest rate."""

    def moments(point: np.ndarray, tolerance: float = 1e-3) -> np.ndarray:
        patience, share = point
        low, high = 0.0, 0.25
        while high - low > tolerance:
            rate = (low + high) / 2
            demand = (share / (rate + 0.08)) ** (1 / (1 - share))
            low, high = (rate, high) if demand > patience * np.exp(20 * rate) else (low, rate)
        rate = (low + high) / 2
        capital = patience * np.exp(20 * rate)
        return np.array([rate, capital ** (1 - share), (1 - share) * capital**share])

    truth = np.array([2.5, 0.36]) * np.random.default_rng([seed, 1]).uniform(0.95, 1.05, 2)
    errors = np.array([1e-3, 0.05, 0.02])
    targets = moments(truth, 1e-12) + errors * np.random.default_rng(seed).normal(size=3)
    return Sample(moments, targets, np.diag(errors**2), truth, np.array([(1, 5), (0.2, 0.5)]), None)


def discrete_policy(seed: int) -> Sample:
    """Saving over two periods, chosen from a grid of 30 points."""
    grid = np.linspace(0, 3, 30)

    def statistics(point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        cash = np.exp(0.5 + point[1] * draws[0])
        # With log utility, the cash at which each point of the grid gives way to the next.
        gain = ((0.5 + grid[1:]) / (0.5 + grid[:-1])) ** point[0]
        saving = grid[np.searchsorted((gain * grid[1:] - grid[:-1]) / (gain - 1), cash)]
        return np.array(
            [saving.mean(), saving.std(), (cash - saving).mean(), (saving < 0.2).mean()]
        )

    return _simulated(statistics, [0.9, 0.5], [(0.5, 1.5), (0.1, 1)], seed)


def dynamic_probit(seed: int) -> Sample:
    """Work over eight periods, with state dependence, a random effect and persistent shocks."""

    def statistics(point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        constant, slope, state, spread, persistence, trend = point
        effect, traits, shocks = draws[0], draws[1:9], draws[9:]
        works, error = np.zeros((9, len(effect))), np.zeros(len(effect))
        for t in range(8):
            error = persistence * error + shocks[t]
            index = constant + slope * traits[t] + state * works[t] + spread * effect + trend * t
            works[t + 1] = index + error > 0
        y = works[1:]
        lagged = [(y[lag:] * y[:-lag]).mean() for lag in (1, 2, 3, 5)]
        responses = [
            (y * traits).mean(),
            (y[1:] * traits[:-1]).mean(),
            (y[2:] * traits[:-2]).mean(),
        ]
        return np.array([*y.mean(axis=1), *lagged, *responses])

    truth = [-0.4, 0.8, 0.6, 0.7, 0.3, 0.05]
    bounds = [(-2, 2), (0, 2), (-1, 2), (0, 2), (-0.5, 0.9), (-0.3, 0.3)]
    return _simulated(statistics, truth, bounds, seed, shocks=17, people=2000)


def logit_shares(seed: int) -> Sample:
    """The exact shares of 60 goods in 12 markets, with 20 characteristics."""
    generator = np.random.default_rng(seed)
    traits, truth = generator.normal(size=(12, 5, 20)) / 3, generator.uniform(-1, 1, 20)

    def moments(point: np.ndarray) -> np.ndarray:
        odds = np.exp(traits @ point)
        return (odds / (1 + odds.sum(axis=1, keepdims=True))).ravel()

    shares = moments(truth)
    errors = np.sqrt(shares * (1 - shares) / 10_000)
    targets = shares + errors * generator.normal(size=60)
    return Sample(moments, targets, np.diag(errors**2), truth, np.tile([-3.0, 3.0], (20, 1)), None)


def segmented_markets(seed: int) -> Sample:
    """The shipped calibration, whose relative weights are those of errors of 1%."""
    from momentcube_models.segmented_markets import segmented_markets as model

    sweeps = Path(__file__).resolve().parents[1] / "sweeps"
    free = tomllib.loads((sweeps / "segmented_markets_smm.toml").read_text())["calibrate"]["free"]
    targets = pd.read_csv(sweeps / "segmented_markets_targets.csv", index_col="moment")["value"]

    def moments(point: np.ndarray) -> np.ndarray:
        found = model(**dict(zip(free, point.tolist(), strict=True))).moments
        return np.array([found[name] for name in targets.index])

    values, bounds = targets.to_numpy(), np.array(list(free.values()), dtype=float)
    unknown = np.full(len(free), np.nan)
    return Sample(
        moments, values, np.diag((values / 100) ** 2), unknown, bounds, None, model.precision
    )


ROUGH_FAMILIES = (
    conditional_mean,
    mean_and_frequency,
    simulated_median,
    loose_bisection,
    discrete_policy,
)
