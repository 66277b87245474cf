"""Sensitivity indices as bars, with a panel for each moment."""

import numpy as np
from matplotlib.patches import Patch

from momentcube._core.errors import InputError, suggest
from momentcube._results.plots.cube_plots import named_outputs, note_the_rest, usual_moments
from momentcube._results.plots.figure import FAINT, INK, Picture
from momentcube._results.plots.labels import symbol, title
from momentcube._results.plots.plot_options import PlotOptions
from momentcube._results.plots.sensitivity_indices import Indices
from momentcube._results.query.cube import Cube

_FILLS = ("#3b528b", "#a9c6e3")


def draw_bars(cube: Cube, indices: Indices, asked: PlotOptions) -> Picture:
    row_of = {moment: row for row, moment in enumerate(indices.moments)}
    names = named_outputs(cube, asked, by_element=True)
    for name in set(names) - set(row_of):
        raise InputError(f"--moments: '{name}' has no indices. {suggest(name, row_of)}")
    leading = np.nan_to_num(indices.measures[0].values)
    names = names or usual_moments(indices.moments, lambda name: leading[row_of[name]].any())
    places = np.arange(len(indices.parameters))
    thickness = 0.76 / len(indices.measures)
    height = 0.9 + len(places) * (0.12 + 0.1 * len(indices.measures))
    picture = Picture(len(names), asked.size, height)
    sentences = [*indices.sentences, *indices.warnings]
    for panel, name in zip(picture.panels, names, strict=True):
        row = row_of[name]
        for rank, (measure, fill) in enumerate(zip(indices.measures, _FILLS, strict=False)):
            panel.barh(
                places + (rank + 0.5) * thickness - 0.38,
                measure.values[row],
                thickness,
                xerr=None if measure.errors is None else measure.errors[row],
                color=fill,
                error_kw={"ecolor": INK, "elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7},
            )
            if len(indices.measures) > 1:
                picture.legend[measure.words] = Patch(color=fill)
        for place in places[np.isnan(indices.measures[0].values[row])]:
            panel.text(0, place, " undefined", va="center", color=FAINT, fontsize=8)
        panel.axvline(0, color=INK, linewidth=0.6)
        if indices.unit.startswith("share"):
            panel.set_xlim(right=max(panel.get_xlim()[1], 1))
        panel.set_yticks(places, [symbol(cube, name) for name in indices.parameters], fontsize=10)
        panel.set_ylim(len(places) - 0.45, -0.55)
        panel.tick_params(axis="y", length=0)
        panel.spines["left"].set_visible(False)
        panel.grid(axis="x")
        panel.set_title(picture.fitted(title(cube, name)))
        if indices.remarks[row]:
            sentences.append(f"{name}: {indices.remarks[row]}.")
    for panel in picture.bottom_panels:
        panel.set_xlabel(indices.unit)
    if not asked.moments:
        note_the_rest(picture, names, indices.moments)
    return picture.finish(sentences)
