"""Running a sweep into its store, whether that is new, half filled or on a smaller grid."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from momentcube._core.errors import InputError
from momentcube._core.grid import Grid
from momentcube._core.status import Status, statuses_to_redo
from momentcube._jobs.sweep.job import SweepJob
from momentcube._jobs.sweep.pending_cells import PendingCells
from momentcube._runtime.audit.audited_run import AuditedRun
from momentcube._runtime.audit.warm_starts import Audit
from momentcube._runtime.orchestrator.provenance import provenance, start_afresh, store_to_resume
from momentcube._store.folder import Folder
from momentcube._store.grid_extension import extend, locate, merge_axes
from momentcube._store.lock import LockedStore
from momentcube._store.output_variables import OutputVariables
from momentcube._store.schema import define_grid, stored_grid
from momentcube._store.status_counts import count_statuses
from momentcube._store.summary import audit_warnings, describe_run
from momentcube._store.trace_variable import withdraw_trace
from momentcube._store.writer import CellWriter
from momentcube._study.sweep import SweepStudy, check_size

if TYPE_CHECKING:
    import xarray as xr

    from momentcube._jobs.sweep.tracing import Tracer

_MOST_BYTES_LOADED = 256 * 2**20
_MOST_LABELS_RECORDED = 200


@dataclass(frozen=True)
class SweepOutcome:
    """A store in which every cell of the requested grid has been tried, or else traced."""

    store: LockedStore
    folder: Folder
    picks: dict[str, np.ndarray]  # by dimension, where the requested labels lie in the store
    solves: int
    seconds: float
    checks: list[str]

    def report(self) -> str:
        return describe_run(
            self.folder, self.solves, self.seconds, self.checks, self.store.shown_path
        )

    def succeeded(self) -> bool:
        return count_statuses(self.folder)[Status.OK] > 0

    def value(self) -> "xr.Dataset":
        for text in audit_warnings(self.folder):
            warnings.warn(text, stacklevel=4)
        return self.dataset()

    def dataset(self) -> "xr.Dataset":
        """The requested cells; in memory, unless they are many and the store will last."""
        from momentcube._store.reader import open_store

        dataset = open_store(self.folder.path)
        picks = self.picks.items()
        dataset = dataset.isel(
            {d: p for d, p in picks if not np.array_equal(p, np.arange(dataset.sizes[d]))}
        )
        if tuple(self.picks) != dataset["status"].dims:
            dataset = dataset.transpose(*self.picks, ...)
        is_small = dataset.nbytes < _MOST_BYTES_LOADED
        return dataset.load() if is_small or self.store.is_temporary else dataset


def fill(
    store: LockedStore,
    study: SweepStudy,
    kind: str = "sweep",
    request: Mapping[str, Any] | None = None,
    before_change: Callable[[Folder], None] = withdraw_trace,
) -> SweepOutcome:
    """Solve what the store lacks of the study's grid. `request` is recorded as the study.

    `before_change` is called before the store's study or any of its cells changes.
    """
    started = time.monotonic()
    model, options = study.model, study.options
    request = request or {"sweep": _recorded(study.grid), "arrays": study.arrays}
    request = {**request, "trace": asdict(study.trace)} if study.trace else request
    attrs = provenance(kind, model, study.fixed, study.grid.parameters, options, request)
    with AuditedRun(store, model, study.fixed, options) as run:
        folder = _prepare(store, study, attrs, run, before_change)
        stored_axes = {axis.name: axis for axis in stored_grid(folder).axes}
        picks = {axis.name: locate(axis, stored_axes[axis.name]) for axis in study.grid.axes}
        solves = _solve_pending(run, folder, study, picks, before_change)
    return SweepOutcome(store, folder, picks, solves, time.monotonic() - started, run.report())


def _solve_pending(
    run: AuditedRun,
    folder: Folder,
    study: SweepStudy,
    picks: Mapping[str, np.ndarray],
    before_change: Callable[[Folder], None],
) -> int:
    model, options, grid = study.model, study.options, stored_grid(folder)
    arrays = list(dict.fromkeys([*folder.listed("arrays_asked"), *study.arrays]))
    has_worked = count_statuses(folder)[Status.OK] > 0
    redo = statuses_to_redo(options.retry_failed, has_worked)
    wanted = [picks[dim] for dim in grid.dims]
    audit = Audit(folder, grid, wanted, study)
    tracer = _tracer(folder, grid, wanted, study)
    solves = 0
    for chosen in tracer.rounds() if tracer else [None]:
        pending = PendingCells(folder, grid, wanted, redo, len(arrays), chosen)
        if not pending.size:
            continue
        if not solves:
            before_change(folder)
            audit.before_solving(replaces_cells=arrays != folder.listed("arrays_asked"))
        solves += pending.size
        names = {*model.parameters, *study.fixed, *grid.parameters}
        outputs = OutputVariables(folder, names, {**model.moments, **model.arrays}, grid.walk_order)
        writer = CellWriter(folder, outputs, after_save=tracer.check_condition if tracer else None)
        job = SweepJob(run.study, model, grid, pending, writer, arrays, has_worked=has_worked)
        run.drive(folder, job)
        has_worked = has_worked or (bool(tracer) and count_statuses(folder)[Status.OK] > 0)
    if tracer:
        tracer.publish()
    if plan := audit.plan():  # also one that was cut short, or a larger one that was asked for
        audit.run(run, plan)
    return solves


def _tracer(
    folder: Folder, grid: Grid, picks: Sequence[np.ndarray], study: SweepStudy
) -> "Tracer | None":
    if study.trace is None:
        return None
    from momentcube._jobs.sweep.tracing import Tracer

    return Tracer(folder, grid, picks, study.trace, study.origin.place("run", "trace"))


def _prepare(
    store: LockedStore,
    study: SweepStudy,
    attrs: dict[str, Any],
    run: AuditedRun,
    before_change: Callable[[Folder], None],
) -> Folder:
    """A store whose grid includes the study's."""
    model = study.model
    folder = store_to_resume(store, attrs, study.grid.parameters, model, study.options)
    if folder is None:
        draft = store.draft(attrs)
        define_grid(draft, study.grid, model.parameters)
        return store.publish(draft)
    stored = stored_grid(folder)
    if _form(stored) != _form(study.grid):
        raise InputError(
            f"{store.path} has the same parameters in another form (a table of points against a "
            f"grid, or text against numbers). To keep results from mixing, {start_afresh()}."
        )
    wanted = {axis.name: axis for axis in study.grid.axes}
    merged = Grid(tuple(merge_axes(axis, wanted[axis.name]) for axis in stored.axes))
    check_size(merged.shape, f"{store.path}, with the cells that it already has")
    if study.trace and folder.listed("moments"):  # a typing error must not cost the stored trace
        from momentcube._jobs.sweep.tracing import parse_condition

        parse_condition(folder, study.trace, study.origin.place("run", "trace"))
    run.check_stored(folder)
    if folder.attrs["study"] != attrs["study"] or merged.shape != stored.shape:
        before_change(folder)
    folder.attrs["study"] = attrs["study"]
    if merged.shape != stored.shape:
        return extend(store, folder, merged, model.parameters)
    if folder.attrs != store.open().attrs:
        folder.commit()
    return folder


def _form(grid: Grid) -> set[tuple[str, str, str]]:
    return {
        (axis.name, name, column.dtype.kind.replace("i", "f"))
        for axis in grid.axes
        for name, column in axis.columns.items()
    }


def _recorded(grid: Grid) -> dict[str, Any]:
    return {
        name: column if len(column) <= _MOST_LABELS_RECORDED else f"{len(column)} values"
        for axis in grid.axes
        for name, column in axis.columns.items()
    }
