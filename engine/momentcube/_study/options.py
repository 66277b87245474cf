"""The run options, declared once for Python calls, study files and the command line."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from momentcube._core.errors import Origin, suggest


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class RunOptions(Options):
    executor: Literal["auto", "serial", "ray"] = "auto"
    workers: Annotated[int, Field(ge=1)] | None = None
    address: Annotated[str, Field(min_length=1)] | None = None
    timeout: Annotated[float, Field(gt=0)] | None = None
    cpus_per_solve: Annotated[int, Field(ge=1)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    warm_start: bool = True
    audit: Annotated[int, Field(ge=0)] | bool = True  # a count of cells; True takes about 1%
    progress: bool = True
    retry_failed: bool = False
    overwrite: bool = False
    allow_model_change: bool = False


OptionsType = TypeVar("OptionsType", bound=Options)


def validate(
    kind: type[OptionsType], given: Mapping[str, Any], origin: Origin, group: str
) -> OptionsType:
    """Build `kind`, turning pydantic's first complaint into one of ours."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
    try:
        return kind.model_validate(plain)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        key = first["loc"][0]
        if first["type"] == "extra_forbidden":
            known = kind.model_fields | ({} if origin.file else RunOptions.model_fields)
            problem = f"there is no such option. {suggest(key, known)}"
        elif first["type"] == "missing":
            problem = "this is required."
        else:
            problem = f"{first['msg'].replace('Input should', 'it must')}, not {first['input']!r}."
        raise origin.error(group, key, problem) from None


def run_options(given: Mapping[str, Any], origin: Origin) -> RunOptions:
    options = validate(RunOptions, given, origin, "run")
    if options.executor == "serial":
        for key in ("timeout", "address"):
            if getattr(options, key) is not None:
                raise origin.error(
                    "run", key, "this needs Ray. Leave it out, or leave out executor 'serial'."
                )
    return options
