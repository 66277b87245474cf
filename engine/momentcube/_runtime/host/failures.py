"""Turning what a model raises into a status and a message."""

import traceback
from pathlib import Path

from momentcube._adapters.source_files import is_users_file
from momentcube._core.status import Status
from momentcube._runtime.host.child_errors import last_words
from momentcube.contract import MomentcubeError, NoEquilibrium, NotConverged

_LONGEST_MESSAGE = 2000
_ENGINE = str(Path(__file__).parents[2])


def clip(message: str) -> str:
    # Lone surrogates, from undecodable file names, cannot be stored.
    text = message.encode(errors="replace").decode()
    return text if len(text) <= _LONGEST_MESSAGE else text[: _LONGEST_MESSAGE - 3] + "..."


def classify(error: BaseException) -> tuple[Status, str]:
    status, message = _status_and_reason(error)
    said = last_words(error)
    return status, clip(f"{message} The program said: {said}" if said not in message else message)


def _status_and_reason(error: BaseException) -> tuple[Status, str]:
    if isinstance(error, NoEquilibrium):
        return Status.NO_EQUILIBRIUM, str(error) or "no equilibrium"
    if isinstance(error, NotConverged):
        return Status.NOT_CONVERGED, str(error) or "the solver did not converge"
    if isinstance(error, MomentcubeError):
        return Status.ERROR, str(error)
    steps = traceback.walk_tb(error.__traceback__)
    places = [(Path(frame.f_code.co_filename), line) for frame, line in steps]
    file, line = next((p for p in reversed(places) if is_users_file(p[0])), places[-1])
    return Status.ERROR, f"{type(error).__name__}: {error} ({file.name}, line {line})"


def model_traceback(error: BaseException) -> str:
    """The traceback from the model's first frame on."""
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(_ENGINE):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    said = last_words(error)
    return text if said in text else f"{text}\nThe program said: {said}"
