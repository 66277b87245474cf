"""Choosing the executor, and for `auto`, moving to Ray once that pays."""

from collections.abc import Callable, Mapping

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.blocks import Block, HostSettings
from momentcube._runtime.executors.cpus import usable_cpus
from momentcube._runtime.executors.in_process import IN_PROCESS_HOST, InProcessExecutor
from momentcube._runtime.executors.protocol import (
    Broken,
    Demand,
    Event,
    Executor,
    HostGone,
    HostReady,
    Notice,
)
from momentcube._runtime.executors.ray_executor import RayExecutor, user_started_ray
from momentcube._runtime.interrupts import StopSignal
from momentcube._study.options import RunOptions
from momentcube.contract import MomentcubeError

RAY_START_SECONDS = 8.0  # with its actors, on a busy machine


def make_executor(
    model: LoadedModel,
    settings: HostSettings,
    options: RunOptions,
    stop: StopSignal,
    *,
    module_digests: Mapping[str, str],
    danger: str = "",
) -> Executor:
    """`danger` is a reason to fear that a solve in this process would kill it."""

    def on_ray() -> RayExecutor:
        return RayExecutor(model, module_digests, settings, options.workers, options.address, stop)

    if options.executor == "ray" or options.timeout or options.address:
        return on_ray()
    in_process = InProcessExecutor(model, settings, stop)
    if options.executor == "serial":
        return in_process
    workers = options.workers or max(usable_cpus() // settings.cpus, 2 if user_started_ray() else 1)
    return AutoExecutor(in_process, on_ray, workers, danger=danger)


class AutoExecutor:
    """Solves in-process, also while Ray starts, and carries on there if Ray cannot be had."""

    def __init__(
        self,
        in_process: InProcessExecutor,
        on_ray: Callable[[], Executor],
        workers: int,
        *,
        danger: str,
    ) -> None:
        self._in_process = in_process
        self._on_ray: Callable[[], Executor] | None = on_ray  # None once it has been tried
        self._workers = workers
        self._danger = danger
        self._waits_for_ray = bool(danger)
        self._ray: Executor | None = None
        self._moved = False
        self._remote_hosts: set[int] = set()
        self._news: list[Event] = []

    def submit(self, host: int, block: Block) -> None:
        if executor := self._in_process if host == IN_PROCESS_HOST else self._ray:
            executor.submit(host, block)  # otherwise HostGone is on its way

    def leave_ray(self) -> bool:
        """False if a solve in this process would be dangerous."""
        if self._danger:
            return False
        self._do_without_ray("")
        self._in_process.restart()
        self._news = [*map(HostGone, self._remote_hosts)]
        return True

    def poll(self, demand: Demand, seconds: float) -> list[Event]:
        events, self._news = self._news or self._poll(demand, seconds), []
        self._remote_hosts |= {e.host for e in events if isinstance(e, HostReady) and e.is_remote}
        return events

    def _poll(self, demand: Demand, seconds: float) -> list[Event]:
        if self._ray and self._moved:
            return self._ray.poll(demand, seconds)
        events: list[Event] = []
        if self._on_ray and (self._danger or self._ray_pays(demand)):
            start, self._on_ray = self._on_ray, None
            try:
                self._ray = start()
            except MomentcubeError as error:
                events += self._do_without_ray(str(error))
            else:
                if self._danger:
                    events.append(Notice(f"{self._danger}, so this run uses Ray."))
                # A long solve in this process would keep Ray's workers idle until it ended.
                each = (demand.seconds or 0) / max(demand.points, 1)
                self._waits_for_ray |= each > RAY_START_SECONDS
        if not self._waits_for_ray:
            events += self._in_process.poll(demand, seconds)
        if self._ray:
            news = self._ray.poll(demand, seconds if self._waits_for_ray else 0)
            if broken := [event for event in news if isinstance(event, Broken)]:
                return events + self._do_without_ray(broken[0].reason)
            self._moved = any(isinstance(event, HostReady) for event in news)
            events += news + ([HostGone(IN_PROCESS_HOST)] if self._moved else [])
        return events

    def _ray_pays(self, demand: Demand) -> bool:
        hosts = min(self._workers, max(demand.points, 1))
        return (demand.seconds or 0) * (1 - 1 / hosts) > RAY_START_SECONDS

    def _do_without_ray(self, reason: str) -> list[Event]:
        if self._ray:
            self._ray.close()
        self._ray, self._waits_for_ray = None, False
        return [Notice(f"Continuing without Ray. {reason}")]

    def close(self) -> None:
        self._in_process.close()
        if self._ray:
            self._ray.close()
