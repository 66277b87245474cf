"""The warm-start audit: solving a few warm-started cells cold, to see if the path chose the answer.

Each audited cell's finding is kept in `_run/audit.json`, and their summary in the store's
attribute `audit`. No stored value is ever changed.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import islice

import numpy as np

from momentcube._core.grid import Grid, describe_point
from momentcube._core.status import Status
from momentcube._runtime.audit.audited_run import AuditedRun
from momentcube._runtime.audit.bench import CHEAP_SECONDS
from momentcube._runtime.audit.cold_solves import AuditJob, Plan
from momentcube._runtime.audit.comparison import Finding, summarise
from momentcube._runtime.audit.sampling import (
    Candidates,
    compared_in_store,
    read_cells,
    spread_order,
)
from momentcube._runtime.audit.savings import could_declare_predict, savings
from momentcube._store.atomic_writes import replace_file
from momentcube._store.folder import RUN_FOLDER, Folder
from momentcube._store.variable import ChunkIndex
from momentcube._study.sweep import SweepStudy

_SHARE = 0.01  # of the run's solving time, and at most of its cells
_FEWEST_CELLS = 3
_CHEAP_CELLS = 8  # a short run gets more than its share, if nobody would wait
_MOST_CELLS = 200
_POOL = 2000
_MATERIAL = 1e-3


class Audit:
    """Made before a run solves anything, so that it can tell the new cells from the old."""

    def __init__(
        self, folder: Folder, grid: Grid, picks: Sequence[np.ndarray], study: SweepStudy
    ) -> None:
        self._folder, self._grid, self._picks = folder, grid, picks
        self._options = study.options
        self._threshold = max(_MATERIAL, 10 * (study.model.precision or 0))
        self._is_on = study.model.takes_warm_start and bool(study.options.audit)
        self._may_suggest = could_declare_predict(study.model, math.prod(grid.shape))
        self._predicts = study.model.predict
        self._findings_file = folder.path / RUN_FOLDER / "audit.json"
        self._owed = folder.path / RUN_FOLDER / "audit-owed"  # outlasts a run that is killed
        self._findings = self._read_findings() if self._is_on else {}
        self._old_cells: dict[ChunkIndex, np.ndarray] = {}
        self._may_repeat = False

    def _read_findings(self) -> dict[str, Finding]:
        try:
            return {
                cell: Finding(**f)
                for cell, f in json.loads(self._findings_file.read_bytes()).items()
            }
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

    def run(self, run: AuditedRun, plan: Plan) -> None:
        stored = compared_in_store(self._folder, plan.cells)
        effort = read_cells(self._folder, ("solve_seconds", "iterations"), plan.cells)
        job = AuditJob(run.study, self.record, plan, self._grid.columns(plan.cells), stored, effort)
        run.drive(self._folder, job, quietly=plan.fewest * plan.warm_seconds < CHEAP_SECONDS)
        self._owed.unlink(missing_ok=True)

    def record(self, findings: Mapping[str, Finding]) -> None:
        self._findings |= findings
        summary = summarise(self._findings, self._threshold) | savings(self._findings.values())
        if self._may_suggest and any(finding.can_predict for finding in findings.values()):
            summary["can_predict"] = True
        if self._predicts:
            summary["predicted"] = True
        self._folder.attrs["audit"] = json.dumps(summary)
        self._folder.commit()
        by_cell = {cell: asdict(finding) for cell, finding in self._findings.items()}
        replace_file(
            self._findings_file, json.dumps(by_cell).encode(), durable=self._folder.durable
        )
