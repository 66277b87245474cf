"""The solver host. The same class runs in the driver's process and inside a Ray actor."""

import contextlib
import warnings
from collections import ChainMap
from collections.abc import Iterable
from numbers import Number
from time import perf_counter
from typing import Any

from momentcube._adapters.calling import by_flat_names
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.numba_cache import make_cache_safe, once_numba_is_imported
from momentcube._adapters.outputs import as_solution
from momentcube._core.blocks import Block, BlockResult, HostSettings
from momentcube._core.labelled_arrays import build_array
from momentcube._runtime.host.child_errors import forget_children, overhearing_children
from momentcube._runtime.host.compile_clock import CompileClock
from momentcube._runtime.host.failures import clip
from momentcube._runtime.host.file_watch import FileWatch
from momentcube._runtime.host.model_setup import set_up
from momentcube._runtime.host.recorder import Recorder
from momentcube._runtime.host.state_arrays import StateArrays
from momentcube._runtime.host.state_cache import copy_state
from momentcube._runtime.host.thread_limits import limited_programs, limited_threads
from momentcube._runtime.host.warm_starts import WarmStarts
from momentcube._runtime.host.watchdog import Watchdog
from momentcube._runtime.interrupts import StopSignal
from momentcube.contract import NotConverged

_NOT_ABOUT_THE_SOLVE = (
    DeprecationWarning,
    PendingDeprecationWarning,
    ImportWarning,
    ResourceWarning,
)


class SolverHost:
    """Keeps a model, and the states that it has solved, between blocks."""

    def __init__(
        self,
        model: LoadedModel,
        settings: HostSettings,
        stop: StopSignal | None = None,
        watchdog: Watchdog | None = None,
        files: FileWatch | None = None,
    ) -> None:
        self._model = model
        self._settings = settings
        self._stop = stop or StopSignal()
        self._watchdog = watchdog
        self._files = None if model.external else files  # which has a private folder already
        self._constants = dict(settings.fixed)
        self._given = ChainMap[str, Any]({}, dict(model.defaults))
        if model.takes_seed:
            self._constants.setdefault("seed", settings.seed)
        if model.takes_warm_start:
            self._constants["warm_start"] = None
        self._changeable = {k: v for k, v in settings.fixed.items() if _can_change(v)}
        self._starts = WarmStarts(self._now, predict=model.predict)
        self._clock = CompileClock(
            watchdog.pause if watchdog else lambda: None,
            watchdog.resume if watchdog else lambda _: None,
        )
        self._cleanup = contextlib.ExitStack()
        self._cleanup.callback(self._clock.detach)
        if model.external:
            self._cleanup.callback(model.external.close)
        self._blocks_run = 0
        self._is_prepared = False

    def close(self) -> None:
        self._cleanup.close()

    def run(self, block: Block) -> BlockResult:
        """Solve the block's points in order, until its budget is spent or a stop is asked for."""
        self.prepare()
        if self._blocks_run == 1:  # the first solve may have loaded more libraries
            self._cleanup.enter_context(limited_threads(self._settings.cpus))
        self._blocks_run += 1
        if self._files is None:
            return self._run(block)
        with self._files.watching(block.scratch_files) as written:
            result = self._run(block)
        result.files_written = written
        return result

    def prepare(self) -> None:
        """All that comes once, before the first solve."""
        if self._is_prepared:
            return
        self._is_prepared = True
        self._cleanup.enter_context(limited_programs(self._settings.cpus))
        for action in (make_cache_safe, self._clock.attach):
            self._cleanup.enter_context(once_numba_is_imported(action))
        with contextlib.suppress(KeyboardInterrupt), self._stop.interruptible():
            set_up(self._model)
        self._cleanup.enter_context(limited_threads(self._settings.cpus))

    def _run(self, block: Block) -> BlockResult:
        names = [*block.columns, *self._settings.fixed]
        recorder = Recorder(len(block), [*self._model.parameters, *names])
        self._function = by_flat_names(self._model, names)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for category in _NOT_ABOUT_THE_SOLVE:
                warnings.simplefilter("ignore", category)
            watching = self._watchdog.watching() if self._watchdog else contextlib.nullcontext()
            try:
                with watching, overhearing_children(), self._stop.interruptible():
                    self._solve_points(block, recorder, caught)
            except KeyboardInterrupt:
                if self._watchdog:  # in a worker nobody would hear of it, and the run would hang
                    raise RuntimeError("a solve was interrupted") from None
                self._stop.requested = True
        return recorder.result()

    def _solve_points(
        self, block: Block, recorder: Recorder, caught: list[warnings.WarningMessage]
    ) -> None:
        names = tuple(block.columns)
        points = zip(*(column.tolist() for column in block.columns.values()), strict=True)
        is_warm = self._model.takes_warm_start and self._settings.warm_start
        positions = block.positions if is_warm else None
        arguments = self._given.maps[0] = dict(self._constants)
        clock, stop, external = self._clock, self._stop, self._model.external
        starts = WarmStarts(self._now, predict=False) if block.keeps_own_states else self._starts
        started = perf_counter() - clock.seconds
        deadline = started + block.budget
        for row, point in enumerate(points):
            arguments.update(zip(names, point))  # noqa: B905 (strict costs a tenth of a cell)
            if external:
                self._restart_if_dead()
            try:
                if positions is None:
                    state = self._attempt(block, row, arguments, None, recorder)
                    if state is not None and row == 0:
                        recorder.can_predict = bool(StateArrays(state).arrays)
                else:
                    if self._watchdog:  # the last solve's timer must not run out over this guess
                        self._watchdog.pause()
                    tried = starts.at(positions[row])
                    state = self._attempt_each(block, row, arguments, tried, recorder, caught)
            except (Exception, SystemExit) as error:
                recorder.failure(row, error)
            else:
                if positions is not None and state is not None:
                    starts.add(positions[row], state)
                if caught:
                    texts = dict.fromkeys(str(warning.message) for warning in caught)
                    recorder.messages[row] = clip("; ".join(texts))
            # The model may have swallowed the interrupt, or Numba disguised it as an error.
            if stop.requested:
                return
            caught.clear()
            ended = perf_counter() - clock.seconds
            recorder.seconds.append(ended - started)
            if ended > deadline:
                return
            started = ended

    def _now(self) -> float:
        return perf_counter() - self._clock.seconds

    def _attempt_each(
        self,
        block: Block,
        row: int,
        arguments: dict[str, Any],
        starts: Iterable[Any],
        recorder: Recorder,
        caught: list[warnings.WarningMessage],
    ) -> Any:
        """From one start after another, until a solve works. Only a cold solve's failure counts."""
        for start in starts:
            try:
                state = self._attempt(block, row, arguments, start, recorder)
            except (Exception, SystemExit):
                if start is None or self._stop.requested:
                    raise
            else:
                recorder.warm_started[row] = start is not None
                return state
            caught.clear()
            self._restart_if_dead()
        raise AssertionError("the last start is a cold one")

    def _restart_if_dead(self) -> None:
        """Starting an interpreter again does not count against a solve's timeout."""
        if self._model.external and not self._model.external.is_started:
            if self._watchdog:
                self._watchdog.pause()
            set_up(self._model)

    def _attempt(
        self, block: Block, row: int, arguments: dict[str, Any], start: Any, recorder: Recorder
    ) -> Any:
        """Call the model once and record its outputs. Returns its state."""
        if self._watchdog:
            self._watchdog.begin(block.number, row, start is not None)
        if self._files:
            self._files.next_solve()
        forget_children()
        if self._changeable:  # the model may change its copy
            arguments = arguments | {k: copy_state(v) for k, v in self._changeable.items()}
        if start is not None:
            arguments = arguments | {"warm_start": start}
        returned = self._function(**arguments)
        if type(returned) is dict:
            recorder.moments(row, returned, self._given)
            return None
        solution = as_solution(returned)
        if self._starts.has_led_astray(start, solution.state):
            raise NotConverged("the predicted state led to NaN")
        iterations = int(solution.iterations or 0)
        arrays = {}
        if block.arrays:
            offered = solution.arrays or {}
            recorder.arrays_offered = tuple(offered)
            arrays = {n: build_array(n, offered[n]) for n in block.arrays if n in offered}
        recorder.moments(row, solution.moments, self._given)  # type: ignore[arg-type]
        if iterations:
            recorder.iterations[row] = iterations
        for name, built in arrays.items():
            recorder.array(row, name, *built)
        return solution.state


def _can_change(value: object) -> bool:
    if isinstance(value, tuple):
        return any(map(_can_change, value))
    return not (value is None or callable(value) or isinstance(value, str | Number))
