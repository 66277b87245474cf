"""Speed and coverage of `momentcube moments`: python -m benchmarks.data_moments"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from momentcube._cli.app import app

ROWS = 1_000_000
DRAWS = 50
SAMPLES = 400
RANDOM = np.random.default_rng(0)

IN_PANDAS = f"""
import numpy as np, pandas as pd
frame = pd.read_csv("data.csv", float_precision="round_trip")
both = frame.join(frame.shift(), rsuffix="_lag")
for _ in range({DRAWS}):
    drawn = both.take(np.random.default_rng().integers(len(both), size=len(both)))
    [(drawn[c].mean(), drawn[c].std(), drawn[c].corr(drawn[c + "_lag"])) for c in frame]
"""


def cpu_seconds(*arguments: str) -> float:
    before = os.times()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def speed() -> None:
    series = pd.DataFrame(RANDOM.normal(size=(ROWS, 3)).round(6), columns=list("xyz"))
    panel = pd.DataFrame({"id": np.arange(ROWS) // 20, "year": 1990 + np.arange(ROWS) % 20})
    panel = panel.assign(y=np.exp(series.x).round(4), w=RANDOM.integers(1, 99, ROWS))
    inequality = "--cluster id --weights w --moment g=gini:y --moment s=sd:diff(log(y))"
    print(f"{ROWS:,} rows, {DRAWS} draws; CPU seconds of the command, and of a pandas script")
    for label, frame, options in (
        ("one series", series[["x"]], ""),
        ("three series", series, ""),
        ("a weighted panel", panel, inequality),
    ):
        frame.to_csv("data.csv", index=False)
        command = f"-m momentcube moments data.csv --force --draws {DRAWS} {options}"
        ours = cpu_seconds(*command.split())
        peer = "" if options else f"{cpu_seconds('-c', IN_PANDAS):6.1f}"
        print(f"{label:18} {ours:6.1f} {peer}", flush=True)


def quarters(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"date": pd.period_range("1950", periods=280, freq="Q"), "x": values})


def autoregression(rho: float) -> np.ndarray:
    return lfilter([1], [1, -rho], RANDOM.normal(size=480))[200:]


def survey() -> pd.DataFrame:
    return pd.DataFrame({"x": RANDOM.lognormal(size=2000), "w": RANDOM.integers(1, 9, 2000)})


def households() -> pd.DataFrame:
    steps = RANDOM.normal(size=(200, 10)) + RANDOM.normal(size=(200, 1))
    rows = np.arange(2000)
    return pd.DataFrame({"id": rows // 10, "year": 2000 + rows % 10, "x": steps.cumsum(1).ravel()})


# The last is the true value. A filtered sd has none in closed form, so the estimates' mean serves.
CASES: dict[str, tuple[Callable[[], pd.DataFrame], str, float | None]] = {
    "mean, rho 0.5": (lambda: quarters(autoregression(0.5)), "mean:x", 0),
    "mean, rho 0.95": (lambda: quarters(autoregression(0.95)), "mean:x", 0),
    "HP-filtered sd": (lambda: quarters(autoregression(0.3).cumsum()), "sd:hp(x)", None),
    "weighted Gini": (survey, "gini:x --weights w", 2 * norm.cdf(0.5**0.5) - 1),
    "panel autocorr": (households, "autocorr:diff(x) --cluster id", 0.5),
}


def coverage() -> None:
    print(f"\nOver {SAMPLES} samples: mean se / sd of the estimates, and coverage of 95% intervals")
    for label, (simulate, moment, truth) in CASES.items():
        found = []
        for _ in range(SAMPLES):
            simulate().to_csv("data.csv", index=False)
            command = f"moments data.csv --force --draws 200 --moment m={moment}"
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                app(command.split(), standalone_mode=False)
            found.append(pd.read_csv("targets.csv", index_col=0).iloc[0])
        values, errors = np.array(found).T
        covered = np.abs(values - (values.mean() if truth is None else truth)) < 1.96 * errors
        print(
            f"{label:18} {errors.mean() / values.std(ddof=1):6.2f} {covered.mean():6.0%}",
            flush=True,
        )


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        speed()
        coverage()


if __name__ == "__main__":
    main()
