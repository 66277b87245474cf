"""An answer as a table of rows, for programs or for reading."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from momentcube._files.export.table_formats import to_latex, to_table
from momentcube._results.query.cube import flag_words, in_words
from momentcube._results.query.effects import MAIN_EFFECT_PREFIX

_ERROR_DIGITS = 2
_LONGEST_MESSAGE = 200


def count_rows(answer: xr.Dataset) -> int:
    return math.prod(size for dim, size in answer.sizes.items() if dim != "parameter")


def to_frame(answer: xr.Dataset) -> pd.DataFrame:
    """Labels first, then values, with codes such as the status in words."""
    if "status" in answer:
        frame = _flatten(answer, [*answer["status"].dims, *answer.dims])
        for name, variable in answer.data_vars.items():
            if words := flag_words(variable.attrs):
                frame[name] = in_words(frame[name].to_numpy(), words)
        return frame
    if "elasticity" in answer.data_vars:
        columns = {
            f"elasticity_{name}": answer["elasticity"].sel(parameter=name, drop=True)
            for name in answer["parameter"].to_numpy()
        }
        return _flatten(xr.Dataset(columns), [*answer["elasticity"].dims[2:], "moment"])
    if "first_order" in answer.data_vars:
        return _flatten(answer, ["moment", "parameter"])
    return _main_effects(answer)


def _flatten(dataset: xr.Dataset, dims: list) -> pd.DataFrame:
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    labels = sorted(
        dataset.coords, key=lambda name: {"moment": 1, "parameter": 2}.get(str(name), 0)
    )
    inner = [
        name for name in labels if "status" in dataset and name not in dataset["status"].coords
    ]
    names = [*(name for name in labels if name not in inner), *inner, *dataset.data_vars]
    return pd.DataFrame(
        {name: dataset.variables[name].set_dims(sizes).to_numpy().ravel() for name in names}
    )


def _main_effects(answer: xr.Dataset) -> pd.DataFrame:
    rows = [
        (moment, dim, label, mean + effect, effect)
        for row, (moment, mean) in enumerate(answer["mean"].to_series().items())
        for dim in (str(v.dims[1]) for v in answer.data_vars.values() if v.ndim == 2)
        for label, effect in zip(
            answer[dim].to_numpy().tolist(),
            answer[MAIN_EFFECT_PREFIX + dim].to_numpy()[row],
            strict=True,
        )
    ]
    frame = pd.DataFrame(rows, columns=["moment", "parameter", "value", "mean", "main_effect"])
    if frame["value"].dtype == object:  # a column has one type, so numbers join the text
        frame["value"] = frame["value"].map(str)
    return frame


def for_reading(answer: xr.Dataset, *, as_latex: bool) -> str:
    """A rounded table without the columns that say nothing. One cell is listed downwards."""
    frame = to_frame(answer)
    exact = [*map(str, answer.coords), *([] if "status" in answer else ["value"])]
    errors = {
        str(name): str(error)
        for name, variable in answer.data_vars.items()
        if (error := variable.attrs.get("ancillary_variables")) in answer
    }
    for error in errors.values():
        frame[error] = [float(f"{value:.{_ERROR_DIGITS}g}") for value in frame[error]]
    if "status" in answer:
        frame["message"] = frame["message"].map(_shortened)
        is_silent = as_latex or not frame["message"].astype(bool).any()
        frame = frame.drop(columns=["message"] * is_silent)
        if as_latex and (frame["status"] == "ok").all():
            frame = frame.drop(columns="status")
    if as_latex:
        return to_latex(frame, exact=exact)
    if "status" in answer and not answer.sizes:
        return _one_cell(frame, list(map(str, answer.coords)), errors)
    return to_table(frame, exact=exact)


def _shortened(message: str) -> str:
    return message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 3] + "..."


def _one_cell(frame: pd.DataFrame, labels: list[str], errors: dict[str, str]) -> str:
    heading = [name for name in frame if name in (*labels, "status", "message")]
    names = [name for name in frame if name not in (*heading, *errors.values())]
    body = pd.DataFrame({"moment": names, "value": [frame[name].tolist()[0] for name in names]})
    if errors:
        body["interp_error"] = np.array([frame[errors[name]].iloc[0] for name in names])
    return to_table(frame[heading], exact=labels) + ("\n" + to_table(body) if names else "")
