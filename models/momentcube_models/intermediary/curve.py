"""The unknown function h(u), as polynomials on panels that move with the constraint.

Each panel stores h and h' at its start and h'' at its Gauss nodes. Integrating h'', unlike
differentiating h, loses no digits however narrow the panel is.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from momentcube_models.intermediary.parameters import Economy

NODES = 14
# How far in depth the last region extends: specialist consumption falls by a factor of e per unit.
TAIL = 14.0

# Where each region's panels start before any refinement, as fractions of the region.
_UNCONSTRAINED = (0.0, 0.04, 0.15, 0.4, 0.7, 0.9)
_RAMP = (0.0, 0.5)
_CONSTRAINED = (0.0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7)

_GAUSS = legendre.leggauss(NODES)[0]
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_GAUSS, NODES - 1))
_SERIES_ONCE = np.pad(chebyshev.chebint(_TO_SERIES, 1, lbnd=-1, scl=0.5), ((0, 1), (0, 0)))
_SERIES_TWICE = chebyshev.chebint(_TO_SERIES, 2, lbnd=-1, scl=0.5)

POINTS = np.concatenate([[0.0], (_GAUSS + 1) / 2, [1.0]])
ONCE = chebyshev.chebvander(2 * POINTS - 1, NODES + 1) @ _SERIES_ONCE
TWICE = chebyshev.chebvander(2 * POINTS - 1, NODES + 1) @ _SERIES_TWICE


@dataclass(frozen=True)
class Curve:
    """A candidate or solved h.

    threshold: the depth at which the constraint starts to bind.
    knots: the panels' ends, (panels + 1,), as a region's number plus a fraction of that region.
    edges: the same ends as depths.
    unknowns: (panels, NODES + 2).
    """

    threshold: float
    knots: np.ndarray
    edges: np.ndarray
    unknowns: np.ndarray

    def series(self) -> np.ndarray:
        """The Chebyshev coefficients of h and h' on each panel, (2, panels, NODES + 2)."""
        width = np.diff(self.edges)[:, None]
        start, slope, curvature = self.unknowns[:, :1], self.unknowns[:, 1:2], self.unknowns[:, 2:]
        series = np.stack(
            [width**2 * (curvature @ _SERIES_TWICE.T), width * (curvature @ _SERIES_ONCE.T)]
        )
        series[0, :, :2] += width * slope / 2
        series[0, :, :1] += start
        series[1, :, :1] += slope
        return series

    def magnitude(self) -> np.ndarray:
        """The size against which to judge an error in h or h' on each panel, (panels,).

        It never falls with depth, since h may decay or cross zero in the tail.
        """
        starts = np.abs(self.unknowns[:, :2]).max(axis=1)
        return np.maximum.accumulate(np.maximum(starts, np.append(starts[1:], 0.0)))

    def on_knots(self, economy: Economy, knots: np.ndarray) -> "Curve":
        """The same function on other panels."""
        edges = locate_edges(economy, self.threshold, knots)
        if np.array_equal(knots, self.knots):
            return Curve(self.threshold, knots, edges, self.unknowns)
        depths = edges[:-1, None] + np.diff(edges)[:, None] * POINTS[:-1]
        depths = np.minimum(depths, self.edges[-1])
        panel = np.maximum(np.searchsorted(self.edges, depths) - 1, 0)
        position = 2 * (depths - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        basis = chebyshev.chebvander(position, NODES + 1)
        starts = (self.series()[:, panel[:, 0]] * basis[:, 0]).sum(axis=-1).T
        curvature_series = self.unknowns[:, 2:] @ _TO_SERIES.T
        curvature = (curvature_series[panel[:, 1:]] * basis[:, 1:, :NODES]).sum(axis=-1)
        return Curve(self.threshold, knots, edges, np.hstack([starts, curvature]))


def standard_knots(economy: Economy) -> np.ndarray:
    regions = [_UNCONSTRAINED, *([_RAMP] if economy.injection > 0 else []), _CONSTRAINED, (0.0,)]
    return np.array([number + part for number, parts in enumerate(regions) for part in parts])


def locate_edges(economy: Economy, threshold: float, knots: np.ndarray) -> np.ndarray:
    """Turn knots into depths, so that each kink of the equations falls between two panels."""
    borders = [0.0, threshold]
    if economy.injection > 0:
        used = economy.injection_ramp / economy.y_max * math.exp(threshold)
        # A ramp that overshoots y_b is cut short: only the solution can show that it does.
        borders.append(threshold - math.log1p(-min(used, -math.expm1(-TAIL))))
    borders.append(borders[-1] + TAIL)
    return np.interp(knots, np.arange(len(borders)), borders)


def log_utility_curve(economy: Economy) -> Curve:
    """The exact solution for γ = 1 with no subsidy: F = y_b, so h = 1."""
    threshold = math.log1p(economy.m / (1 - economy.lam))
    knots = standard_knots(economy)
    unknowns = np.zeros((knots.size - 1, NODES + 2))
    unknowns[:, 0] = 1.0
    return Curve(threshold, knots, locate_edges(economy, threshold, knots), unknowns)
