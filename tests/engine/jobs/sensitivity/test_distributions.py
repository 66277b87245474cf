import json
import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import momentcube as mc
from momentcube._core.errors import InputError
from momentcube._results.plots.choose_plot import draw
from momentcube._results.plots.plot_options import PlotOptions
from tests.engine.jobs.sensitivity.support import CIRCLE, ishigami, sensitivity
from tests.support import momentcube, recording, write

SPREADS = {
    "normal": ({"mean": 1, "sd": 0.5}, stats.norm(1, 0.5)),
    "cut": ({"mean": 1, "sd": 2, "from": 0, "to": 2.5}, stats.truncnorm(-0.5, 0.75, 1, 2)),
    "lognormal": ({"median": 2, "log_sd": 0.3}, stats.lognorm(0.3, scale=2)),
    "loguniform": ({"from": 0.1, "to": 3, "scale": "log"}, stats.loguniform(0.1, 3)),
}


def shares(result):
    return result[["first_order", "total_order"]].sel(moment="y").to_dataarray().values


@pytest.mark.parametrize(
    ("method", "samples", "error"), [("sobol", 4096, 0.01), ("chaos", 256, 0.001)]
)
def test_each_distribution_gives_the_indices_of_its_mean_and_variance(method, samples, error):
    def model(normal, cut, lognormal, loguniform):
        return {"y": normal * lognormal + cut + loguniform}

    ranges = {name: given for name, (given, _) in SPREADS.items()}
    result = sensitivity(model, ranges, method, samples)
    mean, variance = np.array([law.stats() for _, law in SPREADS.values()]).T
    alone = variance * np.array([mean[2], 1, mean[0], 1]) ** 2
    together = variance[0] * variance[2]
    exact = np.array([alone, alone + together * np.array([1, 0, 1, 0])]) / (alone.sum() + together)
    np.testing.assert_allclose(shares(result), exact, atol=error)
    assert json.loads(result.attrs["sensitivity"])["ranges"] == ranges


def test_a_log_normal_is_cut_in_its_own_units():
    ranges = {"a": {"median": 2, "log_sd": 1, "to": 3}, "b": (0, 3)}
    result = sensitivity(lambda a, b: {"y": a + b}, ranges, "chaos", 128)
    law = stats.lognorm(1, scale=2)
    mean, square = (law.expect(f, ub=3, conditional=True) for f in (lambda x: x, np.square))
    variances = np.array([square - mean**2, 9 / 12])
    np.testing.assert_allclose(shares(result)[1], variances / variances.sum(), atol=0.002)
    assert 2.9 < result.a.max() < 3


def test_a_tail_that_holds_variance_beyond_the_sample_fails_the_check():
    def model(a, b):
        def standard(power):  # a**power has a log_sd of `power`
            return a**power / np.sqrt(np.exp(power**2) * np.expm1(power**2))

        return {"y": standard(0.6) + b, "heavy": standard(2) + b}

    ranges = {"a": {"median": 1, "log_sd": 1}, "b": {"mean": 0, "sd": 1}}
    result = sensitivity(model, ranges, "chaos", 512)
    np.testing.assert_allclose(shares(result), 0.5, atol=0.002)
    heavy = result.sel(moment="heavy")
    assert heavy.surrogate_error < 0.01 and heavy.total_order.isnull().all()
    assert "away from the solved points" in heavy.index_note.item()


def economy(nodes: int = 2, rule="low", taxed=False, a=0.5):
    assert (type(nodes), type(rule), type(taxed)) == (int, str, bool)
    return {"y": nodes + {"low": 0, "high": 3}[rule] + taxed + a}


DISCRETE = {
    "rule": {"values": ["low", "high"]},
    "nodes": {"values": [1, 2, 6]},
    "taxed": {"values": [False, True]},
}


def test_discrete_values_keep_their_types_and_are_solved_once_each(store):
    sensitivity(economy, DISCRETE, samples=2, out=store)
    result = sensitivity(economy, DISCRETE, samples=1024, out=store)
    variances = np.array([9 / 4, 14 / 3, 1 / 4])
    np.testing.assert_allclose(shares(result), [variances / variances.sum()] * 2, atol=0.01)
    assert mc.open(store).sizes["point"] == 12
    assert set(xr.open_zarr(store).rule.values) == {"low", "high"}


def test_a_group_has_the_indices_of_its_parameters_together(store):
    model, calls = recording(ishigami)
    options = {"samples": 1024, "out": store, "audit": False}
    sensitivity(model, CIRCLE, **options)
    result = sensitivity(model, CIRCLE, groups={"pair": ["c", "a"]}, **options)
    assert len(calls) == 1024 * (5 + 1)
    assert result.parameter.values.tolist() == ["pair", "b"]
    variance = 49 / 8 + 0.1 * np.pi**4 / 5 + 0.01 * np.pi**8 / 18 + 1 / 2
    of_b = 49 / 8 / variance
    np.testing.assert_allclose(shares(result), [[1 - of_b, of_b]] * 2, atol=0.01)


def test_a_study_file_is_described_plotted_and_reported(tmp_path):
    write(tmp_path / "toy.py", "def toy(gamma, b, c, n):\n    return {'y': gamma + b + c * len(n)}")
    study = write(
        tmp_path / "study.toml",
        """
        model = "toy.py:toy"
        [sensitivity]
        samples = 16
        [sensitivity.ranges]
        γ = { mean = 2, sd = 0.5, from = 1 }
        b = { median = 2, log_sd = 0.1 }
        c = { from = 0.1, to = 10, scale = "log" }
        n = { values = ["x", "yy"] }
        [sensitivity.groups]
        tastes = ["γ", "b"]
        [run]
        executor = "serial"
        """,
    )
    words = (
        "normal (mean 2, sd 0.5, from 1), b log-normal (median 2, log_sd 0.1), c log-uniform from "
        "0.1 to 10, n among (x, yy)"
    )
    printed = momentcube("run", study).stdout
    assert words in printed and "tastes stands for gamma, b." in printed
    assert ["tastes", "c", "n"] in [line.split() for line in printed.splitlines()]
    (panel,) = draw(tmp_path / "study.zarr", PlotOptions()).panels
    assert [label.get_text() for label in panel.get_yticklabels()] == ["tastes", "c", "n"]
    momentcube("report", tmp_path / "study.zarr", "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert words in page and "tastes stands for" in page


@mc.model(parameters={"beta": mc.Parameter("β", bounds="(0, 1)")})
def bounded(beta=0.5, gamma=2.0, nodes: int = 3):
    return {"y": beta + gamma}


def test_a_thin_tail_beyond_the_domain_is_cut_off_and_recorded():
    result = sensitivity(bounded, {"beta": {"mean": 0.96, "sd": 0.0125}}, "chaos", 1024)
    recorded = json.loads(result.attrs["sensitivity"])["ranges"]["beta"]
    assert (recorded["from"], recorded["to"]) == (0, 1) and 0.999 < result.beta.max() < 1


BOTH = {"beta": (0, 1), "gamma": (1, 2)}


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({"gamma": {"mean": 2, "std": 1}}, {}, "no distribution has the keys ['mean', 'std']"),
        ({"gamma": {"mean": 2, "log_sd": 1}}, {}, "median and log_sd"),
        ({"gamma": {"mean": 2, "sd": 0}}, {}, "'sd' must be above zero"),
        ({"gamma": {"mean": "2", "sd": 1}}, {}, "'mean' must be a finite number"),
        ({"gamma": {"median": -2, "log_sd": 1}}, {}, "'median' must be above zero"),
        ({"gamma": {"median": 2, "log_sd": 100}}, {}, "overflow"),
        ({"gamma": {"mean": 2, "sd": 1, "from": 3, "to": 1}}, {}, "almost none"),
        ({"gamma": {"from": 0, "to": 1, "scale": "log"}}, {}, "above zero"),
        ({"gamma": {"from": 1, "to": 2, "scale": "ln"}}, {}, "not 'ln'"),
        ({"beta": {"mean": 0.96, "sd": 0.02}}, {}, "2.3% of the distribution is not within"),
        ({"beta": {"values": [0.5, 1]}}, {}, "1.0 is not within its domain"),
        ({"nodes": {"mean": 3, "sd": 1}}, {}, "the key 'values'"),
        ({"nodes": {"values": [3]}}, {}, "two or more"),
        ({"nodes": {"values": [3, 3]}}, {}, "more than once"),
        ({"nodes": {"values": [3, 3.5]}}, {}, "whole number"),
        ({"nodes": {"values": [3, 4]}}, {"method": "chaos"}, "for the method 'sobol'"),
        ({"gamma": {"mean": 2, "sd": 1}}, {"method": "morris"}, "takes only [low, high]"),
        (BOTH, {"groups": {"g": ["beta"]}, "method": "chaos"}, "for the method 'sobol'"),
        (BOTH, {"groups": ["beta"]}, "by its name"),
        (BOTH, {"groups": {"g": "beta"}}, "groups['g']: list its parameters"),
        (BOTH, {"groups": {"g": ["bta"]}}, "Did you mean 'beta'?"),
        (BOTH, {"groups": {"g": ["nodes"]}}, "'nodes' has no range"),
        (BOTH, {"groups": {"g": ["beta"], "h": ["β"]}}, "'beta' is already in 'g'"),
        (BOTH, {"groups": {"gamma": ["beta"]}}, "a parameter's name"),
    ],
)
def test_a_bad_distribution_or_group_is_refused(ranges, options, message, store):
    with pytest.raises(InputError, match=re.escape(message)):
        sensitivity(bounded, ranges, out=store, **options)
    assert not store.exists()
