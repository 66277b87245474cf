"""What every variant hands to the asset-pricing code."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Chain:
    """A Markov chain over S aggregate situations h, with B branches out of each.

    state, prob: today's z and the stationary probability, shape (S,).
    transition, successor, growth: each branch's probability, h′ and λ(z′), shape (S, B).
    """

    state: np.ndarray
    prob: np.ndarray
    transition: np.ndarray
    successor: np.ndarray
    growth: np.ndarray

    def expect(self, by_branch: np.ndarray) -> np.ndarray:
        """Return E[· | h], shape (S,), of values of shape (S, B)."""
        return np.einsum("hb,hb->h", self.transition, by_branch)

    def conditional_std(self, by_branch: np.ndarray) -> np.ndarray:
        """Return the standard deviation given h, shape (S,), of values of shape (S, B)."""
        return np.sqrt(self.expect((by_branch - self.expect(by_branch)[:, None]) ** 2))


@dataclass(frozen=True)
class Equilibrium:
    """The liquidity shocks of one variant, and what households do under them.

    shock: g on each branch, shape (S, B).
    cutoff: the share at which net wealth is zero, shape (S, 2); NaN if constraints never bind.
    household_means: given P(h), returns the household means of W, |W/P − α|, ln(c′/c) and its
        square, shape (4, S).
    noise: about how far the stopping rule may have left ln g from its exact value.
    margin: the stability margin, or a lower bound on it. Near zero, other equilibria appear.
    """

    chain: Chain
    shock: np.ndarray
    cutoff: np.ndarray
    household_means: Callable[[np.ndarray], np.ndarray]
    iterations: int = 0
    noise: float = 0.0
    margin: float = 1.0
