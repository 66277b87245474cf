"""What a method provides: the points to solve, and the indices that follow from their moments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

SHARES = {
    "first_order": "share of the variance that the parameter explains alone",
    "total_order": "share of the variance that involves the parameter, with interactions",
}
FIRST_HEADING = "First order: the share of variance that each parameter explains alone"
TOTAL_HEADING = "Total order: the same with its interactions"


@dataclass(frozen=True)
class Estimate:
    """One moment's indices. Any that is left out is undefined, and `note` says why."""

    #: An index is by parameter, and a check is one number.
    indices: Mapping[str, np.ndarray | float] = field(default_factory=dict)
    note: str = ""


class Method(Protocol):
    title: str
    group_noun: str
    indices: ClassVar[dict[str, str]]  # each one's description
    checks: ClassVar[dict[str, str]]  # likewise, for what has one value a moment
    #: The report's tables: by heading, an index and its error.
    shown: ClassVar[dict[str, tuple[str, str]]]
    #: Whether the groups are draws, over which indices average, rather than one to a parameter.
    averages_groups: bool
    #: What leaving out groups does to the indices. Its {} is "where the model fails", or the like.
    when_dropped: str
    #: (groups, members, parameters). A group is used whole or not at all.
    points: np.ndarray

    @property
    def weights(self) -> np.ndarray | None:
        """By group, if the groups are not equally likely."""

    def estimate(self, moment: str, values: np.ndarray, groups: np.ndarray) -> Estimate:
        """From a moment's finite `values` (groups, members) in the `groups` that are usable."""


def constant_note(values: np.ndarray, precision: float | None) -> str:
    """A sentence if `values` differ by no more than rounding and the solver's noise, or else ""."""
    spread, size = float(np.ptp(values)), float(np.abs(values).max())
    if spread > 2 * max(precision or 0, 8 * np.finfo(float).eps) * size:
        return ""
    within = " to within the model's precision" if spread else ""
    return f"constant at {values.flat[0]:.6g}{within}"
