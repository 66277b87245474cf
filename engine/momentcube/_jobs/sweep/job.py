"""A sweep as the orchestrator sees it: each trial is a block of neighbouring cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import optuna
from optuna.trial import TrialState

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, BlockResult
from momentcube._core.errors import InputError, suggest
from momentcube._core.grid import Grid, describe_point
from momentcube._core.status import Status
from momentcube._jobs.sweep.pending_cells import PendingCells
from momentcube._runtime.executors.protocol import Demand
from momentcube._runtime.orchestrator.block_sizing import BlockSizer
from momentcube._runtime.orchestrator.early_stop import EarlyStop
from momentcube._runtime.orchestrator.job_protocol import HostSlot, JobProgress
from momentcube._store.writer import CellWriter

_PROBES = 16


@dataclass(frozen=True)
class _Out:
    trial: optuna.Trial
    cells: np.ndarray
    is_probe: bool


class SweepJob:
    def __init__(
        self,
        study: optuna.Study,
        model: LoadedModel,
        grid: Grid,
        pending: PendingCells,
        writer: CellWriter,
        arrays: Sequence[str],
        *,
        has_worked: bool,
    ) -> None:
        self._study = study
        self._model = model
        self._grid = grid
        self._pending = pending
        self._writer = writer
        self._arrays = tuple(arrays)
        self._total = pending.size
        self._counts = np.zeros(len(Status), dtype=np.int64)
        self._sizer = BlockSizer()
        self._out: dict[int, _Out] = {}
        self._errors = EarlyStop(model.name, has_worked=has_worked)
        self._probes: list[int] | None = None
        self._adds_arrays = has_worked and bool(arrays)

    @property
    def is_finished(self) -> bool:
        return not self._pending.size and not self._out

    def ask(self, slot: HostSlot) -> Block | None:
        # Errors in one corner of the grid do not condemn a model, so look elsewhere first.
        is_probe = self._errors.look_bad
        if is_probe:
            if self._probes is None:
                self._probes = self._pending.scattered(_PROBES).tolist()
            cells = np.array([self._probes.pop()] if self._probes else [], dtype=np.int64)
        else:
            size = self._sizer.block_size(slot, self._pending.size)
            size = min(size, self._errors.largest_block)
            cells = self._pending.take(slot.host, size) if size else np.empty(0, np.int64)
        if not len(cells):
            return None
        columns = self._grid.columns(cells)
        trial = self._study.ask()
        trial.set_user_attr("block", {"from": describe_point(columns), "cells": len(cells)})
        self._out[slot.number] = _Out(trial, cells, is_probe)
        is_warm, smooth = self._model.takes_warm_start, self._model.predict
        positions = self._grid.positions(cells, smooth=smooth) if is_warm else None
        budget = 2 * self._sizer.block_seconds(slot.hosts)
        return Block(slot.number, columns, positions, self._arrays, budget)

    def tell(self, block: Block, result: BlockResult) -> None:
        out = self._out.pop(block.number)
        self._errors.record(block, result)
        if not out.is_probe:
            self._pending.give_back(np.delete(out.cells, result.rows))
            self._store(out.cells[result.rows], result)
            self._sizer.record(result)
            self._counts += np.bincount(result.status, minlength=len(Status))
        if len(result.rows):
            self._study.tell(out.trial, float(np.mean(result.status != Status.OK)))
        else:
            self._study.tell(out.trial, state=TrialState.FAIL)
        if self._errors.look_bad and self._probes == [] and not self._out:
            self._errors.stop_run()
        if self.is_finished and self._errors.are_all:
            self._errors.stop_run()

    def _store(self, cells: np.ndarray, result: BlockResult) -> None:
        if self._arrays and (result.status == Status.OK).any():
            asked_before = self._writer.folder.listed("arrays_asked")
            for name in self._arrays:
                if name not in (
                    *asked_before,
                    *self._model.arrays,
                    *result.arrays,
                    *result.vectors,
                ):
                    raise InputError(
                        f"arrays: '{self._model.name}' returns no array '{name}'. "
                        + suggest(name, result.arrays_offered)
                    )
            if len(asked_before) < len(self._arrays):
                self._writer.outputs.ask_for_arrays(self._arrays)
        if self._adds_arrays and (result.status != Status.OK).any():
            # A cell that is solved again only for its arrays keeps its moments if that fails.
            keep = (result.status == Status.OK) | (self._writer.statuses(cells) != Status.OK)
            cells, result = cells[keep], result.select(keep)
        self._writer.add(cells, result)

    def save(self) -> None:
        self._writer.save()

    def demand(self) -> Demand:
        left = self._total - int(self._counts.sum())
        return Demand(left, self._sizer.seconds_for(left))

    def progress(self) -> JobProgress:
        return JobProgress({status: int(self._counts[status]) for status in Status}, self._total)
