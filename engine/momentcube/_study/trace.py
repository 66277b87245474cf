"""A sweep's request to solve only near the boundary of a condition, validated."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import Origin
from momentcube._core.grid import Axis, Grid, is_categorical
from momentcube._store.trace_variable import TRACE
from momentcube._study.parameters import by_parameter

TRACE_KEYS = ("trace", "trace_step")
_USUAL_BOXES = 8  # along each axis


@dataclass(frozen=True)
class Trace:
    condition: str
    steps: Mapping[str, int]  # by dimension, in cells, between those that are solved first


def trace_request(
    model: LoadedModel, grid: Grid, given: Mapping[str, Any], origin: Origin
) -> Trace | None:
    """No condition, or an empty one, asks for every cell."""
    condition, step = (given.get(key) for key in TRACE_KEYS)
    if condition is not None and not isinstance(condition, str):
        problem = f'give a condition, as in "premium > 0.05", not {condition!r:.60}.'
        raise origin.error("run", "trace", problem)
    if not (condition and condition.strip()):
        return None
    if TRACE in (*grid.parameters, *model.moments):
        raise origin.error("run", "trace", f"the model has a '{TRACE}' of its own. Rename that.")
    ordered = {axis.name: len(axis) for axis in grid.axes if _has_order(axis)}
    asked: dict[str, Any] = dict.fromkeys(() if step is None else ordered, step)
    if isinstance(step, Mapping):
        asked = by_parameter(model, step, origin, "trace_step")
    for name, cells in asked.items():
        if name not in ordered:
            problem = f"'{name}' is not swept over a list of numbers. Leave it out."
            raise origin.error("run", "trace_step", problem)
        if isinstance(cells, bool) or not isinstance(cells, Integral) or cells < 1:
            problem = f"give a whole number of cells, 1 or more, not {cells!r:.60}."
            raise origin.error("run", "trace_step", problem)
    steps = dict.fromkeys(grid.dims, 1)
    for name, size in ordered.items():
        usual = -(-(size - 1) // _USUAL_BOXES)
        steps[name] = max(min(int(asked.get(name, usual)), size - 1), 1)
    return Trace(condition.strip(), steps)


def _has_order(axis: Axis) -> bool:
    return not (axis.is_point_list or is_categorical(axis.columns[axis.name]))
