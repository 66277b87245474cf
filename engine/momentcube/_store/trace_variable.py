"""The variable `trace`: where a condition holds, at solved cells and pending ones alike.

It is current, or it is absent. It leaves the store before the request, the grid or any cell
changes, and enters it in one commit.
"""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from momentcube._core.wording import plural
from momentcube._store.atomic_writes import writing
from momentcube._store.folder import Folder
from momentcube._store.variable import DamagedChunk, Variable

TRACE = "trace"
NOT_TRACED = -1  # at an unsolved cell that the store has and the study has not


def is_trace(name: str, attrs: Mapping[Any, Any]) -> bool:
    """A model that is not traced may have a moment of this name."""
    return name == TRACE and "condition" in attrs


def stored_trace(folder: Folder) -> Variable | None:
    variable = folder.variables.get(TRACE)
    return variable if variable and is_trace(TRACE, variable.attrs) else None


def withdraw_trace(folder: Folder) -> None:
    if not stored_trace(folder):
        return
    path = folder.path / folder.folders.pop(TRACE)
    del folder.variables[TRACE]
    folder.commit()
    folder.dismiss_readers()  # or they would read a new region under its old condition
    with writing(path):
        shutil.rmtree(path)


def publish_trace(
    folder: Folder, labels: np.ndarray, condition: str, steps: Mapping[str, int]
) -> None:
    attrs: dict[str, Any] = {
        "long_name": f"where {condition}",
        "condition": condition,
        "step": json.dumps(steps),
    }
    if (labels == NOT_TRACED).any():
        attrs["missing_value"] = NOT_TRACED  # which xarray reads as NaN
    variable = replace(folder.variables["status"], name=TRACE, attrs=attrs)
    if stored_trace(folder) == variable and _holds(folder, labels):
        return
    withdraw_trace(folder)
    with folder.all_or_nothing():
        folder.define(variable)
        for index in variable.chunk_indices():
            chunk = variable.padded(labels[variable.region(index)])
            folder.write_stamped(variable, index, variable.compress(chunk), None)
        folder.sync([TRACE])
    folder.commit()


def _holds(folder: Folder, labels: np.ndarray) -> bool:
    try:
        return np.array_equal(folder.read(TRACE), labels)
    except DamagedChunk:
        return False


def describe_islands(attrs: Mapping[Any, Any]) -> list[str]:
    """What a trace with these attributes can have missed, if anything."""
    steps = {dim: step for dim, step in json.loads(attrs["step"]).items() if step > 1}
    if not steps:
        return []
    block = " by ".join(f"{step} values of {dim}" for dim, step in steps.items())
    return [f"An island, or a hole, can be missed unless it covers {block}."]


def describe_trace(folder: Folder) -> list[str]:
    variable = stored_trace(folder)
    if variable is None:
        return []
    holding = traced = 0
    for index in variable.chunk_indices():
        labels = folder.read_region(variable, index)
        holding += int((labels == 1).sum())
        traced += int((labels != NOT_TRACED).sum())
    finding = f"{variable.attrs['condition']} holds at {holding:,} of {plural(traced, 'cell')}"
    return [f"Traced: {finding}.", *describe_islands(variable.attrs)]
