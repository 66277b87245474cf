"""Matching the names that users write to a model's moments."""

from collections.abc import Collection, Iterable, Sequence

from momentcube._core.errors import InputError, suggest
from momentcube._files.tables.cell_values import fold


def match_moments(names: Iterable[str], known: Collection[str], place: str) -> tuple[str, ...]:
    """The names as the model spells them: exactly, or else the only one alike but for letter case.

    With nothing `known`, they are taken as written. A moment that is named twice is refused.
    """
    names = list(names)
    return match_at(names, known, [place] * len(names))


def match_at(
    names: Sequence[object], known: Collection[str], places: Sequence[str]
) -> tuple[str, ...]:
    """As `match_moments`, for names that each have a place of their own."""
    matched: list[str] = []
    for name, place in zip(names, places, strict=True):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{place}: {name!r} is not the name of a moment. Label every value.")
        moment = _match(name, known, place)
        if moment in matched:
            raise InputError(f"{place}: the moment '{moment}' is named twice. Keep one.")
        matched.append(moment)
    return tuple(matched)


def _match(name: str, known: Collection[str], place: str) -> str:
    if name in known or not known:
        return str(name)
    alike = [moment for moment in known if fold(moment) == fold(name)]
    if len(alike) > 1:
        raise InputError(
            f"{place}: '{name}' could be the moment '{alike[0]}' or '{alike[1]}'. Spell it exactly."
        )
    if not alike:
        raise InputError(f"{place}: the model has no moment '{name}'. {suggest(name, known)}")
    return alike[0]
