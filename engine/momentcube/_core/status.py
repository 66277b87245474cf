"""How a solve ended, and the names that a store keeps for itself."""

import unicodedata
from enum import IntEnum


class Status(IntEnum):
    PENDING = 0
    OK = 1
    NO_EQUILIBRIUM = 2
    NOT_CONVERGED = 3
    ERROR = 4
    TIMEOUT = 5
    CRASHED = 6

    @property
    def label(self) -> str:
        return self.name.lower()


def statuses_to_redo(retry_failed: bool, has_worked: bool) -> list[Status]:
    """Which stored solves a run makes again."""
    if retry_failed:
        return [status for status in Status if status != Status.OK]
    # Whatever broke every solve may have been put right since.
    return [Status.PENDING] if has_worked else [Status.PENDING, Status.ERROR]


RESERVED_NAMES = frozenset(
    {
        "status",
        "message",
        "solve_seconds",
        "iterations",
        "warm_started",
        "arrays_stored",
        "point",
        "evaluation",
    }
)


def name_problem(name: object) -> str | None:
    """Why a store cannot have a variable of this name, if it cannot."""
    if not isinstance(name, str) or not name.strip():
        return "is not a name"
    if name in RESERVED_NAMES:
        return "is reserved for the store's own use"
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        return "has a line break or another control character"
    return None
