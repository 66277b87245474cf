"""The stretched mesh: its nodes, difference weights and splines.

Each share is sin²(πs/2) with s equally spaced, which crowds nodes at the edges. The logit
derivative is then D = w d/ds with w = sin(πs)/(2π), and D² = w² d²/ds² + w w′ d/ds.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from momentcube_models.two_trees.kernels import Floats


class Mesh(NamedTuple):
    """The number of intervals along each share."""

    x: int
    y: int

    def __str__(self) -> str:
        return f"{self.x}×{self.y}"

    def resolves(self, x: float, y: float) -> bool:
        """Whether a node separates this state from each edge, where ratios are not smooth."""
        return min(x, 1 - x) >= axis(self.x).shares[1] and min(y, 1 - y) >= axis(self.y).shares[1]


FINEST = Mesh(384, 768)  # a solve on it takes about 700 MB


class Axis(NamedTuple):
    """One side of the mesh. Differences are in units of the step in s.

    first, second, fourth: weights on the nodes i−2 … i+2, shape (5, nodes), of the first and
    second differences and of the fourth difference that leans the first one upwind.
    """

    shares: Floats
    scale: Floats  # w over the step
    bend: Floats  # w′
    first: Floats
    second: Floats
    fourth: Floats


@functools.lru_cache(maxsize=32)
def axis(intervals: int) -> Axis:
    s = np.linspace(0, 1, intervals + 1)
    scale = np.sin(np.pi * s) / (2 * np.pi) * intervals
    scale[[0, -1]] = 0  # exactly, so that each edge is an ODE of its own
    first, second, fourth = (
        np.tile(np.array(weights)[:, None] / 12, s.size)
        for weights in ([1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [1, -4, 6, -4, 1])
    )
    for beside_edge in (1, -2):
        first[:, beside_edge] = 0, -0.5, 0, 0.5, 0
        second[:, beside_edge] = 0, 1, -2, 1, 0
        fourth[:, beside_edge] = 0
    return Axis(np.sin(np.pi * s / 2) ** 2, scale, np.cos(np.pi * s) / 2, first, second, fourth)


@functools.lru_cache(maxsize=16)
def _cardinal_splines(intervals: int) -> CubicSpline:
    return CubicSpline(np.linspace(0, 1, intervals + 1), np.eye(intervals + 1))


@functools.lru_cache(maxsize=64)
def spline_weights(intervals: int, shares: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Matrices that take nodal values to the spline's values and logit slopes at `shares`."""
    at = np.array(shares)
    s = np.arctan2(np.sqrt(at), np.sqrt(1 - at)) * 2 / np.pi
    splines = _cardinal_splines(intervals)
    return splines(s), splines(s, 1) * (np.sqrt(at * (1 - at)) / np.pi)[:, None]


class Surface:
    """Cubic splines in s through ln F, for nodal ratios F of shape (3, y, x)."""

    def __init__(self, ratios: Floats) -> None:
        self.mesh = Mesh(ratios.shape[2] - 1, ratios.shape[1] - 1)
        self._logs = np.log(ratios)

    def ratios(self, x: tuple[float, ...], y: tuple[float, ...]) -> Floats:
        """F at every pair of shares, shape (3, y, x)."""
        along_x, _ = spline_weights(self.mesh.x, x)
        along_y, _ = spline_weights(self.mesh.y, y)
        return np.exp(along_y @ (self._logs @ along_x.T))

    def on(self, mesh: Mesh) -> Floats:
        """F at the nodes of another mesh."""
        return self.ratios(tuple(axis(mesh.x).shares), tuple(axis(mesh.y).shares))

    def slopes(self, x: tuple[float, ...], y: tuple[float, ...]) -> tuple[Floats, Floats]:
        """The logit slopes a and b of ln F at every pair of shares, each of shape (3, y, x)."""
        along_x, slope_x = spline_weights(self.mesh.x, x)
        along_y, slope_y = spline_weights(self.mesh.y, y)
        return along_y @ self._logs @ slope_x.T, slope_y @ self._logs @ along_x.T
