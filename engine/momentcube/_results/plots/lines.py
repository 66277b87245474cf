"""A moment or an array along one axis, with a line for each value of a second parameter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._results.plots.cube_slice import View
from momentcube._results.plots.failure_marks import MARKS, gaps
from momentcube._results.plots.figure import COLOURS, Picture, mark_strip, plain_log_ticks
from momentcube._results.plots.labels import axis_label, short_text, symbol
from momentcube._results.plots.parameter_axes import ParameterAxis
from momentcube._results.plots.scales import distinct

_MOST_LINES = 256
_MOST_NUMBERS_IN_LEGEND = 8
_MOST_DOTS_ON_A_LINE = 30
MOST_VECTOR_MARKS = 5000
_DASHES = ("-", "--", ":", "-.")
_RAMP = ListedColormap(colormaps["viridis"](np.linspace(0, 0.82, 256)))  # yellow would vanish


@dataclass(frozen=True, eq=False)
class Series:
    cells: np.ndarray  # in the order in which they are joined
    colour: ColorType
    dashes: str
    is_joined: bool


def split_into_series(
    picture: Picture, view: View, x: ParameterAxis, by: ParameterAxis | None
) -> list[Series]:
    """One for each value of `by`. This also adds their key to the picture."""
    count = len(by.labels) if by else 1
    most = len(COLOURS) * len(_DASHES) if by and by.scale == "category" else _MOST_LINES
    if by and count > most:
        raise InputError(
            f"--by {by.name}: {count:,} lines cannot be told apart. List fewer values with "
            f"{by.name}=A,B,C, or use --y for a heatmap."
        )
    shade = _shades(picture, view, by) if by and count > 1 and by.scale != "category" else None
    loose = [view.values(name) for name in view.loose]
    steps = distinct(view.values(view.dim_along(x.name)))[1] if x.is_output else x.places
    found = []
    for rank in range(count):
        cells = np.flatnonzero(by.ranks == rank) if by else np.arange(len(x.places))
        cells = cells[np.argsort(steps[cells], kind="stable")]
        # A line would claim that nothing else changes along it, and that there is a between.
        is_joined = x.scale != "category" and all((v[cells] == v[cells[0]]).all() for v in loose)
        colour = COLOURS[rank % len(COLOURS)] if shade is None else shade[rank]
        dashes = _DASHES[rank // len(COLOURS)] if shade is None else "-"
        found.append(Series(cells, colour, dashes, is_joined))
        if by and (shade is None or count <= _MOST_NUMBERS_IN_LEGEND):
            words = f"{symbol(view.cube, by.name)} = {_key_text(by, rank)}"
            if len(codes := np.unique(view.status[cells])) == 1 and codes[0] != Status.OK:
                words += f" ({MARKS[codes[0]].words})"
            look: dict[str, Any] = {"ls": dashes} if is_joined else {"ls": "none", "marker": "o"}
            picture.legend[words] = Line2D([], [], color=colour, markersize=4, **look)
    return found


def _key_text(by: ParameterAxis, rank: int) -> str:
    texts = [short_text(label) for label in by.labels]
    return texts[rank] if len(set(texts)) == len(texts) else str(by.labels[rank])


def _shades(picture: Picture, view: View, by: ParameterAxis) -> np.ndarray:
    if len(by.labels) <= _MOST_NUMBERS_IN_LEGEND:
        return np.asarray(_RAMP(np.linspace(0, 1, len(by.labels))))
    norm = (LogNorm if by.scale == "log" else Normalize)(by.centres[0], by.centres[-1])
    bar = picture.figure.colorbar(ScalarMappable(norm, _RAMP), ax=picture.panels, aspect=35)
    bar.set_label(picture.fitted(axis_label(view.cube, by.name), picture.panel_height))
    bar.ax.spines[:].set_visible(False)
    if by.scale == "log":
        plain_log_ticks(bar.ax.yaxis)
    return np.asarray(_RAMP(norm(by.centres)))


def draw_lines(
    picture: Picture,
    panel: Axes,
    view: View,
    x: ParameterAxis,
    series: list[Series],
    values: np.ndarray,
    is_log: bool,
) -> None:
    values = np.where(np.isfinite(values), values, np.nan)  # a line breaks at NaN
    x.set_scale(panel, "x")
    nudges = np.zeros(len(series))
    if x.scale == "category" and len(series) > 1:  # so that equal values do not hide each other
        nudges = np.linspace(-1, 1, len(series)) * min(0.04 * len(series), 0.3)
    for each, nudge in zip(series, nudges, strict=True):
        _draw_series(panel, each, x.places[each.cells] + nudge, values[each.cells])
    if (placed := x.centres[np.isfinite(x.centres)]).size:  # failed cells lie within the axis too
        panel.update_datalim(np.c_[placed[[0, -1]], [1, 1]], updatey=False)
        panel.autoscale_view()
    if x.scale == "category":
        panel.set_xlim(-0.5, len(x.labels) - 0.5)
    x.set_ticks(panel, "x")
    panel.grid(axis="y")
    if np.isnan(values).all():
        panel.set_yticks([])
    elif is_log:
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)
    elif limits := flat_limits(values):
        panel.set_ylim(limits)
    missing = [(each, gaps(view.status[each.cells], values[each.cells])) for each in series]
    missing = [(each, found) for each, found in missing if found]
    if not missing:
        return
    for (each, found), height in zip(missing, mark_strip(panel, len(missing)), strict=True):
        for mark, mask in found.items():
            places = x.places[each.cells][mask]
            panel.plot(
                places,
                np.full(len(places), height),
                transform=panel.get_xaxis_transform(),
                color=each.colour,
                markevery=0.02 if view.inner and len(places) > 50 and not x.is_output else None,
                **picture.explain(mark),
            )


def _draw_series(panel: Axes, series: Series, places: np.ndarray, values: np.ndarray) -> None:
    is_drawn = np.pad(np.isfinite(values) & np.isfinite(places), 1)
    is_alone = is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:]
    is_long = len(values) > _MOST_DOTS_ON_A_LINE
    panel.plot(
        places,
        values,
        color=series.colour,
        linestyle=series.dashes if series.is_joined else "none",
        marker="o",
        markersize=3 if series.is_joined or is_long else 5,
        markeredgewidth=0,
        markevery=is_alone.tolist() if series.is_joined and is_long else None,
        rasterized=not series.is_joined and len(values) > MOST_VECTOR_MARKS,
    )


def flat_limits(values: np.ndarray) -> tuple[float, float] | None:
    """A range for values that differ only by rounding, which must not look like a pattern."""
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) > 1e-12 * np.abs(finite).max():
        return None
    half = 0.05 * abs(finite[0]) or 1.0
    return finite[0] - half, finite[0] + half
