"""Sweep, calibrate and query slow economic models."""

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
]
