"""What a finished calibration stores. All inference is computed from this."""

import base64
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numcodecs import Zstd

from momentcube._core.errors import InputError
from momentcube._store.folder import Folder

Matrix = list[list[float]]
ATTRIBUTE = "calibration"
_MOST_ROWS_AS_TEXT = 100


@dataclass(frozen=True)
class Minimum:
    point: list[float]
    loss: float
    times_found: int


@dataclass(frozen=True)
class ProfilePoint:
    """The best fit with `parameter` held at `value`. The loss is NaN if nothing solved there."""

    parameter: str
    value: float
    loss: float
    point: list[float]


@dataclass(frozen=True)
class Roughness:
    """How the slopes of rough moments were found. The matrices are laid out as the Jacobian."""

    windows: Matrix  # the half-width of each regression, and 0 where the moment is smooth
    errors: Matrix
    scatter: list[float]  # each moment's standard deviation about its trend
    jitter: Matrix  # (moments, moments): the covariance of errors such as a loose solver's


@dataclass(frozen=True)
class Derived:
    """A free parameter that an equality determines, or that is a whole number."""

    name: str
    position: int  # among all the free parameters
    value: float
    bounds: list[float]
    slopes: list[float] | None  # along the record's parameters; None for a whole number


@dataclass(frozen=True)
class Restriction:
    text: str
    normal: list[float]


@dataclass(frozen=True)
class MomentSlopes:
    names: list[str]
    values: Matrix  # (moments, parameters)
    errors: Matrix

    def rows(self, names: list[str]) -> np.ndarray:
        found, none = (
            dict(zip(self.names, self.values, strict=True)),
            [np.nan] * len(self.values[0]),
        )
        return np.array([found.get(name, none) for name in names])


@dataclass(frozen=True)
class FirstStage:
    """Fixed parameters that were estimated elsewhere."""

    names: list[str]
    covariance: Matrix
    slopes: MomentSlopes


@dataclass(frozen=True)
class Record:
    model: str
    parameters: list[str]  # the free ones that vary continuously and on their own
    low: list[float]
    high: list[float]
    moments: list[str]  # the targeted ones
    targets: list[float]
    covariance: np.ndarray | None
    errors_only: bool  # the covariance was made from standard errors alone
    simulation_ratio: float | None
    weighting: str
    weights: np.ndarray
    confidence: float
    estimate: list[float]
    fitted: dict[str, float]  # every moment at the estimate
    loss: float
    n_solves: int
    converged: bool
    ending: str  # why the search stopped, as a sentence
    jacobian: Matrix | None  # (moments, parameters)
    jacobian_error: float  # relative
    at_edge: list[str]  # parameters that cannot move on without the model failing
    minima: list[Minimum]
    profiles: list[ProfilePoint]
    notes: list[str]
    # Older stores lack the rest.
    n_rounds: int | None = None
    draws: int | None = None  # of the bootstrap behind the covariance
    warning: str = ""  # from the solve at the estimate
    is_out_of_budget: bool = False
    roughness: Roughness | None = None
    derived: list[Derived] = field(default_factory=list)
    binding: list[Restriction] = field(default_factory=list)
    untargeted: MomentSlopes | None = None
    first_stage: FirstStage | None = None
    is_given: bool = False  # the estimate, with no search

    def to_json(self) -> str:
        return json.dumps(self, default=_for_json)

    @classmethod
    def stored_in(cls, folder: Folder) -> "Record":
        if folder.attrs["kind"] != "calibration":
            raise InputError(f"{folder.path} holds a {folder.attrs['kind']}, not a calibration.")
        if ATTRIBUTE not in folder.attrs:
            raise InputError(
                f"The calibration in {folder.path} has not finished. Run its study to resume it."
            )
        fields = folder.listed(ATTRIBUTE)
        fields |= {name: _from_json(fields[name]) for name in ("covariance", "weights")}
        fields["minima"] = [Minimum(**minimum) for minimum in fields["minima"]]
        fields["profiles"] = [ProfilePoint(**point) for point in fields["profiles"]]
        if fields.get("roughness"):
            fields["roughness"] = Roughness(**fields["roughness"])
        fields["derived"] = [Derived(**each) for each in fields.get("derived", ())]
        fields["binding"] = [Restriction(**each) for each in fields.get("binding", ())]
        if fields.get("untargeted"):
            fields["untargeted"] = MomentSlopes(**fields["untargeted"])
        if first := fields.get("first_stage"):
            fields["first_stage"] = FirstStage(
                **first | {"slopes": MomentSlopes(**first["slopes"])}
            )
        return cls(**fields)


def _for_json(value: Any) -> Any:
    """Writing out a million numbers would take longer than the search."""
    if not isinstance(value, np.ndarray):
        return vars(value)
    if len(value) <= _MOST_ROWS_AS_TEXT:
        return value.tolist()
    return base64.b64encode(Zstd(level=1).encode(value.astype("<f8").tobytes())).decode()


def _from_json(stored: Matrix | str | None) -> np.ndarray | None:
    if not isinstance(stored, str):
        return None if stored is None else np.array(stored)
    flat = np.frombuffer(Zstd().decode(base64.b64decode(stored)), "<f8")
    return flat.reshape(-1, round(len(flat) ** 0.5))
