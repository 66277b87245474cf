"""A search as the orchestrator sees it: rounds of points, answered from the store if it can."""

import math
from collections import Counter, deque
from itertools import islice, takewhile

import numpy as np

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.grid import Axis
from momentcube._core.solve_order import path_along
from momentcube._core.status import Status
from momentcube._jobs.calibration.budget import Budget
from momentcube._jobs.calibration.evaluations import EvaluationLog
from momentcube._jobs.calibration.problem import (
    BudgetSpent,
    Problem,
    Request,
    Stage,
    Steps,
)
from momentcube._runtime.executors.protocol import Demand
from momentcube._runtime.orchestrator.block_sizing import BlockSizer
from momentcube._runtime.orchestrator.early_stop import EarlyStop
from momentcube._runtime.orchestrator.job_protocol import HostSlot, JobProgress

_ERRORS_BEFORE_STOPPING = 24


class CalibrationJob:
    def __init__(
        self,
        steps: Steps[None],
        problem: Problem,
        log: EvaluationLog,
        budget: Budget,
        errors: EarlyStop,
        expected_solves: int,
    ) -> None:
        self._steps = steps
        self._problem = problem
        self._log = log
        self._budget = budget
        self._errors = errors
        self._expected_solves = expected_solves
        self._sizer = BlockSizer()
        self._counts: Counter[Status] = Counter()
        self._round: list[Request] = []
        self._queue: deque[Request] = deque()
        self._out: dict[int, list[Request]] = {}
        self._widest_round = 0
        self._hosts = 0
        self._round_sizes: list[int] = []
        self._is_affordable = True
        self._least_loss = np.inf
        self.is_finished = False
        self._advance(has_started=False)

    def _advance(self, *, has_started: bool = True) -> None:
        """Feed the search until it asks for something that is not in the store."""
        try:
            while not self._queue:
                with np.errstate(all="ignore"):  # the search checks for overflow where it matters
                    self._round = self._answer() if has_started else next(self._steps)
                has_started = True
                self._queue_round()
        except StopIteration:
            self.is_finished = True

    def _answer(self) -> list[Request]:
        found = [e for request in self._round if (e := self._log.find(request))]
        for evaluation in found:
            self._log.used[evaluation.row] = evaluation
            self._least_loss = min(self._least_loss, evaluation.loss)
        new = len(self._log.used) - self._budget.used
        self._budget.rounds += math.ceil(new / (self._problem.batch or new or 1))
        self._budget.used += new
        if self._is_affordable and len(found) == len(self._round):
            return self._steps.send(found)
        return self._steps.throw(BudgetSpent())

    def _queue_round(self) -> None:
        new: dict[tuple[tuple[float, ...], bool], Request] = {}
        self._is_affordable = True
        for index, request in enumerate(self._round):
            known = self._log.find(request)
            if known is None or known.row not in self._log.used:
                key = request.point, request.cold
                if key not in new and len(new) >= self._budget.solves_left:
                    self._round, self._is_affordable = self._round[:index], False
                    break
                new[key] = request
        due = [request for request in new.values() if self._log.find(request) is None]
        if self._budget.is_out_of_time and self._least_loss < np.inf:
            return
        if len(due) > 2 and due[0].stage == Stage.GLOBAL and self._problem.uses_warm_starts:
            due = [due[at] for at in path_along(Axis("point", self._columns(due)), slice(0, None))]
        self._queue.extend(due)
        self._round_sizes += [len(due)] * bool(due)
        self._widest_round = max(self._widest_round, len(due))

    def _columns(self, requests: list[Request]) -> dict[str, np.ndarray]:
        points = np.array([request.point for request in requests])
        columns = dict(zip(self._problem.names, points.T, strict=True))
        return columns | {name: columns[name].astype(np.int64) for name in self._problem.whole}

    def ask(self, slot: HostSlot) -> Block | None:
        self._hosts = max(self._hosts, slot.hosts)
        size = self._sizer.block_size(slot, len(self._queue)) if self._queue else 0
        if not size:
            return None
        cold = self._queue[0].cold
        requests = list(takewhile(lambda request: request.cold == cold, islice(self._queue, size)))
        for _ in requests:
            self._queue.popleft()
        self._out[slot.number] = requests
        positions = None if cold else self._problem.in_box(np.array([r.point for r in requests]))
        budget = 2 * self._sizer.block_seconds(slot.hosts)
        return Block(slot.number, self._columns(requests), positions, budget=budget)

    def tell(self, block: Block, result: BlockResult) -> None:
        requests = self._out.pop(block.number)
        solved = result.rows.tolist()
        if solved:
            self._log.record([requests[row] for row in solved], result)
        unsolved = sorted(set(range(len(requests))).difference(solved), reverse=True)
        self._queue.extendleft(requests[row] for row in unsolved)
        self._sizer.record(result)
        self._errors.record(block, result)
        self._counts.update(map(Status, result.status.tolist()))
        if self._budget.is_out_of_time and (self._counts[Status.OK] or self._least_loss < np.inf):
            self._queue.clear()
        if not self._queue and not self._out:
            if self._errors.are_all and self._counts.total() >= _ERRORS_BEFORE_STOPPING:
                self._errors.stop_run()
            self._advance()

    def batch_advice(self) -> str:
        """About this run's workers, so it is no part of the stored result."""
        each = np.median(self._round_sizes or [0])
        if self._problem.batch or self._hosts < max(2 * each, 4):
            return ""
        return (
            f"Half the rounds had at most {each:.0f} of the {self._hosts} workers solving. With "
            f"batch = {self._hosts} the search takes more solves in fewer rounds."
        )

    def save(self) -> None:
        self._log.save()

    def demand(self) -> Demand:
        left = max(self._expected_solves - len(self._log.used), 3 * len(self._round))
        left = int(min(left, self._budget.solves_left))
        return Demand(self._widest_round, self._sizer.seconds_for(left))

    def progress(self) -> JobProgress:
        stage = self._round[0].stage.name.lower() if self._round else ""
        best = f", least loss {self._least_loss:.4g}" if self._least_loss < np.inf else ""
        return JobProgress(
            {status: self._counts[status] for status in Status}, None, (stage + best).lstrip(", ")
        )
