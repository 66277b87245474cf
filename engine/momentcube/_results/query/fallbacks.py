"""Saying where a cubic query gave the linear value, and why."""

from collections.abc import Mapping

import numpy as np

FEW_CELLS, KINK = 1, 2
_REASONS = {FEW_CELLS: "near a cell without a value", KINK: "near a kink or a sharp bend"}
_MOST_NAMED = 12


def _listed(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def with_fallbacks(messages: np.ndarray, reasons: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each cell's message, after the moments that are linear there. `reasons` are by moment."""
    if not reasons:
        return messages
    table = np.stack([codes.ravel() for codes in reasons.values()], axis=1)
    cells = np.flatnonzero(table.any(axis=1))
    patterns, which = np.unique(table[cells], axis=0, return_inverse=True)
    names = np.array(list(reasons), dtype=object)
    texts = [
        "; ".join(
            f"linear {words}: {', '.join(names[pattern == code])}"
            for code, words in _REASONS.items()
            if code in pattern
        )
        for pattern in patterns
    ]
    said = messages.astype(object).ravel()
    for cell, at in zip(cells, which.ravel(), strict=True):
        said[cell] = f"{texts[at]}; {said[cell]}" if said[cell] else texts[at]
    return said.reshape(messages.shape)


def fallback_notes(reasons: Mapping[str, np.ndarray]) -> list[str]:
    notes = []
    for code, words in _REASONS.items():
        if names := [name for name, codes in reasons.items() if (codes == code).any()]:
            cells = np.logical_or.reduce([reasons[name] == code for name in names])
            share = f", at {cells.sum():,} of {cells.size:,} points (see message)"
            notes.append(
                f"Fell back to linear {words}{share if cells.size > 1 else ''}: {_listed(names)}."
            )
    return notes
