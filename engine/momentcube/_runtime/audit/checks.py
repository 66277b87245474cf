"""Checking a run's own solves: that they repeat, alone or side by side, here or on a worker."""

from collections.abc import Callable, Sequence

from momentcube._core.status import Status
from momentcube._runtime.audit.answers import STATUS, Answer, Difference
from momentcube._runtime.audit.bench import CHEAP_SECONDS, Bench, Steps
from momentcube._runtime.audit.gate import Probe, Sharing

_MOST_AT_ONCE = 3
_SHARE = 0.01  # of the work's solves, and of its time
_EARLY_REPEATS = (2, 8, 32)  # after this many solves
_GROWTH = 1.05  # later repeats thin out, so that a million quick solves need only some hundreds


class Mismatch(Exception):
    def __init__(self, difference: Difference) -> None:
        self.difference = difference


class Disturbed(Mismatch):
    """The first value is that of a solve alone, and the second that of one beside others."""


class WorkersDiffer(Mismatch):
    """The first value is a worker's, and the second the driver's."""


def compare(bench: Bench, first: Answer, second: Answer) -> Steps[None]:
    """Count two answers at one point as a check, and if they differ, find out why."""
    if not (first.is_verdict and second.is_verdict):
        failed = second if first.is_verdict else first
        what = "workers against this process" if first.in_driver != second.in_driver else "a repeat"
        bench.tally.unchecked(what, f"A second solve {failed.failure}")
        return
    if difference := bench.disagreement(first, second):
        yield from _explain(bench, first, second, difference)
    bench.tally.repeats += 1
    bench.tally.against_driver += first.in_driver != second.in_driver
    bench.tally.side_by_side += not (first.was_alone and second.was_alone)


def _explain(bench: Bench, first: Answer, second: Answer, difference: Difference) -> Steps[None]:
    if first.in_driver and second.in_driver:
        bench.noise.measure([first, second])
        return
    calm = yield from bench.measure_noise(first)
    if calm is None:
        raise Disturbed(difference)
    for answer in sorted((first, second), key=lambda answer: not answer.in_driver):
        if not (left := bench.disagreement(calm, answer)):
            continue
        if answer.in_driver and answer.was_alone:
            raise WorkersDiffer(left)
        if not answer.was_alone:
            raise Disturbed(left)
        bench.noise.measure([calm, answer])  # it depends on the worker, or on earlier solves


def check_workers(
    bench: Bench, solve_here: Callable[[Answer, bool], Steps[Answer | None]]
) -> Steps[None]:
    """That workers compute what the driver does, and that they leave each other alone."""
    gate = bench.gate
    first = next(iter(bench.points.values()))
    count = 2 if first.seconds > CHEAP_SECONDS else _MOST_AT_ONCE
    if solved_here := [witness for witness in bench.witnesses if witness.in_driver][:count]:
        bench.witnesses = [w for w in bench.witnesses if w not in solved_here]
        yield from _repeat(bench, solved_here)
        return
    if not bench.witnesses:
        bench.witnesses += yield from bench.solve_each([first.point])
    witness, *others = bench.witnesses[:count]
    del bench.witnesses[:count]
    repeats = [gate.request(Probe([other.point])) for other in others or [witness]]
    # Beside a lone worker, or in the folder that others' files reach, it would disturb the work.
    own = yield from solve_here(witness, gate.hosts < 2 or gate.sharing is not Sharing.ONE_FOLDER)
    again = yield from bench.wait_for(repeats)
    beside = None
    if own and not own.was_alone and bench.disagreement(witness, own):
        beside, own = own, (yield from solve_here(witness, True))
    if own:
        yield from compare(bench, witness, own)
    if own and beside and (difference := bench.disagreement(own, beside)):
        raise Disturbed(difference)
    for earlier, (later,) in zip(others or [witness], again, strict=True):
        yield from compare(bench, earlier, later)


def _repeat(bench: Bench, witnesses: Sequence[Answer]) -> Steps[None]:
    again = yield from bench.solve_each([witness.point for witness in witnesses])
    for pair in zip(witnesses, again, strict=True):
        yield from compare(bench, *pair)


def check_private_folders(bench: Bench) -> Steps[None]:
    """That solves in private folders give what they give alone in the real one.

    It takes two points, because a solve that reads the real folder's last result is right at one.
    """
    while len(bench.points) < 2 and not bench.gate.is_starved:
        yield
    points = [answer.point for answer in bench.points.values()][:2]
    alone = yield from bench.solve(Probe(points, alone=True))
    private = {answer.place: answer for answer in (yield from bench.solve_each(points))}
    for real in alone:
        apart = private[real.place]
        if real.status == Status.OK and not apart.is_verdict:
            raise Disturbed(Difference(real.place, STATUS, "ok", apart.status.label, 1.0))
        yield from compare(bench, real, apart)


class SpotChecks:
    """Solving a point of the work again now and then."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._last: Answer | None = None
        self._count, self._seconds, self._solves_at_last = 0, 0.0, 0

    @property
    def _witness(self) -> Answer | None:
        """A model with warm starts has few cold solves, so one may have to serve again."""
        witnesses = self._bench.witnesses
        return witnesses[-1 if self._count else 0] if witnesses else self._last

    @property
    def is_due(self) -> bool:
        bench, witness = self._bench, self._witness
        if witness is None:
            return False
        made = max(self._count, bench.tally.repeats)
        if made < len(_EARLY_REPEATS):
            is_worth_it = not made or (bool(bench.witnesses) and witness.seconds < CHEAP_SECONDS)
            is_last_chance = bench.gate.is_work_finished and is_worth_it
            return is_last_chance or bench.work_solves >= _EARLY_REPEATS[made]
        is_affordable = self._seconds + witness.seconds <= _SHARE * bench.work_seconds
        return is_affordable and bench.work_solves >= _GROWTH * self._solves_at_last + 1 / _SHARE

    def run(self) -> Steps[None]:
        bench, witness = self._bench, self._witness
        assert witness is not None
        bench.witnesses = [other for other in bench.witnesses if other is not witness]
        self._last = witness
        self._count += 1
        self._seconds += witness.seconds
        self._solves_at_last = bench.work_solves
        yield from _repeat(bench, [witness])

    def forget(self) -> None:
        self._last = None
