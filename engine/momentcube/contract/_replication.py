"""A paper's numbers, as data for `momentcube replicate`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Published:
    """One published number. It reproduces if ours is within `tolerance`, an absolute distance.

    `note` says what is known about a gap; it is printed only when there is one.
    """

    moment: str
    value: float
    tolerance: float
    note: str = ""


@dataclass(frozen=True)
class Case:
    """The numbers that a paper reports at one parameter point.

    compute: given `params` as keywords, returns our values by name, for quantities that are not
        among the model's moments. By default the model itself is solved.
    diagnostic: the parameters are not the paper's, so the rows stay out of the tally.
    """

    title: str
    values: tuple[Published, ...]
    params: Mapping[str, Any] = field(default_factory=dict)
    compute: Callable[..., Mapping[str, float]] | None = None
    diagnostic: bool = False


@dataclass(frozen=True)
class Replication:
    """A paper (authors and title), its cases, and remarks to print below them."""

    source: str
    cases: tuple[Case, ...]
    notes: tuple[str, ...] = ()
