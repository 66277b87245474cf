"""Finite-difference kernels. Arrays end in the axes (y, x); `kernels.pde_coefficients` has the PDE.

No boundary condition is needed: `Axis.scale` is zero on the edges, so differences across an edge
drop out.
"""

import numpy as np

from momentcube_models._numerics.compiled import kernel
from momentcube_models.two_trees.kernels import Floats
from momentcube_models.two_trees.mesh import Axis

# The share of first-order upwinding in the correction's drift terms. It keeps the correction
# stable against the residual's third-order upwinding without slowing it much.
_UPWIND_SHARE = 0.5


@kernel
def _along_x(values: Floats, weights: Floats) -> Floats:
    """Apply five-point weights along x, mirroring the values at each edge."""
    layers, rows, columns = values.shape
    result = np.empty_like(values)
    row = np.empty(columns + 4)
    for layer in range(layers):
        for j in range(rows):
            for i in range(columns):
                row[i + 2] = values[layer, j, i]
            row[0], row[1] = row[4], row[3]
            row[-1], row[-2] = row[-5], row[-4]
            for i in range(columns):
                total = 0.0
                for k in range(5):
                    total += weights[k, i] * row[i + k]
                result[layer, j, i] = total
    return result


@kernel
def _along_y(values: Floats, weights: Floats) -> Floats:
    """Apply five-point weights along y, mirroring the values at each edge."""
    layers, rows, columns = values.shape
    result = np.zeros_like(values)
    for layer in range(layers):
        for j in range(rows):
            for k in range(5):
                source = abs(j + k - 2)
                source = min(source, 2 * (rows - 1) - source)
                weight = weights[k, j]
                for i in range(columns):
                    result[layer, j, i] += weight * values[layer, source, i]
    return result


@kernel
def logit_slopes(ratios: Floats, x: Axis, y: Axis) -> tuple[Floats, Floats]:
    """D_a F / F and D_b F / F at the nodes."""
    a, b = _along_x(ratios, x.first), _along_y(ratios, y.first)
    for layer in range(ratios.shape[0]):
        for j in range(ratios.shape[1]):
            for i in range(ratios.shape[2]):
                inverse = 1 / ratios[layer, j, i]
                a[layer, j, i] *= x.scale[i] * inverse
                b[layer, j, i] *= y.scale[j] * inverse
    return a, b


@kernel
def residual(
    ratios: Floats, diffusion: Floats, drift: Floats, discount: Floats, x: Axis, y: Axis
) -> Floats:
    """The left side of each PDE: fourth order in diffusion, third-order upwind in drift.

    Central drift differences would carry a sawtooth inward from y = 0 when γ_B is near 1.
    """
    d_x, d_y = _along_x(ratios, x.first), _along_y(ratios, y.first)
    d_xx, d_yy = _along_x(ratios, x.second), _along_y(ratios, y.second)
    rough_x, rough_y = _along_x(ratios, x.fourth), _along_y(ratios, y.fourth)
    d_xy = _along_y(d_x, y.first)
    result = np.empty_like(ratios)
    for f in range(ratios.shape[0]):
        for j in range(ratios.shape[1]):
            for i in range(ratios.shape[2]):
                flow_x = x.scale[i] * (drift[f, 0, j, i] + diffusion[0, j, i] * x.bend[i])
                flow_y = y.scale[j] * (drift[f, 1, j, i] + diffusion[2, j, i] * y.bend[j])
                result[f, j, i] = (
                    diffusion[0, j, i] * x.scale[i] ** 2 * d_xx[f, j, i]
                    + diffusion[1, j, i] * x.scale[i] * y.scale[j] * d_xy[f, j, i]
                    + diffusion[2, j, i] * y.scale[j] ** 2 * d_yy[f, j, i]
                    + (flow_x * d_x[f, j, i] - abs(flow_x) * rough_x[f, j, i])
                    + (flow_y * d_y[f, j, i] - abs(flow_y) * rough_y[f, j, i])
                    + (1 - discount[f, j, i] * ratios[f, j, i])
                )
    return result


@kernel
def correction_stencils(
    diffusion: Floats, drift: Floats, discount: Floats, x: Axis, y: Axis
) -> Floats:
    """Minus each PDE's operator on nine points: shape (ratio, y, x, 3, 3), with y before x."""
    stencils = np.empty((*discount.shape, 3, 3))
    for f in range(discount.shape[0]):
        for j in range(discount.shape[1]):
            for i in range(discount.shape[2]):
                flow_x = x.scale[i] * (drift[f, 0, j, i] + diffusion[0, j, i] * x.bend[i]) / 2
                flow_y = y.scale[j] * (drift[f, 1, j, i] + diffusion[2, j, i] * y.bend[j]) / 2
                spread_x = diffusion[0, j, i] * x.scale[i] ** 2 + _UPWIND_SHARE * abs(flow_x)
                spread_y = diffusion[2, j, i] * y.scale[j] ** 2 + _UPWIND_SHARE * abs(flow_y)
                cross = diffusion[1, j, i] * x.scale[i] * y.scale[j] / 4
                stencil = stencils[f, j, i]
                stencil[0, 0] = stencil[2, 2] = -cross
                stencil[0, 2] = stencil[2, 0] = cross
                stencil[1, 0], stencil[1, 2] = flow_x - spread_x, -flow_x - spread_x
                stencil[0, 1], stencil[2, 1] = flow_y - spread_y, -flow_y - spread_y
                stencil[1, 1] = 2 * (spread_x + spread_y) + discount[f, j, i]
    return stencils
