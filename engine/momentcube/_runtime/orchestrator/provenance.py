"""What a store records of its origin, and refusing to mix in results of another."""

import json
import platform
import sys
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from momentcube._adapters.fingerprint import Fingerprint
from momentcube._adapters.loaded_model import LoadedModel
from momentcube._adapters.object_digests import value_digest, whole_digest
from momentcube._core.errors import InputError
from momentcube._core.status import Status
from momentcube._core.wording import plural, run_option
from momentcube._runtime.orchestrator.journal import mend_journal
from momentcube._store.folder import Folder
from momentcube._store.lock import LockedStore
from momentcube._store.repair import repair
from momentcube._store.status_counts import count_statuses
from momentcube._study.options import RunOptions

_PACKAGES = ("momentcube", "numpy", "scipy", "numba", "optuna", "ray", "xarray", "zarr")


def start_afresh() -> str:
    return f"choose another place for the results, or replace them with {run_option('overwrite')}"


def to_json(content: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
            return value.tolist()
        return f"<{type(value).__name__} {value_digest(value)}>"

    return json.dumps(content, default=plain, skipkeys=True)


def _recordable(value: Any) -> Any:
    """A fixed value with a digest in place of each part that JSON would not hold in full."""
    if isinstance(value, list | tuple):
        return [_recordable(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _recordable(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float | np.ndarray | np.generic):
        return value
    return f"<{type(value).__name__} {whole_digest(value)}>"


def provenance(
    kind: str,
    model: LoadedModel,
    fixed: Mapping[str, Any],
    varied: Collection[str],
    options: RunOptions,
    study: Mapping[str, Any],
) -> dict[str, Any]:
    """The attributes of a store that this request would make."""
    fixed = {name: _recordable(value) for name, value in fixed.items()}
    derived = model.external.derived if model.external else ()
    defaults = {name: value for name, value in model.defaults.items() if name not in derived}
    every_fixed = {k: v for k, v in {**defaults, **fixed}.items() if k not in varied}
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
        "created": _now(),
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
    gets_seed = model.takes_seed and "seed" not in (*varied, *json.loads(attrs["fixed"]))
    study_changes = study_differences(folder, attrs, varied, gets_seed)
    model_changes = model_differences(folder, attrs, model)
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
            f"To keep results from mixing, {start_afresh()}."
        )
    if not options.allow_model_change:
        raise InputError(
            f"The model has changed since {store.path} was filled: {'; '.join(model_changes[:5])}."
            f" To keep results from mixing, {start_afresh()}. If the change cannot affect the "
            f"stored results, keep them with {run_option('allow_model_change')}."
        )
    _record_model_change(folder, model_changes)
    folder.attrs["fingerprint"] = attrs["fingerprint"]
    return folder


def _record_model_change(folder: Folder, changes: list[str]) -> None:
    change = {"at": _now(), "changes": changes, "solved_before": count_statuses(folder)[Status.OK]}
    folder.attrs["model_changes"] = to_json([*folder.listed("model_changes"), change])


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _repair(folder: Folder) -> None:
    if files := repair(folder):
        others = f" (and {plural(len(files) - 1, 'more file')})" if files[1:] else ""
        note = f"{files[0]}{others} was damaged or missing, so its cells are pending again."
        print(note, file=sys.stderr)
    mend_journal(folder.path)


def model_differences(folder: Folder, attrs: Mapping[str, Any], model: LoadedModel) -> list[str]:
    stored = Fingerprint.from_json(folder.attrs["fingerprint"])
    if not stored.is_portable:
        return stored.changes_in(Fingerprint.of(model, is_portable=False))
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
