"""The Markov chain of truncated histories: the last k aggregate states, today's included."""

from dataclasses import dataclass

import numpy as np

from momentcube_models.limited_liability.equilibrium import Chain
from momentcube_models.limited_liability.shocks import Shocks

# Kernels run fastest with a branch count known at compile time, so two states are padded to three.
BRANCHES = 3
# A run of expansions leads back to itself. Revisiting it first speeds up every Gauss-Seidel pass.
_EXPANSION_VISITS = 6


@dataclass(frozen=True)
class Histories(Chain):
    """The S histories that can occur, with a branch for each z′. Impossible ones lead to history 0.

    index: Σ_j z_(t−j)·nʲ, a history's position among all nᵏ, shape (S,).
    backward, predecessor: Pr(h|h′) and h, shape (S, 3), by the state that h′ has forgotten.
    wealth_order, share_order: orders of visit in which a history follows its likeliest
        successor, or its likeliest predecessor.
    """

    index: np.ndarray
    backward: np.ndarray
    predecessor: np.ndarray
    wealth_order: np.ndarray
    share_order: np.ndarray


def build_histories(shocks: Shocks, k: int) -> Histories:
    """Enumerate the histories of length k that have positive probability."""
    n = len(shocks.growth)
    place = n ** np.arange(k)
    states = np.arange(n**k)[:, None] // place % n  # column j holds z_(t−j)
    steps = shocks.transition[states[:, 1:], states[:, :-1]]
    index = np.flatnonzero((shocks.prob[states[:, -1]] > 0) & (steps > 0).all(axis=1))
    states = states[index]
    oldest = states[:, -1]
    prob = shocks.prob[oldest] * steps[index].prod(axis=1)
    position = np.zeros(n**k, dtype=np.uint32)
    position[index] = np.arange(len(index))

    transition = shocks.transition[states[:, 0]]
    successor = position[(index[:, None] * n + np.arange(n)) % n**k]
    backward = shocks.prob * shocks.transition[:, oldest].T / shocks.prob[oldest, None]
    predecessor = position[index[:, None] // n + place[-1] * np.arange(n)]
    return Histories(
        index=index,
        state=states[:, 0],
        prob=prob,
        transition=_padded(transition, 0),
        successor=_padded(successor * (transition > 0), 0),
        growth=_padded(np.broadcast_to(shocks.growth, transition.shape), 1),
        backward=_padded(backward, 0),
        predecessor=_padded(predecessor * (backward > 0), 0),
        wealth_order=_expansions_first(states @ place[::-1]),
        share_order=_expansions_first(index),
    )


def _padded(values: np.ndarray, fill: int) -> np.ndarray:
    padded = np.full((len(values), BRANCHES), fill, dtype=values.dtype)
    padded[:, : values.shape[1]] = values
    return padded


def _expansions_first(rank: np.ndarray) -> np.ndarray:
    order = np.argsort(-rank).astype(np.uint32)
    return np.concatenate([np.repeat(order[0], _EXPANSION_VISITS - 1), order])
