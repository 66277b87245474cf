"""A derivative-free refinement, for moments that jump as simulated agents change their choices.

After Kelley, "Implicit Filtering": fit the residuals linearly across a wide stencil, which averages
out the jumps, and shrink the stencil only when neither it nor the fit finds a better point.
"""

import numpy as np

from momentcube._jobs.calibration.descent import Descent
from momentcube._jobs.calibration.problem import Problem, Steps, best_of, moved

_LAST_STEP = 1e-5  # in the unit box
_MOST_ROUNDS = 200


def refine_derivative_free(problem: Problem, descent: Descent) -> Steps[None]:
    descent.is_jagged = True
    descent.converged = yield from refine_by_stencil(problem, descent, first_step=0.1, patience=6)


def refine_by_stencil(
    problem: Problem, descent: Descent, first_step: float, patience: int
) -> Steps[bool]:
    """Stop after `patience` stencil sizes in a row bring nothing. False if it never settled."""
    step, fruitless = first_step, 0
    indices = np.flatnonzero(descent.movable).tolist()
    for _ in range(_MOST_ROUNDS):
        centre = descent.best
        is_exact = centre.loss <= problem.noise(centre.moments)
        if step < _LAST_STEP or fruitless == patience or is_exact:
            return True
        around = yield from problem.evaluate(
            moved(centre.point, at, sign * step * problem.width[at])
            for at in indices
            for sign in (-1, 1)
        )
        slopes = np.zeros((len(centre.residual), len(centre.point)))
        for at, pair in zip(indices, zip(around[::2], around[1::2], strict=True), strict=True):
            below, above = (end if end.is_usable else centre for end in pair)
            if span := (above.point[at] - below.point[at]) / problem.width[at]:
                slopes[:, at] = (above.residual - below.residual) / span
        if descent.slopes is None or step >= first_step / 10:  # narrower ones see mostly jumps
            descent.slopes = slopes
        plans = [descent.plan(problem, slopes, radius * step) for radius in (16, 4, 1)]
        trials = yield from problem.evaluate(point for move, point in plans if move.any())
        descent.best = best_of([centre, *around, *trials])
        distance = np.abs((descent.best.point - centre.point) / problem.width).max()
        has_gained = descent.best.loss < (1 - 1e-4) * centre.loss
        fruitless = 0 if has_gained else fruitless + 1
        if not has_gained or distance < step / 4:
            step /= 2
        elif distance > 8 * step:
            step = min(2 * step, first_step)
    return False
