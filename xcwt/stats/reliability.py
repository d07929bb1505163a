"""Which coefficients are free of the ends of a series' record and of its gaps."""

from __future__ import annotations

import numpy as np

from ..core import gaps
from ..core.circle import Circle
from ..core.spec import Spec
from ..core.tiles import as_block, as_series

MAX_MISSING = 0.1


def reliable(
    missing: np.ndarray,
    spec: Spec,
    scales: np.ndarray,
    max_missing: float = MAX_MISSING,
    before: np.ndarray | int = 0,
    after: np.ndarray | int = 0,
) -> np.ndarray:
    """Return the mask, (scale, ..., time).

    `missing` may be a window on the record: `before` and `after` count, for each series, the rows
    beyond it that are known to be present.
    """
    absent = as_series(missing, spec)
    before, after = (np.broadcast_to(rows, missing.shape[:-1]).reshape(-1) for rows in (before, after))
    if spec.descending:
        before, after = after, before
    length = absent.shape[1]
    start, stop = gaps.span(absent)
    start, stop = np.where(absent[:, 0], start, -before), np.where(absent[:, -1], stop, length + after)
    time = np.arange(length)
    distance = np.minimum(time - start[:, None], stop[:, None] - 1 - time)
    out = distance >= spec.mother.efolding * scales[:, None, None]
    inner = absent & (distance > 0)
    gappy = np.flatnonzero(inner.any(axis=1))
    if gappy.size:
        circle = Circle(length, "zero")
        spectrum = circle.rfft(inner[gappy].astype(float))
        edges = np.arange(-length, length) + 0.5
        for row, scale in zip(out, scales, strict=True):
            shares = np.diff(np.interp(edges / scale, *spec.mother.energy_by_lag))
            share = circle.irfft(spectrum * circle.of_kernel(shares)[: spectrum.shape[1]])
            row[gappy] &= share < max(max_missing, 1e-12)  # the floor is above the FFT's rounding
    return as_block(out, missing.shape, spec)
