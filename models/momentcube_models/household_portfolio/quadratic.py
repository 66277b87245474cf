"""Kernels that maximise a concave quadratic in the weights, subject to the margin.

Each Newton step of the life-cycle problem is such a program, and so is the whole portfolio
choice in continuous time.
"""

import numpy as np

from momentcube_models._numerics.compiled import kernel

# Margin use this close to 1 differs from it only by rounding.
FULL_MARGIN = 1 - 1e-12


@kernel
def margin_used(weights: np.ndarray, lam_long: float, lam_short: float) -> float:
    """U(ω) = λ⁺ Σ max(ω_i, 0) + λ⁻ Σ max(−ω_i, 0)."""
    used = 0.0
    for i in range(weights.size):
        used += max(lam_long * weights[i], -lam_short * weights[i])
    return used


@kernel
def quadratic_workspace(assets: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scratch arrays for `maximise_quadratic`, which runs too often to allocate its own."""
    return np.empty(assets), np.empty(assets, np.int64), np.empty((assets + 2, assets))


@kernel
def _solve_twice(system: np.ndarray, size: int) -> None:
    """Solve the symmetric system in the first `size` rows for the next two rows, in place.

    Gaussian elimination on the lower triangle. LAPACK's overhead would exceed the arithmetic.
    """
    for j in range(size):
        inverse = 1 / system[j, j]
        for k in range(j + 1, size):
            system[j, k] = system[k, j] * inverse
        for i in range(j + 1, size + 2):
            entry = system[i, j]
            for k in range(j + 1, min(i + 1, size)):
                system[i, k] -= entry * system[j, k]
        system[size, j] *= inverse
        system[size + 1, j] *= inverse
    for j in range(size - 2, -1, -1):
        for k in range(j + 1, size):
            system[size, j] -= system[j, k] * system[size, k]
            system[size + 1, j] -= system[j, k] * system[size + 1, k]


@kernel
def maximise_quadratic(
    weights: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    lam_long: float,
    lam_short: float,
    noise: float,
    workspace: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Maximise gradient·d − dᵀ·curvature·d/2 subject to U(weights + d) ≤ 1, by active sets.

    `weights` must be feasible. It moves to the maximum, and `gradient` moves with it. A
    first-order condition may be violated by `noise`. Returns whether the maximum was reached.
    """
    margin, held, system = workspace  # margin: λ⁺ if long, −λ⁻ if short, 0 if idle
    assets = weights.size
    for i in range(assets):
        margin[i] = lam_long if weights[i] > 0 else -lam_short if weights[i] < 0 else 0.0
    binding = margin_used(weights, lam_long, lam_short) >= FULL_MARGIN
    admitted = -1

    for _ in range(20 * assets + 20):
        size, spare = 0, 1.0
        for i in range(assets):
            if margin[i] != 0:
                held[size] = i
                spare -= margin[i] * weights[i]
                size += 1

        # The step to the best point with these signs goes in row `size`. Subtracting an estimate
        # of the multiplier ψ first avoids cancellation when the curvature is tiny.
        psi = gradient[held[0]] / margin[held[0]] if binding else 0.0
        for j in range(size):
            for k in range(j + 1):
                system[j, k] = curvature[held[j], held[k]]
            system[size, j] = gradient[held[j]] - psi * margin[held[j]]
            system[size + 1, j] = margin[held[j]]
        _solve_twice(system, size)
        wanted, response = 0.0, 0.0
        for j in range(size):
            wanted += margin[held[j]] * system[size, j]
            response += margin[held[j]] * system[size + 1, j]
        if binding:
            correction = (wanted - spare) / response
            psi += correction
            for j in range(size):
                system[size, j] -= correction * system[size + 1, j]

        # Stop short where the margin runs out or a weight reaches zero.
        filled = not binding and wanted > spare
        length = max(spare, 0.0) / wanted if filled and wanted > 0 else 1.0
        dropped = -1
        for j in range(size):
            i, step = held[j], system[size, j]
            if margin[i] * step < 0 and margin[i] * (weights[i] + length * step) < 0:
                length, dropped = -weights[i] / step, i
        for j in range(size):
            step = length * system[size, j]
            weights[held[j]] += step
            for i in range(assets):
                gradient[i] -= curvature[held[j], i] * step

        if dropped >= 0:
            weights[dropped] = margin[dropped] = 0.0
            if dropped == admitted and length == 0:  # its violation was rounding error
                return True
        elif filled:
            binding = True
        elif psi * max(lam_long, lam_short) < -noise:
            binding = False
        else:
            # An idle asset is tried on both sides: it may return, and with the other sign.
            admitted, worst = -1, noise
            for i in range(assets):
                violation = max(gradient[i] - psi * lam_long, -gradient[i] - psi * lam_short)
                if margin[i] == 0 and violation > worst:
                    admitted, worst = i, violation
            if admitted < 0:
                return True
            margin[admitted] = lam_long if gradient[admitted] > 0 else -lam_short
    return False
