"""The forward transform of a block of raw series, (..., time)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import gaps
from .bank import bank_for
from .circle import Series
from .engines.banded import aligned_empty
from .spec import Spec
from .threads import serial_blas
from .tiles import Tile, as_block, as_series, tiles

# Single precision spans 1e-38 to 1e38. Squares of values within 1e-10 to 1e10 leave room for sums over a long
# record, and for power that is faint beside the peak.
_SINGLE_RANGE = 1e10


class Parts(NamedTuple):
    """The parts of a transform. Those that were not asked for are empty along their first axis."""

    coef: np.ndarray  # (scale, ..., time)
    residuals: np.ndarray  # (2, ..., time): lowpass, highpass
    moments: np.ndarray  # (2, ...): variance, lag1


def clean_tiles(series: np.ndarray, missing: np.ndarray, spec: Spec) -> Iterator[tuple[Tile, gaps.Clean, Series]]:
    """Yield each tile with its series ready for filtering."""
    for tile in tiles(missing, spec):
        clean = gaps.clean(series[tile.series, tile.time], spec.detrend)
        if spec.single_precision and not _fits_single(clean.values, tile.bank.engine.gains):
            tile = replace(tile, bank=bank_for(replace(tile.bank.spec, single_precision=False)))
        yield tile, clean, Series(clean.values, tile.bank.circle)


def _fits_single(values: np.ndarray, gains: np.ndarray) -> bool:
    """Whether series can be filtered, squared and summed in single precision."""
    peaks = np.maximum(values.max(axis=1), -values.min(axis=1))
    peaks = peaks[peaks > 0]
    largest = peaks.max(initial=1) * max(gains.max(), 1)
    smallest = peaks.min(initial=1) * min(gains.min(), 1)
    return bool(largest < _SINGLE_RANGE and smallest > 1 / _SINGLE_RANGE)


def blank(out: np.ndarray, missing: np.ndarray) -> None:
    """Put NaN in `out`, (..., series, time), outside each series' record."""
    nan = complex(np.nan, np.nan) if out.dtype.kind == "c" else np.nan
    start, stop = gaps.span(missing)
    out[..., stop == 0, :] = nan
    for i in np.flatnonzero((stop > 0) & (stop - start < missing.shape[1])):
        out[..., i, : start[i]] = out[..., i, stop[i] :] = nan


@serial_blas
def transform(block: np.ndarray, spec: Spec, rows: range, residuals: bool = True, moments: bool = True) -> Parts:
    """Return the coefficients at the scales `rows`, and the residuals and the moments if asked."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    coef = aligned_empty((len(rows), *series.shape), spec.coef_dtype)
    rests = np.empty((2 * residuals, *series.shape), spec.real_dtype)
    stats = np.full((2 * moments, len(series)), np.nan)  # in double, where any variance fits
    for tile, clean, x in clean_tiles(series, missing, spec):
        if rows and isinstance(tile.series, slice) and tile.bank.spec.coef_dtype == coef.dtype:
            tile.bank.transform(x, rows, coef[:, tile.series, tile.time])
        elif rows:
            for batch, values in tile.bank.stream(x, rows):
                coef[batch.start - rows.start : batch.stop - rows.start, tile.series, tile.time] = values
        if residuals:
            low, high = tile.bank.residuals(x)
            rests[0, tile.series, tile.time] = low + clean.trend
            rests[1, tile.series, tile.time] = high
        if moments:
            stats[:, tile.series] = clean.moments()
    if missing.any():
        blank(coef, missing)
        blank(rests, missing)
    return Parts(
        as_block(coef, block.shape, spec),
        as_block(rests, block.shape, spec),
        stats.reshape(len(stats), *block.shape[:-1]),
    )
