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


def trivial(a: float = 0.0, b: float = 0.0, c: float = 0.0) -> dict[str, float]:
    return {"total": a + b + c, "product": a * b * c}


def trivial_grid(*shape: int) -> dict[str, list[float]]:
    return {name: np.arange(float(size)).tolist() for name, size in zip("abc", shape, strict=True)}


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@dataclass(frozen=True)
class SweepTime:
    whole: float
    after_start_up: float  # from the first block's dispatch


def time_sweep(model: Any, grid: Any, **options: Any) -> SweepTime:
    """Sweep into a store on disk, and insist that every cell was tried."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "cube.zarr"
        began = datetime.now().astimezone()
        cube = mc.sweep(model, grid, out=store, progress=False, **options)
        ended = datetime.now().astimezone()
        if not cube["status"].values.all():
            raise RuntimeError("the sweep left cells pending")
        with (store / "_run" / "optuna.log").open() as journal:
            entries = (json.loads(line) for line in journal)
            first = next(entry["datetime_start"] for entry in entries if "datetime_start" in entry)
    dispatched = datetime.fromisoformat(first).astimezone()
    return SweepTime((ended - began).total_seconds(), (ended - dispatched).total_seconds())
