"""Where a report goes, and how it is known again."""

from pathlib import Path

from momentcube._core.errors import InputError
from momentcube._results.plots.output_path import beside, require_free

MARK = '<meta name="generator" content="momentcube report">'


def place_page(store: Path, page: Path | None, remedy: str, *, force: bool = False) -> Path:
    page = page or beside(store, ".html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: a report is a web page, so end its name with .html.")
    require_free(page, store, None if force else MARK.encode(), remedy)
    return page
