"""Sums of wavelet power |W|² over scale or time: from stored coefficients, or from the series, a tile at a time.

The sum over time gives the global wavelet spectrum, and the weighted sum over scales gives scale-averaged power
(Torrence & Compo 1998, sections 5a and 5b).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.special

from ...core.bank import within
from ...core.cleaning import Clean
from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.tiles import as_block, as_series
from ...core.transform import blank, clean_tiles
from ..gaps.records import Records
from ..gaps.retained_power import DEFAULT_MAX_MISSING, reliable

# Positions along the last axis of a sum over time.
_SUM = 0
_COUNT = 1
# Twice the size of the transform's own tiles. A sum makes many short calls, and threads wait for Python's global
# interpreter lock after each.
_TILE_BYTES = 2**21


def double_precision_power(coef: np.ndarray) -> np.ndarray:
    """Return |coef|² in double precision, in which the square of a single-precision value cannot overflow."""
    squares = np.square(coef.real, dtype=float)
    if coef.dtype.kind == "c":
        squares += np.square(coef.imag, dtype=float)
    return squares


def over_scales(coef: np.ndarray, weights: np.ndarray, squared: bool) -> np.ndarray:
    """Return Σ weight · |coef|² over the first axis, or Σ weight · Re(coef) if not `squared`. NaN counts as zero."""
    total = np.zeros_like(coef[0], dtype=float)
    for values, weight in zip(coef, weights, strict=True):
        term = np.multiply(double_precision_power(values) if squared else values.real, weight, dtype=float)
        np.add(total, term, out=total, where=~np.isnan(term))
    return total


def over_time(coef: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Return Σ |coef|² over the times in `keep` that are not NaN, and the number of such times, (scale, ..., 2)."""
    out = np.empty((*coef.shape[:-1], 2))
    for row, values, wanted in zip(out, coef, np.broadcast_to(keep, coef.shape), strict=True):
        squares = double_precision_power(values)
        wanted = wanted & ~np.isnan(squares)
        row[..., _SUM] = np.where(wanted, squares, 0).sum(axis=-1, dtype=float)
        row[..., _COUNT] = wanted.sum(axis=-1)
    return out


def entropy_sums(coef: np.ndarray) -> np.ndarray:
    """Return Σ p and Σ p ln p over time, for the power p = |coef|², as (scale, ..., 2)."""
    out = np.empty((*coef.shape[:-1], 2))
    for row, values in zip(out, coef, strict=True):
        p = np.nan_to_num(double_precision_power(values))
        row[..., 0] = p.sum(axis=-1)
        row[..., 1] = scipy.special.xlogy(p, p).sum(axis=-1)
    return out


def _records_of(missing: np.ndarray, clean: Clean, spec: Spec) -> Records:
    """Return the `Records` of a tile, whose rows run forwards in time. Lag-1 is rounded as a result stores it."""
    length = missing.shape[1]
    arrays = {"missing": missing, "lag1": clean.moments().lag1.astype(spec.real_dtype)}
    return Records(arrays, replace(spec, length=length, descending=False), slice(0, length))


@serial_blas
def series_over_time(block: np.ndarray, spec: Spec, rows: range, reliable_only: bool) -> np.ndarray:
    """Return the sum and the count of `over_time` from raw series, (scale, ..., 2), without holding coefficients.

    `rows` index the scales of `spec`.
    """
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    out = np.zeros((len(rows), len(series), 2))
    for tile, clean, x in clean_tiles(series, missing, spec, _TILE_BYTES):
        if clean.missing is None and not reliable_only:  # every time counts, so the engine can do the sum
            out[:, tile.series, _SUM] = tile.bank.energy(x, rows)
            out[:, tile.series, _COUNT] = clean.values.shape[1]
            continue
        absent = missing[tile.series, tile.time]
        records = _records_of(absent, clean, spec) if reliable_only else None
        for batch, coef in tile.bank.stream(x, rows):
            keep = ~absent
            if records is not None:
                keep = keep & reliable(spec.steps[batch], records, DEFAULT_MAX_MISSING)
            out[within(rows, batch), tile.series] = over_time(coef, keep)
    return out.reshape(len(out), *block.shape[:-1], 2)


@serial_blas
def series_band_power(block: np.ndarray, spec: Spec, rows: range, weights: np.ndarray) -> np.ndarray:
    """Return Σ weight · |W|² over the scales that `rows` index, (..., time), from raw series."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    out = np.empty(series.shape)
    for tile, _, x in clean_tiles(series, missing, spec, _TILE_BYTES):
        total = np.zeros(x.values.shape, tile.bank.spec.real_dtype)
        tile.bank.add_weighted(x, rows, weights, total, squared=True)
        out[tile.series, tile.time] = total
    blank(out, missing, spec)
    return as_block(out, block.shape, spec)
