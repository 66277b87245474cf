"""A calibration's fit: profiles of model against data, and each other target's miss."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from momentcube._results.inference.record import Record
from momentcube._results.inference.result import Calibration
from momentcube._results.plots.calibration import Size, estimate_sentences
from momentcube._results.plots.figure import COLOURS, FAINT, INK, Picture
from momentcube._results.plots.labels import axis_label, title
from momentcube._results.query.cube import Cube

_BAND = "#e3ebf5"
_MOST_PROFILES = 24
_MOST_MISSES = 40


def draw_fit(cube: Cube, record: Record, size: Size) -> Picture:
    fit = Calibration(record).tables["fit"]
    reach = NormalDist().inv_cdf((1 + record.confidence) / 2)
    profiles = _profiles(cube, fit)
    drawn = {element for profile in profiles.values() for element in profile.index}
    rest = fit.loc[[name for name in record.moments if name not in drawn]]
    remarks = []
    if len(rest) > _MOST_MISSES:
        remarks.append(f"Of {len(rest):,} targets, the {_MOST_MISSES} largest misses are shown.")
        rest = rest.iloc[np.sort(np.argsort(-np.abs(_misses(rest)))[:_MOST_MISSES])]
    if profiles:
        picture = Picture(len(profiles) + bool(len(rest)), size)
    else:
        picture = Picture(1, size or (6.5, 1.5 + 0.32 * len(rest)))
        _write_values(picture.panels[0], rest)
    for panel, ((name, dim), profile) in zip(picture.panels, profiles.items(), strict=False):
        _draw_profile(picture, panel, profile, reach)
        panel.set_title(picture.fitted(title(cube, name)))
        panel.set_xlabel(axis_label(cube, dim) if "_dim_" not in dim else "")
    if len(rest):
        _draw_misses(picture, picture.panels[-1], cube, rest, reach, 1.0 if profiles else 2.6)
    if "se" in fit:
        picture.legend[f"{100 * record.confidence:g}% interval of the target"] = Patch(color=_BAND)
    return picture.finish([*remarks, *estimate_sentences(cube, record)])


def _profiles(cube: Cube, fit: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """By name and dimension, the rows of each targeted vector. A table has one for each column."""
    profiles: dict[tuple[str, str], pd.DataFrame] = {}
    for name, elements in cube.vectors.items():
        dims = cube.inner_dims(name)
        shape = [cube.dataset.sizes[dim] for dim in dims]
        axis = int(np.argmax(shape))
        lines = np.moveaxis(np.reshape(elements, shape), axis, -1).reshape(-1, shape[axis])
        for line in lines.tolist():
            rows = fit.reindex(line).assign(place=cube.labels(dims[axis]))
            if rows["target"].count() > 1 and len(profiles) < _MOST_PROFILES:
                labels = line[0].removeprefix(f"{name}[")[:-1].split(",")
                labels[axis] = ":"
                heading = name if len(dims) == 1 else f"{name}[{','.join(labels)}]"
                is_text = rows["place"].dtype.kind not in "iuf"
                profiles[heading, dims[axis]] = rows if is_text else rows.sort_values("place")
    return profiles


def _draw_profile(picture: Picture, panel: Axes, rows: pd.DataFrame, reach: float) -> None:
    is_text = rows["place"].dtype.kind not in "iuf"
    places = np.arange(len(rows)) if is_text else rows["place"].to_numpy()
    has_data = rows["target"].notna().to_numpy()
    data = rows["target"].to_numpy()[has_data]
    if "se" in rows:
        half = reach * rows["se"].to_numpy()[has_data]
        if is_text:
            panel.bar(places[has_data], 2 * half, 0.5, data - half, color=_BAND)
        else:
            panel.fill_between(places[has_data], data - half, data + half, color=_BAND, linewidth=0)
    (picture.legend["data"],) = panel.plot(places[has_data], data, "o", color=INK, markersize=2.5)
    style = "x" if is_text else "-"
    (picture.legend["model"],) = panel.plot(places, rows["model"], style, color=COLOURS[1])
    if is_text:
        panel.set_xticks(places, list(map(str, rows["place"])), rotation=45, ha="right")
    elif (places % 1 == 0).all():
        panel.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))


def _misses(fit: pd.DataFrame) -> np.ndarray:
    """In standard errors of each target, or without those as a percentage of it."""
    units = fit["se"].to_numpy() if "se" in fit else fit["target"].abs().to_numpy() / 100
    return np.asarray(fit["difference"].to_numpy() / np.where(units > 0, units, np.nan))


def _draw_misses(
    picture: Picture, panel: Axes, cube: Cube, fit: pd.DataFrame, reach: float, label_inches: float
) -> None:
    rows, misses = np.arange(len(fit)), _misses(fit)
    if "se" in fit:
        panel.axvspan(-reach, reach, color=_BAND, linewidth=0)
        units = "standard errors"
    else:
        units, reach = "percent of the target's size", 1.0
    panel.set_xlabel(picture.fitted(f"model less target, in {units}"))
    panel.axvline(0, color=INK, linewidth=0.6)
    panel.hlines(rows, 0, misses, color=COLOURS[0], linewidth=1)
    panel.plot(misses, rows, "o", color=COLOURS[0], markersize=5)
    for row in rows[np.isnan(misses)]:
        words = " no standard error" if "se" in fit else " the target is 0"
        panel.text(0, row, words, va="center", color=FAINT, fontsize=8)
    limit = 1.15 * np.nanmax([reach, *np.abs(misses)])
    panel.set(xlim=(-limit, limit), ylim=(len(fit) - 0.5, -0.5))
    panel.set_yticks(rows, [picture.fitted(title(cube, name), label_inches) for name in fit.index])
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)


def _write_values(panel: Axes, fit: pd.DataFrame) -> None:
    for column, points in (("target", 52), ("model", 104)):
        for row, text in enumerate([column, *(f"{value:z.4g}" for value in fit[column])], -1):
            panel.annotate(
                text.replace("-", "−"),
                (1, max(row, -0.5)),
                (points, 0 if row >= 0 else 5),
                xycoords=panel.get_yaxis_transform(),
                textcoords="offset points",
                annotation_clip=False,
                ha="right",
                va="center",
                fontsize=9,
                style="normal" if row >= 0 else "italic",
            )
