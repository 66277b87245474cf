"""What the checks have found, in words, and the part of it that a store keeps."""

import json

from momentcube._core.wording import plural, run_option
from momentcube._runtime.audit.answers import Difference, Noise
from momentcube._runtime.audit.same_model import Change
from momentcube._runtime.orchestrator.provenance import start_afresh
from momentcube._store.folder import Folder

_MOST_NAMED = 5
_OWN_FILES = "Give each solve its own files, as with tempfile.TemporaryDirectory()"


def keep_warning(folder: Folder, kind: str, text: str) -> None:
    """The first of each kind stays, so that solving a store again does not rewrite it."""
    kept = folder.listed("checks") or {}
    if kind not in kept:
        folder.attrs["checks"] = json.dumps(kept | {kind: text})
        folder.commit()


def two_answers(noise: Noise) -> str:
    assert noise.worst is not None
    names = sorted(noise.unrepeatable)
    listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
    return (
        f"The model gives two answers at one point (in {listed}). "
        f"{noise.worst.in_words('in one solve', 'in another')} Slopes, sensitivity indices and "
        "standard errors then take chance for an effect. The usual causes are random numbers "
        "without a fixed seed (take an argument `seed`, and make the generator from it inside the "
        "model), a global or a file that one solve leaves for the next, and a clock."
    )


def _differing(change: Change) -> str:
    return (
        f"{change.points} of {plural(change.compared, 'stored point')} came out differently when "
        f"solved again. {change.difference.in_words('in the store', 'now')}"
    )


def refused_change(change: Change, store: object) -> str:
    return (
        f"The model no longer gives the results in {store}: {_differing(change)} Something that "
        "it reads has changed: a global, a file, a program, an environment variable or a library. "
        f"Nothing was added to the store. Undo the change, or {start_afresh()}. To keep both "
        f"models' results in one store, use {run_option('allow_model_change')}."
    )


def allowed_change(change: Change) -> str:
    return (
        f"The change to the model did change its results: {_differing(change)} Cells from before "
        f"the change are kept as they were. To solve them again, use {run_option('overwrite')}."
    )


def workers_differ(difference: Difference) -> str:
    return (
        "Workers do not compute what this process does. "
        f"{difference.in_words('on a worker', 'here')} A setting made in the script, such as a "
        "library's precision or random draws made on import, does not reach them. Make it in a "
        "function, and give that as `@mc.model(setup=...)`."
    )


def disturbed(difference: Difference) -> str:
    return (
        "Solves that run side by side disturb each other. "
        f"{difference.in_words('alone', 'beside others')} {_OWN_FILES}."
    )


def shared_file(path: str) -> str:
    return f"Every solve writes {path}, and workers cannot each have their own. {_OWN_FILES}."
