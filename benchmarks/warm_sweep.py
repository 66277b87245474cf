"""A `limited_liability` sweep on two processes: ours, and the same solver under xyzpy."""

import numpy as np
import xyzpy

import momentcube as mc
from benchmarks.timing import seconds
from momentcube_models.limited_liability import limited_liability

NAMES = list(limited_liability.moments)
GRIDS = {
    "2% steps": {
        "gamma": np.linspace(6, 8, 15).tolist(),
        "alpha": np.linspace(0.15, 0.2, 15).tolist(),
        "kappa": np.linspace(0.3, 0.4, 15).tolist(),
    },
    "wide steps": {
        "gamma": np.linspace(4, 10, 7).tolist(),
        "beta": np.linspace(0.9, 0.98, 5).tolist(),
        "alpha": np.linspace(0.08, 0.2, 5).tolist(),
        "kappa": np.linspace(0.2, 0.8, 4).tolist(),
    },
}


def cold(**params: float) -> tuple[float, ...]:
    """xyzpy has no way to hand a solver its neighbour's state."""
    moments = limited_liability(**params).moments
    return tuple(moments[name] for name in NAMES)


def compare(label: str, grid: dict[str, list[float]], tolerance: float) -> None:
    cubes, fixed = {}, {"tolerance": tolerance}
    theirs = seconds(
        lambda: cubes.update(
            xyzpy=xyzpy.combo_runner_to_ds(
                cold, grid, NAMES, constants=fixed, num_workers=2, verbosity=0
            )
        )
    )
    ours = seconds(
        lambda: cubes.update(
            ours=mc.sweep(
                "limited_liability", grid, fixed, executor="ray", workers=2, progress=False
            )
        )
    )
    premia = [cube["equity_premium"].values for cube in cubes.values()]
    cube = cubes["ours"]
    print(
        f"{label}, tolerance {tolerance:g}, {premia[0].size:,} cells: xyzpy {theirs:.0f} s, "
        f"ours {ours:.0f} s with Ray's start-up; ratio {theirs / ours:.2f}. "
        f"Our hosts solved for {float(cube['solve_seconds'].sum()) / 2:.0f} s each, at "
        f"{float(cube['iterations'].mean()):.1f} iterations a cell. The premia differ by at most "
        f"{np.abs(premia[0] - premia[1]).max():.0e}."
    )


def main() -> None:
    limited_liability()  # compile
    xyzpy.combo_runner_to_ds(
        cold, {"gamma": [6.0, 7.0, 8.0, 9.0]}, NAMES, num_workers=2, verbosity=0
    )
    for label, tolerance in (("2% steps", 1e-6), ("2% steps", 1e-9), ("wide steps", 1e-6)):
        compare(label, GRIDS[label], tolerance)


if __name__ == "__main__":
    main()
