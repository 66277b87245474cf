"""An answer as a table of rows, for programs or for reading."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from momentcube._files.export.table_formats import to_latex, to_table
from momentcube._results.query.cube import flag_words, in_words, vector_moments
from momentcube._results.query.effects import MAIN_EFFECT_PREFIX

_ERROR_DIGITS = 2
_MOST_COLUMNS = 9
_LONGEST_MESSAGE = 200


def count_rows(answer: xr.Dataset) -> int:
    sizes = _with_elements_apart(answer).sizes
    return math.prod(size for dim, size in sizes.items() if dim != "parameter")


def _with_elements_apart(answer: xr.Dataset) -> xr.Dataset:
    """A table has a column for each element of a vector moment."""
    cell_dims = answer["status"].dims if "status" in answer else ()
    if not (vectors := vector_moments(answer, cell_dims)):
        return answer
    columns = {}
    for name in map(str, answer.data_vars):
        variable = answer.variables[name]
        if name not in vectors:
            columns[name] = variable
            continue
        table = variable.to_numpy().reshape(*answer["status"].shape, len(vectors[name]))
        errors = vectors.get(variable.attrs.get("ancillary_variables", ""))
        for at, element in enumerate(vectors[name]):
            attrs = {"ancillary_variables": errors[at]} if errors else {}
            columns[element] = xr.Variable(cell_dims, table[..., at], attrs)
    dims = {dim for variable in columns.values() for dim in variable.dims}
    labels = {name: coord for name, coord in answer.coords.items() if set(coord.dims) <= dims}
    return xr.Dataset(columns, labels)


def to_frame(answer: xr.Dataset) -> pd.DataFrame:
    """Labels first, then values, with codes such as the status in words."""
    answer = _with_elements_apart(answer)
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
    has_vectors, answer = "moments" in answer.attrs, _with_elements_apart(answer)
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
    if has_vectors and len(frame.columns) > _MOST_COLUMNS:
        return _in_bands(frame, exact)
    return to_table(frame, exact=exact)


def _in_bands(frame: pd.DataFrame, labels: list[str]) -> str:
    """A few columns at a time, each band with the cells' labels."""
    names = [name for name in frame if name not in labels]
    width = max(_MOST_COLUMNS - len(labels), 1)
    bands = ([*labels, *names[at : at + width]] for at in range(0, len(names), width))
    return "\n".join(to_table(frame[band], exact=labels) for band in bands)


def _shortened(message: str) -> str:
    return message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 3] + "..."


def _one_cell(frame: pd.DataFrame, labels: list[str], errors: dict[str, str]) -> str:
    heading = [name for name in frame if name in (*labels, "status", "message")]
    names = [name for name in frame if name not in (*heading, *errors.values())]
    body = pd.DataFrame({"moment": names, "value": [frame[name].tolist()[0] for name in names]})
    if errors:
        body["interp_error"] = np.array([frame[errors[name]].iloc[0] for name in names])
    return to_table(frame[heading], exact=labels) + ("\n" + to_table(body) if names else "")
