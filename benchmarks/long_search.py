"""Whether a calibration slows down as its trials pile up."""

import statistics
import tempfile
from pathlib import Path

import momentcube as mc
from benchmarks.timing import trial_starts


def model(a: float, b: float, c: float, d: float, e: float) -> dict[str, float]:
    return {"ab": a * b, "bc": b + c, "cd": c * d, "de": d + e, "ea": e * a}


def first_and_last(sampler: str) -> tuple[float, float]:
    """Seconds per trial at the start and at the end of about 5,000."""
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "search.zarr"
        mc.calibrate(
            model,
            {"ab": 1, "bc": 2, "cd": 1, "de": 2, "ea": 1},
            dict.fromkeys("abcde", (0.5, 2)),
            out=store,
            sampler=sampler,
            samples=5200,
            max_refinements=0,
            executor="serial",
            progress=False,
        )
        starts = trial_starts(store)
    # Sobol points are asked for in rounds of 256, after a first of 32: span two whole rounds.
    first, last = (starts[at + 512] - starts[at] for at in (32, 32 + 18 * 256))
    return first.total_seconds() / 512, last.total_seconds() / 512


def main() -> None:
    for sampler, repeats in (("sobol", 5), ("cmaes", 1), ("tpe", 1)):
        rounds = [first_and_last(sampler) for _ in range(repeats)]
        first, last = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{sampler}: {1e3 * first:.2f} ms a trial at first, {1e3 * last:.2f} ms at 5,000; "
            f"ratio {last / first:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
