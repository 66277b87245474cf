"""The model function."""

from momentcube.contract import Solution, model
from momentcube_models._numerics.settings import whole_number
from momentcube_models.two_trees.arrays import ARRAYS, lazy_arrays
from momentcube_models.two_trees.mesh import Mesh
from momentcube_models.two_trees.moments import MOMENTS
from momentcube_models.two_trees.parameters import PARAMETERS, Economy, check_existence
from momentcube_models.two_trees.refinement import State, refine


@model(parameters=PARAMETERS, moments=MOMENTS, arrays=ARRAYS, precision=1e-8)
def two_trees(
    gamma_a: float = 8.0,
    gamma_b: float = 2.0,
    rho: float = 0.01,
    mu1: float = 0.018,
    mu2: float = 0.018,
    sigma1: float = 0.036,
    sigma2: float = 0.036,
    m1: float = 0.7,
    m2: float = 0.7,
    x0: float = 0.5,
    y0: float = 0.25,
    intervals_x: int = 24,
    intervals_y: int = 48,
    refinements: int = 3,
    *,
    warm_start: State | None = None,
) -> Solution:
    """Two stocks and two investors, the bolder of whom faces a margin constraint.

    G. Chabakauri, "Dynamic Equilibrium with Two Stocks, Heterogeneous Investors, and Portfolio
    Constraints". B's stock weights θ must satisfy m1 θ₁ + m2 θ₂ ≤ 1. The economy has no stationary
    distribution, so moments are taken at the state (x0, y0) or summarise all states.
    """
    economy = Economy(*map(float, (gamma_a, gamma_b, rho, mu1, mu2, sigma1, sigma2, m1, m2)))
    mesh = Mesh(whole_number("intervals_x", intervals_x), whole_number("intervals_y", intervals_y))
    refinements = whole_number("refinements", refinements)
    check_existence(economy)
    solved = refine(economy, float(x0), float(y0), mesh, refinements, warm_start)
    return Solution(
        moments=solved.moments,
        arrays=lazy_arrays(economy, solved.surface),
        state=solved.state,
        iterations=solved.iterations,
    )
