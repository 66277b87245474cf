"""From a store and the options to the picture that suits them."""

from pathlib import Path

from momentcube._core.errors import InputError
from momentcube._results.inference.record import ATTRIBUTE, Record
from momentcube._results.plots.calibration import draw_profiles, draw_search
from momentcube._results.plots.cube_plots import draw_cells
from momentcube._results.plots.figure import Picture, styled
from momentcube._results.plots.fit import draw_fit
from momentcube._results.plots.plot_options import PlotOptions
from momentcube._results.plots.sensitivity_bars import draw_bars
from momentcube._results.plots.sensitivity_indices import grid_shares, stored_indices
from momentcube._results.query.cube import Cube
from momentcube._results.query.stored_cube import StoredCube
from momentcube._store.folder import Folder
from momentcube._store.summary import audit_warnings


def draw(store: Path, asked: PlotOptions) -> Picture:
    cube = StoredCube(store)
    folder = cube.snapshot
    with styled():
        picture = _draw(asked.kind or _usual_kind(folder, asked), folder, cube, asked)
    picture.notes += [f"Warning: {warning}" for warning in audit_warnings(folder)]
    return picture


def _usual_kind(folder: Folder, asked: PlotOptions) -> str | None:
    """None leaves the choice between lines and a heatmap to the cells."""
    if asked.x or asked.y or asked.by or asked.at or asked.log:
        return None
    if folder.attrs["kind"] == "calibration" and not asked.moments:
        return "fit" if ATTRIBUTE in folder.attrs else "search"
    return "sensitivity" if folder.listed("sensitivity") else None


def _draw(kind: str | None, folder: Folder, cube: Cube, asked: PlotOptions) -> Picture:
    if kind in (None, "lines", "heatmap"):
        if kind:
            asked.refuse(kind, "y" if kind == "lines" else "by")
        return draw_cells(cube, asked)
    assert kind is not None
    asked.refuse(kind, "x", "y", "by", "log")
    if kind == "sensitivity":
        if folder.attrs["kind"] != "sensitivity":
            return draw_bars(cube, grid_shares(cube, asked.at, asked.moments), asked)
        asked.refuse(kind, "at")
        if indices := stored_indices(cube, folder):
            return draw_bars(cube, indices, asked)
        raise InputError(
            f"{folder.path} has no indices: its run has not finished, or solves failed. Run the "
            "study again, or leave out --kind to see its points."
        )
    asked.refuse(kind, "at", "moments")
    is_unfinished = folder.attrs["kind"] == "calibration" and ATTRIBUTE not in folder.attrs
    if kind == "search" and is_unfinished:
        return draw_search(cube, None, asked.size)
    drawers = {"fit": draw_fit, "search": draw_search, "profiles": draw_profiles}
    return drawers[kind](cube, Record.stored_in(folder), asked.size)
