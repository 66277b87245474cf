"""What all models in other languages share: their files, and a session in each solving process."""

import contextlib
import copy
import os
import re
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from momentcube._adapters.languages.workspace import Workspace, small_digests
from momentcube._core.errors import InputError, suggest
from momentcube.contract import MomentcubeError, Parameter, Solution


class SolveFailed(MomentcubeError):
    """The model's own code went wrong, in words that need no traceback of ours."""


class Session:
    """A private copy of a model's files, and whatever runs in it."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def is_usable(self) -> bool:
        raise NotImplementedError

    def solve(self, arguments: dict[str, Any]) -> Solution:
        raise NotImplementedError


class ExternalModel:
    """Called like a Python model. Between `start` and `close`, its calls share one session."""

    takes_any_name = False
    takes_seed = False
    takes_warm_start = False
    how_to_add_a_file = "Spell out its path, in quotes, anywhere in the code."
    derived: frozenset[str] = frozenset()  # parameters whose values follow from others'

    def __init__(self, name: str, folder: Path, summary: str) -> None:
        self.__name__, self.__doc__, self.folder = name, summary, folder
        self.defaults: dict[str, Any] = {}
        self.parameters: dict[str, Parameter] = {}
        self._pinned: tuple[dict[str, Path], dict[str, str]] | None = None
        self._running: tuple[int, Session, weakref.finalize[Any, Any]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_running": None}

    def __repr__(self) -> str:
        return f"<model {self.__name__}>"

    def settings(self) -> dict[str, object]:
        """By name, all besides its files that decides its numbers."""
        return {}

    def _find_files(self) -> dict[str, Path]:
        raise NotImplementedError

    def _open(self, workspace: Workspace, cleanup: contextlib.ExitStack) -> Session:
        raise NotImplementedError

    def _read_again(self) -> Self:
        return copy.copy(self)

    def files(self) -> dict[str, Path]:
        """By path from `folder`: what is fingerprinted, shipped and copied into a session."""
        return self._pinned[0] if self._pinned else self._find_files()

    def pinned(self) -> Self:
        """For one run: a copy that will solve only with the files as they are now."""
        files = self._find_files()
        digests = small_digests(files)
        is_edited = self._pinned is not None and self._pinned[1] != digests
        twin = self._read_again() if is_edited else copy.copy(self)
        twin._pinned = files, digests
        return twin

    def own_name(self, typed: str) -> str:
        """The parameter that may be set under this name. Raises InputError if there is none."""
        if typed not in self.parameters:
            close = suggest(typed, self.parameters)
            raise InputError(f"'{self.__name__}' has no parameter '{typed}'. {close}")
        return typed

    def _session(self) -> Session | None:
        # A fork inherits the handle, but the processes and the folder are its parent's.
        return self._running[1] if self._running and self._running[0] == os.getpid() else None

    @property
    def is_started(self) -> bool:
        session = self._session()
        return session is not None and session.is_usable()

    def start(self) -> None:
        if self.is_started:
            return
        self.close()
        with contextlib.ExitStack() as cleanup:
            workspace = cleanup.enter_context(Workspace(self.folder))
            workspace.copy_in(self.files(), self._pinned[1] if self._pinned else {})
            session = self._open(workspace, cleanup)
            end = weakref.finalize(self, _close_if_own, os.getpid(), cleanup.pop_all())
        self._running = os.getpid(), session, end

    def close(self) -> None:
        running, self._running = self._running, None
        if running:
            running[2]()

    def __call__(self, /, **arguments: Any) -> Solution:
        is_lone_call = self._session() is None
        own = self._own_arguments(arguments)
        try:
            if is_lone_call:  # a session for it alone, so that calls from threads share nothing
                alone = copy.copy(self)
                with contextlib.closing(alone):
                    alone.start()
                    return alone._solve(own)
            self.start()
            return self._solve(own)
        except OSError as error:
            raise SolveFailed(f"'{self.__name__}' could not be run: {error}") from None
        except SolveFailed as error:
            raise SolveFailed(f"{error}{self._about_unseen_files(str(error))}") from None

    def _about_unseen_files(self, message: str) -> str:
        """The likeliest mistake: a file that the user can see, and the solve cannot."""
        for word in re.findall(r"(?<=['\"‘])[\w./-]+(?=['\"’])", message):
            for name in (os.path.normpath(word), f"{word}.m"):
                is_unseen = not Path(name).is_absolute() and name not in self.files()
                if is_unseen and os.path.isfile(self.folder / name):  # noqa: PTH113
                    return f"\n{name} is not among the model's files. {self.how_to_add_a_file}"
        return ""

    def _solve(self, arguments: dict[str, Any]) -> Solution:
        assert self._running is not None
        return self._running[1].solve(arguments)

    def _own_arguments(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        ours = {"seed": self.takes_seed, "warm_start": self.takes_warm_start}
        return {k if ours.get(k) else self.own_name(k): v for k, v in arguments.items()}


def _close_if_own(owner: int, cleanup: contextlib.ExitStack) -> None:
    if os.getpid() == owner:
        cleanup.close()
    else:
        _inherited.append(cleanup)


_inherited: list[contextlib.ExitStack] = []  # kept, since collecting them would act on them
