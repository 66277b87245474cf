"""Pictures of the cells themselves, with a panel for each moment or array."""

from collections.abc import Callable, Sequence

import numpy as np

from momentcube._core.errors import InputError, suggest
from momentcube._core.status import Status
from momentcube._core.wording import plural
from momentcube._files.export.escapes import for_terminal
from momentcube._results.plots.cube_slice import View
from momentcube._results.plots.failure_marks import MARKS
from momentcube._results.plots.figure import Picture
from momentcube._results.plots.heatmaps import draw_map
from momentcube._results.plots.labels import axis_label, held_sentences, short_text, symbol, title
from momentcube._results.plots.lines import draw_lines, flat_limits, split_into_series
from momentcube._results.plots.parameter_axes import ParameterAxis, require_positive
from momentcube._results.plots.plot_options import PlotOptions
from momentcube._results.query.answer import output_names
from momentcube._results.query.cube import Cube, split_names
from momentcube._store.trace_variable import describe_islands

_MOST_PANELS = 24
_USUAL_PANELS = 4


def named_outputs(cube: Cube, asked: PlotOptions, *, by_element: bool = False) -> list[str]:
    names = output_names(cube, asked.moments) or []
    names = cube.spread(names) if by_element else names
    if asked.moments and not 0 < len(names) <= _MOST_PANELS:
        raise InputError(f"--moments: name from 1 to {_MOST_PANELS} moments or arrays.")
    return names


def usual_moments(names: Sequence[str], is_telling: Callable[[str], bool]) -> list[str]:
    """The first few that are worth a panel, or else simply the first few."""
    telling: list[str] = []
    for name in names:
        if len(telling) < _USUAL_PANELS and is_telling(name):
            telling.append(name)
    return telling or list(names[:_USUAL_PANELS])


def note_the_rest(picture: Picture, shown: Sequence[str], every: Sequence[str]) -> None:
    if len(shown) < len(every):
        picture.notes.append(
            f"Drew {len(shown)} of {len(every)} moments ({', '.join(shown)}). Choose others with "
            "--moments."
        )


def draw_cells(cube: Cube, asked: PlotOptions) -> Picture:
    names = named_outputs(cube, asked)
    if len(shapes := {cube.inner_dims(name): name for name in names}) > 1:
        one, another, *_ = shapes.values()
        raise InputError(
            f"--moments: '{one}' and '{another}' have different dimensions, so they cannot share "
            "axes. Draw them one at a time."
        )
    view = View(cube, asked, next(iter(shapes), ()))
    names = names or ([cube.trace] if cube.trace else [])
    names = names or usual_moments(cube.moments, lambda name: _varies(view.values(name)))
    roles, logs = view.roles, _logs(view, asked, names)
    x = ParameterAxis(view, roles.x, logs)
    second = ParameterAxis(view, roles.second, logs) if roles.second else None
    picture = Picture(len(names) or 1, asked.size)
    series = [] if roles.is_map else split_into_series(picture, view, x, second)
    for panel, name in zip(picture.panels, names or [""], strict=True):
        values = view.values(name) if name else np.full(len(view.status), np.nan)
        is_log = name in (logs or ())
        if name and is_log:
            require_positive(name, values)
        if second and roles.is_map:
            draw_map(picture, panel, view, x, second, values, is_log, is_region=name == cube.trace)
        else:
            draw_lines(picture, panel, view, x, series, values, is_log)
        panel.set_title(picture.fitted(title(cube, name) if name else "No cell is solved"))
    for panel in picture.bottom_panels:
        panel.set_xlabel(picture.fitted(axis_label(cube, x.name)))
    for panel in picture.left_panels if second and roles.is_map else ():
        label = axis_label(cube, str(roles.second))
        panel.set_ylabel(picture.fitted(label, picture.panel_height - 0.6))
    if not (asked.moments or cube.trace):
        note_the_rest(picture, names, cube.moments)
    remarks = [*_loose_remark(view), *_unplaced_remark(view, x)]
    if second and roles.is_map and _share_places(x, second):
        remarks.append("Some points share a place, and hide one another.")
    if cube.trace:
        remarks += map(for_terminal, describe_islands(cube.variables[cube.trace].attrs))
    return picture.finish([*remarks, *held_sentences(cube, view.held)])


def _varies(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).any()) and flat_limits(values) is None


def _logs(view: View, asked: PlotOptions, outputs: list[str]) -> set[str] | None:
    if asked.log is None:
        return None
    drawn = [name for name in (view.roles.x, view.roles.second, *outputs) if name]
    logs = set()
    for typed in (part for item in asked.log for part in split_names(item, drawn)):
        if name := view.cube.find(typed, drawn):
            logs.add(name)
        elif typed != "none":
            raise InputError(f"--log: '{typed}' is not in this picture. {suggest(typed, drawn)}")
    return logs


def _share_places(x: ParameterAxis, y: ParameterAxis) -> bool:
    return len(np.unique(x.ranks * len(y.labels) + y.ranks)) < len(x.ranks)


def _loose_remark(view: View) -> list[str]:
    spans = []
    for name in view.loose:
        labels = np.unique(view.values(name))
        span = f"{short_text(labels[0])} to {short_text(labels[-1])}"
        span = plural(len(labels), "value") if labels.dtype.kind in "Ob" else span
        spans.append(f"{symbol(view.cube, name)} ({span})")
    return [f"Not held, but differing from point to point: {', '.join(spans)}."] if spans else []


def _unplaced_remark(view: View, x: ParameterAxis) -> list[str]:
    """Where the state is itself an output, a failed cell has no place on the axis."""
    codes = np.unique(view.status[np.isnan(x.places) & (view.status != Status.OK)])
    causes = ", ".join(MARKS[code].words for code in codes)
    return [f"A cell that has no solution ({causes}) has no line."] if causes else []
