"""The inverses that need whole series: Masuda's double integral, and least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import checks
from .bins import scale_batches
from .matrix import CoefBatches, TransformMatrix
from .scales import trapezoid_widths
from .spec import Spec
from .threads import serial_blas
from .tiles import as_block, as_series, tiles
from .trends import dot

MAX_ITERATIONS = 1000  # then least squares warns, and returns what it has

# The relative residuals at which least squares stops. The error can be larger by the condition number, so they
# lie 1000 times under what an exact inverse promises: 1e-5 in single precision, and 1e-10 in double.
_SINGLE_TOLERANCE = 1e-8
_DOUBLE_TOLERANCE = 1e-13

_TILE_BYTES = 2**16  # less than the forward transform's, since an iteration holds many arrays of a tile's size


def conjugate_gradients(
    apply: Callable[[np.ndarray], np.ndarray],
    precondition: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """Return the x with apply(x) = target in each row, by preconditioned conjugate gradients."""
    # scipy.sparse.linalg.cg solves one system at a time; this iterates all the rows together.
    # Each row is solved in units of its largest value, so that squares neither overflow nor underflow.
    row_max = np.abs(target).max(axis=1, keepdims=True)
    row_max[row_max == 0] = 1
    x = np.zeros_like(target)
    residual = target / row_max
    initial_norm2 = dot(residual, residual)
    direction = np.zeros_like(target)
    previous_product = np.ones_like(row_max)
    for _ in range(MAX_ITERATIONS):
        active = dot(residual, residual) > tolerance**2 * initial_norm2
        if not active.any():
            return x * row_max
        # Rows that have converged get a direction of 0, and 1 for each product, so that nothing is divided by 0.
        preconditioned = precondition(residual)
        product = np.where(active, dot(residual, preconditioned), 1)
        direction = active * (preconditioned + product / previous_product * direction)
        image = apply(direction)
        curvature = np.where(active, dot(direction, image), 1)
        step = product / curvature
        x = x + step * direction
        residual = residual - step * image
        previous_product = product
    relative_norm2 = dot(residual, residual) / np.where(initial_norm2 > 0, initial_norm2, 1)
    worst = np.sqrt(relative_norm2).max()
    checks.warn(
        f"the least-squares inverse did not converge in {MAX_ITERATIONS} iterations: its relative residual is "
        f"{worst:.1e}, not {tolerance:.0e}; transform with more voices, or with synthesis='single'"
    )
    return x * row_max


def zero_filled(values: np.ndarray) -> np.ndarray:
    """Return the values in double precision, with NaN as zero."""
    filled = np.where(np.isnan(values), 0, values)
    return filled.astype(np.result_type(values, float), copy=False)


def _least_squares(matrix: TransformMatrix, coef: CoefBatches, residuals: np.ndarray, tolerance: float) -> np.ndarray:
    """Solve the normal equations, A^T A x = A^T y, with each scale weighted as in the sum for variance."""
    target = matrix.adjoint(coef, residuals)
    return conjugate_gradients(matrix.normal, matrix.preconditioner(), target, tolerance)


def _double_integral(matrix: TransformMatrix, coef: CoefBatches, residuals: np.ndarray) -> np.ndarray:
    """Masuda's eqs. 10, 18 and 20, over the shifts within the record. `residuals` is overwritten."""
    spec = matrix.spec
    trend = matrix.trend(residuals[0])  # it was added to the low-pass residual without being filtered
    residuals[0] -= trend
    time_weights = np.ones(spec.length)
    if spec.boundary == "reflect":  # the end samples stand once on the circle, and the others twice
        time_weights[[0, -1]] = 0.5
    weights = spec.energy_weights(trapezoid_widths(spec.steps))
    weighted_coef = ((rows, values * time_weights) for rows, values in coef)
    detrended = matrix.correlate(weighted_coef, weights, residuals * time_weights) / time_weights
    return trend + detrended


@serial_blas
def synthesise(
    coef: np.ndarray, low: np.ndarray, high: np.ndarray, missing: np.ndarray, spec: Spec, rows: np.ndarray, method: str
) -> np.ndarray:
    """Return the series, (..., time), from coefficients at the scales `rows`; the other scales count as zero."""
    coef = as_series(coef, spec, leading=1)
    if spec.mother.is_real:
        coef = coef.real
    absent = as_series(missing, spec)
    residuals = np.stack([as_series(low, spec), as_series(high, spec)])
    tolerance = _SINGLE_TOLERANCE if spec.single_precision else _DOUBLE_TOLERANCE
    in_double = replace(spec, single_precision=False)

    out = np.full(absent.shape, np.nan, spec.real_dtype)
    for tile in tiles(absent, in_double, trimmed=True, size=_TILE_BYTES):
        matrix = TransformMatrix(tile.bank, absent[tile.series, tile.time])
        tile_coef = coef[:, tile.series, tile.time]
        runs = scale_batches(rows.size, tile_coef.shape[1] * matrix.circle.size)
        batches = ((rows[some], zero_filled(tile_coef[some])) for some in runs)
        tile_residuals = zero_filled(residuals[:, tile.series, tile.time])
        if method == "lstsq":
            out[tile.series, tile.time] = _least_squares(matrix, batches, tile_residuals, tolerance)
        else:
            out[tile.series, tile.time] = _double_integral(matrix, batches, tile_residuals)
    return as_block(out, missing.shape, spec)
