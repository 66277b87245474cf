"""Error control: solve on meshes that double until two in a row give the same moments."""

import contextlib
import warnings
from dataclasses import dataclass, replace

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.two_trees import solver
from momentcube_models.two_trees.mesh import FINEST, Mesh, Surface
from momentcube_models.two_trees.moments import MOMENTS, state_moments, summary_moments
from momentcube_models.two_trees.parameters import Economy, lowest_yield
from momentcube_models.two_trees.solver import Equilibrium

# Each moment's target is (relative accuracy, floor). The floor stands in for the size of a moment
# that is near zero, where a relative error means nothing.
TARGETS = (
    dict.fromkeys(MOMENTS, (1e-3, 0.0))
    | dict.fromkeys(("pd_1", "pd_2", "pd_market", "wc_a", "wc_b", "wealth_share_b"), (1e-4, 0.0))
    | dict.fromkeys(("risk_free_rate", "shadow_cost", "mpr_1", "mpr_2"), (1e-3, 0.01))
    | dict.fromkeys(("risk_premium_1", "risk_premium_2", "risk_premium_market"), (1e-3, 0.001))
    | dict.fromkeys(("correlation", "weight_b_1", "weight_b_2", "leverage_b"), (1e-3, 0.1))
    | dict.fromkeys(("max_correlation", "mean_correlation", "binding_share"), (1e-2, 0.1))
    | {"max_collateral_premium": (1e-2, 0.01)}
)
_LOW_YIELD = 0.005
_LARGEST_RETRY = 96 * 192  # after a failure, finer meshes than this rarely repay their seconds


@dataclass(frozen=True)
class State:
    """An economy's solutions, by mesh: the warm start of its neighbours."""

    economy: Economy
    solutions: dict[Mesh, Equilibrium]

    @property
    def nbytes(self) -> int:
        return sum(
            solution.ratios.nbytes + (solution.factors.nbytes if solution.factors else 0)
            for solution in self.solutions.values()
        )


@dataclass(frozen=True)
class Refined:
    """The moments and ratios on the last mesh, and the iterations on all meshes together."""

    moments: dict[str, float]
    surface: Surface
    state: State
    iterations: int


def off_target(moments: dict[str, float], others: dict[str, float]) -> dict[str, float]:
    """The absolute gaps between two sets of moments, where they exceed the target accuracy."""
    gaps = {name: abs(moments[name] - others[name]) for name in TARGETS}
    return {
        name: gaps[name]
        for name, (accuracy, floor) in TARGETS.items()
        if not gaps[name] <= accuracy * max(abs(moments[name]), floor)
    }


def refine(
    economy: Economy, x: float, y: float, first: Mesh, refinements: int, warm: State | None
) -> Refined:
    """Solve on half of `first`, on `first`, and on up to `refinements` doublings of it.

    Stops at the first mesh whose moments at (x, y) are within target of the mesh before, and
    warns if there is none. Raises NotConverged if no mesh gives an equilibrium, or if the finest
    solution found is not one.
    """
    nearby = warm.solutions if warm else {}
    solutions = dict(nearby) if warm and warm.economy == economy else {}
    iterations, doubt = 0, ""
    moments: dict[str, float] | None = None
    surface: Surface | None = None
    for mesh in _meshes(first, refinements):
        # Past the first mesh, the coarser solution is a better guess than a neighbour's, and
        # factors are too large to be worth keeping.
        is_refined = mesh > first
        if is_refined and moments is None and mesh.x * mesh.y > _LARGEST_RETRY:
            break
        if mesh not in solutions:
            try:
                solution, count = _solve(
                    economy, mesh, None if is_refined else nearby.get(mesh), surface
                )
            except NotConverged as failure:
                if moments and is_refined:
                    doubt += f"; {failure}"
                    break
                moments, surface, doubt = None, None, str(failure)
                continue
            solutions[mesh] = replace(solution, factors=None) if is_refined else solution
            iterations += count
        surface, before = Surface(solutions[mesh].ratios), moments
        try:
            moments = state_moments(economy, surface, x, y) | summary_moments(economy, surface)
        except NotConverged as failure:
            moments, surface, doubt = None, None, str(failure)
            continue
        doubt = _doubt(mesh, x, y, moments, before)
        if not doubt:
            break

    lowest, which = lowest_yield(economy)
    steep = f"prices are nearly infinite, and so inaccurate, near an edge: {which}"
    reasons = "; ".join(filter(None, (doubt, steep if lowest < _LOW_YIELD else "")))
    if moments is None or surface is None:
        raise NotConverged(reasons)
    if reasons:
        remedy = ". A finer mesh (refinements, intervals_x, intervals_y) may help." if doubt else ""
        warnings.warn(f"accuracy is in doubt: {reasons}{remedy}", stacklevel=2)
    return Refined(moments, surface, State(economy, solutions), iterations)


def _doubt(
    mesh: Mesh, x: float, y: float, moments: dict[str, float], before: dict[str, float] | None
) -> str:
    """Why the moments on this mesh cannot be trusted yet, or nothing if they can."""
    if before is None:
        return f"the error on the {mesh} mesh is unknown, as the mesh before it failed"
    if not mesh.resolves(x, y):
        return f"(x0, y0) = ({x}, {y}) is nearer to an edge than the {mesh} mesh resolves"
    if gaps := off_target(moments, before):
        changes = ", ".join(f"{name} by {gap:.1e}" for name, gap in gaps.items())
        return f"the last doubling of the mesh, to {mesh}, moved {changes}"
    return ""


def _meshes(first: Mesh, refinements: int) -> list[Mesh]:
    doubled = (Mesh(first.x * 2**times, first.y * 2**times) for times in range(refinements + 1))
    half = Mesh(first.x // 2, first.y // 2)
    return [half, *(mesh for mesh in doubled if mesh.x <= FINEST.x and mesh.y <= FINEST.y)]


@np.errstate(all="ignore")  # a diverging iteration can overflow before it is caught
def _solve(
    economy: Economy, mesh: Mesh, nearby: Equilibrium | None, coarser: Surface | None
) -> tuple[Equilibrium, int]:
    """Start from the neighbour's solution, else from the coarser one, else from no margins."""
    if nearby:
        # Falling back here keeps the choice of mesh from depending on the warm start.
        with contextlib.suppress(NotConverged):
            return solver.solve(economy, mesh, nearby.ratios, nearby.factors)
    if coarser:
        return solver.solve(economy, mesh, coarser.on(mesh))
    return solver.solve(economy, mesh, solver.unconstrained_guess(economy, mesh))
