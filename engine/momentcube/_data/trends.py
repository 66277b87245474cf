"""Whether a series plainly trends, which leaves it no moments to estimate."""

import numpy as np
import pandas as pd

from momentcube._data.timeline import Floats, Timeline

_FEWEST_PERIODS = 16
_MOST_PERIODS = 2000
_MOST_UNITS = 100
_RANK_CORRELATION = 0.85


def plainly_trends(values: Floats, timeline: Timeline) -> bool:
    """Whether the rank correlation with time is high, in the median unit of a panel."""
    known = ~np.isnan(values)
    values, units = values[known], timeline.take(known).unit_slices()
    long_units = [unit for unit in units if unit.stop - unit.start >= _FEWEST_PERIODS]
    correlations = []
    for unit in long_units[:: 1 + len(long_units) // _MOST_UNITS]:
        thinned = values[unit][:: 1 + (unit.stop - unit.start) // _MOST_PERIODS]
        # A dummy that switches once ranks well with time too.
        if len(np.unique(thinned)) > 2:
            ranks = pd.Series(thinned).rank().to_numpy()
            correlations.append(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1])
    return bool(correlations) and bool(abs(np.median(correlations)) > _RANK_CORRELATION)
