"""Solving the audit's cells cold, for as long as its plan can afford."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import optuna
from optuna.trial import TrialState

from momentcube._core.blocks import Block, BlockResult
from momentcube._core.grid import describe_point
from momentcube._core.status import Status
from momentcube._runtime.audit.bench import CHEAP_SECONDS
from momentcube._runtime.audit.comparison import Finding, compare, noise_floors
from momentcube._runtime.audit.sampling import compared_in_result
from momentcube._runtime.executors.protocol import Demand
from momentcube._runtime.orchestrator.block_sizing import BlockSizer
from momentcube._runtime.orchestrator.job_protocol import HostSlot, JobProgress


@dataclass(frozen=True, eq=False)
class Plan:
    """Cells in the order of their audit. How many are solved depends on how long they take."""

    cells: np.ndarray
    fewest: int
    cheap: int
    budget: float  # seconds
    warm_seconds: float

    def affordable(self, seconds_each: float | None) -> int:
        count = self.fewest
        if seconds_each is not None:
            unnoticed = min(self.cheap, CHEAP_SECONDS / seconds_each)
            count = int(max(count, unnoticed, self.budget / seconds_each))
        return min(count, len(self.cells))


class AuditJob:
    def __init__(
        self,
        study: optuna.Study,
        record: Callable[[Mapping[str, Finding]], None],
        plan: Plan,
        columns: Mapping[str, np.ndarray],
        stored: Mapping[str, np.ndarray],
        effort: Mapping[str, np.ndarray],
    ) -> None:
        self._study, self._record, self._plan = study, record, plan
        self._columns, self._stored, self._effort = columns, stored, effort
        self._floors = noise_floors(stored)
        self._waiting = np.arange(len(plan.cells))
        self._out: dict[int, tuple[optuna.Trial, np.ndarray]] = {}
        self._counts = dict.fromkeys(Status, 0)
        self._sizer = BlockSizer()
        self._unsaved: dict[str, Finding] = {}

    @property
    def _left(self) -> int:
        begun = len(self._plan.cells) - len(self._waiting)
        return max(self._plan.affordable(self._sizer.seconds_per_solve) - begun, 0)

    @property
    def is_finished(self) -> bool:
        return not self._left and not self._out

    def ask(self, slot: HostSlot) -> Block | None:
        size = min(self._sizer.block_size(slot, self._left), self._left)
        if not size:
            return None
        rows, self._waiting = self._waiting[:size], self._waiting[size:]
        columns = {name: column[rows] for name, column in self._columns.items()}
        trial = self._study.ask()
        trial.set_user_attr("audit", {"from": describe_point(columns), "cells": size})
        self._out[slot.number] = trial, rows
        budget = 2 * self._sizer.block_seconds(slot.hosts)
        return Block(slot.number, columns, positions=None, budget=budget)

    def tell(self, block: Block, result: BlockResult) -> None:
        trial, rows = self._out.pop(block.number)
        self._waiting = np.concatenate([np.delete(rows, result.rows), self._waiting])
        self._sizer.record(result)
        for place, row in enumerate(rows[result.rows]):
            status = Status(result.status[place])
            self._counts[status] += 1
            if status == Status.OK:
                warm = {name: float(values[row]) for name, values in self._stored.items()}
                cold = compared_in_result(result, place)
                finding = replace(
                    compare(warm, cold, self._floors),
                    seconds=[self._effort["solve_seconds"][row], float(result.seconds[place])],
                    iterations=[self._effort["iterations"][row], int(result.iterations[place])],
                    can_predict=result.can_predict,
                )
            else:
                finding = Finding(status.label, result.messages.get(place, ""))
            self._unsaved[describe_point(self._columns, row)] = finding
        if len(result.rows):
            self._study.tell(trial, float(np.mean(result.status != Status.OK)))
        else:
            self._study.tell(trial, state=TrialState.FAIL)

    def save(self) -> None:
        findings, self._unsaved = self._unsaved, {}
        if findings:
            self._record(findings)

    def demand(self) -> Demand:
        left = self._left + sum(len(rows) for _, rows in self._out.values())
        return Demand(left, self._sizer.seconds_for(left))

    def progress(self) -> JobProgress:
        total = sum(self._counts.values()) + self.demand().points
        return JobProgress(dict(self._counts), total, "warm-start audit")
