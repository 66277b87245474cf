"""Guessing the state at a point from those solved around it, and learning which guess is best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from momentcube._numerics.blending import blend, blend_masses, weighted_sum
from momentcube._numerics.conserved_mass import mass_groups, possible_densities, safe_in_logs
from momentcube._numerics.kriging import kriging_weights
from momentcube._runtime.host.state_arrays import StateArrays
from momentcube._runtime.host.state_cache import StateCache

_NEIGHBOURS = 40
_MOST_BYTES_BLENDED = 64 * 2**20
_ENTRIES_SCORED = 256
_MEMORY = 0.8  # what a candidate's past errors count for, at each solve


@dataclass(frozen=True, eq=False)
class Prediction:
    state: Any  # None if the nearest state has been the better guess
    nearest: StateArrays
    candidates: list[np.ndarray]  # for each array, some entries of each candidate

    def has_led_astray(self, state: Any) -> bool:
        """A loop that runs `while error > tolerance` takes NaN for convergence."""
        return _count_nans(StateArrays(state)) > _count_nans(self.nearest)


class StatePredictor:
    """Chooses among kriging's candidates for each array, by how they did on recent solves."""

    def __init__(self) -> None:
        self._solved = StateCache()
        self._log_errors: dict[int, np.ndarray] = {}  # by array, then by candidate

    def add(self, position: np.ndarray, state: Any, prediction: Prediction | None) -> None:
        solved = StateArrays(state)
        self._solved.add(position, solved)
        if prediction is None or prediction.nearest.layout != solved.layout:
            return
        with np.errstate(all="ignore"):
            for at, candidates in enumerate(prediction.candidates):
                gaps = np.abs(candidates - solved.arrays[at].ravel()[_scored(solved.arrays[at])])
                errors = np.log(np.where(np.isfinite(gaps), gaps, 0.0).sum(axis=1) + 1e-300)
                past = self._log_errors.get(at, 0.0)
                self._log_errors[at] = _MEMORY * past + errors.clip(errors[0] - 10)

    def predict(self, position: np.ndarray) -> Prediction | None:
        """None if there is nothing to blend."""
        offsets, around = self._solved.around(position, _NEIGHBOURS)
        if len(around) < 2 or not around[0].arrays:
            return None
        nearest = around[0]
        most = max(2, _MOST_BYTES_BLENDED // sum(array.nbytes for array in nearest.arrays))
        alike = [at for at, other in enumerate(around) if other.layout == nearest.layout][:most]
        if len(alike) < 2:
            return None
        stacks = [np.array(each) for each in zip(*(around[at].arrays for at in alike), strict=True)]
        weights = kriging_weights(offsets[alike])
        with np.errstate(all="ignore"):
            groups = mass_groups(stacks, nearest.containers)
            others = {at: s for at, s in enumerate(stacks) if not any(at in g for g in groups)}
            in_logs = safe_in_logs(others)
            candidates = [_candidates(s, weights, at in in_logs) for at, s in enumerate(stacks)]
            blended = self._blend_masses(stacks, groups, weights)
            blended |= self._blend_others(others, in_logs, weights)
        arrays = (blended.get(at, array) for at, array in enumerate(nearest.arrays))
        return Prediction(nearest.with_arrays(arrays) if blended else None, nearest, candidates)

    def _blend_masses(
        self, stacks: list[np.ndarray], groups: list[tuple[int, ...]], weights: np.ndarray
    ) -> dict[int, np.ndarray]:
        """Here and below, an array that is left out is copied from the nearest state."""
        blended: dict[int, np.ndarray] = {}
        for group in groups:
            best = self._best(*group) % len(weights)
            if best and len({stacks[at].shape for at in group}) == 1:
                masses = blend_masses(np.stack([stacks[at] for at in group], axis=1), weights[best])
                blended |= {} if masses is None else dict(zip(group, masses, strict=True))
        return blended

    def _blend_others(
        self, stacks: dict[int, np.ndarray], in_logs: set[int], weights: np.ndarray
    ) -> dict[int, np.ndarray]:
        blended, densities = {}, possible_densities(stacks)
        for at, stack in stacks.items():
            prefers_logs, best = divmod(self._best(at), len(weights))
            if best and at not in densities and not _may_be_indices(stack):
                blended[at] = blend(
                    stack, weights[best], in_logs=prefers_logs > 0 and at in in_logs
                )
        return blended

    def _best(self, *arrays: int) -> int:
        """The candidate's number, which is 0 for the nearest state."""
        return int(np.argmin(sum(self._log_errors.get(at, 0.0) for at in arrays)))


def _candidates(stack: np.ndarray, weights: np.ndarray, may_take_logs: bool) -> np.ndarray:
    """A row for each set of weights in levels, and then one for each in logarithms, if allowed."""
    sample = stack.reshape(len(stack), -1)[:, _scored(stack[0])]
    levels = weighted_sum(sample, weights, in_logs=False)
    if not may_take_logs:
        return np.vstack([levels, levels])
    logs = weighted_sum(sample, weights, in_logs=True)
    return np.vstack([levels, np.where(np.isfinite(logs), logs, 0.0)])  # an overflow scores badly


def _may_be_indices(stack: np.ndarray) -> bool:
    return np.array_equal(stack[0], stack[0].round()) and np.array_equal(stack, stack.round())


def _scored(array: np.ndarray) -> slice:
    return slice(None, None, array.size // _ENTRIES_SCORED | 1)  # odd, to cut across columns


def _count_nans(state: StateArrays) -> int:
    return sum(int(np.isnan(array).sum()) for array in state.arrays)
