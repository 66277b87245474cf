"""Calling a model whose arguments are not simply the parameters that a study names."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from momentcube._adapters.loaded_model import LoadedModel
from momentcube._core.labelled_arrays import label_text, split_element


def parameter_element(model: LoadedModel, name: str) -> tuple[str, list[str]] | None:
    """The vector parameter and the labels that a name such as `chi[1]` stands for."""
    parts = None if name in model.parameters else split_element(name)
    has_no_list = model.external is not None and model.takes_any_name
    if model.mapping_argument:
        return None if name in model.defaults.get(model.mapping_argument, ()) else parts
    return parts if parts and (parts[0] in model.parameters or has_no_list) else None


def element_key(vector: Any, labels: list[str]) -> Any:
    """Where the element lies. Raises LookupError if there is no such place."""
    if hasattr(vector, "keys") and getattr(vector, "ndim", 1) == 1:
        return {label_text(key): key for key in vector.keys()}[",".join(labels)]  # noqa: SIM118
    shape = np.shape(vector) if isinstance(vector, list | tuple | np.ndarray) else ()
    if len(shape) != len(labels) or not all(label.isdecimal() for label in labels):
        raise LookupError
    if any(int(label) >= size for label, size in zip(labels, shape, strict=True)):
        raise LookupError
    return tuple(map(int, labels))


def usual_value(model: LoadedModel, name: str, fixed: Mapping[str, Any]) -> Any:
    """What a parameter, or an element of one, is unless it is varied. None if it has no value."""
    values = {**model.defaults, **fixed}
    if not (parts := parameter_element(model, name)):
        mapping = values.get(model.mapping_argument or "")
        return values.get(name, mapping.get(name) if isinstance(mapping, Mapping) else None)
    vector = usual_value(model, parts[0], fixed)
    try:
        key = element_key(vector, parts[1])
    except (LookupError, ValueError):
        return None
    found = vector[key] if hasattr(vector, "keys") else np.asarray(vector)[key]  # type: ignore[index]
    return found.item() if isinstance(found, np.generic) else found


def _with_element(vector: Any, key: Any, value: Any) -> Any:
    if isinstance(vector, list | tuple):
        items = list(vector)
        items[key[0]] = _with_element(items[key[0]], key[1:], value) if key[1:] else value
        return type(vector)(*items) if hasattr(vector, "_fields") else type(vector)(items)
    if hasattr(vector, "astype"):  # an array of whole numbers would round the value
        changed = vector.astype(np.result_type(vector.dtype, np.asarray(value).dtype))
    else:
        changed = copy.copy(vector)
    changed[key] = value
    return changed


def by_flat_names(model: LoadedModel, names: Collection[str]) -> Callable[..., Any]:
    """The model as a function of `names`, which may be elements, or keys of its one mapping."""
    elements = {name: parts for name in names if (parts := parameter_element(model, name))}
    keys = {elements[n][0] if n in elements else n for n in names}
    keys -= {model.mapping_argument, "seed"}
    mapping = model.mapping_argument if keys else None
    if not (elements or mapping):
        return model.function

    def call(**given: Any) -> Any:
        for name, (vector, labels) in elements.items():
            whole = given[vector] if vector in given else usual_value(model, vector, given)
            given[vector] = _with_element(whole, element_key(whole, labels), given.pop(name))
        if not mapping:
            return model.function(**given)
        own = {name: given.pop(name) for name in model.engine_arguments if name in given}
        start = given.pop(mapping, None) or model.defaults.get(mapping) or {}
        return model.function(**{mapping: {**start, **given}}, **own)

    return call
