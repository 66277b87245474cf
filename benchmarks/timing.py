"""What the engine's benchmarks share: a trivial model, and ways to time a sweep."""

import json
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

import momentcube as mc
from momentcube._runtime.orchestrator.journal import JOURNAL_FILE


def trivial(a: float = 0.0, b: float = 0.0, c: float = 0.0) -> dict[str, float]:
    return {"total": a + b + c, "product": a * b * c}


def trivial_grid(*shape: int) -> dict[str, list[float]]:
    return {name: np.arange(float(size)).tolist() for name, size in zip("abc", shape, strict=True)}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def trial_starts(store: Path) -> list[datetime]:
    with (store / JOURNAL_FILE).open() as journal:
        starts = [json.loads(line).get("datetime_start") for line in journal]
    return [datetime.fromisoformat(start).astimezone() for start in starts if start]


@dataclass(frozen=True)
class SweepTime:
    whole: float
    after_start_up: float  # from the first block's dispatch
    solving: float  # summed over the hosts
    driver_cpu: float


def time_sweep(model: Any, grid: Any, **options: Any) -> SweepTime:
    """Sweep into a store on disk, and insist that every cell was tried."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "cube.zarr"
        began, cpu_before = datetime.now().astimezone(), time.process_time()
        cube = mc.sweep(model, grid, out=store, progress=False, **options)
        ended, cpu_after = datetime.now().astimezone(), time.process_time()
        if not cube["status"].values.all():
            raise RuntimeError("the sweep left cells pending")
        return SweepTime(
            whole=(ended - began).total_seconds(),
            after_start_up=(ended - trial_starts(store)[0]).total_seconds(),
            solving=float(cube["solve_seconds"].sum()),
            driver_cpu=cpu_after - cpu_before,
        )
