"""How a cell without a number is marked, in pictures and on the page alike."""

from dataclasses import dataclass

import numpy as np

from momentcube._core.status import Status


@dataclass(frozen=True)
class Mark:
    words: str
    fill: str
    shape: str  # Matplotlib's name; the shapes keep causes apart in black and white


#: A cell that is `ok` is marked only where its moment has no finite value.
MARKS = {
    Status.NO_EQUILIBRIUM: Mark("no equilibrium", "#d5d5d5", "x"),
    Status.NOT_CONVERGED: Mark("not converged", "#f9c08a", "^"),
    Status.ERROR: Mark("error", "#f09595", "s"),
    Status.TIMEOUT: Mark("timeout", "#e7b7e9", "D"),
    Status.CRASHED: Mark("crashed", "#c4a18b", "*"),
    Status.PENDING: Mark("pending", "#ffffff", "."),
    Status.OK: Mark("NaN or infinite", "#f1ece0", "o"),
}


def gaps(status: np.ndarray, values: np.ndarray) -> dict[Mark, np.ndarray]:
    """The cells that each mark goes on, for the marks that are needed."""
    masks = {mark: (status == code) & ~np.isfinite(values) for code, mark in MARKS.items()}
    return {mark: mask for mark, mask in masks.items() if mask.any()}
