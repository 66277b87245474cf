"""Sweep, calibrate and query slow economic models."""

from momentcube._api import open, run, solve, sweep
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
    "model",
    "open",
    "run",
    "solve",
    "sweep",
]
