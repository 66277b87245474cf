"""How a parameter's values are laid along an axis."""

from typing import Literal

import numpy as np

from momentcube._core.grid import is_categorical

Scale = Literal["linear", "log", "category"]
_LEAST_LOG_RATIO = 20


def natural_scale(labels: np.ndarray) -> Scale:
    """Log if the values span a wide ratio and lie much more evenly that way."""
    if is_categorical(labels) or np.isinf(labels).any():
        return "category"
    values = np.unique(labels[labels == labels]).astype(float)
    if len(values) < 3 or values[0] <= 0 or values[-1] < _LEAST_LOG_RATIO * values[0]:
        return "linear"
    return "log" if _unevenness(np.log(values)) < _unevenness(values) / 2 else "linear"


def _unevenness(ascending: np.ndarray) -> float:
    shares = (ascending - ascending[0]) / np.ptp(ascending)
    return float(np.abs(shares - np.linspace(0, 1, len(shares))).max())


def distinct(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different labels, and each one's rank. Numbers ascend; categories keep their order."""
    found, first, ranks = np.unique(labels, return_index=True, return_inverse=True)
    if not is_categorical(labels):
        return found, ranks
    order = np.argsort(first)
    return found[order], np.argsort(order)[ranks]


def cell_edges(centres: np.ndarray, scale: Scale) -> np.ndarray:
    """Halfway between ascending `centres`, as the axis shows them."""
    places = np.log(centres) if scale == "log" else centres
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    edges = np.r_[places[0] - halves[0], places[:-1] + halves, places[-1] + halves[-1]]
    return np.exp(edges) if scale == "log" else edges
