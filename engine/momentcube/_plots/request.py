"""From a store and a wish to the picture that suits them."""

from pathlib import Path

from momentcube._errors import InputError
from momentcube._inference.record import ATTRIBUTE, Record
from momentcube._plots.bars import draw_bars
from momentcube._plots.calibration import draw_fit, draw_profiles, draw_search
from momentcube._plots.canvas import Picture, styled
from momentcube._plots.cells import draw_cells
from momentcube._plots.indices import grid_shares, stored_indices
from momentcube._plots.wish import Wish
from momentcube._query.cube import Cube
from momentcube._query.stored import StoredCube
from momentcube._store.folder import Folder
from momentcube._store.summary import audit_warnings


def draw(store: Path, wish: Wish) -> Picture:
    folder, cube = Folder.open(store), StoredCube(store)
    with styled():
        picture = _draw(wish.kind or _usual_kind(folder, wish), folder, cube, wish)
    picture.notes += [f"Warning: {warning}" for warning in audit_warnings(folder)]
    return picture


def _usual_kind(folder: Folder, wish: Wish) -> str | None:
    """None leaves the choice between lines and a heatmap to the cells."""
    if wish.x or wish.y or wish.by or wish.at or wish.log:
        return None
    if folder.attrs["kind"] == "calibration" and not wish.moments:
        return "fit" if ATTRIBUTE in folder.attrs else "search"
    return "sensitivity" if folder.listed("sensitivity") else None


def _draw(kind: str | None, folder: Folder, cube: Cube, wish: Wish) -> Picture:
    if kind in (None, "lines", "heatmap"):
        if kind:
            wish.refuse(kind, "y" if kind == "lines" else "by")
        return draw_cells(cube, wish)
    assert kind is not None
    wish.refuse(kind, "x", "y", "by", "log")
    if kind == "sensitivity":
        if folder.attrs["kind"] != "sensitivity":
            return draw_bars(cube, grid_shares(cube, wish.at, wish.moments), wish)
        wish.refuse(kind, "at")
        if indices := stored_indices(cube, folder):
            return draw_bars(cube, indices, wish)
        raise InputError(
            f"{folder.path} has no indices: its run has not finished, or solves failed. Run the "
            "study again, or leave out --kind to see its points."
        )
    wish.refuse(kind, "at", "moments")
    is_unfinished = folder.attrs["kind"] == "calibration" and ATTRIBUTE not in folder.attrs
    if kind == "search" and is_unfinished:
        return draw_search(cube, None, wish.size)
    drawers = {"fit": draw_fit, "search": draw_search, "profiles": draw_profiles}
    return drawers[kind](cube, Record.stored_in(folder), wish.size)
