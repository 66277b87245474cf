"""Run every benchmark, or those named: python -m benchmarks [NAME ...]"""

import os
import platform
import subprocess
import sys
from pathlib import Path

NAMES = (
    "overhead",
    "scaling",
    "checks",
    "warm_sweep",
    "prediction",
    "calibration",
    "coverage",
    "estimation",
    "more_wild",
    "long_search",
    "chaos",
    "startup",
    "driver",
    "query",
    "interpolation",
    "tracing",
    "languages",
    "data_moments",
    "intermediary",
    "segmented_markets",
    "limited_liability",
    "two_trees",
    "household_portfolio",
)


def main() -> None:
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} CPUs")
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    failed = []
    for name in chosen:
        print(f"\n== {name} ==", flush=True)
        # A process each, so that none inherits another's imports, memory or worker pools.
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        root = Path(__file__).resolve().parents[1]
        if subprocess.run(command, cwd=root, env=os.environ | one_thread).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}. The peers come with: pip install '.[benchmarks]'")


main()
