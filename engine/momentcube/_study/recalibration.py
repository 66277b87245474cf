"""A recalibration, validated."""

from collections.abc import Mapping
from typing import Any

from momentcube._adapters.loading import load_model
from momentcube._adapters.recalibration import Goal, Recalibrated
from momentcube._core.errors import Origin, suggest
from momentcube._core.wording import plural
from momentcube._study.ranges import free_bounds
from momentcube._study.targets import load_targets

_KEYS = ("targets", "free")


def recalibrated_model(model: Any, given: Mapping[str, Any], origin: Origin) -> Recalibrated:
    for key in given.keys() - _KEYS:
        raise origin.error("recalibrate", key, f"there is no such option. {suggest(key, _KEYS)}")
    for key in _KEYS - given.keys():
        raise origin.error("recalibrate", key, "this is required.")
    inner = load_model(model, origin)
    origin = origin.within("recalibrate")
    free = free_bounds(inner, given["free"], origin, is_box=True)
    targets = load_targets(given["targets"], None, known=inner.moments, origin=origin)
    if len(targets.names) != len(free):
        raise origin.error(
            "calibrate",
            "targets",
            f"there are {plural(len(targets.names), 'target')} and "
            f"{plural(len(free), 'free parameter')}. To hit them exactly, give as many of each.",
        )
    goal = Goal(dict(zip(targets.names, targets.values.tolist(), strict=True)), free)
    return Recalibrated(inner, goal)
