"""The three coupled PDEs on one mesh, by defect correction.

Each iteration freezes prices, takes the residual of a high-order scheme, and corrects the ratios
with the factors of a nine-point operator. The factors set the speed, never the answer, so they are
kept, across iterations and across solves, for as long as they work well.
"""

from dataclasses import dataclass

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.two_trees.differences import correction_stencils, logit_slopes, residual
from momentcube_models.two_trees.factors import Factors
from momentcube_models.two_trees.kernels import Floats, pde_coefficients
from momentcube_models.two_trees.mesh import Mesh, Surface, axis
from momentcube_models.two_trees.parameters import Economy

TOLERANCE = 1e-9  # on the largest relative correction
_MAX_ITERATIONS = 120
_REFACTOR_ABOVE = 0.2  # a correction's size over that of the one before
_DAMP_ABOVE = 0.7
_DAMPING = 0.6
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
    damping = 1.0
    for iteration in range(1, _MAX_ITERATIONS + 1):
        coefficients = pde_coefficients(economy, x.shares, y.shares, *logit_slopes(ratios, x, y))
        if factors is None or size > _REFACTOR_ABOVE * previous:
            factors = Factors(correction_stencils(*coefficients, x, y))
        step = factors.solve(residual(ratios, *coefficients, x, y)) / ratios
        previous, size = size, np.abs(step).max()
        if not size < _DIVERGED:
            break
        if size > 0.5:  # far from the solution: keep the ratios positive
            step = np.clip(step, -0.5, 3)
        elif iteration > 2 and size > _DAMP_ABOVE * previous:
            # Frozen prices ignore how ν answers the slopes, and on fine meshes that can overshoot.
            damping = _DAMPING
        ratios = ratios * (1 + damping * step)
        if size < TOLERANCE:
            return Equilibrium(ratios, factors), iteration
    raise NotConverged(
        f"the largest relative correction is {size:.2g} after {iteration} iterations "
        f"on the {mesh} mesh"
    )


def unconstrained_guess(economy: Economy, mesh: Mesh) -> Floats:
    """The ratios without margins. That problem is linear, so one correction nearly solves it."""
    x, y = axis(mesh.x), axis(mesh.y)
    flat = np.zeros((3, mesh.y + 1, mesh.x + 1))
    free = economy._replace(m1=0.0, m2=0.0)
    coefficients = pde_coefficients(free, x.shares, y.shares, flat, flat)
    return np.maximum(Factors(correction_stencils(*coefficients, x, y)).solve(flat + 1), 1e-3)


def transferred(ratios: Floats, mesh: Mesh) -> Floats:
    """Ratios from another mesh, interpolated to this one."""
    return Surface(ratios).ratios(tuple(axis(mesh.x).shares), tuple(axis(mesh.y).shares))
