"""The history of a calibration's search, and its profiles."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._results.inference.record import Record
from momentcube._results.inference.result import Calibration
from momentcube._results.plots.failure_marks import MARKS, gaps
from momentcube._results.plots.figure import (
    COLOURS,
    INK,
    Picture,
    mark_strip,
    plain_log_ticks,
    power_text,
)
from momentcube._results.plots.labels import axis_label, equations, held_sentences
from momentcube._results.plots.lines import MOST_VECTOR_MARKS
from momentcube._results.query.cube import Cube, flag_words
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import select

Size = tuple[float, float] | None
_BAND = "#e3ebf5"


def estimate_sentences(cube: Cube, record: Record) -> list[str]:
    rounded = {name: float(f"{value:.6g}") for name, value in Calibration(record).params.items()}
    words = (
        "Estimated at"
        if record.converged or record.is_given
        else "The search did not converge. The best point is"
    )
    return [f"{words} {equations(cube, rounded)}.", *held_sentences(cube, {})]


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
        return picture.finish(estimate_sentences(cube, record))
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
    estimate = Calibration(record).params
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
    return picture.finish([sentence, *estimate_sentences(cube, record)])
