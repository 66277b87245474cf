"""The three coupled PDEs on one mesh, by defect correction.

Each iteration freezes prices, takes the residual of a high-order scheme, and corrects the ratios
with the factors of a nine-point operator. The factors set the speed, never the answer, so they are
kept, across iterations and across solves, for as long as they work well.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.two_trees.differences import correction_stencils, logit_slopes, residual
from momentcube_models.two_trees.factors import Factors
from momentcube_models.two_trees.kernels import Floats, pde_coefficients
from momentcube_models.two_trees.mesh import Mesh, axis
from momentcube_models.two_trees.parameters import Economy

_MAX_ITERATIONS = 120
_REFACTOR_EVERY = 16
_MIXING_DEPTH = 8
_SLOW = 0.7  # a correction's size over that of the one before

# Thresholds on the size of a correction: its largest relative change to any ratio.
_TOLERANCE = 1e-9
_LARGE_STEP = 0.03  # leaves the factors out of date
_WILD_STEP = 0.5  # too far from linear for Anderson mixing
_DIVERGED = 1e8


@dataclass(frozen=True)
class Equilibrium:
    """The ratios (Ψ₁, Ψ₂, Φ) at the nodes, shape (3, y, x), and the factors last used."""

    ratios: Floats
    factors: Factors | None


def solve(
    economy: Economy, mesh: Mesh, ratios: Floats, factors: Factors | None = None
) -> tuple[Equilibrium, int]:
    """Iterate from the guess `ratios`, with a nearby economy's `factors` if there are any.

    Returns the solution and the number of iterations.
    """
    x, y = axis(mesh.x), axis(mesh.y)
    size = previous = np.inf
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MIXING_DEPTH + 1)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        coefficients = pde_coefficients(economy, x.shares, y.shares, *logit_slopes(ratios, x, y))
        if factors is None:
            factors = Factors(correction_stencils(*coefficients, x, y))
        step = factors.solve(residual(ratios, *coefficients, x, y)) / ratios
        previous, size = size, np.abs(step).max()
        if size < _TOLERANCE:
            return Equilibrium(ratios * (1 + step), factors), iteration
        if not size < _DIVERGED:
            break
        if size < _WILD_STEP and (history or size > _SLOW * previous):
            # Frozen prices ignore how ν answers the slopes, so plain steps can overshoot.
            history.append(((np.log(ratios) + step / 2).ravel(), step.ravel()))
            ratios = np.exp(_anderson_mix(history)).reshape(ratios.shape)
        else:
            ratios = ratios * np.clip(1 + step, 0.5, 4)  # clipped, to stay positive
            history.clear()
        if (size > _LARGE_STEP and not history) or iteration % _REFACTOR_EVERY == 0:
            factors = None
    raise NotConverged(
        f"the largest relative correction is {size:.2g} after {iteration} iterations "
        f"on the {mesh} mesh"
    )


def _anderson_mix(history: deque[tuple[Floats, Floats]]) -> Floats:
    """Given pairs (iterate, its step), the average of iterates whose average step is least."""
    iterates, steps = (np.array(column) for column in zip(*history, strict=True))
    gram = steps @ steps.T
    weights = np.linalg.solve(gram + 1e-10 * np.diag(gram.diagonal()), np.ones(len(history)))
    return weights @ iterates / weights.sum()


def unconstrained_guess(economy: Economy, mesh: Mesh) -> Floats:
    """The ratios without margins. That problem is linear, so one correction nearly solves it."""
    x, y = axis(mesh.x), axis(mesh.y)
    flat = np.zeros((3, mesh.y + 1, mesh.x + 1))
    free = economy._replace(m1=0.0, m2=0.0)
    coefficients = pde_coefficients(free, x.shares, y.shares, flat, flat)
    return np.maximum(Factors(correction_stencils(*coefficients, x, y)).solve(flat + 1), 1e-3)
