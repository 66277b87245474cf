"""Parameters as the text of a file that another language reads. Numbers keep every digit."""

import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from momentcube._core.errors import InputError

PLACEHOLDER = re.compile(r"\{([^\W\d][\w.]*)\}")
FORTRAN_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_INERT_TEXT = re.compile(r"[\w./+-]*")


def input_text(file: str, values: Mapping[str, Any]) -> str:
    """In the format that the file's name implies."""
    path = PurePath(file)
    if path.suffix.lower() == ".json":
        return json.dumps({k: _plain(k, v) for k, v in values.items()}, ensure_ascii=False) + "\n"
    return _namelist(path.stem, values) if path.suffix.lower() == ".nml" else as_lines(values)


def _plain(name: str, value: Any) -> Any:
    """A number, text or truth value, or a rectangular list of them."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        items = [_plain(name, item) for item in value]
        if len({np.shape(item) for item in items}) > 1:
            raise InputError(f"{name}: its rows differ in length. Give a rectangular array.")
        return items
    if not isinstance(value, int | float | str):
        raise InputError(
            f"{name}: {value!r} cannot be passed to another language. Give a number, text, "
            "true or false, or an array of them."
        )
    return value


def _word(name: str, value: float | str, number: Callable[[float], str] = repr) -> str:
    if isinstance(value, str):
        if re.search(r"[\x00-\x1f\x7f]", value):
            raise InputError(f"{name}: its text has a line break or another control character.")
        return '"' + value.replace('"', '""') + '"'
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value).replace("inf", "Inf").replace("nan", "NaN")
    return number(value) if isinstance(value, float) else str(value)


def as_lines(values: Mapping[str, Any], number: Callable[[float], str] = repr) -> str:
    """NAME and its values. A matrix has a line for each row."""
    lines = []
    for name, given in values.items():
        value = np.array(_plain(name, given), dtype=object)
        if value.ndim > 2:
            raise InputError(f"{name}: lines hold at most a matrix, and it has {value.ndim} axes.")
        for row in np.atleast_2d(value):
            lines.append(" ".join([name, *(_word(name, item, number) for item in row)]) + "\n")
    return "".join(lines)


def _namelist(group: str, values: Mapping[str, Any]) -> str:
    lines = [f"&{group}"]
    for name, given in values.items():
        value = np.array(_plain(name, given), dtype=object)
        if value.ndim < 2:
            items = [(name, list(value.flat))] if value.size else []
        else:  # by element, so that the program's array may be larger
            items = [
                (f"{name}({','.join(str(i + 1) for i in at)})", [item])
                for at, item in np.ndenumerate(value)
            ]
        for place, row in items:
            words = (f".{_word(name, v)}." if isinstance(v, bool) else _word(name, v) for v in row)
            lines.append(f"  {place} = {', '.join(words)}")
    return "\n".join([*lines, "/", ""])


def filled_template(template: str, values: Mapping[str, Any]) -> str:
    def fill(match: re.Match[str]) -> str:
        name = match[1]
        if name not in values:
            return match[0]
        value = np.atleast_2d(np.array(_plain(name, values[name]), dtype=object))
        rows = value.reshape(math.prod(value.shape[:-1]), value.shape[-1])
        return "\n".join(" ".join(_inert(name, item) for item in row) for row in rows)

    return PLACEHOLDER.sub(fill, template)


def _inert(name: str, value: float | str) -> str:
    """A template may be a script, in which other characters could run as code."""
    if not isinstance(value, str):
        return _word(name, value)
    if not _INERT_TEXT.fullmatch(value):
        raise InputError(
            f"{name}: text in a template may have only letters, digits and . / + - _, and "
            f"{value!r} has more. Use `input` without `template` to pass it."
        )
    return value
