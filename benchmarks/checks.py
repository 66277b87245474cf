"""What the checks by solving cost: each run with them, over the same run without."""

import contextlib
import io
import re
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import momentcube as mc
from benchmarks.timing import seconds, trivial, trivial_grid

ROUNDS = 3
SERIAL, ON_RAY = {"executor": "serial"}, {"executor": "ray", "workers": 2}


def waiting(a: float = 0.0, pause: float = 0.0) -> dict[str, float]:
    """It sleeps, so that its cost does not drift with the machine's load."""
    time.sleep(pause)
    return {"y": a}


def run(model: Any, grids: list[Any], **options: Any) -> tuple[float, int]:
    """The time and the extra solves of sweeping the last grid, into a store of those before it."""
    with tempfile.TemporaryDirectory() as folder:
        for grid in grids:
            with contextlib.redirect_stderr(io.StringIO()) as summary:
                out = Path(folder, "cube.zarr")
                took = seconds(lambda: mc.sweep(model, grid, out=out, **options))  # noqa: B023
    extra = re.search(r"in ([\d,]+) extra solve", summary.getvalue())
    return took, int(extra[1].replace(",", "")) if extra else 0


def main() -> None:
    quick, slow = {"fixed": {"pause": 0.02}}, {"fixed": {"pause": 2.0}}
    million = [trivial_grid(100, 100, 100)]
    cases: dict[str, tuple[Any, list[Any], dict[str, Any]]] = {
        "1e6 trivial cells, in-process": (trivial, million, SERIAL),
        "1e6 trivial cells, two actors": (trivial, million, ON_RAY),
        "1,000 cells of 20 ms, in-process": (waiting, [{"a": range(1000)}], SERIAL | quick),
        "2,000 cells of 20 ms, two actors": (waiting, [{"a": range(2000)}], ON_RAY | quick),
        "40 more cells of 2 s, two actors": (
            waiting,
            [{"a": range(4)}, {"a": range(44)}],
            ON_RAY | slow,
        ),
    }
    run(trivial, [trivial_grid(2, 2, 2)], **SERIAL)  # imports are not the checks' cost
    print(f"{'median of three':<36}{'extra solves':>13}{'without, s':>12}{'time over that':>16}")
    for label, (model, grids, options) in cases.items():
        rounds = []
        for _ in range(ROUNDS):
            without, _ = run(model, grids, audit=False, **options)
            took, extra = run(model, grids, **options)
            rounds.append((extra, without, took / without))
        solves, plain, ratio = map(statistics.median, zip(*rounds, strict=True))
        print(f"{label:<36}{solves:>13,}{plain:>12.1f}{ratio:>16.3f}", flush=True)


if __name__ == "__main__":
    main()
