"""What a finished calibration stores. All inference is computed from this."""

import json
from dataclasses import asdict, dataclass

from momentcube._core.errors import InputError
from momentcube._store.folder import Folder

Matrix = list[list[float]]
ATTRIBUTE = "calibration"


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
class Record:
    model: str
    parameters: list[str]
    low: list[float]
    high: list[float]
    moments: list[str]  # the targeted ones
    targets: list[float]
    covariance: Matrix | None
    errors_only: bool  # the covariance was made from standard errors alone
    simulation_ratio: float | None
    weighting: str
    weights: Matrix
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

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def stored_in(cls, folder: Folder) -> "Record":
        if folder.attrs["kind"] != "calibration":
            raise InputError(f"{folder.path} holds a {folder.attrs['kind']}, not a calibration.")
        if ATTRIBUTE not in folder.attrs:
            raise InputError(
                f"The calibration in {folder.path} has not finished. Run its study to resume it."
            )
        fields = folder.listed(ATTRIBUTE)
        fields["minima"] = [Minimum(**minimum) for minimum in fields["minima"]]
        fields["profiles"] = [ProfilePoint(**point) for point in fields["profiles"]]
        if fields.get("roughness"):
            fields["roughness"] = Roughness(**fields["roughness"])
        return cls(**fields)
