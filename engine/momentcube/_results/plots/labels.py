"""What a picture calls a store's parameters, moments and values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from momentcube._core.wording import with_exceptions
from momentcube._files.export.escapes import for_terminal
from momentcube._results.query.cube import Cube

_LONGEST_VALUE = 60


def label_text(value: Any) -> str:
    """A parameter's value as it would be typed, with every digit."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def short_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = for_terminal(label_text(value))
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def symbol(cube: Cube, name: str) -> str:
    """The model's symbol, unless there is none or another parameter has it too."""
    shown = [cube.symbols.get(other, other) for other in {*cube.parameters, *cube.fixed}]
    own = cube.symbols.get(name, name)
    return for_terminal(own if shown.count(own) == 1 else name)


def description(cube: Cube, name: str) -> str:
    if name not in cube.variables:  # a group of parameters
        return ""
    return for_terminal(str(cube.variables[name].attrs.get("long_name", "")))


def title(cube: Cube, moment: str) -> str:
    return description(cube, moment) or moment


def axis_label(cube: Cube, name: str) -> str:
    return ": ".join(filter(None, [symbol(cube, name), description(cube, name)]))


def equations(cube: Cube, values: Mapping[str, Any]) -> str:
    """`γ = 2, m = 4`, with spaces at which a line will not break."""
    return ", ".join(
        f"{symbol(cube, name)}\u00a0=\u00a0{_held_text(value)}" for name, value in values.items()
    )


def _held_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else short_text(value)


def held_sentences(cube: Cube, held: Mapping[str, Any]) -> list[str]:
    """Where every parameter that is not drawn stands."""
    groups = {"Held at": held, "Fixed at": with_exceptions(cube.fixed, cube.parameters)}
    return [f"{words} {equations(cube, values)}." for words, values in groups.items() if values]
