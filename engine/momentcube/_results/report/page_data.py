"""The data that the page's script draws. Numbers travel as their own bytes, so they stay exact."""

import base64
from typing import Any

import numpy as np

from momentcube._core.status import RESERVED_NAMES
from momentcube._results.plots.failure_marks import MARKS
from momentcube._results.plots.labels import description, label_text, symbol
from momentcube._results.plots.regions import OUTLINE, SHADES
from momentcube._results.plots.scales import natural_scale
from momentcube._results.plots.sensitivity_indices import Indices
from momentcube._results.query.cube import Cube
from momentcube._results.query.selected_cells import Cells
from momentcube._results.query.selection import Selection, picked_labels

_LONGEST_MESSAGE = 600
_MOST_MESSAGE_LETTERS = 2_000_000


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _described(cube: Cube, name: str) -> dict[str, str]:
    return {"name": name, "symbol": symbol(cube, name), "description": description(cube, name)}


def cube_payload(cube: Cube, selection: Selection) -> dict[str, Any]:
    """Cells are flat, in C order."""
    cells = Cells(cube, selection)
    parameters = []
    for name, dim in cube.parameters.items():
        labels = picked_labels(cube, selection, name)
        parameters.append(
            _described(cube, name)
            | {
                "dim": cube.dims.index(str(dim)),
                "isIndex": name in RESERVED_NAMES,
                "scale": natural_scale(labels),
                "labels": list(map(label_text, labels.tolist())),
            }
        )
    moments = sorted(cube.moments, key=lambda name: name != "calibration_loss")
    moments = [cube.trace, *moments] if cube.trace else moments
    texts, codes = _messages(cells.messages().ravel())
    return {
        "shape": [len(pick) for pick in selection.values()],
        "parameters": parameters,
        "moments": [
            _described(cube, name) | {"values": _packed(cells.values(name), "<f8")}
            for name in moments
        ],
        "region": _region(cube, cube.trace) if cube.trace else None,
        "status": _packed(cells.status, "u1"),
        "marks": [vars(mark) | {"status": int(code)} for code, mark in MARKS.items()],
        "messages": texts,
        "messageCodes": _packed(codes, "<u4"),
    }


def _region(cube: Cube, trace: str) -> dict[str, Any]:
    """Its values are those of the first moment."""
    condition = cube.variables[trace].attrs["condition"]
    return {"condition": condition, "outline": OUTLINE, "shades": [s._asdict() for s in SHADES]}


def _messages(messages: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The different messages, and each cell's place among them."""
    places: dict[str, int] = {"": 0}
    letters, codes = 0, np.zeros(len(messages), dtype=np.int64)
    for cell in np.flatnonzero(messages != ""):
        text = messages[cell]
        text = text if len(text) <= _LONGEST_MESSAGE else text[:_LONGEST_MESSAGE] + "…"
        if text not in places:
            letters += len(text)
            if letters > _MOST_MESSAGE_LETTERS:
                text = "(This page has no room for the message. See momentcube query.)"
        codes[cell] = places.setdefault(text, len(places))
    return list(places), codes


def indices_payload(cube: Cube, indices: Indices) -> dict[str, Any]:
    return {
        "unit": indices.unit,
        "moments": [_described(cube, name) for name in indices.moments],
        "parameters": [_described(cube, name) for name in indices.parameters],
        "remarks": indices.remarks,
        "measures": [
            {
                "words": measure.words,
                "values": _packed(measure.values, "<f8"),
                "errors": None if measure.errors is None else _packed(measure.errors, "<f8"),
            }
            for measure in indices.measures
        ],
    }
