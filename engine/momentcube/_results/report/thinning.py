"""Choosing the cells of a cube that is too large for a page."""

import math

import numpy as np

from momentcube._core.grid import is_categorical
from momentcube._results.query.cube import Cube
from momentcube._results.query.selection import Pick, Selection, select

MOST_VALUES = 1_500_000  # which take 16 MB of the page
MOST_CELLS = 200_000
_MOST_LABELS = 20_000  # along one dimension


def thin(cube: Cube) -> Selection:
    """Evenly spaced labels with both ends kept, from the longest dimensions first.

    Numbers come in ascending order. Cells are left out whole, never averaged.
    """
    selection = select(cube, None)
    budget = min(MOST_CELLS, max(MOST_VALUES // max(len(cube.moments), 1), 1))
    lengths = {dim: min(len(pick), _MOST_LABELS) for dim, pick in selection.items()}
    while math.prod(lengths.values()) > budget:
        longest = max(lengths, key=lengths.__getitem__)
        lengths[longest] -= max(lengths[longest] // 50, 1)
    thinned = {}
    for dim, pick in selection.items():
        indices = pick.indices
        if not is_categorical(labels := cube.labels(dim)):
            indices = indices[np.argsort(labels[indices], kind="stable")]
        kept = np.linspace(0, len(indices) - 1, lengths[dim]).round().astype(int)
        thinned[dim] = Pick(indices[kept])
    return thinned


def describe_thinning(cube: Cube, kept: Selection) -> str:
    """Empty if every cell is kept."""
    whole = select(cube, None)
    cuts = [
        f"{len(pick):,} of the {len(whole[dim]):,} values of {dim}"
        for dim, pick in kept.items()
        if len(pick) < len(whole[dim])
    ]
    shown, total = (math.prod(map(len, each.values())) for each in (kept, whole))
    if not cuts:
        return ""
    return (
        f"This page is thinned to {shown:,} of the store's {total:,} cells: {', '.join(cuts)}. "
        "The values shown are exact, but a narrow feature or a failed cell may lie between them. "
        "The counts of failures cover every cell. Use momentcube query or momentcube plot for the "
        "rest."
    )
