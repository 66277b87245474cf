"""A traced boundary against the full grid: python -m benchmarks.tracing"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import momentcube as mc

SIDE = 129
MODEL = "intermediary"
GRID = {
    "gamma": {"from": 1, "to": 9, "num": SIDE},
    "sigma": {"from": 0.04, "to": 0.2, "num": SIDE},
}
CONDITIONS = ("status == no_equilibrium", "risk_premium_mean > 0.06")


def timed_sweep(store: Path, **tracing: Any) -> tuple[xr.Dataset, float]:
    began = time.perf_counter()
    cube = mc.sweep(MODEL, GRID, out=store, executor="serial", progress=False, **tracing)
    return cube, time.perf_counter() - began


def main() -> None:
    mc.solve(MODEL)  # so that no sweep pays for compiling
    with tempfile.TemporaryDirectory() as scratch:
        full, full_seconds = timed_sweep(Path(scratch, "full.zarr"))
        counts = np.bincount(full["status"].values.ravel()).tolist()
        print(f"{MODEL}: {SIDE**2:,} solves in {full_seconds:.1f} s; by status {counts}")
        truths = full["status"] == 2, full["risk_premium_mean"] > 0.06
        for number, (condition, truth) in enumerate(zip(CONDITIONS, truths, strict=True)):
            cube, seconds = timed_sweep(Path(scratch, f"{number}.zarr"), trace=condition)
            solves = int((cube["status"] != 0).sum())
            print(
                f"{condition}, at {int(truth.sum()):,} cells: {solves:,} solves "
                f"({solves / SIDE**2:.1%}) in {seconds:.1f} s ({seconds / full_seconds:.1%}); "
                f"{int((cube['trace'] != truth).sum())} cells labelled otherwise"
            )


if __name__ == "__main__":
    main()
