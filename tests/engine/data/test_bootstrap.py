import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from momentcube._core.errors import InputError
from momentcube._data.bootstrap import data_moments
from momentcube._data.resampling import automatic_block_length

DRAWS = 2000
# Three standard errors of a variance that is estimated from so many normal draws.
NOISE = 3 * np.sqrt(2 / DRAWS)


def normal(size):
    return np.random.default_rng(1).normal(size=size)


def mean(frame):
    return {"mean": frame["x"].to_numpy().mean()}


@pytest.fixture
def panel():
    firm = np.tile(np.arange(40), 5)
    return pd.DataFrame({"firm": firm, "x": 2 * normal(40)[firm] + normal(200)})


def test_iid_covariance_of_means_is_the_sample_covariance_over_n():
    frame = pd.DataFrame(normal((200, 2)) @ [[1, 20], [0, 10]], columns=["a", "b"])
    result = data_moments(frame, lambda f: dict(zip("ab", f.to_numpy().mean(0), strict=True)))
    np.testing.assert_allclose(result.moments, frame.mean())
    np.testing.assert_allclose(result.covariance, frame.cov(ddof=0) / 200, rtol=1.1 * NOISE)
    assert result.standard_errors["b"] ** 2 == pytest.approx(result.covariance.loc["b", "b"])


def test_cluster_variance_is_that_of_the_cluster_means(panel):
    result = data_moments(panel, mean, cluster="firm", draws=DRAWS)
    exact = panel.groupby("firm")["x"].mean().var(ddof=0) / 40
    assert result.covariance.iloc[0, 0] == pytest.approx(exact, rel=NOISE)


def test_block_variance_is_the_circular_bartlett_estimate():
    x = lfilter([1], [1, -0.7], normal(400))
    result = data_moments(pd.DataFrame({"x": x}), mean, block_length=20, draws=DRAWS)
    centred = x - x.mean()
    exact = sum((1 - abs(k) / 20) * centred @ np.roll(centred, k) for k in range(-19, 20)) / 400**2
    assert result.covariance.iloc[0, 0] == pytest.approx(exact, rel=NOISE)


def test_the_automatic_block_length_is_the_optimum_for_an_ar1():
    size, rho = 50_000, 0.6
    optimum = (1.5 * size * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    x = lfilter([1], [1, -rho], normal(size))
    assert automatic_block_length(x[:, None]) == pytest.approx(optimum, rel=0.15)


def test_a_cluster_drawn_twice_counts_as_two(panel):
    result = data_moments(panel, lambda f: {"firms": f["firm"].nunique()}, cluster="firm", draws=50)
    assert (result.moments["firms"], result.standard_errors["firms"]) == (40, 0)


def test_the_seed_decides_and_the_data_are_untouched(panel):
    def careless(frame):
        frame["x"] *= 100
        return mean(frame)

    before = panel.copy()
    first, again, other = (data_moments(panel, careless, draws=50, seed=s) for s in (1, 1, 2))
    assert first.covariance.equals(again.covariance)
    assert not first.covariance.equals(other.covariance)
    assert panel.equals(before)


def test_a_lag_taken_after_shuffling_is_pointed_out():
    series = pd.Series(lfilter([1], [1, -0.8], normal(200)))
    with pytest.warns(UserWarning, match=f"'rho' is {series.autocorr():.4g}.*make them columns"):
        data_moments(series, lambda x: {"rho": x.autocorr()}, draws=50)


def test_dated_rows_need_a_stated_bootstrap():
    frame = pd.DataFrame({"x": normal(60)}, pd.period_range("2000-01", periods=60, freq="M"))
    with pytest.warns(UserWarning, match="block_length='auto'"):
        data_moments(frame, mean, draws=50)
    assert data_moments(frame, mean, block_length="auto", draws=50).standard_errors["mean"] > 0
    with pytest.raises(InputError, match="depends on the index"):
        data_moments(frame, lambda f: mean(f[f.index.year > 2002]), block_length=1)


def test_few_clusters_are_pointed_out(panel):
    with pytest.warns(UserWarning, match="only 4 clusters"):
        data_moments(panel[panel["firm"] < 4], mean, cluster="firm", draws=50)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (mean, {"cluster": "frim"}, "Did you mean 'firm'"),
        (mean, {"cluster": "firm", "block_length": 3}, "only one"),
        (mean, {"block_length": 150}, "at most 100"),
        (mean, {"block_length": 2.5}, "block_length: got 2.5"),
        (mean, {"draws": 1}, "draws: got 1"),
        (mean, {"seed": -1}, "seed: got -1"),
        (lambda f: 1.0, {}, "by name"),
        (lambda f: {"m": "high"}, {}, "Return one number"),
        (lambda f: {"m": np.nan}, {}, "'m' is nan in the data"),
        (lambda f: {"m": f["y"].mean()}, {}, "KeyError"),
        (lambda f: {"m": f["x"][f["firm"] < 20].mean()}, {"cluster": "firm"}, "values of 'firm'"),
    ],
)
def test_bad_requests(panel, function, options, message):
    with pytest.raises(InputError, match=message):
        data_moments(panel, function, **options)


def test_a_moment_that_many_samples_lack_is_refused():
    with pytest.raises(InputError, match=r"of 50 bootstrap samples gave no moments.*'top'"):
        data_moments(pd.Series(range(30)), lambda x: {"top": x[x == 29].mean()}, draws=50)


def test_writing_never_replaces_a_different_file_unasked(panel, tmp_path):
    result = data_moments(panel, mean, draws=50)
    (tmp_path / "covariance.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        result.write(tmp_path / "t.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "covariance.csv": "mine"
    }
    result.write(tmp_path / "t.csv", overwrite=True)
    result.write(tmp_path / "t.csv")
    assert (tmp_path / "covariance.csv").read_text().startswith("moment,mean\nmean,")
