"""Pictures of the cells themselves, with a panel for each moment or array."""

from collections.abc import Callable, Sequence

import numpy as np

from momentcube._errors import InputError, suggest
from momentcube._plots.canvas import Picture
from momentcube._plots.lines import draw_lines, flat_limits, split_into_series
from momentcube._plots.maps import draw_map
from momentcube._plots.marks import MARKS
from momentcube._plots.rulers import Ruler, require_positive
from momentcube._plots.view import View
from momentcube._plots.wish import Wish
from momentcube._plots.words import axis_label, held_sentences, short_text, symbol, title
from momentcube._query.answer import output_names
from momentcube._query.cube import Cube
from momentcube._status import Status
from momentcube._words import plural

_MOST_PANELS = 24
_USUAL_PANELS = 4


def named_outputs(cube: Cube, wish: Wish) -> list[str]:
    names = output_names(cube, wish.moments) or []
    if wish.moments and not 0 < len(names) <= _MOST_PANELS:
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


def draw_cells(cube: Cube, wish: Wish) -> Picture:
    names = named_outputs(cube, wish)
    if len(shapes := {cube.inner_dims(name): name for name in names}) > 1:
        one, another, *_ = shapes.values()
        raise InputError(
            f"--moments: '{one}' and '{another}' have different dimensions, so they cannot share "
            "axes. Draw them one at a time."
        )
    view = View(cube, wish, next(iter(shapes), ()))
    names = names or usual_moments(cube.moments, lambda name: _varies(view.values(name)))
    roles, logs = view.roles, _logs(view, wish, names)
    x = Ruler(view, roles.x, logs)
    second = Ruler(view, roles.second, logs) if roles.second else None
    picture = Picture(len(names) or 1, wish.size)
    series = [] if roles.is_map else split_into_series(picture, view, x, second)
    for panel, name in zip(picture.panels, names or [""], strict=True):
        values = view.values(name) if name else np.full(len(view.status), np.nan)
        is_log = name in (logs or ())
        if name and is_log:
            require_positive(name, values)
        if second and roles.is_map:
            draw_map(picture, panel, view, x, second, values, is_log)
        else:
            draw_lines(picture, panel, view, x, series, values, is_log)
        panel.set_title(picture.fitted(title(cube, name) if name else "No cell is solved"))
    for panel in picture.bottom_panels:
        panel.set_xlabel(picture.fitted(axis_label(cube, x.name)))
    for panel in picture.left_panels if second and roles.is_map else ():
        label = axis_label(cube, str(roles.second))
        panel.set_ylabel(picture.fitted(label, picture.panel_height - 0.6))
    if not wish.moments:
        note_the_rest(picture, names, cube.moments)
    remarks = [*_loose_remark(view), *_unplaced_remark(view, x)]
    if second and roles.is_map and _share_places(x, second):
        remarks.append("Some points share a place, and hide one another.")
    return picture.finish([*remarks, *held_sentences(cube, view.held)])


def _varies(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).any()) and flat_limits(values) is None


def _logs(view: View, wish: Wish, outputs: list[str]) -> set[str] | None:
    if wish.log is None:
        return None
    drawn = [name for name in (view.roles.x, view.roles.second, *outputs) if name]
    logs = set()
    for typed in (part for item in wish.log for part in _parts(item, drawn)):
        if name := view.cube.find(typed, drawn):
            logs.add(name)
        elif typed != "none":
            raise InputError(f"--log: '{typed}' is not in this picture. {suggest(typed, drawn)}")
    return logs


def _parts(item: str, names: list[str]) -> list[str]:
    return [item] if item in names else item.split(",")


def _share_places(x: Ruler, y: Ruler) -> bool:
    return len(np.unique(x.ranks * len(y.labels) + y.ranks)) < len(x.ranks)


def _loose_remark(view: View) -> list[str]:
    spans = []
    for name in view.loose:
        labels = np.unique(view.values(name))
        span = f"{short_text(labels[0])} to {short_text(labels[-1])}"
        span = plural(len(labels), "value") if labels.dtype.kind in "Ob" else span
        spans.append(f"{symbol(view.cube, name)} ({span})")
    return [f"Not held, but differing from point to point: {', '.join(spans)}."] if spans else []


def _unplaced_remark(view: View, x: Ruler) -> list[str]:
    """Where the state is itself an output, a failed cell has no place on the axis."""
    codes = np.unique(view.status[np.isnan(x.places) & (view.status != Status.OK)])
    causes = ", ".join(MARKS[code].words for code in codes)
    return [f"A cell that has no solution ({causes}) has no line."] if causes else []
