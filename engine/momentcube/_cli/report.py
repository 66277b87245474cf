"""`momentcube report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from momentcube._cli.arguments import option


def report(
    store: Annotated[Path, typer.Argument(help="A store.")],
    out: Annotated[
        Path | None, option("Default: beside the store, under its name with .html.", metavar="FILE")
    ] = None,
    force: Annotated[
        bool, option("Replace a file that is not a momentcube report.", "--force")
    ] = False,
) -> None:
    """Write one web page on which to explore a store. It needs no network and no model."""
    from momentcube._files.export.escapes import for_terminal
    from momentcube._results.report.page_path import place_page

    store = store.expanduser()
    page = place_page(store, out and out.expanduser(), "To replace it, add --force.", force=force)
    from momentcube._results.report.page import write_page

    for note in write_page(store, page):
        print(for_terminal(note), file=sys.stderr)
    print(f"Wrote {page}")
