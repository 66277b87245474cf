"""Sobol indices from a polynomial against Saltelli's design: solves, errors and time.

python -m benchmarks.chaos [closed_forms] [rough] [intermediary] [segmented_markets]
"""

import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import momentcube as mc
from benchmarks import sobol_functions as known

SOLVES = 512
SEEDS = range(5)
RANGES = {
    "intermediary": {
        "lam": (0.4, 0.7),
        "sigma": (0.05, 0.13),
        "gamma": (1, 3),
        "rho": (0.03, 0.07),
        "m": (3, 6),
    },
    "segmented_markets": {
        "lam": (0.1, 0.6),
        "sigma_bar": (0.1, 0.6),
        "sigma_v": (0.05, 0.35),
        "phi": (0.3, 0.92),
        "eta": (0, 10),
    },
}
QUIET: dict[str, Any] = {"executor": "serial", "progress": False, "audit": False}


def timed(model: Any, ranges: Any, method: str, samples: int, seed: int) -> xr.Dataset:
    began = time.process_time()
    result = mc.sensitivity(model, ranges, method, samples, seed=seed, **QUIET)
    return result.assign_attrs(cpu=time.process_time() - began)


def on_unit_cube(function: known.Function, count: int) -> Callable[..., xr.Dataset]:
    def model(**x: float) -> dict[str, float]:
        return {"y": float(function(np.array([x[f"x{at}"] for at in range(count)])))}

    return partial(timed, model, {f"x{at}": (0, 1) for at in range(count)})


def errors(result: xr.Dataset, exact: np.ndarray) -> np.ndarray:
    """By moment, the largest over first and total indices. `exact` is (2, moments, parameters)."""
    return np.abs(np.array([result.first_order, result.total_order]) - exact).max(axis=(0, 2))


def closed_forms() -> None:
    for function, exact in (
        (known.ishigami, known.ishigami_indices()[:, None]),
        (known.sobol_g, known.sobol_g_indices()[:, None]),
    ):
        run = on_unit_cube(function, exact.shape[-1])
        for method, sizes in (("chaos", [SOLVES]), ("sobol", 2 ** np.arange(8, 15))):
            for samples in sizes:  # until the median seed is within 0.01
                results = [run(method, int(samples), seed) for seed in SEEDS]
                found = [errors(result, exact).item() for result in results]
                if np.median(found) <= 0.01:
                    break
            print(
                f"{function.__name__}, {method}: {results[0].sizes['point']:,} solves, error "
                f"{np.median(found):.4f} (worst seed {np.max(found):.4f}), "
                f"{np.median([result.cpu for result in results]):.1f} s",
                flush=True,
            )


def rough() -> None:
    functions = [known.rough_function(seed) for seed in range(200)]
    exact = [known.sampled_indices(*function, 2**16)[:, None] for function in functions]
    for solves in (SOLVES, 128):
        results = [on_unit_cube(*f)("chaos", solves, seed) for seed, f in enumerate(functions)]
        found = np.concatenate([errors(*pair) for pair in zip(results, exact, strict=True)])
        passed = found[~np.isnan(found)]
        print(
            f"{len(found)} rough functions, {solves} solves: {len(passed)} pass, of which "
            f"{(passed > 0.02).sum()} are off by over 0.02 and {(passed > 0.01).sum()} by over "
            f"0.01; worst {passed.max():.4f}; {sum(result.cpu for result in results):.0f} s",
            flush=True,
        )


def by_quadrature(
    model: str, ranges: Mapping[str, tuple[float, float]], moments: list[str], size: int
) -> np.ndarray:
    """The indices' defining integrals, on a Gauss-Legendre grid of `size` nodes a parameter."""
    nodes, masses = np.polynomial.legendre.leggauss(size)
    grid = {name: low + (high - low) * (nodes + 1) / 2 for name, (low, high) in ranges.items()}
    y = mc.sweep(model, grid, **QUIET)[moments].to_dataarray("moment")

    def mean(values: xr.DataArray, names: Any) -> xr.DataArray:
        for name in names:
            values = values.dot(xr.DataArray(masses / 2, dims=name))
        return values

    y = y - mean(y, ranges)
    first = [mean(mean(y, set(ranges) - {name}) ** 2, [name]) for name in ranges]
    total = [mean((y - mean(y, [name])) ** 2, ranges) for name in ranges]
    with np.errstate(invalid="ignore"):
        return (np.array([first, total]) / mean(y**2, ranges).values).transpose(0, 2, 1)


def real_model(model: str) -> None:
    ranges = RANGES[model]
    result = timed(model, ranges, "chaos", SOLVES, 0)
    moments = result.moment.values
    passed, checked = result.total_order.notnull()[:, 0].values, result.surrogate_error.notnull()
    print(
        f"{model}, chaos: {SOLVES} solves in {result.cpu:.0f} s; {passed.sum()} of "
        f"{checked.values.sum()} moments pass. Withheld: {', '.join(moments[checked & ~passed])}. "
        f"Constant or undefined: {', '.join(moments[~checked])}.",
        flush=True,
    )
    coarse, exact = (by_quadrature(model, ranges, moments.tolist(), size) for size in (6, 7))
    found = errors(result, exact)[passed]
    print(
        f"  error {found.max():.4f} ({moments[passed][found.argmax()]}), median moment "
        f"{np.median(found):.5f}; the two quadratures differ by "
        f"{np.abs(coarse - exact)[:, passed].max():.4f}",
        flush=True,
    )
    saltelli = timed(model, ranges, "sobol", 1024, 0)
    found = errors(saltelli, exact)[passed]
    print(
        f"{model}, sobol: {saltelli.sizes['point']:,} solves in {saltelli.cpu:.0f} s; error "
        f"{found.max():.4f} on the same moments, median {np.median(found):.4f}",
        flush=True,
    )


def main() -> None:
    parts: dict[str, Callable[[], None]] = {"closed_forms": closed_forms, "rough": rough}
    parts |= {model: partial(real_model, model) for model in RANGES}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
