"""A parameter laid along an axis: where each cell lies, and the ticks."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from momentcube._core.errors import InputError
from momentcube._core.grid import is_categorical
from momentcube._results.plots.cube_slice import View
from momentcube._results.plots.figure import plain_log_ticks
from momentcube._results.plots.labels import short_text
from momentcube._results.plots.scales import Scale, distinct, natural_scale

_MOST_CATEGORY_TICKS = 30
_SLANTED: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
_MOST_LABEL_TICKS = 7
_LEAST_TICK_GAP = 0.09  # of the axis


def require_positive(name: str, values: np.ndarray) -> None:
    if is_categorical(values):
        raise InputError(f"--log {name}: its values are not numbers. Drop it from --log.")
    if (bad := values[np.isfinite(values) & (values <= 0)]).size:
        raise InputError(
            f"--log {name}: it reaches {bad.min():.6g}, which a log scale cannot show. Select a "
            "range where it is positive, or drop it from --log."
        )


class ParameterAxis:
    def __init__(self, view: View, name: str, logs: Collection[str] | None) -> None:
        """`logs` are the names asked for on a log scale. With None, the values decide."""
        self.name = name
        values = view.values(name)
        self.is_output = name in view.cube.outputs
        self.scale: Scale = "linear" if self.is_output else natural_scale(values)
        if logs is not None and name in logs:
            require_positive(name, values)
        if logs is not None and self.scale != "category":
            self.scale = "log" if name in logs else "linear"
        self.labels, self.ranks = distinct(values)
        is_ranked = self.scale == "category"
        #: Where each different label lies, ascending; and where each cell does.
        self.centres = (np.arange(len(self.labels)) if is_ranked else self.labels).astype(float)
        self.places = self.centres[self.ranks]

    def set_scale(self, panel: Axes, side: str) -> None:
        if self.scale == "log":
            panel.set(**{f"{side}scale": "log"})

    def set_ticks(self, panel: Axes, side: str) -> None:
        axis = panel.xaxis if side == "x" else panel.yaxis
        if self.scale == "category":
            step = -(-len(self.labels) // _MOST_CATEGORY_TICKS)
            texts = [short_text(label) for label in self.labels[::step]]
            is_crowded = side == "x" and len(texts) * max(map(len, texts)) > 30
            axis.set_ticks(self.centres[::step], texts, **(_SLANTED if is_crowded else {}))
        elif self._has_room_for_every_label():
            axis.set_ticks(self.centres, [short_text(c).replace("-", "−") for c in self.labels])
            axis.set_minor_locator(NullLocator())
        elif self.scale == "log":
            plain_log_ticks(axis)
        else:
            is_whole = bool((self.centres == np.round(self.centres)).all())
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole))

    def _has_room_for_every_label(self) -> bool:
        if self.is_output or len(self.labels) > _MOST_LABEL_TICKS:
            return False
        places = np.log(self.centres) if self.scale == "log" else self.centres
        is_exact = all(float(f"{centre:.4g}") == centre for centre in self.centres)
        return is_exact and bool((np.diff(places) >= _LEAST_TICK_GAP * np.ptp(places)).all())
