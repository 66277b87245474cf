"""A pool of solver actors that follows the cluster and the work left, and replaces its dead."""

import contextlib
import itertools
import math
import pickle
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from momentcube._core.wording import plural
from momentcube._runtime.executors.protocol import (
    Broken,
    Demand,
    Event,
    HostGone,
    HostReady,
    Inbox,
    Notice,
    Solved,
    Submit,
)
from momentcube._runtime.executors.ray_actor import Worker, actor_class, library_versions
from momentcube._runtime.executors.ray_launch import LEAVING_SECONDS, PoolRequest
from momentcube._runtime.host.watchdog import LastSolve, collect_note

_REVIEW_SECONDS = 0.5
_SECONDS_WORTH_A_NEW_CPU = 120  # a machine takes about as long to arrive
_IDLE_SECONDS = 20
_NOTE_SECONDS = 60
_PATIENCE_SECONDS = 30


@dataclass
class _Actor:
    actor: Any
    node: str = ""  # empty until it has started
    note: str = ""
    unanswered: int = 0
    idle_since: float = field(default_factory=time.monotonic)


class ActorPool:
    """All its work happens in `serve`'s thread; others talk to it through `inbox`."""

    def __init__(
        self,
        request: PoolRequest,
        inbox: Inbox,
        emit: Callable[[Event], None],
        note_folder: Path | None = None,
    ) -> None:
        self.inbox = inbox
        self._request = request
        self._emit = emit
        self._note_folder = note_folder
        self._members: dict[int, _Actor] = {}
        self._numbers = itertools.count(1)
        self._notes_awaited: dict[int, float] = {}  # by host, when to stop waiting for its note
        self._demand = Demand(0, None)
        self._unexplained_deaths = 0
        self._largest = 0
        self._last_cause = ""
        self._libraries = [library_versions()]  # each combination that has been seen
        self._waiting_since = time.monotonic()

    def serve(self) -> None:
        try:
            self._actor_class: Any = ray.remote(num_cpus=self._request.settings.cpus)(actor_class())
            self._collect_note: Any = ray.remote(num_cpus=0, max_retries=0)(collect_note)
            self._arguments = ray.put(pickle.dumps((self._request, self._note_folder)))
            self._loop()
        except Exception as error:
            self._emit(Broken(f"Ray failed: {type(error).__name__}: {error}"))
        finally:
            with contextlib.suppress(Exception):
                self._end_actors()

    def _end_actors(self) -> None:
        """End every actor, with what it started, and take away its files."""
        members = [self._retire(host) for host in list(self._members)]
        started = [member for member in members if member.node]
        if self._request.is_local:
            return  # the broker ends them all
        notes = [self._fetch_note(member) for member in started]
        ray.wait(notes, num_returns=len(notes), timeout=LEAVING_SECONDS - 1)

    def _fetch_note(self, member: _Actor) -> Any:
        on_its_node = NodeAffinitySchedulingStrategy(member.node, soft=False)
        return self._collect_note.options(scheduling_strategy=on_its_node).remote(member.note)

    def _loop(self) -> None:
        reviewed = 0.0
        while True:
            with contextlib.suppress(queue.Empty):
                message = self.inbox.get(timeout=_REVIEW_SECONDS)
                if message is None:
                    return
                if isinstance(message, Submit):
                    self._submit(message)
                elif isinstance(message, Demand):
                    self._demand, reviewed = message, 0.0
                else:
                    message()
            if time.monotonic() - reviewed > _REVIEW_SECONDS:
                self._review()
                reviewed = time.monotonic()

    def _when_done(self, reference: Any, handler: Callable[[Future[Any]], None]) -> None:
        reference.future().add_done_callback(lambda done: self.inbox.put(partial(handler, done)))

    def _wanted(self) -> int:
        request, demand = self._request, self._demand
        most = min(demand.points, request.workers or demand.points)
        if request.is_local:
            return most
        room = sum(int(cpus // request.settings.cpus) for cpus in _cpus_by_node())
        # Actors that do not fit stay pending, which is what makes the autoscaler add machines.
        # Unlike a standing request for resources, they vanish if the driver is killed.
        worthwhile = math.ceil((demand.seconds or 0) / _SECONDS_WORTH_A_NEW_CPU)
        return min(most, max(1, room, min(worthwhile, 2 * room + 16)))

    def _review(self) -> None:
        now, wanted = time.monotonic(), self._wanted()
        for _ in range(wanted - len(self._members)):
            self._add_actor()
        for host, member in reversed(list(self._members.items())):
            is_spare = not member.unanswered and now - member.idle_since > _IDLE_SECONDS
            if len(self._members) > max(wanted, 1) and is_spare and not self._request.is_local:
                if self._retire(host).node:
                    self._fetch_note(member)
                self._emit(HostGone(host))
        for host, deadline in list(self._notes_awaited.items()):
            if now > deadline:
                self._report_death(host, None, node_is_lost=True)
        if not wanted or any(member.node for member in self._members.values()):
            self._waiting_since = now
        elif now - self._waiting_since > _PATIENCE_SECONDS:
            self._waiting_since = math.inf
            needed, largest = self._request.settings.cpus, int(max(_cpus_by_node(), default=0))
            text = f"Waiting for a Ray worker to start. It needs {plural(needed, 'free CPU')}"
            self._emit(Notice(f"{text}, and the largest node has {largest} in all."))

    def _add_actor(self) -> None:
        host, actor = next(self._numbers), self._actor_class.remote()
        self._members[host] = _Actor(actor)
        self._largest = max(self._largest, len(self._members))
        self._when_done(actor.start.remote(self._arguments), partial(self._on_started, host))

    def _retire(self, host: int) -> _Actor:
        member = self._members.pop(host)
        ray.kill(member.actor)
        return member

    def _on_started(self, host: int, done: Future[Any]) -> None:
        if self._went_well(host, done, "A Ray worker could not load the model"):
            member, worker = self._members[host], done.result()
            member.node, member.note = worker.node, worker.note
            self._compare_libraries(worker)
            member.idle_since = time.monotonic()
            self._emit(HostReady(host, is_remote=True))

    def _compare_libraries(self, worker: Worker) -> None:
        if worker.libraries not in self._libraries:
            self._libraries.append(worker.libraries)
            differences = [
                f"{name} {theirs} (here {self._libraries[0][name]})"
                for name, theirs in worker.libraries.items()
                if theirs != self._libraries[0][name]
            ]
            self._emit(Notice(f"A node has {', '.join(differences)}, so last digits may differ."))

    def _submit(self, message: Submit) -> None:
        if member := self._members.get(message.host):  # otherwise HostGone is on its way
            member.unanswered += 1
            handler = partial(self._on_solved, message.host, message.block.number)
            self._when_done(member.actor.run.remote(message.block), handler)

    def _on_solved(self, host: int, block: int, done: Future[Any]) -> None:
        if self._went_well(host, done, "A Ray worker failed outside the model"):
            self._members[host].unanswered -= 1
            self._members[host].idle_since = time.monotonic()
            self._unexplained_deaths = 0
            self._emit(Solved(host, block, done.result()))

    def _went_well(self, host: int, done: Future[Any], complaint: str) -> bool:
        if host not in self._members:
            return False
        error = done.exception()
        if isinstance(error, RayTaskError):
            self._emit(Broken(f"{complaint}: {error.cause}"))
        elif error is not None:
            self._investigate_death(host, str(error))
        return error is None

    def _investigate_death(self, host: int, cause: str) -> None:
        """Fetch the dead actor's note. If its node is gone too, no solve is to blame."""
        member = self._retire(host)
        self._last_cause = cause
        self._notes_awaited[host] = time.monotonic() + _NOTE_SECONDS
        if not member.node:
            self._report_death(host, None)
        elif self._request.is_local:
            self._report_death(host, collect_note(member.note))
        else:
            self._when_done(self._fetch_note(member), partial(self._on_note, host))
        self._review()

    def _on_note(self, host: int, done: Future[Any]) -> None:
        if done.exception() is None:
            self._report_death(host, done.result())
        else:
            self._report_death(host, None, node_is_lost=True)

    def _report_death(
        self, host: int, last_solve: LastSolve | None, *, node_is_lost: bool = False
    ) -> None:
        if self._notes_awaited.pop(host, None) is None:
            return
        self._emit(HostGone(host, last_solve))
        if not node_is_lost:  # spot machines may be taken away any number of times
            self._unexplained_deaths = 0 if last_solve else self._unexplained_deaths + 1
        if self._unexplained_deaths > 3 * self._largest:
            self._emit(Broken(f"Ray's workers keep dying outside any solve: {self._last_cause}"))


def _cpus_by_node() -> list[float]:
    return [node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]]
