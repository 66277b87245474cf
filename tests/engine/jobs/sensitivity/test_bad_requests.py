import re

import pytest

import momentcube as mc
from momentcube._core.errors import InputError
from momentcube._study.load_study import load_study
from tests.engine.jobs.sensitivity.support import sensitivity
from tests.support import ROOT, write


@mc.model(parameters={"beta": mc.Parameter("β", bounds="(0, 1)")})
def model(beta=0.5, gamma=2.0, nodes: int = 3):
    raise AssertionError("a bad request must not be solved")


GOOD = {"beta": (0.1, 0.9)}


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({}, {}, "nothing to vary"),
        (["beta"], {}, "by name"),
        ({"bta": (0, 1)}, {}, "Did you mean 'beta'?"),
        ({"beta": 0.5}, {}, "ranges['beta']: give its two ends"),
        ({"beta": (0.1, 0.2, 0.3)}, {}, "two ends"),
        ({"beta": (0.9, 0.1)}, {}, "lower end first"),
        ({"beta": (0.5, 0.5)}, {}, "hold the parameter fixed"),
        ({"gamma": (0, float("inf"))}, {}, "finite"),
        ({"gamma": ("0", "1")}, {}, "must be a number"),
        ({"nodes": (1, 5)}, {}, "does not vary continuously"),
        ({"beta": (0.5, 1.5)}, {}, "domain (0, 1)"),
        ({"beta": (0.5, 1)}, {"method": "morris"}, "solves at both ends"),
        (GOOD, {"method": "fast"}, "'sobol', 'chaos', 'morris' or 'local'"),
        (GOOD, {"samples": 1}, "samples: it must be greater"),
        (GOOD, {"samples": 10**9}, "samples: it must be less"),
        (GOOD, {"method": "morris", "levels": 3}, "multiple of 2"),
        (GOOD, {"method": "chaos", "samples": 31}, "from 32 to 16,384 solves, not 31. Try 512"),
        (GOOD, {"method": "chaos", "samples": 20000}, "use 'sobol'"),
        (GOOD, {"levels": 4}, "for the method 'morris'"),
        (GOOD, {"at": {"beta": 0.5}}, "for the method 'local'"),
        (GOOD, {"method": "local", "at": {"beta": 0.95}}, "outside its range"),
        (None, {"method": "local", "at": {"beta": 1}}, "domain (0, 1)"),
        (GOOD, {"fixed": {"β": 0.5}}, "both fixed and varied"),
        (GOOD, {"worker": 2}, "Did you mean 'workers'?"),
    ],
)
def test_a_bad_call_is_refused_before_a_store_is_made(ranges, options, message, store):
    with pytest.raises(InputError, match=re.escape(message)):
        sensitivity(model, ranges, out=store, **options)
    assert not store.exists()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("gamma = [1, 2]", "[sensitivity] gamma: there is no such option. A parameter's range"),
        ("seed = 1", "under [run]"),
        ("samples = 8", "[sensitivity.ranges]: there is nothing to vary"),
        ("ranges.gamma = [2, 1]", "[sensitivity.ranges] gamma: 2.0 is above 1.0"),
    ],
)
def test_a_bad_file_is_refused_by_place(lines, message, tmp_path):
    study = write(tmp_path / "study.toml", f'model = "intermediary"\n[sensitivity]\n{lines}\n')
    with pytest.raises(InputError, match=re.escape(message)):
        mc.run(study)


def test_the_shipped_sobol_study_is_valid():
    study, *_ = load_study(ROOT / "sweeps" / "limited_liability_sobol.toml", None, {})
    assert list(study.ranges) == ["gamma", "beta", "alpha", "kappa", "zeta"]
