"""`where`: a condition on a cube's parameters, moments and statuses."""

from collections.abc import Callable

import numpy as np

from momentcube._core.conditions import NUMBER, TEXT, TRUTH, Term, UnusableName, parse_condition
from momentcube._core.errors import InputError, suggest
from momentcube._results.query.cube import STATUS_LABELS, Cube, flag_words, in_words
from momentcube._results.query.selected_cells import Cells


def parse_where(text: object, cube: Cube, place: str = "where") -> Callable[[Cells], np.ndarray]:
    """A function that says which cells meet the condition."""
    if not isinstance(text, str):
        raise InputError(f'where: got {text!r:.60}. Give text, as in "premium > 0.05".')
    scope = _CubeScope(cube)
    holds = parse_condition(text, scope, place)

    def holds_at_every_element(cells: Cells) -> np.ndarray:
        found = np.ones(cells.status.shape, dtype=bool)
        for element in range(max(len(scope.labels), 1)):
            scope.element = element
            found &= holds(cells)
        return found

    return holds_at_every_element


def _coded(read: Callable[[Cells], np.ndarray], words: dict[int, str]) -> Term:
    labels = np.array(list(words.values()), dtype=object)
    return Term(TEXT, lambda cells: in_words(read(cells), words), labels=labels)


class _CubeScope:
    def __init__(self, cube: Cube) -> None:
        self._cube = cube
        self.names = [*cube.parameters, *cube.scalars, *cube.vectors, "status", "message"]
        self.labels: list[str] = []  # of the vectors that are named bare
        self.element = 0  # the one that their names stand for just now

    def _each_element(self, name: str) -> Term:
        elements = self._cube.vectors[name]
        labels = [element.removeprefix(name) for element in elements]
        if self.labels and labels != self.labels:
            raise UnusableName(
                f"'{name}' has other labels than the vector before it. Name elements."
            )
        self.labels = labels
        return Term(NUMBER, lambda cells: cells.values(elements[self.element]))

    def term(self, typed: str) -> Term:
        cube = self._cube
        name = cube.find(typed, self.names)
        if name is None:
            if held := cube.find(typed, list(cube.fixed)):
                raise UnusableName(f"'{held}' is fixed at {cube.fixed[held]!r:.60}. Leave it out.")
            raise UnusableName(f"no moment or parameter is '{typed}'. {suggest(typed, self.names)}")
        if name in cube.vectors:
            return self._each_element(name)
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
