"""Detrending by ordinary least squares on the values present. Arrays are (series, time).

The trend is the sum of q (q . x) over an orthonormal basis: the constant and, for "linear", the centred time.
"""

from __future__ import annotations

import numpy as np


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the inner product of each pair of series, as a column."""
    return np.einsum("...t,...t->...", a, b)[..., None]


def divide_or_zero(values: np.ndarray, norm: np.ndarray) -> np.ndarray:
    """Return the ratio, or 0 where the divisor is not positive."""
    return values / np.where(norm > 0, norm, np.inf)


def trend_basis(missing: np.ndarray, detrend: str | None) -> list[np.ndarray]:
    """Return the basis functions of the trend, orthonormal over the values present in each series."""
    if detrend is None:
        return []
    present = ~missing
    count = np.maximum(present.sum(axis=-1, keepdims=True), 1)
    constant = np.broadcast_to(count**-0.5, missing.shape)
    if detrend != "linear":
        return [constant]
    time = np.arange(missing.shape[-1], dtype=float)
    mean_time = (present * time).sum(axis=-1, keepdims=True) / count
    ramp = time - mean_time
    norm = np.sqrt((present * ramp**2).sum(axis=-1, keepdims=True))
    return [constant, divide_or_zero(ramp, norm)]  # a lone value has no slope


def remove_trend(x: np.ndarray, missing: np.ndarray | None, detrend: str | None) -> np.ndarray:
    """Subtract the trend from `x` in place, and return the trend in a shape that broadcasts against `x`.

    Missing values become zero.
    """
    offset = np.zeros((len(x), 1))
    if detrend is not None:
        # Subtracting the series' first value beforehand makes a constant series exactly zero.
        first = np.zeros(len(x), int) if missing is None else missing.argmin(axis=1)
        offset = np.take_along_axis(x, first[:, None], axis=1)
        x -= offset
    if missing is None and detrend == "mean":  # the usual case, which needs no basis
        mean = x.mean(axis=1, keepdims=True)
        x -= mean
        return offset + mean
    if missing is not None:
        x[missing] = 0
    pattern = np.zeros(x[:1].shape, bool) if missing is None else missing  # without gaps, one basis serves all
    fitted = sum(curve * dot(curve, x) for curve in trend_basis(pattern, detrend))
    x -= fitted
    if missing is not None:
        x[missing] = 0
    return offset + fitted
