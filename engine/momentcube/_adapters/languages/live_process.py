"""A process that stays alive between solves, and the few lines that pass to it and back.

It prints `momentcube ready`. Then for each solve we write its input file and send a random ticket
as one line. It writes its output file and prints the ticket, with a status and a reason if it has
any. Results never travel with what it prints, and no other text can pass for a ticket.
"""

import contextlib
import os
import secrets
import signal
import subprocess
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from momentcube._adapters.languages.external_model import SolveFailed
from momentcube._adapters.languages.results import FAILURES

_READY = b"momentcube ready"
_KEPT_BYTES = 2**16
_SHOWN_CHARACTERS = 1200
_LONGEST_REASON = 600


def how_it_ended(code: int) -> str:
    if code < 0:
        with contextlib.suppress(ValueError):
            return f"was killed by {signal.Signals(-code).name}"
    return f"exited with code {code}"


def last_lines(said: bytes, most: int = _SHOWN_CHARACTERS) -> str:
    text = said.decode(errors="replace").replace("\0", "").strip()
    return text if len(text) <= most else f"...{text[-most:]}"


def end_family(process: subprocess.Popen[Any]) -> None:
    if process.poll() is None:
        family = []
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for member in family:
            with contextlib.suppress(psutil.Error):
                member.kill()
        process.wait()


class LiveProcess:
    def __init__(
        self, name: str, command: Sequence[str], folder: Path, variables: Mapping[str, str]
    ) -> None:
        self._name = name
        self.said = b""  # the end of what it printed during the last request
        try:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"PWD": str(folder), **variables},
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            raise SolveFailed(f"{command[0]} could not be started: {error.strerror}.") from None
        self._line_after(_READY, "before it was ready")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        end_family(self._process)
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            pipe.close()

    def request(self) -> None:
        """Have it solve. Raises what it reports."""
        ticket = secrets.token_hex(12).encode()  # momentcube_serve.m counts on its length
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # if it has died, reading tells how
            self._process.stdin.write(ticket + b"\n")
        reply = self._line_after(ticket, "in the middle of a solve")
        status, _, reason = reply.partition(" ")
        if status in ("", "ok"):
            if reason:
                warnings.warn(reason, stacklevel=2)
            return
        if status not in FAILURES:
            status, reason = "error", f"the status {status!r} is not ok, {', '.join(FAILURES)}."
        if status == "error" and (said := last_lines(self.said, _LONGEST_REASON)):
            reason = f"{reason} It printed: {said}"
        raise FAILURES[status](reason or f"{self._name} reported {status}")

    def _line_after(self, marker: bytes, when: str) -> str:
        assert self._process.stdout is not None
        heard = b""
        try:
            while b"\n" not in heard.partition(marker)[2]:
                part = self._process.stdout.read(_KEPT_BYTES)
                if not part:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        self._process.wait(timeout=5)
                    end_family(self._process)
                    ending, said = how_it_ended(self._process.returncode), last_lines(heard)
                    printed = f" It printed: {said}" if said else ""
                    raise SolveFailed(f"{self._name} {ending} {when}.{printed}")
                heard = (heard if marker in heard else heard[-_KEPT_BYTES:]) + part
        except BaseException:  # after Ctrl-C too, or its late answer would be the next solve's
            self.close()
            raise
        self.said, _, rest = heard.partition(marker)
        return rest.partition(b"\n")[0].decode(errors="replace").strip()
