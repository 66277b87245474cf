"""How long the command takes to answer, and whether a second solve compiles anything."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.timing import seconds
from momentcube._adapters.loading import installed_models

COMMAND = [sys.executable, "-m", "momentcube"]


def main() -> None:
    quiet = partial(subprocess.run, check=True, capture_output=True)
    bare, helped = (
        statistics.median(seconds(partial(quiet, command)) for _ in range(9))
        for command in ([sys.executable, "-c", "pass"], [*COMMAND, "--help"])
    )
    print(f"momentcube --help: {helped:.2f} s, {helped / bare:.1f} times a bare Python")
    print(
        f"{'momentcube solve':<22}first s  second s  first/second  kernels compiled, first/second"
    )
    for model in installed_models():
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "NUMBA_DEBUG_CACHE": "1"}
            times, compiled = [], []
            for _ in range(2):
                began = time.perf_counter()
                done = quiet([*COMMAND, "solve", model], env=environment)
                times.append(time.perf_counter() - began)
                compiled.append((done.stdout + done.stderr).count(b"[cache] index saved"))
        print(
            f"{model:<22}{times[0]:>7.1f}{times[1]:>10.1f}{times[0] / times[1]:>14.1f}"
            f"{compiled[0]:>18} / {compiled[1]}"
        )


if __name__ == "__main__":
    main()
