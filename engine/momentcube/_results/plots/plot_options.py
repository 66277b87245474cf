"""What the user asks a picture to show. Whatever is left out is chosen to suit the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from momentcube._core.errors import InputError


@dataclass(frozen=True)
class PlotOptions:
    kind: str | None = None
    at: Mapping[str, str] = field(default_factory=dict)
    moments: Sequence[str] = ()
    x: str | None = None
    y: str | None = None
    by: str | None = None
    log: Sequence[str] | None = None
    size: tuple[float, float] | None = None  # in inches

    def refuse(self, kind: str, *options: str) -> None:
        """An option that a kind of picture has no use for is never passed over in silence."""
        for option in options:
            if getattr(self, option):
                typed = "NAME=VALUE" if option == "at" else f"--{option}"
                raise InputError(f"{typed} does not go with --kind {kind}. Drop one of them.")
