"""What a model said at a point, and whether two such answers agree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.status import Status
from momentcube._runtime.audit.comparison import noise_floors, relative_gap
from momentcube._runtime.audit.sampling import compared_in_result

Point = Mapping[str, Any]
STATUS = "status"  # stands among the moments' names, for which it is reserved
_VERDICTS = (Status.OK, Status.NO_EQUILIBRIUM, Status.NOT_CONVERGED)
# Of the largest gap between repeats. A few understate it, and a false alarm stops a run.
_NOISE_MULTIPLE, _MULTIPLE_IF_FEW, _FEW_REPEATS = 3, 30, 5


@dataclass(frozen=True, eq=False)
class Answer:
    point: Point
    status: Status
    moments: Mapping[str, float]
    seconds: float = 0.0
    message: str = ""
    is_warm: bool = False
    in_driver: bool = False
    was_alone: bool = False

    @classmethod
    def at(cls, block: Block, result: BlockResult, place: int, **how: bool) -> "Answer":
        status = Status(result.status[place])
        return cls(
            {name: column.item(result.rows[place]) for name, column in block.columns.items()},
            status,
            compared_in_result(result, place) if status == Status.OK else {},
            float(result.seconds[place]),
            result.messages.get(place, ""),
            bool(result.warm_started[place]),
            **how,
        )

    @property
    def is_verdict(self) -> bool:
        """An error, a timeout or a crash says nothing of what the model computes."""
        return self.status in _VERDICTS

    @property
    def failure(self) -> str:
        why = self.message.partition("\n")[0][:200]
        return f"at {self.place} ended as {self.status.label}{f': {why}' if why else '.'}"

    @property
    def place(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.point.items())


@dataclass(frozen=True)
class Difference:
    place: str
    moment: str
    first: float | str
    second: float | str
    gap: float  # relative

    @property
    def size(self) -> float:
        if isinstance(self.first, str) or isinstance(self.second, str):
            return math.inf
        size = abs(self.first - self.second)
        return size if math.isfinite(size) else math.inf

    def in_words(self, first: str, second: str) -> str:
        digits = 6 if self.gap > 1e-4 else 12
        one, other = (
            v if isinstance(v, str) else f"{v:.{digits}g}" for v in (self.first, self.second)
        )
        subject = "the status" if self.moment == STATUS else self.moment
        return f"At {self.place}, {subject} is {one} {first} and {other} {second}."


def differences(
    first: Answer, second: Answer, tolerance: float, floors: Mapping[str, float] | None = None
) -> list[Difference]:
    """Those beyond the tolerance, largest first."""
    if not (first.is_verdict and second.is_verdict):
        return []
    if first.status != second.status:
        return [Difference(first.place, STATUS, first.status.label, second.status.label, 1.0)]
    floors = floors or floors_of([first, second])
    found = []
    for name in {**first.moments, **second.moments}:
        one, other = first.moments.get(name, math.nan), second.moments.get(name, math.nan)
        if (gap := relative_gap(one, other, floors.get(name, 0.0))) > tolerance:
            found.append(Difference(first.place, name, one, other, gap))
    return sorted(found, key=lambda difference: -difference.gap)


def floors_of(answers: Sequence[Answer]) -> dict[str, float]:
    names = {name for answer in answers for name in answer.moments}
    return noise_floors({n: np.array([a.moments.get(n, math.nan) for a in answers]) for n in names})


@dataclass
class Noise:
    """How far each moment has been seen to move between solves of one point."""

    material: float  # relative; less than this is rounding, amplified
    spreads: dict[str, float] = field(default_factory=dict)
    unrepeatable: set[str] = field(default_factory=set)
    worst: Difference | None = None
    multiple: float = _MULTIPLE_IF_FEW

    def measure(self, repeats: Sequence[Answer]) -> None:
        if len(repeats) > _FEW_REPEATS:
            self.multiple = _NOISE_MULTIPLE
        for first, second in combinations(repeats, 2):
            for difference in differences(first, second, 0.0):
                name = difference.moment
                self.spreads[name] = max(self.spreads.get(name, 0.0), difference.size)
                if difference.gap > self.material:
                    self.unrepeatable.add(name)
                    if self.worst is None or difference.gap > self.worst.gap:
                        self.worst = difference

    def explains(self, difference: Difference) -> bool:
        spread = self.spreads.get(difference.moment)
        if spread is None:
            return False
        return difference.gap <= self.material or difference.size <= self.multiple * spread
