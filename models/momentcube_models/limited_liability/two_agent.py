"""The economy with two groups of households, always in opposite income states.

A group's share stays put until its own constraint raises it to its cutoff, or the other group's
pushes it down to two minus theirs. With n aggregate states it takes at most 4n values. Tables are
indexed by (z, y), flattened to 2n situations where they enter a matrix.
"""

import numpy as np

from momentcube.contract import NotConverged
from momentcube_models.limited_liability.equilibrium import Chain, Equilibrium
from momentcube_models.limited_liability.full_insurance import FullInsurance
from momentcube_models.limited_liability.parameters import Parameters
from momentcube_models.limited_liability.shocks import Shocks

_TOLERANCE = 1e-12
_MAX_ROUNDS = 200


def solve_two_agent(params: Parameters, shocks: Shocks, insured: FullInsurance) -> Equilibrium:
    """Solve for the cutoffs below α*, and return the chain over (c, z) that they generate."""
    group = _Group(params, shocks)
    # The cutoffs at the representative agent's prices: W = c·P* − (1 − α)·L.
    guess = np.minimum(1 - insured.wealth / insured.price, shocks.income).ravel()
    cutoff = _solve_cutoffs(group, guess)
    chain, shares, next_shares = _recurrent_chain(shocks, cutoff.reshape(-1, 2))
    growth = np.log(next_shares / shares[:, None])
    levels, table = group.wealth(cutoff)
    situations = 2 * chain.state[:, None] + np.arange(2)
    wealth = table[np.abs(shares[..., None] - levels).argmin(axis=-1), situations]

    def household_means(price: np.ndarray) -> np.ndarray:
        return np.array(
            [
                wealth.mean(axis=1),
                np.abs(wealth / price[:, None] - params.alpha).mean(axis=1),
                chain.expect(growth.mean(axis=2)),
                chain.expect((growth**2).mean(axis=2)),
            ]
        )

    return Equilibrium(
        chain=chain,
        shock=np.exp(np.maximum(-growth.min(axis=2), 0)),
        cutoff=cutoff.reshape(-1, 2)[chain.state],
        household_means=household_means,
        iterations=group.n_valuations,
        noise=_TOLERANCE,
    )


class _Group:
    """Values one group's net wealth, for any guess of the cutoffs."""

    def __init__(self, params: Parameters, shocks: Shocks) -> None:
        switch = 1 - shocks.stay
        discount = params.beta * shocks.transition * shocks.growth ** (1 - params.gamma)
        self.discount = np.kron(discount, [[shocks.stay, switch], [switch, shocks.stay]])
        self.gamma = params.gamma
        self.income = shocks.income.ravel()
        self.n_valuations = 0

    def wealth(self, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the 4n shares (cutoffs, then caps) and W at each in every situation, (4n, 2n).

        Wealth counts only until the share is next raised. Until then the group's own marginal
        utility sets prices and its share only falls, so shares can be valued in increasing order.
        """
        self.n_valuations += 1
        cap = 2 - cutoff.reshape(-1, 2)[:, ::-1].ravel()
        levels = np.concatenate([cutoff, cap])
        size = len(cutoff)
        wealth = np.zeros((2 * size, size))
        for i in np.argsort(levels):
            share = levels[i]
            capped = share > cap
            free = (share > cutoff) & ~capped
            pushed_down = capped * wealth[size:].diagonal() * (share / cap) ** self.gamma
            flow = share - self.income + self.discount @ pushed_down
            wealth[i] = np.linalg.solve(np.eye(size) - self.discount * free, flow)
        return levels, wealth

    def wealth_at_cutoffs(self, cutoff: np.ndarray) -> np.ndarray:
        """Return W at each cutoff. Above income, where no cutoff lies, it goes on linearly."""
        inside = np.clip(cutoff, 1e-6 * self.income, self.income)
        return self.wealth(inside)[1].diagonal() + (cutoff - inside)


def _solve_cutoffs(group: _Group, cutoff: np.ndarray) -> np.ndarray:
    """Find the zero of wealth at every cutoff: all at once if that works, else one by one first."""
    from scipy.optimize import brentq, root

    def own_wealth(share: float, situation: int) -> float:
        cutoff[situation] = share
        return group.wealth_at_cutoffs(cutoff)[situation]

    for _ in range(_MAX_ROUNDS):
        for situation, income in enumerate(group.income):
            if own_wealth(income, situation) > 0:
                cutoff[situation] = brentq(own_wealth, 0, income, args=(situation,), xtol=1e-8)
        found = root(group.wealth_at_cutoffs, cutoff, tol=1e-15, options={"maxfev": 100})
        if np.abs(found.fun).max() <= _TOLERANCE * _wealth_scale(group):
            return found.x
    raise NotConverged(f"the two groups' cutoffs did not settle in {_MAX_ROUNDS} rounds")


def _wealth_scale(group: _Group) -> float:
    return 1 / (1 - group.discount[0].sum())


def _recurrent_chain(shocks: Shocks, cutoff: np.ndarray) -> tuple[Chain, np.ndarray, np.ndarray]:
    """Follow the high earner's share from its highest cutoff, to which it always returns.

    Branches are (z′, no swap) and then (z′, swap). Also returns the shares of today's low and
    high earner, today (S, 2) and on each branch (S, 2n, 2).
    """
    n_states = len(shocks.growth)
    highest = int(np.argmax(np.where(shocks.prob > 0, cutoff[:, 1], 0)))
    # A situation is (low earner's share, high earner's share, z); pairs swap without rounding.
    situations = [(2 - cutoff[highest, 1], cutoff[highest, 1], highest)]
    transition, successor, next_shares = [], [], []
    for low, high, z in situations:
        for swap in (False, True):
            for next_z in range(n_states):
                pair = (high, low) if swap else (low, high)
                if pair[1] < cutoff[next_z, 1]:
                    pair = (2 - cutoff[next_z, 1], cutoff[next_z, 1])
                elif pair[0] < cutoff[next_z, 0]:
                    pair = (cutoff[next_z, 0], 2 - cutoff[next_z, 0])
                prob = shocks.transition[z, next_z] * (1 - shocks.stay if swap else shocks.stay)
                after = (*pair, next_z) if prob > 0 else situations[0]
                if after not in situations:
                    situations.append(after)
                transition.append(prob)
                successor.append(situations.index(after))
                next_shares.append(pair[::-1] if swap else pair)

    size = len(situations)
    branch_prob = np.reshape(transition, (size, -1))
    successors = np.reshape(successor, (size, -1)).astype(np.uint32)
    matrix = np.zeros((size, size))
    np.add.at(matrix, (np.arange(size)[:, None], successors), branch_prob)
    chain = Chain(
        state=np.array([z for _, _, z in situations]),
        prob=np.linalg.solve(np.eye(size) - matrix.T + 1, np.ones(size)),
        transition=branch_prob,
        successor=successors,
        growth=np.tile(shocks.growth, (size, 2)),
    )
    return chain, np.array(situations)[:, :2], np.reshape(next_shares, (size, -1, 2))
