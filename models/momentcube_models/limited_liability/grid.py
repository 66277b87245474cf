"""The grid of consumption shares on which wealth and the distribution are tabulated."""

import math

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.limited_liability.shocks import RECESSION_PROB, Shocks

# The first two are in units of the collateral shortfall, which sets the spread of log shares.
_HALF_WIDTH = 0.22
_FINEST_STEP = 0.0035
_COARSEST_STEP = 0.03


def needed_refinement(shocks: Shocks) -> float:
    """Return a factor from 1 to 3 for the number of levels, rising as z1 becomes rare.

    Interest rates then move little, and the moments that divide by their variance need more digits.
    """
    return 0.42 / min(max(shocks.prob[0] / RECESSION_PROB, 0.14), 0.42)


def share_grid(income: np.ndarray, shortfall: float, refinement: float = 1.0) -> np.ndarray:
    """Return about 600·`refinement` increasing shares, reaching past every income.

    Log steps are finest among the high earners' cutoffs, where the distribution has its atoms
    and wealth its kinks. The levels move smoothly with `shortfall`, and nothing depends on those
    beyond the incomes, so moments do not jump when the count changes.
    """
    below = _walk(math.log(0.999 * income.min()), shortfall, -1 / refinement)
    above = _walk(math.log(1.001 * income.max()), shortfall, 1 / refinement)
    return np.exp(np.concatenate([below[:0:-1], above]))


@kernel
def _walk(end: float, shortfall: float, stride: float) -> np.ndarray:
    """Step from a log share of zero, in the direction of `stride`, until two levels pass `end`."""
    # Close to α*, only the cutoff in z1 is above the mean share.
    centre = 0.45 * math.tanh(shortfall / 0.12) - 0.05
    levels = [0.0]
    while len(levels) < 2 or (end - levels[-2]) * stride > 0:
        distance = (levels[-1] / shortfall - centre) / _HALF_WIDTH
        step = _FINEST_STEP * shortfall * math.sqrt(1 + distance**2)
        levels.append(levels[-1] + stride / math.sqrt(1 / step**2 + 1 / _COARSEST_STEP**2))
    return np.array(levels)
