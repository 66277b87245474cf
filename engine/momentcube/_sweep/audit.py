"""The warm-start audit: solving a few warm-started cells cold, to see if the path chose the answer.

Each audited cell's finding is kept in `_run/audit.json`, and their summary in the store's
attribute `audit`. No stored value is ever changed.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import islice

import numpy as np
import optuna
from optuna.trial import TrialState

from momentcube._block import Block, BlockResult
from momentcube._executors.protocol import Demand
from momentcube._grid import Grid, describe_point
from momentcube._orchestrator.job import Opening, Standing
from momentcube._orchestrator.pace import Pace
from momentcube._orchestrator.session import Session
from momentcube._status import Status
from momentcube._store.files import replace_file
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.variable import ChunkIndex
from momentcube._study.sweep import SweepStudy
from momentcube._sweep.audit_sample import Candidates, read_cells, spread_order

_SHARE = 0.01  # of the run's solving time, and at most of its cells
_FEWEST_CELLS = 3
_CHEAP_CELLS, _CHEAP_SECONDS = 8, 1.0  # a short run gets more than its share, if nobody would wait
_MOST_CELLS = 200
_POOL = 2000
_MATERIAL = 1e-3


@dataclass(frozen=True)
class Finding:
    """A cell's cold solve: how it ended, and the moment that differs most."""

    status: str
    message: str = ""
    disagreement: float = 0.0
    moment: str = ""
    warm: str = ""  # as text, because JSON has no NaN
    cold: str = ""


def compare(
    warm: Mapping[str, float], cold: Mapping[str, float], floors: Mapping[str, float]
) -> Finding:
    """The largest |warm − cold| / max(|warm|, |cold|, floor). NaN against a number counts as 1."""
    worst = Finding(Status.OK.label)
    for name in {**warm, **cold}:
        stored, fresh = warm.get(name, math.nan), cold.get(name, math.nan)
        if stored == fresh or (math.isnan(stored) and math.isnan(fresh)):
            gap = 0.0
        elif math.isfinite(stored - fresh):
            gap = abs(stored - fresh) / max(abs(stored), abs(fresh), floors.get(name, 0.0))
        else:
            gap = 1.0
        if gap > worst.disagreement or not worst.moment:
            worst = Finding(worst.status, "", gap, name, repr(stored), repr(fresh))
    return worst


def _floors(stored: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Without these, noise would look large where a moment crosses zero, or is a residual."""
    sizes = {name: np.abs(values[np.isfinite(values)]) for name, values in stored.items()}
    typical = {name: float(np.median(size)) if len(size) else 0.0 for name, size in sizes.items()}
    unit = min(max(typical.values(), default=0.0), 1.0)
    return {name: max(1e-2 * size, 1e-3 * unit) for name, size in typical.items()}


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
            unnoticed = min(self.cheap, _CHEAP_SECONDS / seconds_each)
            count = int(max(count, unnoticed, self.budget / seconds_each))
        return min(count, len(self.cells))


class Audit:
    """Made before a run solves anything, so that it can tell the new cells from the old."""

    def __init__(
        self, folder: Folder, grid: Grid, picks: Sequence[np.ndarray], study: SweepStudy
    ) -> None:
        self._folder, self._grid, self._picks = folder, grid, picks
        self._options = study.options
        self._threshold = max(_MATERIAL, 10 * (study.model.precision or 0))
        self._is_on = study.model.takes_warm_start and bool(study.options.audit)
        self._ledger = folder.path / RUN_FOLDER / "audit.json"
        self._owed = folder.path / RUN_FOLDER / "audit-owed"  # outlasts a run that is killed
        self._findings = self._read_ledger() if self._is_on else {}
        self._old_cells: dict[ChunkIndex, np.ndarray] = {}
        self._may_repeat = False

    def _read_ledger(self) -> dict[str, Finding]:
        try:
            return {cell: Finding(**f) for cell, f in json.loads(self._ledger.read_bytes()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def before_solving(self, *, replaces_cells: bool) -> None:
        """`replaces_cells` says that solved cells will be solved again, for their arrays."""
        if not (self._is_on and self._options.warm_start):
            return
        self._may_repeat = replaces_cells
        if self._findings and not replaces_cells and not self._owed.exists():
            status = self._folder.variables["status"]
            for index in status.chunk_indices():
                solved = self._folder.read_region(status, index) == Status.OK
                self._old_cells[index] = np.packbits(solved)
        replace_file(self._owed, b"", durable=False)

    def plan(self) -> Plan | None:
        """The cells to audit now, if any."""
        asked = self._options.audit
        is_automatic = asked is True
        if not self._is_on or (is_automatic and not self._owed.exists()):
            return None
        random = np.random.default_rng(self._options.seed)
        # A count that the user gave is for the whole store, so it is reached only once.
        missing = 0 if is_automatic else asked - len(self._findings)
        if missing <= 0 and not self._owed.exists():
            return None
        skipped = self._old_cells if missing <= 0 else {}
        pool = Candidates.draw(self._folder, self._picks, skipped, max(_POOL, 2 * asked), random)
        if missing > 0:
            fewest = cheap = most = missing
        else:
            fewest, cheap = _FEWEST_CELLS, min(max(pool.count // 3, _FEWEST_CELLS), _CHEAP_CELLS)
            most = min(max(cheap, math.ceil(_SHARE * pool.count)), _MOST_CELLS)
        cells = np.array(list(islice(self._unaudited(pool.cells, random), most)), dtype=np.int64)
        if not len(cells):
            self._owed.unlink(missing_ok=True)
            return None
        return Plan(cells, fewest, cheap, _SHARE * pool.seconds, pool.seconds / pool.count)

    def _unaudited(self, cells: np.ndarray, random: np.random.Generator) -> Iterator[int]:
        columns = self._grid.columns(cells)
        for row in spread_order(self._grid.positions(cells), random):
            if self._may_repeat or describe_point(columns, row) not in self._findings:
                yield int(cells[row])

    def run(self, session: Session, plan: Plan) -> None:
        stored = read_cells(self._folder, self._folder.listed("moments"), plan.cells)
        job = _AuditJob(session.study, self, plan, self._grid.columns(plan.cells), stored)
        session.drive(job, quietly=plan.fewest * plan.warm_seconds < _CHEAP_SECONDS)
        self._owed.unlink(missing_ok=True)

    def record(self, findings: Mapping[str, Finding]) -> None:
        self._findings |= findings
        self._folder.attrs["audit"] = json.dumps(self._summary())
        self._folder.commit()
        ledger = {cell: asdict(finding) for cell, finding in self._findings.items()}
        replace_file(self._ledger, json.dumps(ledger).encode(), durable=self._folder.durable)

    def _summary(self) -> dict[str, object]:
        compared = {c: f for c, f in self._findings.items() if f.status == Status.OK.label}
        failed = {c: f for c, f in self._findings.items() if c not in compared}
        disagreeing = sum(finding.disagreement > self._threshold for finding in compared.values())
        summary: dict[str, object] = {
            "cells": len(self._findings),
            "material": disagreeing > 0,
            "disagreeing": disagreeing,
            "threshold": self._threshold,
            "disagreement": None,
            "cold_failures": len(failed),
        }
        if compared:
            cell, worst = max(compared.items(), key=lambda entry: entry[1].disagreement)
            summary |= {"disagreement": worst.disagreement, "moment": worst.moment, "cell": cell}
            summary |= {"warm": _for_json(worst.warm), "cold": _for_json(worst.cold)}
        if failed:
            cell, first = next(iter(failed.items()))
            summary["cold_failure"] = {"cell": cell, "status": first.status, "why": first.message}
        return summary


def _for_json(text: str) -> float | str:
    return float(text) if text and math.isfinite(float(text)) else text


class _AuditJob:
    def __init__(
        self,
        study: optuna.Study,
        audit: Audit,
        plan: Plan,
        columns: Mapping[str, np.ndarray],
        stored: Mapping[str, np.ndarray],
    ) -> None:
        self._study, self._audit, self._plan = study, audit, plan
        self._columns, self._stored = columns, stored
        self._floors = _floors(stored)
        self._waiting = np.arange(len(plan.cells))
        self._out: dict[int, tuple[optuna.Trial, np.ndarray]] = {}
        self._counts = dict.fromkeys(Status, 0)
        self._pace = Pace()
        self._unsaved: dict[str, Finding] = {}

    @property
    def _left(self) -> int:
        begun = len(self._plan.cells) - len(self._waiting)
        return max(self._plan.affordable(self._pace.seconds_per_solve) - begun, 0)

    @property
    def is_finished(self) -> bool:
        return not self._left and not self._out

    def ask(self, opening: Opening) -> Block | None:
        size = min(self._pace.block_size(opening, self._left), self._left)
        if not size:
            return None
        rows, self._waiting = self._waiting[:size], self._waiting[size:]
        columns = {name: column[rows] for name, column in self._columns.items()}
        trial = self._study.ask()
        trial.set_user_attr("audit", {"from": describe_point(columns), "cells": size})
        self._out[opening.number] = trial, rows
        budget = 2 * self._pace.block_seconds(opening.hosts)
        return Block(opening.number, columns, positions=None, budget=budget)

    def tell(self, block: Block, result: BlockResult) -> None:
        trial, rows = self._out.pop(block.number)
        self._waiting = np.concatenate([np.delete(rows, result.rows), self._waiting])
        self._pace.record(result)
        for place, row in enumerate(rows[result.rows]):
            status = Status(result.status[place])
            self._counts[status] += 1
            if status == Status.OK:
                warm = {name: float(values[row]) for name, values in self._stored.items()}
                cold = {name: float(values[place]) for name, values in result.moments.items()}
                finding = compare(warm, cold, self._floors)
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
            self._audit.record(findings)

    def demand(self) -> Demand:
        left = self._left + sum(len(rows) for _, rows in self._out.values())
        return Demand(left, self._pace.seconds_for(left))

    def standing(self) -> Standing:
        total = sum(self._counts.values()) + self.demand().points
        return Standing(dict(self._counts), total, "warm-start audit")
