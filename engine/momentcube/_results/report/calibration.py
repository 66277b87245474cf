"""A calibration's part of the page."""

import pandas as pd

from momentcube._results.inference.analysis import Analysis
from momentcube._results.inference.caveats import caveats
from momentcube._results.inference.record import Record
from momentcube._results.inference.result import Calibration
from momentcube._results.plots.calibration import draw_profiles, draw_search
from momentcube._results.plots.figure import Picture, styled
from momentcube._results.plots.fit import draw_fit
from momentcube._results.query.cube import Cube
from momentcube._results.report.markup import Html, image, section, table, tag


def _frame(frame: pd.DataFrame) -> Html:
    header = [str(name).replace("_", " ") for name in (frame.index.name, *frame.columns)]
    return table(header, frame.itertuples())


def _figure(picture: Picture, description: str) -> Html:
    return image(picture.render("svg"), description)


def calibration_sections(cube: Cube, record: Record | None) -> list[Html]:
    """Until the search has finished there is no record, and only its history to show."""
    with styled():
        history = _figure(draw_search(cube, record, None), "The loss at each evaluation")
        search = section("search", "Search", history)
        if record is None:
            return [search]
        result = Calibration(record)
        estimates, fit = result.tables["estimates"], result.tables["fit"]
        untargeted = fit.loc[~fit["targeted"], fit.columns.isin(["model", "model_se"])]
        notes = [*caveats(Analysis(record), result.tables), *record.notes]
        sections = [
            section(
                "estimates",
                "Estimates",
                tag(
                    "p", f"Loss {record.loss:.6g}, with {record.weighting} weights. {record.ending}"
                ),
                _frame(estimates.loc[:, (estimates != "").any()]),
                tag("p", f"Intervals are at {100 * record.confidence:g}%.")
                if "se" in estimates
                else "",
                tag("ul", *(tag("li", note) for note in notes), class_="notes"),
                tag("details", tag("summary", "The full summary"), tag("pre", result.summary())),
            ),
            section(
                "fit",
                "Fit",
                _figure(draw_fit(cube, record, None), "Each moment's distance from its target"),
                _frame(fit[fit["targeted"]].drop(columns="targeted")),
                tag("details", tag("summary", "Untargeted moments"), _frame(untargeted))
                if len(untargeted)
                else "",
            ),
            search,
        ]
        if record.profiles:
            profiles = _figure(draw_profiles(cube, record, None), "The loss along each parameter")
            sections.append(section("profiles", "Profiles", profiles))
    return sections
