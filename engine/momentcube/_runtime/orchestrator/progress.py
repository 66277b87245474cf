"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import contextlib
import sys
import time
from collections import deque

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from momentcube._core.wording import duration
from momentcube._runtime.orchestrator.job_protocol import JobProgress

_RATE_WINDOW_SECONDS = 30


class ProgressDisplay:
    def __init__(self, *, enabled: bool, is_quiet: bool = False) -> None:
        """A quiet display gives notices, but no progress."""
        self._enabled, self._is_quiet = enabled, is_quiet
        self._started = self._last_line = time.monotonic()
        self._last_done = 0
        self._history: deque[tuple[float, int]] = deque()
        self._bar: Progress | None = None
        if enabled and not is_quiet and sys.stderr.isatty():
            self._bar = Progress(
                BarColumn(bar_width=20),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                redirect_stdout=sys.stdout.isatty(),
            )
            self._task = self._bar.add_task("starting", total=None)
            self._bar.start()

    def say(self, text: str) -> None:
        if self._enabled:
            with contextlib.suppress(OSError):  # a closed terminal must not end the run
                print(text, file=sys.stderr, flush=True)

    def show(self, progress: JobProgress, *, is_last: bool = False) -> None:
        if self._is_quiet or not self._enabled:
            return
        now, done = time.monotonic(), sum(progress.counts.values())
        # The rate counts from the first result, which may have waited on Ray or the compiler.
        if done and (not self._history or done > self._history[-1][1]):
            self._history.append((now, done))
        while len(self._history) > 10 and now - self._history[0][0] > _RATE_WINDOW_SECONDS:
            self._history.popleft()
        line_gap = min(max(5, (now - self._started) / 10), 60)
        if self._bar:
            text = self._describe(progress, done)
            self._bar.update(self._task, total=progress.total, completed=done, description=text)
        elif done != self._last_done if is_last else now - self._last_line > line_gap:
            self._last_line, self._last_done = now, done
            self.say(self._describe(progress, done))

    def _describe(self, progress: JobProgress, done: int) -> str:
        parts = [f"{done:,}/{progress.total:,}" if progress.total else f"{done:,} solves"]
        if not done:
            return f"{parts[0]} | starting (a first run may compile the model)"
        (start, first), (end, last) = self._history[0], self._history[-1]
        rate = (
            (last - first) / (end - start) if end > start else done / (end - self._started + 1e-3)
        )
        if end > start or done == progress.total:  # start-up would make a first forecast wild
            parts.append(f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s")
            if progress.total:
                parts.append(f"{duration((progress.total - done) / rate)} left")
        parts.append(", ".join(f"{n:,} {s.label}" for s, n in progress.counts.items() if n))
        return " | ".join([*parts, progress.remark] if progress.remark else parts)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
