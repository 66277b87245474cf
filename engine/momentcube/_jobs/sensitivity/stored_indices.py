"""The indices in the store, beside the points. They are current, or they are absent.

They leave the store before its request or any cell changes, and enter it in one commit.
"""

import json
import shutil
from collections.abc import Mapping
from typing import Any

import numpy as np

from momentcube._jobs.sensitivity.analysis import Indices
from momentcube._jobs.sensitivity.method import Method
from momentcube._store.atomic_writes import writing
from momentcube._store.folder import Folder
from momentcube._store.variable import Variable
from momentcube._study.sensitivity import SensitivityStudy

Entry = tuple[tuple[str, ...], np.ndarray, str]  # dimensions, values and description


def withdraw(folder: Folder) -> None:
    names = folder.listed("indices")
    if not names:
        return
    folder.attrs.pop("sensitivity", None)
    for name in names:
        folder.variables.pop(name, None)
    folder.commit()
    folder.dismiss_readers()  # or they would read new indices under their old attributes
    for name in set(names) & {entry.name for entry in folder.path.iterdir()}:
        with writing(folder.path / name):
            shutil.rmtree(folder.path / name)
    del folder.attrs["indices"]
    folder.commit()


def publish(
    folder: Folder,
    indices: Indices,
    cells: np.ndarray,
    method: Method,
    study: SensitivityStudy,
    request: Mapping[str, Any],
) -> None:
    taken = {*folder.variables, *indices.moments} - set(folder.listed("indices"))
    entries = _entries(indices, cells, method, taken, study)
    outcome = {"groups_dropped": indices.groups_dropped, "warnings": indices.warnings}
    description = json.dumps({**request, **outcome})
    if folder.attrs.get("sensitivity") == description and _holds(folder, entries):
        return
    withdraw(folder)
    folder.attrs["indices"] = json.dumps(list(entries))
    folder.commit()  # so that whatever a kill leaves half written is cleared by the next run
    for name, (dims, values, text) in entries.items():
        chunks = tuple(max(size, 1) for size in values.shape)
        variable = Variable(name, dims, values.shape, chunks, values.dtype, {"long_name": text})
        folder.define(variable)
        folder.write_region(variable, (0,) * values.ndim, values)
    folder.sync(entries)
    folder.attrs |= {"sensitivity": description, "seed": study.options.seed}
    folder.commit()


def _entries(
    indices: Indices, cells: np.ndarray, method: Method, taken: set[str], study: SensitivityStudy
) -> dict[str, Entry]:
    entries: dict[str, Entry] = {
        name: (("moment", "parameter"), indices.tables[name], text)
        for name, text in method.indices.items()
    }
    entries |= {n: (("moment",), indices.tables[n], text) for n, text in method.checks.items()}
    if method.weights is not None:
        text = "weights under which the points are a sample of the ranges"
        entries["sample_weight"] = ("sample_group",), method.weights, text
    entries |= {
        "index_note": (("moment",), _text(indices.notes), "why indices are missing or doubtful"),
        "groups_used": (("moment",), indices.groups_used, "sample groups behind the indices"),
        "sample_points": (("sample_group", "group_member"), cells, "the points of each group"),
        "moment": (("moment",), _text(indices.moments), "moment"),
        "parameter": (("parameter",), _text(list(study.factors)), "parameter"),
    }

    def free(name: str) -> str:
        """The model keeps its own names: one of its parameters may well be an `elasticity`."""
        return free(f"{name}_") if name in taken else name

    return {free(n): (tuple(map(free, dims)), v, text) for n, (dims, v, text) in entries.items()}


def _text(items: list[str]) -> np.ndarray:
    return np.array(items, dtype=object)


def _holds(folder: Folder, entries: Mapping[str, Entry]) -> bool:
    for name, (_, values, _) in entries.items():
        variable = folder.variables.get(name)
        if variable is None or variable.shape != values.shape:
            return False
        if folder.read_file(variable, (0,) * values.ndim) != variable.encode(values):
            return False
    return True
