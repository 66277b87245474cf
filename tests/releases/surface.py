"""What a program can rely on, as data. Run this file at a release to record its surface."""

import dataclasses
import inspect
import json
from enum import EnumType
from importlib.metadata import entry_points
from typing import get_args, get_type_hints

import pandas as pd
import typer.main

import momentcube as mc
from momentcube import contract


def arguments(function):
    """In order, each with how it may be passed, and its default."""
    return [
        [a.name, a.kind.name, None if a.default is a.empty else repr(a.default)]
        for a in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted({*fields, *(name for name in dir(kind) if not name.startswith("_"))})


def public_objects():
    found = {f"mc.{name}": getattr(mc, name) for name in mc.__all__}
    found |= {f"contract.{name}": getattr(contract, name) for name in contract.__all__}
    estimated = mc.data_moments(pd.DataFrame({"x": range(20)}), lambda rows: rows.mean(), draws=200)
    return found | {"data_moments()": type(estimated)}


def python_surface():
    signatures, classes = {}, {}
    for name, value in public_objects().items():
        if not isinstance(value, type):
            signatures[name] = arguments(value)
        elif issubclass(value, Exception):
            classes[name] = [base.__name__ for base in value.__mro__]
        else:
            classes[name] = members(value)
            if name not in ("mc.Calibration", "data_moments()"):  # users do not build these
                signatures[name] = arguments(value)
            for member in classes[name]:
                if callable(method := getattr(value, member, None)):
                    signatures[f"{name}.{member}"] = arguments(method)
    return signatures, classes


def choices(annotation):
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [word for part in get_args(annotation) for word in choices(part)]


def commands():
    """By command, its arguments in order, and each flag with the words that it takes."""
    (script,) = entry_points(group="console_scripts", name="momentcube")
    group = typer.main.get_command(inspect.getmodule(script.load()).app)
    return {
        name: {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "required": [p.name for p in command.params if p.required],
            "flags": {
                flag: choices(get_type_hints(command.callback).get(p.name))
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
        for name, command in {"": group, **group.commands}.items()
    }


def built_in_models():
    return {point.name: point.load() for point in entry_points(group="momentcube.models")}


def surface():
    signatures, classes = python_surface()
    models = built_in_models()
    return {
        "signatures": signatures | {name: arguments(model) for name, model in models.items()},
        "classes": classes,
        "commands": commands(),
        "outputs": {name: [*model.moments, *model.arrays] for name, model in models.items()},
    }


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in found.items()) + "\n}"
        for part, found in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")
