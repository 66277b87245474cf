"""Sweep, calibrate and query slow economic models."""

from momentcube._api import data_moments, open, query, run, solve, sweep
from momentcube.contract import (
    Array,
    MomentcubeError,
    NoEquilibrium,
    NotConverged,
    Parameter,
    Solution,
    model,
)

__all__ = [
    "Array",
    "MomentcubeError",
    "NoEquilibrium",
    "NotConverged",
    "Parameter",
    "Solution",
    "data_moments",
    "model",
    "open",
    "query",
    "run",
    "solve",
    "sweep",
]
