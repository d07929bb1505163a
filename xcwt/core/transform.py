"""The forward transform of a block of raw series, (..., time)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import gaps
from .bank import bank_for, within
from .brief_bank import BriefBank
from .circle import Series
from .cleaning import Clean, Moments
from .engines.banded import aligned_empty
from .spec import Spec
from .threads import serial_blas
from .tiles import TILE_BYTES, Tile, as_block, as_series, tiles

# Single precision spans 1e-38 to 1e38. Squares of values within 1e-10 to 1e10 leave room for sums over a long
# record, and for power that is faint beside the peak.
_SINGLE_RANGE = 1e10


class Parts(NamedTuple):
    """The parts of a transform. A part that was not asked for is empty along its first axis."""

    coef: np.ndarray  # (scale, ..., time)
    residuals: np.ndarray  # (2, ..., time): lowpass, highpass
    moments: np.ndarray  # (field of `Moments`, ...)


def clean_tiles(
    series: np.ndarray, missing: np.ndarray, spec: Spec, size: int = TILE_BYTES
) -> Iterator[tuple[Tile, Clean, Series]]:
    """Yield each tile, of about `size` bytes, with its series ready for filtering."""
    for tile in tiles(missing, spec, size=size):
        clean = Clean(series[tile.series, tile.time], spec)
        if spec.single_precision and not _fits_single(clean.values, tile.bank.engine.gains):
            in_double = replace(tile.bank.spec, single_precision=False)
            bank = BriefBank(in_double) if isinstance(tile.bank, BriefBank) else bank_for(in_double)
            tile = replace(tile, bank=bank)
        circle = tile.bank.circle
        values = circle.delayed(clean.values, spec.delay) if spec.delay else clean.values
        yield tile, clean, Series(values, circle)


def _fits_single(values: np.ndarray, gains: np.ndarray) -> bool:
    """Whether series can be filtered, squared and summed in single precision."""
    peaks = np.maximum(values.max(axis=1), -values.min(axis=1))
    peaks = peaks[peaks > 0]
    largest = peaks.max(initial=1) * max(gains.max(), 1)
    smallest = peaks.min(initial=1) * min(gains.min(), 1)
    return bool(largest < _SINGLE_RANGE and smallest > 1 / _SINGLE_RANGE)


def blank(out: np.ndarray, missing: np.ndarray, spec: Spec) -> None:
    """Put NaN in `out`, (..., series, time), outside each series' record."""
    nan = complex(np.nan, np.nan) if out.dtype.kind == "c" else np.nan
    start, stop = gaps.span(missing, spec.circular)
    empty = stop == 0
    out[..., empty, :] = nan
    shorter = stop - start < missing.shape[1]
    for i in np.flatnonzero(shorter & ~empty):
        out[..., i, : start[i]] = nan
        out[..., i, stop[i] :] = nan


def _write_coefficients(tile: Tile, x: Series, rows: range, coef: np.ndarray) -> None:
    """Write a tile's part of `coef`: directly if that is a view of the right type, or else through a buffer."""
    if isinstance(tile.series, slice) and tile.bank.spec.coef_dtype == coef.dtype:
        tile.bank.transform(x, rows, coef[:, tile.series, tile.time])
        return
    for batch, values in tile.bank.stream(x, rows):
        coef[within(rows, batch), tile.series, tile.time] = values


@serial_blas
def transform(block: np.ndarray, spec: Spec, rows: range, residuals: bool = True, moments: bool = True) -> Parts:
    """Return the coefficients at the scales `rows`, and the residuals and the moments if asked."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    coef = aligned_empty((len(rows), *series.shape), spec.coef_dtype)
    residual_count = 2 if residuals else 0
    residual_values = np.empty((residual_count, *series.shape), spec.real_dtype)
    moment_count = len(Moments._fields) if moments else 0
    moment_values = np.full((moment_count, len(series)), np.nan)  # in double, where any variance fits
    for tile, clean, x in clean_tiles(series, missing, spec):
        if rows:
            _write_coefficients(tile, x, rows, coef)
        if residuals:
            low, high = tile.bank.residuals(x)
            residual_values[0, tile.series, tile.time] = low + clean.trend  # so that an inverse restores the trend
            residual_values[1, tile.series, tile.time] = high
        if moments:
            moment_values[:, tile.series] = clean.moments()
    if missing.any():
        blank(coef, missing, spec)
        blank(residual_values, missing, spec)
    return Parts(
        coef=as_block(coef, block.shape, spec),
        residuals=as_block(residual_values, block.shape, spec),
        moments=moment_values.reshape(moment_count, *block.shape[:-1]),
    )
