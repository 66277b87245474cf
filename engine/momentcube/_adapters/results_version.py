"""Identifying a built-in model by its results version, so that a refactor locks nobody out."""

import functools
import importlib
import json
from collections.abc import Mapping
from pathlib import Path

BUILT_IN_MODELS = "momentcube_models"
_VERSION = "results version {}"


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] == BUILT_IN_MODELS


def _model_package(module: str) -> str | None:
    """None for what the models share, whose effect is in each model's own version."""
    parts = module.split(".")
    return ".".join(parts[:2]) if parts[1:] and not parts[1].startswith("_") else None


def with_current_versions(digests: Mapping[str, str]) -> dict[str, str]:
    """Source digests by module, with each built-in model's replaced by its version."""
    versioned = {name: digest for name, digest in digests.items() if not is_built_in(name)}
    for package in {_model_package(name) for name in digests if is_built_in(name)}:
        if package:
            versioned[package] = _VERSION.format(importlib.import_module(package).RESULTS_VERSION)
    return versioned


@functools.cache
def _first_release() -> dict[str, str]:
    return dict(json.loads(Path(__file__).with_name("first_release_digests.json").read_bytes()))


def with_first_versions(stored: Mapping[str, str]) -> dict[str, str]:
    """The first release stored the built-in models' source digests, which stand for version 1."""
    released = [name for name, digest in stored.items() if _first_release().get(name) == digest]
    packages = filter(None, map(_model_package, released))
    others = {name: digest for name, digest in stored.items() if name not in released}
    return dict.fromkeys(packages, _VERSION.format(1)) | others
