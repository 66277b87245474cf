"""`momentcube plot`."""

import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from momentcube._cli.arguments import option, parse_selections
from momentcube._core.errors import InputError

_INCHES = (1.5, 30)


class Kind(StrEnum):
    LINES = "lines"
    HEATMAP = "heatmap"
    SENSITIVITY = "sensitivity"
    FIT = "fit"
    SEARCH = "search"
    PROFILES = "profiles"


def plot(
    store: Annotated[Path, typer.Argument(help="A store.")],
    at: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="Hold a parameter (gamma=2), or keep a list (gamma=1,2,4) or a range (gamma=1:4).",
        ),
    ] = None,
    moments: Annotated[
        list[str] | None, option("Moments or arrays, a panel each. Default: four.", metavar="A,B")
    ] = None,
    x: Annotated[str | None, option("What runs across.", "--x", metavar="NAME")] = None,
    y: Annotated[str | None, option("What runs up a heatmap.", "--y", metavar="NAME")] = None,
    by: Annotated[str | None, option("Draw a line for each value of this.", metavar="NAME")] = None,
    kind: Annotated[Kind | None, option("Default: what suits the store.")] = None,
    log: Annotated[
        list[str] | None,
        option(
            "What to put on a log scale, or none. Default: grids that are spaced so.", metavar="A,B"
        ),
    ] = None,
    size: Annotated[str | None, option("In inches, such as 6.5x4.", metavar="WxH")] = None,
    out: Annotated[
        Path | None,
        option("A .png, .pdf or .svg file. Default: a PNG beside the store.", metavar="FILE"),
    ] = None,
    force: Annotated[
        bool, option("Replace a file that momentcube did not make.", "--force")
    ] = False,
) -> None:
    """Draw a store as a picture for a paper. Needs no model, and solves nothing."""
    from momentcube._files.export.escapes import for_terminal
    from momentcube._results.plots.output_path import MAKER, beside, require_free, write_whole
    from momentcube._results.plots.plot_options import PlotOptions

    store = store.expanduser()
    out = out.expanduser() if out else beside(store, ".png")
    format = out.suffix.lower().removeprefix(".")
    if format not in ("png", "pdf", "svg"):
        raise InputError(f"--out {out}: end the name with .png, .pdf or .svg.")
    require_free(out, store, None if force else MAKER.encode(), "To replace it, add --force.")
    asked = PlotOptions(
        kind=kind and kind.value,
        at=parse_selections(at or []),
        moments=moments or (),
        x=x,
        y=y,
        by=by,
        log=log or None,
        size=_inches(size) if size else None,
    )
    from momentcube._results.plots.choose_plot import draw

    picture = draw(store, asked)
    write_whole(out, picture.render(format))
    for note in filter(None, [picture.caption, *picture.notes]):
        print(for_terminal(note), file=sys.stderr)
    print(f"Wrote {out}")


def _inches(size: str) -> tuple[float, float]:
    low, high = _INCHES
    match = re.fullmatch(r"(\d+\.?\d*)[x×](\d+\.?\d*)", size.lower())
    if not match or not all(low <= float(side) <= high for side in match.groups()):
        raise InputError(
            f"--size {size}: give the width and height in inches, each from {low} to {high}, as "
            "in 6.5x4."
        )
    return float(match[1]), float(match[2])
