"""What a store records of its origin, and refusing to mix in results of another."""

import json
import platform
import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from momentcube._adapters.fingerprint import Fingerprint
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.object_digests import value_digest
from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._core.wording import plural
from momentcube._runtime.orchestrator.journal import mend_journal
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.repair import repair
from momentcube._store.status_counts import count_statuses
from momentcube._study.options import RunOptions

_PACKAGES = ("momentcube", "numpy", "scipy", "numba", "optuna", "ray", "xarray", "zarr")
_START_AFRESH = "choose another place for the results, or replace them with --overwrite"


def to_json(content: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
            return value.tolist()
        return f"<{type(value).__name__} {value_digest(value)}>"

    return json.dumps(content, default=plain, skipkeys=True)


def provenance(
    kind: str,
    model: LoadedModel,
    fixed: Mapping[str, Any],
    varied: Collection[str],
    options: RunOptions,
    study: Mapping[str, Any],
) -> dict[str, Any]:
    """The attributes of a store that this request would make."""
    every_fixed = {k: v for k, v in {**model.defaults, **fixed}.items() if k not in varied}
    run = options.model_dump(include={"seed", "warm_start", "timeout"})
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    return {
        "kind": kind,
        "model": model.name,
        "study": to_json({"model": model.name, "fixed": fixed, **study, "run": run}),
        "fixed": to_json(every_fixed),
        "symbols": to_json({name: symbol for name, symbol in model.symbols.items() if symbol}),
        "seed": options.seed,
        "fingerprint": Fingerprint.of(model).to_json(),
        "versions": to_json(versions),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def store_to_resume(
    store: LockedStore,
    attrs: Mapping[str, Any],
    varied: Collection[str],
    model: LoadedModel,
    options: RunOptions,
) -> Folder | None:
    """The existing store, repaired, if the request continues it; None if one is to be made."""
    folder = store.existing()
    if folder is None or options.overwrite:
        return None
    study_changes = study_differences(folder, attrs, varied, model.takes_seed)
    model_changes = model_differences(folder, attrs)
    if not study_changes and (not model_changes or options.allow_model_change):
        _repair(folder)
    if not study_changes and not model_changes:
        return folder
    counts = count_statuses(folder)
    if not any(counts[s] for s in (Status.OK, Status.NO_EQUILIBRIUM, Status.NOT_CONVERGED)):
        return None  # it holds nothing but the errors of a model that did not yet work
    if study_changes:
        raise InputError(
            f"{store.path} holds results of a different study: {'; '.join(study_changes)}. "
            f"To keep results from mixing, {_START_AFRESH}."
        )
    if not options.allow_model_change:
        raise InputError(
            f"The model has changed since {store.path} was filled: {'; '.join(model_changes[:5])}."
            f" To keep results from mixing, {_START_AFRESH}. If the change cannot affect the "
            "stored results, keep them with --allow-model-change."
        )
    change = {"at": attrs["created"], "changes": model_changes, "solved_before": counts[Status.OK]}
    folder.attrs["model_changes"] = to_json([*folder.listed("model_changes"), change])
    folder.attrs["fingerprint"] = attrs["fingerprint"]
    return folder


def _repair(folder: Folder) -> None:
    if files := repair(folder):
        others = f" (and {plural(len(files) - 1, 'more file')})" if files[1:] else ""
        note = f"{files[0]}{others} was damaged or missing, so its cells are pending again."
        print(note, file=sys.stderr)
    mend_journal(folder.path)


def model_differences(folder: Folder, attrs: Mapping[str, Any]) -> list[str]:
    stored = Fingerprint.from_json(folder.attrs["fingerprint"])
    return stored.changes_in(Fingerprint.from_json(attrs["fingerprint"]))


def study_differences(
    folder: Folder, attrs: Mapping[str, Any], varied: Collection[str], takes_seed: bool
) -> list[str]:
    if folder.attrs["kind"] != attrs["kind"]:
        return [f"it is a {folder.attrs['kind']}, not a {attrs['kind']}"]
    was_varied = [name for names in folder.listed("parameters").values() for name in names]
    if set(was_varied) != set(varied):
        return [f"it varies {', '.join(was_varied)}, and this one {', '.join(varied)}"]
    old, new = folder.listed("fixed"), json.loads(attrs["fixed"])
    changes = [
        f"{name} was {_shown(old, name)} and is now {_shown(new, name)}"
        for name in old | new
        if _differs(old.get(name, ...), new.get(name, ...))
    ]
    if takes_seed and folder.attrs["seed"] != attrs["seed"]:
        changes.append(f"the seed was {folder.attrs['seed']} and is now {attrs['seed']}")
    return changes


def _differs(old: Any, new: Any) -> bool:
    return bool(old != new and repr(old) != repr(new))  # NaN is the same as NaN


def _shown(values: Mapping[str, Any], name: str) -> str:
    text = repr(values[name]) if name in values else "not set"
    return text if len(text) <= 60 else text[:57] + "..."


class ScratchWatch:
    """Takes out of the stored fingerprint whatever the model changes in itself as it solves."""

    def __init__(self, model: LoadedModel, folder: Folder) -> None:
        self._model = model
        self._folder = folder
        self._is_first = True

    def after_first_solves(self) -> None:
        if self._is_first:  # early, so that a killed run can resume too
            self.review()

    def review(self) -> None:
        stored = Fingerprint.from_json(self._folder.attrs["fingerprint"])
        try:
            now = Fingerprint.of(self._model)
        except OSError:  # the model's files were moved while it ran
            return
        # A data file that changes later in the run was more likely edited by the user.
        kept = stored.without_scratch(now if self._is_first else replace(now, data=stored.data))
        self._is_first = False
        if kept != stored:
            self._folder.attrs["fingerprint"] = kept.to_json()
            self._folder.commit()
