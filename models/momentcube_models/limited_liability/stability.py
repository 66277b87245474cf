"""How close an equilibrium is to having neighbours.

With high risk aversion and little collateral, expected liquidity shocks can move the cutoffs
enough to fulfil themselves, and the economy on truncated histories has several equilibria.
"""

import numpy as np

from momentcube_models.limited_liability.market import Market
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import RECESSION_PROB, Shocks

_KRYLOV_SIZE = 10
_DIFFERENCE_STEP = 1e-5


def may_have_distant_equilibria(params: Parameters, shocks: Shocks, shortfall: float) -> bool:
    """Whether ordinary recessions might sustain large liquidity shocks of their own.

    Such an equilibrium is too far away for the margin to reveal. The limits enclose, with room to
    spare, the points at which random starts found one: z1 is rare and constraints are tight.
    """
    return 0 < shocks.prob[0] < 0.35 * RECESSION_PROB and params.gamma * shortfall > 1.3


def stability_margin(market: Market, log_shock: np.ndarray, scale: float) -> float:
    """Return the least real part among the eigenvalues of the market's response to ln g.

    The response is minus the Jacobian of excess demand, each row divided by its direct effect, so
    the margin is 1 without feedback. Further equilibria appear as it passes through 0. A few
    Arnoldi steps find it, even on a coarse grid. `scale` is the size of ln g.
    """
    step = _DIFFERENCE_STEP * scale
    base = log_shock + step  # keeps ln g ≥ 0 in every direction
    centre = market.excess_demand(base)
    basis, images = [base / np.linalg.norm(base)], []
    for _ in range(_KRYLOV_SIZE):
        moved = market.excess_demand(base + step * basis[-1])
        if centre is None or moved is None:
            return 0.0
        images.append((centre[0] - moved[0]) / (step * centre[1]))
        new = images[-1]
        for _ in range(2):  # one orthogonalisation loses too much to rounding
            new = new - (np.array(basis) @ new) @ basis
        if np.linalg.norm(new) < 1e-3:
            break
        basis.append(new / np.linalg.norm(new))
    projected = np.array(basis[: len(images)]) @ np.transpose(images)
    return min(float(np.linalg.eigvals(projected).real.min()), 1.0)
