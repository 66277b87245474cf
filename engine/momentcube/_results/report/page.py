"""Putting a store's page together. It loads nothing: its policy forbids every request."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

from momentcube._core.status import Status
from momentcube._core.wording import plural
from momentcube._results.inference.record import ATTRIBUTE, Record
from momentcube._results.plots.output_path import write_whole
from momentcube._results.plots.sensitivity_indices import stored_indices
from momentcube._results.query.cube import Cube
from momentcube._results.query.stored_cube import StoredCube
from momentcube._results.report.markup import Html, joined, section, tag
from momentcube._results.report.page_data import cube_payload, indices_payload
from momentcube._results.report.page_path import MARK
from momentcube._results.report.sections import (
    audit,
    model_changes,
    outcomes,
    provenance,
    status_chips,
)
from momentcube._results.report.thinning import describe_thinning, thin
from momentcube._store.folder import Folder
from momentcube._store.status_counts import tally_statuses
from momentcube._store.summary import audit_warnings
from momentcube._store.trace_variable import describe_trace

_SCRIPTS = ("basics.js", "cube.js", "axes.js", "chart.js", "explorer.js", "indices.js", "main.js")
_KINDS = {"sweep": "Sweep", "sensitivity": "Sensitivity study", "calibration": "Calibration"}
_NEEDS_SCRIPT = tag("noscript", "This part of the page needs JavaScript.")


def write_page(store: Path, page: Path) -> list[str]:
    """Returns what its maker should know of the page."""
    cube = StoredCube(store)
    folder = cube.snapshot
    kind, tally = folder.attrs["kind"], tally_statuses(folder)
    noun = "solve" if kind == "calibration" else "cell"
    alerts = [*audit_warnings(folder), *model_changes(folder)]
    if kind != "calibration" and not cube.trace and (pending := tally.counts[Status.PENDING]):
        alerts.append(f"The run has not finished: {plural(pending, 'cell')} still to solve.")
    sections: list[Html] = []
    data: dict[str, Any] = {}
    selection = thin(cube)
    has_cells = all(map(len, selection.values()))
    if kind == "sensitivity":
        sections += _sensitivity(cube, folder, data, alerts)
    if kind == "calibration":
        sections += _calibration(cube, folder, alerts, has_cells=has_cells)
    thinning = describe_thinning(cube, selection)
    if has_cells:
        data["cube"] = cube_payload(cube, selection)
        sections.append(_explorer(folder, thinning))
    sections.append(outcomes(tally, noun))
    sections += [audit(folder)] if kind != "calibration" else []
    header = tag(
        "header",
        tag("p", f"{_KINDS[kind]} · {store.resolve().name}", class_="kicker"),
        tag("h1", folder.attrs["model"]),
        status_chips(tally, noun),
        *(tag("p", alert, class_="alert") for alert in alerts),
    )
    title = f"{folder.attrs['model']}: {kind}"
    document = _document(title, joined(header, *sections, provenance(folder)), data)
    write_whole(page, document.encode("utf-8", "backslashreplace"))
    return [thinning] if thinning else []


def _sensitivity(cube: Cube, folder: Folder, data: dict[str, Any], alerts: list[str]) -> list[Html]:
    indices = stored_indices(cube, folder)
    if indices is None:
        alerts.append("There are no indices: the run has not finished, or solves failed.")
        return []
    alerts += indices.warnings
    data["indices"] = indices_payload(cube, indices)
    about = tag("p", " ".join(indices.sentences), class_="aside")
    return [section("indices", "Sensitivity", about, _NEEDS_SCRIPT)]


def _calibration(cube: Cube, folder: Folder, alerts: list[str], *, has_cells: bool) -> list[Html]:
    from momentcube._results.report.calibration import (
        calibration_sections,  # only it needs Matplotlib
    )

    record = Record.stored_in(folder) if ATTRIBUTE in folder.attrs else None
    if record is None:
        alerts.append("The search has not finished, so there are no estimates.")
    elif not (record.converged or record.is_given):
        alerts.append(f"The estimates are only the best point so far. {record.ending}")
    return calibration_sections(cube, record) if has_cells else []


def _explorer(folder: Folder, thinning: str) -> Html:
    parts = [tag("p", thinning, id="thinned", class_="alert")] if thinning else []
    if traced := describe_trace(folder):
        parts.append(tag("p", " ".join(traced), id="traced"))
    if arrays := folder.listed("arrays"):
        words = f"The store's arrays ({', '.join(arrays)}) are left to momentcube plot."
        parts.append(tag("p", words, class_="aside"))
    heading = "Explore" if folder.attrs["kind"] == "sweep" else "The points that were solved"
    return section("explorer", heading, *parts, _NEEDS_SCRIPT)


def _asset(name: str) -> str:
    return files("momentcube._results.report").joinpath("assets", name).read_text(encoding="utf-8")


def _allowed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _document(title: str, body: Html, data: dict[str, Any]) -> str:
    style, script = _asset("page.css"), "\n".join(map(_asset, _SCRIPTS))
    policy = (
        f"default-src 'none'; img-src data:; style-src {_allowed(style)}; "
        f"script-src {_allowed(script)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in it, no text in the data can end its element.
    packed = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{MARK}
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{tag("title", title)}
<style>{style}</style>
</head>
<body>
{tag("main", body)}
<script type="application/json" id="data">{packed}</script>
<script>{script}</script>
</body>
</html>
"""
