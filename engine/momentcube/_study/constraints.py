"""Linear restrictions on the free parameters, such as "s1 + s2 <= 1"."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from momentcube._adapters.calling import usual_value
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.conditions import NUMBER, Term, UnusableName, parse_expressions
from momentcube._core.errors import InputError, Origin
from momentcube._study.parameters import BadValue, parameter_name

_COMPARISON = re.compile(r"(<=|>=|==|≤|≥|<|>|(?<!!)=)")
_SIGNS = {"<": 1, "<=": 1, "≤": 1, "=": 1, "==": 1, ">": -1, ">=": -1, "≥": -1}


@dataclass(frozen=True, eq=False)
class Constraint:
    """`row @ free parameters` is at most, below or equal to `limit`."""

    text: str
    row: np.ndarray
    limit: float
    is_strict: bool
    is_equality: bool

    def admits(self, point: np.ndarray) -> bool:
        gap = float(self.row @ point - self.limit)
        if self.is_strict:
            return gap < 0
        rounding = 1e-9 * (abs(self.limit) + float(np.abs(self.row) @ np.abs(point)))
        return (abs(gap) if self.is_equality else gap) <= rounding


class _Parameters:
    def __init__(
        self,
        model: LoadedModel,
        free: Sequence[str],
        fixed: Mapping[str, Any],
        barred: Collection[str],
    ) -> None:
        self._model, self._free, self._fixed, self._barred = model, list(free), fixed, barred
        self.names = [*free, *fixed]

    def term(self, typed: str) -> Term:
        try:
            name = parameter_name(self._model, typed)
        except BadValue as problem:
            raise UnusableName(f"'{typed}': {problem}") from None
        if name in self._free:
            at = self._free.index(name)
            return Term(NUMBER, lambda points: points[:, at])
        if name in self._barred:
            raise UnusableName(
                f"'{name}' is in fixed_errors, so it moves. Write its value instead."
            )
        value = self._fixed.get(name, usual_value(self._model, name, self._fixed))
        if not isinstance(value, int | float):
            raise UnusableName(f"'{name}' is neither free nor fixed at a number.")
        return Term(NUMBER, lambda _: float(value))


def read_constraints(
    given: Any,
    model: LoadedModel,
    free: Sequence[str],
    fixed: Mapping[str, Any],
    uncertain: Collection[str],
    origin: Origin,
) -> tuple[Constraint, ...]:
    place = origin.place("calibrate", "constraints")
    texts = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f'{place}: give a list of texts such as "a < b", not {given!r:.60}.')
    scope, found = _Parameters(model, free, fixed, uncertain), []
    for text in texts:
        parts = _COMPARISON.split(text)
        if len(parts) < 3 or "!=" in text:
            raise InputError(f"{place}: '{text}' needs one of <, <=, ==, >= and >.")
        sides = [_linear_form(side, text, scope, len(free), place) for side in parts[::2]]
        for sign, (left, right) in zip(parts[1::2], pairwise(sides), strict=True):
            form = _SIGNS[sign] * (left - right)
            if not form[1:].any():
                raise InputError(f"{place}: '{text}' restricts no free parameter.")
            is_equality = sign in ("=", "==")
            found.append(Constraint(text.strip(), form[1:], -form[0], sign in "<>", is_equality))
    return tuple(found)


def _linear_form(side: str, text: str, scope: _Parameters, size: int, place: str) -> np.ndarray:
    """The constant, then each coefficient."""
    terms = parse_expressions(side, scope, place, {}) if side.strip() else []
    if len(terms) != 1 or terms[0][1].kind != NUMBER:
        raise InputError(f"{place}: each side of '{text}' must be one number. Give one text each.")
    trials = np.random.default_rng(0).normal(size=(12, size)) * np.logspace(-1, 6, 12)[:, None]
    points = np.vstack([np.zeros(size), np.eye(size), trials]).astype(np.longdouble)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(terms[0][1].compute(points), len(points))
        form = np.concatenate([values[:1], values[1 : size + 1] - values[0]])
        misses = np.abs(values[size + 1 :] - form[0] - trials @ form[1:])
        is_linear = (misses <= 1e-9 * (abs(form[0]) + np.abs(trials) @ np.abs(form[1:]))).all()
    if not is_linear:
        raise InputError(
            f"{place}: '{text}' is not linear in the free parameters. Estimate other parameters, "
            "in which it is, or have the model raise NoEquilibrium where it fails."
        )
    return np.asarray(form, dtype=float)
