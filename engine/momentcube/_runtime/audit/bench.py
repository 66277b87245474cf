"""What the checks share: the means to solve, and what has been learnt of the model.

A check is a generator that asks for solves and yields until they are answered, so that it can run
beside the work.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.status import Status
from momentcube._core.wording import plural
from momentcube._runtime.audit.answers import Answer, Difference, Noise, Point, differences
from momentcube._runtime.audit.gate import Gate, Probe

T = TypeVar("T")
Steps = Generator[None, None, T]

CHEAP_SECONDS = 1.0  # nobody would notice this wait
_MOST_REPEATS = 12
_MOST_KEPT = 8


@dataclass
class Tally:
    """What a run's checks did, for its summary."""

    solves: int = 0
    stored: int = 0
    repeats: int = 0
    side_by_side: int = 0
    against_driver: int = 0
    remarks: dict[str, None] = field(default_factory=dict)

    def unchecked(self, what: str, why: str) -> None:
        if not any(remark.startswith(f"Not checked: {what}.") for remark in self.remarks):
            self.remarks[f"Not checked: {what}. {why}"] = None

    def lines(self) -> list[str]:
        parts = [f"{plural(self.stored, 'stored point')} solved again"] if self.stored else []
        if self.repeats:
            how = [f"{self.side_by_side} beside other solves"] if self.side_by_side else []
            how += ["workers against this process"] if self.against_driver else []
            detail = f" ({'; '.join(how)})" if how else ""
            parts.append(f"{plural(self.repeats, 'point')} solved twice{detail}")
        done = f"Checks, in {plural(self.solves, 'extra solve')}: {', '.join(parts)}."
        return [*([done] if parts else []), *self.remarks]


class Bench:
    def __init__(self, noise: Noise, tolerance: float, *, has_one_worker: bool) -> None:
        self.gate = Gate(self._hear_of_work, has_one_worker=has_one_worker)
        self.noise, self.tolerance = noise, tolerance
        self.tally = Tally()
        self.work_solves, self.work_seconds = 0, 0.0
        self.has_seen_a_crash = False
        self.witnesses: list[Answer] = []  # a few of the work's cold solves, not yet repeated
        self.points: dict[str, Answer] = {}  # a few at which the model solves

    def _hear_of_work(self, block: Block, result: BlockResult, **how: bool) -> None:
        self.work_solves += len(result.rows)
        self.work_seconds += float(result.seconds.sum())
        if self.work_solves > 1:  # the very first solve is atypical
            self.gate.seconds_per_solve = self.work_seconds / self.work_solves
        is_ok = result.status == Status.OK
        if not is_ok.all():
            self.has_seen_a_crash |= bool((result.status == Status.CRASHED).any())
        if len(self.points) < _MOST_KEPT and is_ok.any():
            self.note_point(Answer.at(block, result, int(is_ok.argmax()), **how))
        if len(cold := np.flatnonzero(is_ok & ~result.warm_started)):
            self.witnesses.append(Answer.at(block, result, int(cold[len(cold) // 2]), **how))
            del self.witnesses[_MOST_KEPT // 2 : -_MOST_KEPT // 2]

    def note_point(self, answer: Answer) -> None:
        if answer.status == Status.OK:
            self.points.setdefault(answer.place, answer)

    def wait_for(self, probes: Sequence[Probe]) -> Steps[list[list[Answer]]]:
        while any(probe.answers is None for probe in probes):
            yield
        answers = [probe.answers or [] for probe in probes]
        self.tally.solves += sum(map(len, answers))
        return answers

    def solve(self, probe: Probe) -> Steps[list[Answer]]:
        (answers,) = yield from self.wait_for([self.gate.request(probe)])
        return answers

    def solve_each(self, points: Sequence[Point]) -> Steps[list[Answer]]:
        """Side by side, if there are workers."""
        answers = yield from self.wait_for([self.gate.request(Probe([p])) for p in points])
        return [answer for (answer,) in answers]

    def measure_noise(self, like: Answer) -> Steps[Answer | None]:
        """Solve a point alone a few times, with another between. Returns one of the answers."""
        count = int(min(max(2 * CHEAP_SECONDS / max(like.seconds, 1e-9), 2), _MOST_REPEATS))
        others = [a.point for place, a in self.points.items() if place != like.place][:1]
        points = [like.point, *others, *[like.point] * (count - 1)]
        answers = yield from self.solve(Probe(points, alone=True))
        repeats = [a for a in answers if a.place == like.place and a.is_verdict]
        self.noise.measure(repeats)
        return repeats[0] if repeats else None

    def disagreement(self, first: Answer, second: Answer) -> Difference | None:
        """The largest difference in a moment that should repeat."""
        for difference in differences(first, second, self.tolerance):
            is_noisy = difference.moment in self.noise.unrepeatable
            if not (is_noisy or self.noise.explains(difference)):
                return difference
        return None
