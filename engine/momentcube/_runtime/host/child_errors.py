"""Keeping the end of what a model's programs write to standard error, for the cell's message."""

import contextlib
import os
import subprocess
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_KEPT_BYTES = 4000
_SHOWN_CHARACTERS = 1200
_STDERR_POSITION = 5  # among Popen's arguments


@dataclass
class _Child:
    process: subprocess.Popen[Any]
    relay: threading.Thread = field(init=False)
    last_words: bytes = b""

    def pass_on(self, pipe: int) -> None:
        with open(pipe, "rb", buffering=0) as source:
            while part := source.read(65536):
                self.last_words = (self.last_words + part)[-_KEPT_BYTES:]
                with contextlib.suppress(OSError):
                    os.write(2, part)


_children: deque[_Child] = deque(maxlen=16)


@contextlib.contextmanager
def overhearing_children() -> Iterator[None]:
    """A program whose standard error nobody asked for still prints it, by way of a pipe."""
    start, solving = subprocess.Popen.__init__, threading.current_thread()

    def start_overheard(process: Any, *arguments: Any, **options: Any) -> None:
        is_asked_for = options.get("stderr") is not None or len(arguments) > _STDERR_POSITION
        if is_asked_for or threading.current_thread() is not solving:
            return start(process, *arguments, **options)
        child, (ours, theirs) = _Child(process), os.pipe()
        child.relay = threading.Thread(target=child.pass_on, args=(ours,), daemon=True)
        options["stderr"] = theirs
        try:
            start(process, *arguments, **options)
            _children.append(child)
        finally:
            os.close(theirs)
            child.relay.start()

    subprocess.Popen.__init__ = start_overheard  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        subprocess.Popen.__init__ = start  # type: ignore[method-assign]
        _children.clear()


def forget_children() -> None:
    _children.clear()


def last_words(error: BaseException) -> str:
    """What the program said whose failure is behind `error`, if there is one."""
    cause: BaseException | None = error
    for _ in range(10):
        if isinstance(cause, subprocess.CalledProcessError | subprocess.TimeoutExpired):
            break
        cause = cause and (cause.__cause__ or cause.__context__)
    said = getattr(cause, "stderr", None) or _overheard() or getattr(cause, "output", None) or ""
    text = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
    text = text.strip()
    return text if len(text) <= _SHOWN_CHARACTERS else f"...{text[-_SHOWN_CHARACTERS:]}"


def _overheard() -> bytes:
    for child in reversed(_children):
        if child.process.returncode:
            child.relay.join(timeout=0.5)  # a child of its own may hold the pipe open
            return child.last_words
    return b""
