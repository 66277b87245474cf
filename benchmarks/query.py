"""Time and memory of queries on a cube of ten million cells: python -m benchmarks.query"""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import momentcube as mc
from momentcube._core.grid import Axis, Grid
from momentcube._core.status import Status
from momentcube._store.folder import Folder
from momentcube._store.output_variables import OutputVariables
from momentcube._store.schema import define_grid

SIZES = {"a": 100, "b": 100, "c": 40, "d": 25}
MOMENTS = 10
POINT = {"a": 50, "b": 25, "c": 20, "d": 13}  # the last label of a chunk, in every direction
BETWEEN = {name: value + 0.5 for name, value in POINT.items()}
QUERIES: dict[str, dict[str, Any]] = {
    "a point": {"at": POINT},
    "a line of 100 cells": {"at": POINT | {"a": slice(None)}},
    "a point, interpolated in 4 parameters": {"at": BETWEEN},
    "a line, interpolated in 3 parameters": {"at": BETWEEN | {"a": slice(None)}},
    "elasticities at a point": {"at": POINT, "effects": "elasticities"},
    "every cell filtered on one moment": {"where": "moment_0 > 17"},
    "the 10 cells nearest 2 targets": {"targets": {"moment_0": 9, "moment_1": 12}, "top": 10},
    "variance shares of one moment": {"moments": "moment_0", "effects": "shares"},
}


def write_cube(path: Path) -> None:
    """A store as a sweep leaves it, filled directly to save ten million solves."""
    labels = {name: np.arange(1.0, size + 1) for name, size in SIZES.items()}
    grid = Grid(tuple(Axis(name, {name: values}) for name, values in labels.items()))
    folder = Folder.create(path, {"kind": "sweep", "fixed": json.dumps({})}, durable=False)
    define_grid(folder, grid, {})
    records = list(filter(folder.is_per_cell, folder.variables.values()))
    outputs = OutputVariables(folder, SIZES, {}, grid.walk_order)
    for number in range(MOMENTS):
        outputs.admit_moment(f"moment_{number}")
    status = folder.variables["status"]
    for index in status.chunk_indices():
        parts = zip(labels.values(), status.region(index), strict=True)
        a, b, c, d = np.ix_(*(values[part] for values, part in parts))
        for number, name in enumerate(outputs.moments):
            values = a ** (0.3 + 0.05 * number) * b**0.2 * c**0.1 * d**0.05
            folder.write_region(folder.variables[name], index, values)
        for record in records:
            folder.write_blank(record, index)
        folder.write_region(status, index, np.full(values.shape, Status.OK))
    folder.commit()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "cube.zarr"
        write_cube(path)
        megabytes = sum(file.stat().st_size for file in path.rglob("*")) / 1e6
        print(f"{np.prod(list(SIZES.values())):,} cells, {MOMENTS} moments, {megabytes:.0f} MB")
        mc.query(path, POINT, targets={"moment_0": 1})  # the imports
        print(
            f"{'from the path, with the store opened anew':42} {'CPU s':>6} {'wall s':>7} peak MB"
        )
        for label, request in QUERIES.items():
            cpu, wall = time.process_time(), time.perf_counter()
            mc.query(path, **request)
            cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
            tracemalloc.start()  # in a second pass, because tracing is slow
            mc.query(path, **request)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{label:42} {cpu:6.2f} {wall:7.2f} {peak:7.1f}")


if __name__ == "__main__":
    main()
