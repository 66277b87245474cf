"""Anderson's method with a memory that outlives one solve.

Each secant pairs a step in ln g with the change in excess demand that it caused. Secants from
other parameter points, or from long steps, describe today's Jacobian only roughly, so the least
squares fit charges each a ridge penalty equal to its expected squared error.
"""

from dataclasses import dataclass

import numpy as np

_MEMORY = 120
_DRIFT = 0.5  # relative change in the Jacobian per unit of distance between parameter points
_LEAST_PENALTY = 1e-8


@dataclass(frozen=True)
class Secants:
    """M secants, oldest first, scaled so that each response has length one.

    steps, responses: changes in the unknowns and in the residuals, shape (M, n).
    origins: the coordinates of the parameter point at which each was measured, shape (M, d).
    curvature: each one's relative error from the residual not being linear, shape (M,).
    """

    steps: np.ndarray
    responses: np.ndarray
    origins: np.ndarray
    curvature: np.ndarray

    @classmethod
    def empty(cls, size: int, n_coordinates: int) -> "Secants":
        """Return a memory with nothing in it, for `size` unknowns."""
        return cls(
            np.empty((0, size)), np.empty((0, size)), np.empty((0, n_coordinates)), np.empty(0)
        )


class Anderson:
    """Proposes steps at one parameter point, from inherited secants and up to `room` new ones."""

    def __init__(self, inherited: Secants, coordinates: np.ndarray, room: int) -> None:
        self._coordinates = coordinates
        self._end = len(inherited.steps)
        self._steps = _with_room(inherited.steps, room)
        self._responses = _with_room(inherited.responses, room)
        self._origins = _with_room(inherited.origins, room)
        self._curvature = _with_room(inherited.curvature, room)
        drift = _DRIFT**2 * ((inherited.origins - coordinates) ** 2).sum(axis=1)
        penalty = drift + inherited.curvature**2 + _LEAST_PENALTY
        self._gram = np.empty((self._end + room, self._end + room))
        self._gram[: self._end, : self._end] = inherited.responses @ inherited.responses.T
        self._gram[range(self._end), range(self._end)] += penalty

    def learn(self, step: np.ndarray, response: np.ndarray, curvature: float) -> None:
        """Remember that `step` changed the residuals by `response`."""
        length = np.linalg.norm(response)
        if length == 0:
            return
        new, self._end = self._end, self._end + 1
        self._steps[new], self._responses[new] = step / length, response / length
        self._origins[new], self._curvature[new] = self._coordinates, curvature
        kept = slice(self._end)
        self._gram[new, kept] = self._gram[kept, new] = self._responses[kept] @ response / length
        self._gram[new, new] += curvature**2 + _LEAST_PENALTY

    def step(self, residual: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """Cancel what the secants can explain of `residual`, and step by `gain` times the rest."""
        kept = slice(self._end)
        responses = self._responses[kept]
        weights = np.linalg.solve(self._gram[kept, kept], responses @ residual)
        return gain * (residual - weights @ responses) - weights @ self._steps[kept]

    def secants(self) -> Secants:
        """Return the latest secants, for the next solve."""
        kept = slice(max(0, self._end - _MEMORY), self._end)
        tables = (self._steps, self._responses, self._origins, self._curvature)
        return Secants(*(table[kept].copy() for table in tables))


def _with_room(table: np.ndarray, room: int) -> np.ndarray:
    larger = np.empty((len(table) + room, *table.shape[1:]))
    larger[: len(table)] = table
    return larger
