"""`where`: a condition on a cube's parameters, moments and statuses."""

from collections.abc import Callable

import numpy as np

from momentcube._core.conditions import NUMBER, TEXT, TRUTH, Term, UnusableName, parse_condition
from momentcube._core.errors import InputError, suggest
from momentcube._results.query.cube import STATUS_LABELS, Cube, flag_words, in_words
from momentcube._results.query.selected_cells import Cells


def parse_where(text: object, cube: Cube) -> Callable[[Cells], np.ndarray]:
    """A function that says which cells meet the condition."""
    if not isinstance(text, str):
        raise InputError(f'where: got {text!r:.60}. Give text, as in "premium > 0.05".')
    holds = parse_condition(text, _CubeScope(cube), "where")
    return lambda cells: np.broadcast_to(holds(cells), cells.status.shape)


def _coded(read: Callable[[Cells], np.ndarray], words: dict[int, str]) -> Term:
    labels = np.array(list(words.values()), dtype=object)
    return Term(TEXT, lambda cells: in_words(read(cells), words), labels=labels)


class _CubeScope:
    def __init__(self, cube: Cube) -> None:
        self._cube = cube
        self.names = [*cube.parameters, *cube.scalars, "status", "message"]

    def term(self, typed: str) -> Term:
        cube = self._cube
        name = cube.find(typed, self.names)
        if name is None:
            if held := cube.find(typed, list(cube.fixed)):
                raise UnusableName(f"'{held}' is fixed at {cube.fixed[held]!r:.60}. Leave it out.")
            raise UnusableName(f"no moment or parameter is '{typed}'. {suggest(typed, self.names)}")
        if name == "status":
            return _coded(lambda cells: cells.status, STATUS_LABELS)
        if name == "message":
            return Term(TEXT, Cells.messages)
        if words := flag_words(cube.variables[name].attrs):
            return _coded(lambda cells: cells.values(name), words)
        letter = cube.variables[name].dtype.kind
        kind = TRUTH if letter == "b" else NUMBER if letter in "iuf" else TEXT
        dtype = object if kind == TEXT else float
        if name in cube.parameters:
            labels = cube.labels(name)
            return Term(kind, lambda cells: cells.parameter(name).astype(dtype), labels=labels)
        return Term(kind, lambda cells: cells.values(name).astype(dtype))
