"""A moment as colour over two parameters: tiles for a grid, and dots for a table of points."""

from functools import partial
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from momentcube._core.status import Status
from momentcube._results.plots.cube_slice import View
from momentcube._results.plots.failure_marks import gaps
from momentcube._results.plots.figure import FAINT, INK, Picture, plain_log_ticks
from momentcube._results.plots.labels import short_text
from momentcube._results.plots.lines import MOST_VECTOR_MARKS, flat_limits
from momentcube._results.plots.parameter_axes import ParameterAxis
from momentcube._results.plots.regions import OUTLINE, SHADES, outline
from momentcube._results.plots.scales import cell_edges

_LEAST_MARKED_TILE = 1 / 40  # of the panel's side; on smaller tiles a shape is only a blot


def draw_map(
    picture: Picture,
    panel: Axes,
    view: View,
    x: ParameterAxis,
    y: ParameterAxis,
    values: np.ndarray,
    is_log: bool,
    *,
    is_region: bool,
) -> None:
    finite = values[np.isfinite(values)]
    limits = flat_limits(values) or ((finite.min(), finite.max()) if finite.size else (1, 2))
    colours = ScalarMappable((LogNorm if is_log else Normalize)(*limits), "viridis")
    x.set_scale(panel, "x")
    y.set_scale(panel, "y")
    is_grid = view.dim_along(x.name) != view.dim_along(y.name) and not view.loose
    is_shaded = is_grid and is_region
    if is_shaded:
        _draw_region(picture, panel, view, x, y, values)
    else:
        (_draw_tiles if is_grid else _draw_dots)(picture, panel, view, x, y, values, colours)
    if is_grid and view.cube.trace:
        _draw_boundary(picture, panel, view, x, y, view.cube.trace)
    x.set_ticks(panel, "x")
    y.set_ticks(panel, "y")
    if finite.size and not is_shaded:
        bar = picture.figure.colorbar(colours, ax=panel, pad=0.02, aspect=24)
        bar.ax.spines[:].set_visible(False)
        if is_log:
            plain_log_ticks(bar.ax.yaxis)


def _table(x: ParameterAxis, y: ParameterAxis, values: np.ndarray) -> np.ndarray:
    table = np.full((len(y.labels), len(x.labels)), np.nan)
    table[y.ranks, x.ranks] = values
    return table


def _edges(x: ParameterAxis, y: ParameterAxis) -> tuple[np.ndarray, np.ndarray]:
    return cell_edges(x.centres, x.scale), cell_edges(y.centres, y.scale)


def _tile(panel: Axes, x: ParameterAxis, y: ParameterAxis, shown: np.ndarray, **look: Any) -> None:
    table = np.ma.masked_invalid(_table(x, y, shown))
    is_many = table.size > MOST_VECTOR_MARKS
    # Outlines in the tiles' own colours close the hairlines that PDF viewers leave.
    seams: dict[str, Any] = {} if is_many else {"edgecolors": "face", "linewidth": 0.2}
    panel.pcolormesh(*_edges(x, y), table, rasterized=is_many, **seams, **look)


def _draw_region(
    picture: Picture, panel: Axes, view: View, x: ParameterAxis, y: ParameterAxis, holds: np.ndarray
) -> None:
    for shade in SHADES:
        mask = (holds == shade.holds) & ((view.status != Status.PENDING) == shade.is_solved)
        if mask.any():
            _tile(panel, x, y, np.where(mask, 1.0, np.nan), cmap=ListedColormap([shade.fill]))
            picture.legend[shade.words] = Patch(fc=shade.fill, ec=FAINT, linewidth=0.4)
    panel.spines[:].set_visible(False)


def _draw_boundary(
    picture: Picture, panel: Axes, view: View, x: ParameterAxis, y: ParameterAxis, trace: str
) -> None:
    sides = outline(_table(x, y, view.values(trace)), *_edges(x, y))
    if len(sides):
        look: dict[str, Any] = {"color": OUTLINE, "linewidth": 0.9}
        panel.add_collection(LineCollection(list(sides), capstyle="projecting", **look), False)
        condition = short_text(view.cube.variables[trace].attrs["condition"])
        picture.legend[f"edge of {condition}"] = Line2D([], [], **look)


def _draw_tiles(
    picture: Picture,
    panel: Axes,
    view: View,
    x: ParameterAxis,
    y: ParameterAxis,
    values: np.ndarray,
    colours: ScalarMappable,
) -> None:
    tile = partial(_tile, panel, x, y)
    tile(values, cmap=colours.cmap, norm=colours.norm)
    has_shapes = max(len(x.labels), len(y.labels)) * _LEAST_MARKED_TILE <= 1
    for mark, mask in gaps(view.status, values).items():
        tile(np.where(mask, 1.0, np.nan), cmap=ListedColormap([mark.fill]))
        key: tuple[Patch | Line2D, ...] = (Patch(fc=mark.fill, ec=FAINT, linewidth=0.4),)
        if has_shapes:
            look = picture.explain(mark)
            look["markersize"] *= min(1, 16 / max(len(x.labels), len(y.labels)))
            panel.plot(x.places[mask], y.places[mask], color=INK, **look)
            key += (Line2D([], [], color=INK, **picture.explain(mark)),)
        picture.legend[mark.words] = key
    panel.spines[:].set_visible(False)


def _draw_dots(
    picture: Picture,
    panel: Axes,
    view: View,
    x: ParameterAxis,
    y: ParameterAxis,
    values: np.ndarray,
    colours: ScalarMappable,
) -> None:
    is_many = len(values) > MOST_VECTOR_MARKS
    area = float(np.clip(4000 / len(values), 3, 40))
    shown = np.isfinite(values)
    panel.scatter(
        x.places[shown],
        y.places[shown],
        area,
        values[shown],
        cmap=colours.cmap,
        norm=cast(Normalize, colours.norm),
        linewidths=0,
        rasterized=is_many,
    )
    for mark, mask in gaps(view.status, values).items():
        look = picture.explain(mark, filled=True)
        look["markersize"] = min(look["markersize"], area**0.5)
        panel.plot(x.places[mask], y.places[mask], color=FAINT, rasterized=is_many, **look)
