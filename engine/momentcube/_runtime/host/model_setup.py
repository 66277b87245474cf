"""Running a model's `setup`, once in each process that solves it."""

import os

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.errors import RunError
from momentcube._runtime.host.failures import model_traceback

_done: set[tuple[int, object]] = set()  # with the process, since a fork needs its own


def set_up(model: LoadedModel) -> None:
    if model.external:
        model.external.start()
    if model.setup is None or (os.getpid(), model.setup) in _done:
        return
    try:
        model.setup()
    except (Exception, SystemExit) as error:
        problem = model_traceback(error)
        raise RunError(f"The setup of '{model.name}' failed:\n\n{problem}") from error
    _done.add((os.getpid(), model.setup))
