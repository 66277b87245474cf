"""The equilibrium under perfect risk sharing: g = 1, and everyone consumes the mean."""

import numpy as np

from momentcube_models.limited_liability.equilibrium import Equilibrium
from momentcube_models.limited_liability.full_insurance import FullInsurance
from momentcube_models.limited_liability.histories import build_histories
from momentcube_models.limited_liability.shocks import Shocks


def solve_representative(shocks: Shocks, insured: FullInsurance, k: int) -> Equilibrium:
    """Return the closed form, laid out over histories of length k like the other variants."""
    histories = build_histories(shocks, k)
    size = len(histories.prob)
    means = np.zeros((4, size))
    means[0] = insured.wealth.mean(axis=1)[histories.state]
    means[1] = insured.trade[histories.state]
    return Equilibrium(
        chain=histories,
        shock=np.ones(histories.transition.shape),
        cutoff=np.full((size, 2), np.nan),
        household_means=lambda _: means,
    )
