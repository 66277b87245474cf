"""Reading the parameters that count something, which a sweep may hand over as floats."""

from momentcube.contract import MomentcubeError


def whole_number(name: str, value: float) -> int:
    """Accept 45 or 45.0, but never round 45.5."""
    if value != int(value):
        raise MomentcubeError(f"{name} = {value} is not a whole number. Try {round(value)}.")
    return int(value)
