"""NIST's 27 nonlinear regressions, from bounds alone: python -m benchmarks.nist FOLDER

FOLDER holds the `.dat` files of the Statistical Reference Datasets, which are not part of the
project. A problem is solved when the sum of squares is within a millionth of the certified one.
"""

import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import momentcube as mc

Curve = Callable[[np.ndarray, np.ndarray], np.ndarray]
SEEDS = 3


def rational(top: int) -> Curve:
    return lambda b, x: np.polyval(b[:top][::-1], x) / np.polyval([*b[top:][::-1], 1], x)


def two_peaks(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    peaks = (b[at] * np.exp(-(((x - b[at + 1]) / b[at + 2]) ** 2)) for at in (2, 5))
    return b[0] * np.exp(-b[1] * x) + sum(peaks)


def three_cycles(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    cycles = ((12, *b[1:3]), b[3:6], b[6:9])
    angle = 2 * np.pi * x
    return b[0] + sum(c * np.cos(angle / t) + s * np.sin(angle / t) for t, c, s in cycles)


CURVES: dict[str, Curve] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda b, x: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": two_peaks,
    "Hahn1 Thurber": rational(4),
    "Kirby2": rational(3),
    "Lanczos1 Lanczos2 Lanczos3": lambda b, x: b[::2] @ np.exp(-np.outer(b[1::2], x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * np.exp(-x * b[3]) + b[2] * np.exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * np.exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / np.pi,
}


def around_the_starts(values: np.ndarray) -> np.ndarray:
    """NIST's two starts and the answer, with the largest of their sizes to spare on each side."""
    spare = np.abs(values).max(axis=1)
    return np.column_stack([values.min(axis=1) - spare, values.max(axis=1) + spare])


def with_known_signs(values: np.ndarray) -> np.ndarray:
    """From zero to twice the furthest of the same three."""
    return 2 * np.column_stack([values.min(axis=1).clip(max=0), values.max(axis=1).clip(min=0)])


def fit(file: Path, curve: Curve, box: Callable, seed: int) -> tuple[bool, int, float]:
    """Whether it is solved, the solves, and the worst relative error in a standard error."""
    text = file.read_text()
    y, *columns = np.loadtxt(text.splitlines()[60:]).T
    x, y = np.squeeze(columns), np.log(y) if file.stem == "Nelson" else y
    table = np.array(re.findall(r"b\d = +(\S+) +(\S+) +(\S+) +(\S+)", text), dtype=float)
    deviation, least = (
        float(re.search(rf"Residual {label}: +(\S+)", text)[1])
        for label in ("Standard Deviation", "Sum of Squares")
    )
    names, rows = [f"b{at}" for at in range(len(table))], [f"y{at}" for at in range(len(y))]

    def model(**b: float) -> dict[str, float]:
        return dict(zip(rows, curve(np.array([b[name] for name in names]), x), strict=True))

    result = mc.calibrate(
        model,
        {row: (value, deviation) for row, value in zip(rows, y, strict=True)},
        dict(zip(names, box(table[:, :3]).tolist(), strict=True)),
        seed=seed,
        executor="serial",
        progress=False,
    )
    # Lanczos1's certified residuals are rounding errors.
    is_solved = result.loss * deviation**2 <= (1 + 1e-6) * least + 1e-18 * (y @ y)
    errors = np.sort(list((result.standard_errors or dict.fromkeys(names, np.nan)).values()))
    return is_solved, result.n_solves, np.abs(errors / np.sort(table[:, 3]) - 1).max()


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    curves = {name: curve for names, curve in CURVES.items() for name in names.split()}
    for box in (with_known_signs, around_the_starts):
        for seed in range(SEEDS):
            fits = {n: fit(folder / f"{n}.dat", curve, box, seed) for n, curve in curves.items()}
            missed = [name for name, (is_solved, *_) in fits.items() if not is_solved]
            off = [n for n, (is_solved, _, error) in fits.items() if is_solved and not error < 0.01]
            solves = np.median([count for _, count, _ in fits.values()])
            print(
                f"{box.__name__}, seed {seed}: {len(fits) - len(missed)} of {len(fits)} solved, in "
                f"a median of {solves:.0f} solves; missed {missed}; errors over 1% off in {off}",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
