"""Matching the names that users write to a model's moments."""

from collections.abc import Collection, Iterable, Sequence

from momentcube._core.errors import InputError, suggest
from momentcube._core.labelled_arrays import split_element, tidy_element
from momentcube._files.tables.cell_values import fold


def match_moments(names: Iterable[str], known: Collection[str], place: str) -> tuple[str, ...]:
    """The names as the model spells them: exactly, or else the only one alike but for letter case.

    With nothing `known`, they are taken as written. A moment that is named twice is refused.
    """
    names = list(names)
    return match_at(names, known, [place] * len(names))


def match_at(
    names: Sequence[object],
    known: Collection[str],
    places: Sequence[str],
    *,
    are_declared: bool = False,
) -> tuple[str, ...]:
    """As `match_moments`, for names that each have a place of their own.

    A moment that is only declared may turn out to have elements.
    """
    known = dict.fromkeys(known)
    matched: dict[str, None] = {}
    for name, place in zip(names, places, strict=True):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{place}: {name!r} is not the name of a moment. Label every value.")
        moment = _match(name, known, place, are_declared)
        if moment in matched:
            raise InputError(f"{place}: the moment '{moment}' is named twice. Keep one.")
        matched[moment] = None
    return tuple(matched)


def _match(name: str, known: Collection[str], place: str, are_declared: bool) -> str:
    if name in known or not known:
        return str(name)
    if are_declared and any(name.startswith((f"{whole}[", f"{whole}.")) for whole in known):
        return tidy_element(name)
    # Grouping data by a column of text gives bare labels, for what the model may have as a vector.
    alike = [moment for moment in known if fold(moment) == fold(tidy_element(name))] or [
        moment for moment in known if moment.endswith(f"[{name}]")
    ]
    if len(alike) > 1:
        raise InputError(
            f"{place}: '{name}' could be the moment '{alike[0]}' or '{alike[1]}'. Spell it exactly."
        )
    if alike:
        return alike[0]
    vector = (split_element(name) or [name])[0]
    if elements := [moment for moment in known if moment.startswith(f"{vector}[")]:
        raise InputError(
            f"{place}: the model has no moment '{name}'. It has {elements[0]} to {elements[-1]}: "
            "name these, or give a Series with their labels."
        )
    raise InputError(f"{place}: the model has no moment '{name}'. {suggest(name, known)}")
