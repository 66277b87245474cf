"""A calibration's fit, the history of its search, and its profiles."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._results.inference.record import Record
from momentcube._results.inference.result import Calibration
from momentcube._results.plots.failure_marks import MARKS, gaps
from momentcube._results.plots.figure import (
    COLOURS,
    FAINT,
    INK,
    Picture,
    mark_strip,
    plain_log_ticks,
    power_text,
)
from momentcube._results.plots.labels import axis_label, equations, held_sentences, title
from momentcube._results.plots.lines import MOST_VECTOR_MARKS
from momentcube._results.query.cube import Cube, flag_words
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import select

Size = tuple[float, float] | None
_BAND = "#e3ebf5"


def _estimate_sentences(cube: Cube, record: Record) -> list[str]:
    rounded = {name: float(f"{value:.6g}") for name, value in Calibration(record).params.items()}
    words = "Estimated at" if record.converged else "The search did not converge. The best point is"
    return [f"{words} {equations(cube, rounded)}.", *held_sentences(cube, {})]


def draw_fit(cube: Cube, record: Record, size: Size) -> Picture:
    """Each miss in standard errors of its target, or without those as a percentage of it."""
    fit = Calibration(record).tables["fit"].loc[record.moments]
    picture = Picture(1, size or (6.5, 1.5 + 0.32 * len(fit)))
    (panel,) = picture.panels
    rows = np.arange(len(fit))
    if "se" in fit:
        units, reach = fit["se"].to_numpy(), NormalDist().inv_cdf((1 + record.confidence) / 2)
        panel.axvspan(-reach, reach, color=_BAND, linewidth=0)
        picture.legend[f"{100 * record.confidence:g}% interval of the target"] = Patch(color=_BAND)
        panel.set_xlabel("model less target, in standard errors")
    else:
        units, reach = fit["target"].abs().to_numpy() / 100, 1.0
        panel.set_xlabel("model less target, in percent of the target's size")
    misses = fit["difference"].to_numpy() / np.where(units > 0, units, np.nan)
    panel.axvline(0, color=INK, linewidth=0.6)
    panel.hlines(rows, 0, misses, color=COLOURS[0], linewidth=1)
    panel.plot(misses, rows, "o", color=COLOURS[0], markersize=5)
    for row in rows[np.isnan(misses)]:
        words = " no standard error" if "se" in fit else " the target is 0"
        panel.text(0, row, words, va="center", color=FAINT, fontsize=8)
    limit = 1.15 * np.nanmax([reach, *np.abs(misses)])
    panel.set(xlim=(-limit, limit), ylim=(len(fit) - 0.5, -0.5))
    panel.set_yticks(rows, [picture.fitted(title(cube, name), 2.6) for name in fit.index])
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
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
    return picture.finish(_estimate_sentences(cube, record))


def draw_search(cube: Cube, record: Record | None, size: Size) -> Picture:
    cells = Cells(cube, select(cube, None))
    if not cells.status.size:
        raise InputError("Nothing has been solved yet, so there is nothing to draw.")
    solves = cells.parameter("evaluation")
    losses, stages = cells.values("calibration_loss"), cells.values("calibration_stage")
    picture = Picture(1, size or (6.5, 3.6))
    (panel,) = picture.panels
    names = flag_words(cube.variables["calibration_stage"].attrs)
    for code in np.unique(stages[np.isfinite(losses)]):
        shown = stages == code
        (picture.legend[names[code]],) = panel.plot(
            solves[shown],
            losses[shown],
            "o",
            color=COLOURS[code % len(COLOURS)],
            markersize=3,
            markeredgewidth=0,
            rasterized=len(solves) > MOST_VECTOR_MARKS,
        )
    (picture.legend["best so far"],) = panel.plot(
        solves, np.fmin.accumulate(losses), color=INK, linewidth=0.9, drawstyle="steps-post"
    )
    _loss_axis(panel, losses)
    panel.update_datalim(np.c_[solves[[0, -1]], [1, 1]], updatey=False)
    panel.autoscale_view()
    panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    panel.set(xlabel="evaluation", ylabel="loss")
    panel.grid(axis="y")
    if missing := gaps(cells.status, losses):
        heights = mark_strip(panel, len(missing))
        for (mark, mask), height in zip(missing.items(), heights, strict=True):
            look = picture.explain(mark)
            places = solves[mask], np.full(mask.sum(), height)
            panel.plot(*places, color=INK, transform=panel.get_xaxis_transform(), **look)
    if record:
        return picture.finish(_estimate_sentences(cube, record))
    return picture.finish(["The search has not finished.", *held_sentences(cube, {})])


def _loss_axis(panel: Axes, losses: np.ndarray) -> None:
    """Logarithmic; but a perfect fit must show too, so then it is linear just above zero."""
    positive = losses[losses > 0]
    if not positive.size:
        panel.set_yticks([0] if (losses == 0).any() else [])
        return
    if (losses == 0).any():
        floor = max(10 ** np.floor(np.log10(positive.min())), 1e-100)
        decades = np.log10(positive.max() / floor)
        panel.set_yscale("symlog", linthresh=floor, linscale=max(decades / 12, 1))
        panel.set_ylim(-floor / 3, positive.max() * 10 ** (decades / 20 + 0.1))
        powers = np.arange(np.log10(floor), np.log10(positive.max()) + 0.1, decades // 7 + 1)
        panel.set_yticks([0, *10 ** np.round(powers)], [])
        panel.yaxis.set_major_formatter(lambda value, _: power_text(value))
        panel.minorticks_off()
    else:
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)


def draw_profiles(cube: Cube, record: Record, size: Size) -> Picture:
    names = list(dict.fromkeys(point.parameter for point in record.profiles))
    if not names:
        raise InputError(
            "This calibration has no profiles. Set profiles = true under [calibrate], and run it "
            "again."
        )
    picture = Picture(len(names), size)
    estimate = dict(zip(record.parameters, record.estimate, strict=True))
    look_of_estimate: dict[str, Any] = {
        "marker": "o",
        "color": COLOURS[1],
        "markersize": 6,
        "linestyle": "none",
    }
    picture.legend["estimate"] = Line2D([], [], **look_of_estimate)
    for panel, name in zip(picture.panels, names, strict=True):
        points = sorted((p.value, p.loss) for p in record.profiles if p.parameter == name)
        held, losses = np.array(points).T
        panel.plot(held, losses, "o-", color=COLOURS[0], markersize=3)
        panel.plot(estimate[name], record.loss, **look_of_estimate)
        panel.update_datalim(np.c_[held[[0, -1]], [1, 1]], updatey=False)
        panel.autoscale_view()
        panel.set_xlabel(picture.fitted(axis_label(cube, name)))
        panel.grid(axis="y")
        if (failed := held[np.isnan(losses)]).size:
            look = picture.explain(replace(MARKS[Status.NO_EQUILIBRIUM], words="nothing solved"))
            heights = np.full(len(failed), mark_strip(panel, 1)[0])
            panel.plot(failed, heights, color=INK, transform=panel.get_xaxis_transform(), **look)
    for panel in picture.left_panels:
        panel.set_ylabel("least loss")
    sentence = "One parameter is held at each value, and the other free ones are fitted again."
    return picture.finish([sentence, *_estimate_sentences(cube, record)])
