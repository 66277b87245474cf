"""Sweep, calibrate and query slow economic models."""

from typing import TYPE_CHECKING, Any

from momentcube._api import (
    calibrate,
    calibrated,
    data_moments,
    open,
    program,
    query,
    run,
    sensitivity,
    solve,
    sweep,
)
from momentcube.contract import (
    Array,
    MomentcubeError,
    NoEquilibrium,
    NotConverged,
    Parameter,
    Solution,
    model,
)

if TYPE_CHECKING:
    from momentcube._results.inference.result import Calibration

__all__ = [
    "Array",
    "Calibration",
    "MomentcubeError",
    "NoEquilibrium",
    "NotConverged",
    "Parameter",
    "Solution",
    "calibrate",
    "calibrated",
    "data_moments",
    "model",
    "open",
    "program",
    "query",
    "run",
    "sensitivity",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "Calibration":  # it needs pandas, which `--help` must not wait for
        from momentcube._results.inference.result import Calibration

        return Calibration
    raise AttributeError(f"module 'momentcube' has no attribute {name!r}")
