import numpy as np
from scipy import stats

from tests.support import calibrate

OBSERVATIONS, SIMULATED, REPLICATIONS = 2000, 2000, 400
TRUTH = {"mu": 0.5, "sigma": 0.8}
NAMES = ("mean", "square", "cosine", "logistic")


def features(mu, sigma, seed, size):
    x = mu + sigma * np.random.default_rng(seed).standard_normal(size)
    return np.array([x, x**2, np.cos(2 * x), 1 / (1 + np.exp(-3 * x))])


def simulated(mu, sigma, *, seed=0):
    return dict(zip(NAMES, features(mu, sigma, seed, SIMULATED).mean(axis=1), strict=True))


def test_intervals_cover_and_the_j_test_rejects_at_their_nominal_rates():
    """With a simulation as small as the data, leaving out its noise would cover only 83%."""
    covered, pvalues = [], []
    for seed in range(REPLICATIONS):
        data = features(**TRUTH, seed=10_000 + seed, size=OBSERVATIONS)
        result = calibrate(
            simulated,
            dict(zip(NAMES, data.mean(axis=1), strict=True)),
            {"mu": (-1, 2), "sigma": (0.2, 2)},
            covariance=np.cov(data) / OBSERVATIONS,
            weights="optimal" if seed % 2 else "diagonal",
            simulation_ratio=SIMULATED / OBSERVATIONS,
            start={"mu": 0.3, "sigma": 1.0},
            samples=0,
            seed=seed,
        )
        table, truth = result.tables["estimates"], np.array(list(TRUTH.values()))
        covered.append((table["ci_low"] < truth) & (truth < table["ci_high"]))
        pvalues.append(result.j_pvalue)
    for hits in np.sum(covered, axis=0):
        assert stats.binomtest(int(hits), REPLICATIONS, 0.95).pvalue > 0.01
    for under_one_weighting in np.array(pvalues).reshape(-1, 2).T:
        rejections = int((under_one_weighting < 0.05).sum())
        assert stats.binomtest(rejections, REPLICATIONS // 2, 0.05).pvalue > 0.01
        assert stats.kstest(under_one_weighting, "uniform").pvalue > 0.01
