"""The 53 least-squares problems of Moré and Wild, on equal budgets: ours and optimagic's.

Each box reaches twice the start's size, or 2, to either side of it, and both get the start. A
problem is solved when the loss has come all but a share τ of the way from the start's to the least
that any method found in the box.
"""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import optimagic

import momentcube as mc

Residuals = Callable[[np.ndarray], np.ndarray]
Method = Callable[[Residuals, np.ndarray, np.ndarray, int], None]
BUDGETS = (25, 100)  # solves, in multiples of the number of parameters plus one
SHARES = (1e-3, 1e-7)


class OutOfBudget(BaseException):
    """Not an Exception, which optimagic would take for a failed solve."""


def ours(residuals: Residuals, start: np.ndarray, reach: np.ndarray, budget: int) -> None:
    def model(**params: float) -> dict[str, float]:
        found = residuals(np.array([params[name] for name in names]))
        return {f"r{index}": value for index, value in enumerate(found)}

    names = [f"x{index}" for index in range(len(start))]
    mc.calibrate(
        model,
        {f"r{index}": 0.0 for index in range(len(residuals(start)))},
        dict(zip(names, zip(start - reach, start + reach, strict=True), strict=True)),
        weights="identity",
        start=dict(zip(names, start, strict=True)),
        max_solves=budget,
        executor="serial",
        progress=False,
    )


def theirs(
    residuals: Residuals, start: np.ndarray, reach: np.ndarray, budget: int, sampled: float
) -> None:
    samples = max(int(sampled * budget), 2)
    optimagic.minimize(
        optimagic.mark.least_squares(residuals),
        start,
        "scipy_ls_trf",
        bounds=optimagic.Bounds(lower=start - reach, upper=start + reach),
        multistart=optimagic.MultistartOptions(
            n_samples=samples, stopping_maxopt=samples, convergence_max_discoveries=samples, seed=0
        ),
        error_handling="continue",
    )


def least_loss(method: Method, function: Residuals, start: np.ndarray, budget: int) -> float:
    losses: dict[bytes, float] = {}

    def residuals(point: np.ndarray) -> np.ndarray:
        if len(losses) == budget and point.tobytes() not in losses:  # repeats are free
            raise OutOfBudget
        found = np.asarray(function(point.copy()), dtype=float)
        losses[point.tobytes()] = float(found @ found)
        return found

    with contextlib.suppress(OutOfBudget):
        method(residuals, start, 2 * np.maximum(np.abs(start), 1), budget)
    return float(np.nanmin(list(losses.values())))


def main() -> None:
    warnings.simplefilter("ignore")
    methods: dict[str, Method] = {
        "ours": ours,
        "optimagic multistart, a quarter of the budget sampling": partial(theirs, sampled=0.25),
        "optimagic multistart, a twentieth sampling": partial(theirs, sampled=0.05),
    }
    problems = optimagic.get_benchmark_problems("more_wild")
    del problems["brown_almost_linear_medium"]  # optimagic's own addition, with 100 parameters
    left = []  # by problem, method and budget: the share of the way still to go
    for problem in problems.values():
        function, start = problem["noise_free_fun"], problem["inputs"]["params"].astype(float)
        budgets = [multiple * (len(start) + 1) for multiple in BUDGETS]
        found = np.array(
            [[least_loss(m, function, start, b) for b in budgets] for m in methods.values()]
        )
        left.append((found - found.min()) / (np.sum(function(start) ** 2) - found.min()))
    columns = [(at, share) for at in range(len(BUDGETS)) for share in SHARES]
    headings = "".join(f"{f'{BUDGETS[at]}(n+1), τ={share:.0e}':>20}" for at, share in columns)
    print(f"{f'solved, of {len(problems)}':<56}{headings}")
    for label, shares in zip(methods, np.moveaxis(left, 1, 0), strict=True):
        print(f"{label:<56}" + "".join(f"{(shares[:, at] <= s).sum():>20}" for at, s in columns))
    for at, share in columns:
        for name, shares in zip(problems, left, strict=True):
            if shares[0, at] > share >= shares[1:, at].min():
                print(
                    f"only optimagic solves {name} in {BUDGETS[at]}(n+1) to τ={share:.0e}; "
                    f"we have {shares[0, at]:.0e} of the way left"
                )


if __name__ == "__main__":
    main()
