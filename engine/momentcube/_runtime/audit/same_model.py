"""Checking that the model still gives what a store holds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from momentcube._core.status import Status
from momentcube._core.wording import listed
from momentcube._runtime.audit.answers import Answer, Difference, differences, floors_of
from momentcube._runtime.audit.bench import Bench, Steps
from momentcube._runtime.audit.gate import Probe
from momentcube._runtime.audit.stored_answers import StoredAnswers, comparable
from momentcube._store.folder import Folder

_ROUNDING = 1e-7  # as another machine's libraries may leave, once a solver has amplified it
_STOPPING_RULE = 1e-3  # what a warm start may change, if the model does not say
_WHAT = "that the model still gives the stored results"


@dataclass(frozen=True)
class Change:
    """The first value of the difference is the stored one."""

    difference: Difference
    points: int  # that differ
    compared: int
    fresh: Sequence[Answer]


class SameModelCheck:
    def __init__(
        self,
        bench: Bench,
        folder: Folder,
        stored: StoredAnswers,
        precision: float,
        *,
        is_warm: bool,
    ) -> None:
        self._bench, self._folder, self._stored = bench, folder, stored
        self._floors = floors_of(stored.answers)
        self._cold_tolerance = max(_ROUNDING, 10 * precision)
        audit = folder.listed("audit") or {}
        known_gap = audit.get("disagreement") or 0.0
        self._warm_tolerance = max(_STOPPING_RULE, 10 * precision, 10 * known_gap)
        self._can_retrace = is_warm
        self._follow_the_path: set[str] = set()  # such as a count of iterations

    def run(self, answers: Sequence[Answer]) -> Steps[Change | None]:
        bench = self._bench
        fresh = yield from bench.solve_each([answer.point for answer in answers])
        for answer in fresh:
            bench.note_point(answer)
        found: list[list[Difference]] = []
        for at, old in enumerate(answers):
            # One point that differs for sure is enough, but noise is judged from them all.
            is_settled = any(found) and not bench.noise.unrepeatable
            if not is_settled and (self._differences(old, fresh[at]) or _is_lost(old, fresh[at])):
                fresh[at] = yield from self._look_again(old, fresh[at])
            if not fresh[at].is_verdict or _is_lost(old, fresh[at]):
                bench.tally.unchecked(f"{_WHAT} at every point tried", f"One {fresh[at].failure}")
            elif old.status == Status.OK and not old.moments:
                bench.tally.unchecked(_WHAT, "Only moments are compared, and it has none.")
            elif old.is_warm and not self._can_retrace and self._differences(old, fresh[at]):
                why = "Cells that had a warm start differ when solved cold."
                bench.tally.unchecked(f"{_WHAT} at every point tried", why)
            else:
                found.append(self._differences(old, fresh[at]))
        bench.tally.stored += len(found)
        if bench.noise.unrepeatable and found:
            # Noise that a few repeats missed may show at one point, but a change shows at most.
            counts = Counter(difference.moment for each in found for difference in each)
            found = [[d for d in each if 2 * counts[d.moment] > len(found)] for each in found]
            noisy = listed(sorted(bench.noise.unrepeatable))
            why = f"One within {bench.noise.multiple:g} times the gap between repeats would pass."
            bench.tally.unchecked(f"small changes to {noisy}", why)
        if not any(found):
            return None
        worst = max((each[0] for each in found if each), key=lambda difference: difference.gap)
        return Change(worst, sum(map(bool, found)), len(found), fresh)

    def _differences(self, old: Answer, fresh: Answer) -> list[Difference]:
        tolerance = self._warm_tolerance if old.is_warm else self._cold_tolerance
        found = differences(old, comparable(fresh, old, self._folder), tolerance, self._floors)
        skipped = self._follow_the_path if old.is_warm else ()
        return [d for d in found if not (d.moment in skipped or self._bench.noise.explains(d))]

    def _look_again(self, old: Answer, fresh: Answer) -> Steps[Answer]:
        """The answer without other solves beside it, and by much the same path as the old one."""
        bench = self._bench
        if fresh.status == old.status or not old.is_warm:
            calm = yield from bench.measure_noise(fresh)
            if calm and (fresh.was_alone or bench.noise.unrepeatable):
                bench.noise.measure([calm, fresh])
            fresh = calm or fresh
        path = self._stored.paths.get(old)
        if path and self._can_retrace and (self._differences(old, fresh) or _is_lost(old, fresh)):
            end = (yield from bench.solve(Probe(path, alone=True, is_path=True)))[-1]
            if end.place == old.place:
                gaps = differences(fresh, end, self._warm_tolerance, self._floors)
                self._follow_the_path |= {difference.moment for difference in gaps}
                return end
        return fresh


def _is_lost(old: Answer, fresh: Answer) -> bool:
    """Whether a cell that was reached from a neighbour may just be out of reach now."""
    return old.is_warm and fresh.status != Status.OK
