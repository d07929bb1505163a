"""Monte Carlo thresholds for coherence, tabulated over the two series' lag-1 correlations.

A surrogate is a simulated pair of independent red-noise series, whose coherence is therefore all chance.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import gaps
from ..core.bank import Bank, bank_for
from ..core.circle import Series
from ..core.spec import Spec
from ..core.threads import serial_blas
from . import coherence

# Thresholds change slowly with lag-1. The nodes are fixed, so a series' threshold depends on no other series.
NODES = np.array([-gaps.MAX_LAG1, -0.9, -0.7, -0.4, 0.0, 0.4, 0.7, 0.9, gaps.MAX_LAG1])

# Each surrogate's coherence is sampled at this many times, evenly spread. Neighbouring times are correlated, so
# more would cost more than they tell. An odd number includes the middle of the record.
_TIMES = 65

# Surrogates are simulated in batches, whose memory these bound.
_SAMPLES_AT_ONCE = 2**16  # of each side of the pairs
_MAX_PAIRS_AT_ONCE = 256  # on a short record, where the sampled times take more room than the series

_FORGOTTEN = 1e-17  # a shock whose weight has fallen to this is lost in rounding

# Smoothing in time is approximate: more bins and a longer reach would be closer, and slower.
_BINS_A_WIDTH = 4
_REACH = 4  # in widths: 6e-5 of a Gaussian lies further out
_MAX_DENSE_BINS = 512  # up to here one matrix product weights every bin; beyond, only those in reach are gathered


class _Corner(NamedTuple):
    """One of the four entries of the table round each pair of lag-1 values."""

    row: np.ndarray  # the smaller node: a threshold is the same for (a, b) as for (b, a), so half the table serves
    column: np.ndarray
    weight: np.ndarray  # in bilinear interpolation; NaN where either lag-1 is


def _place(lag1: np.ndarray) -> np.ndarray:
    """The position among the nodes, as a fractional index."""
    return np.interp(np.nan_to_num(lag1), NODES, np.arange(NODES.size))


def _nodes_round(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below = np.minimum(place.astype(int), NODES.size - 2)
    return below, below + 1


def _corners(lag1_a: np.ndarray, lag1_b: np.ndarray) -> Iterator[_Corner]:
    lag1_a, lag1_b = np.broadcast_arrays(lag1_a, lag1_b)
    unknown = np.isnan(lag1_a + lag1_b)
    place_a = _place(lag1_a)
    place_b = _place(lag1_b)
    for i in _nodes_round(place_a):
        for j in _nodes_round(place_b):
            weight = (1 - np.abs(place_a - i)) * (1 - np.abs(place_b - j))
            yield _Corner(np.minimum(i, j), np.maximum(i, j), np.where(unknown, np.nan, weight))


def nodes_needed(lag1_a: np.ndarray, lag1_b: np.ndarray) -> np.ndarray:
    """Return which entries of the table each pair of series uses, (..., node, node)."""
    entries = np.arange(NODES.size**2).reshape(NODES.size, NODES.size)
    no_entry = -1
    masks = []
    for corner in _corners(lag1_a, lag1_b):
        used = np.where(corner.weight > 0, entries[corner.row, corner.column], no_entry)
        masks.append(used[..., None, None] == entries)
    return np.any(masks, axis=0)


def table(needed: np.ndarray, spec: Spec, level: float, surrogates: int, seed: int) -> np.ndarray:
    """Return the thresholds, (node, node, scale), simulating only the entries that are needed."""
    plain = replace(spec, norm="energy", single_precision=True, descending=False)
    out = np.zeros((*needed.shape, len(spec.scales)))
    for i, j in np.argwhere(needed):
        out[i, j] = _threshold(plain, NODES[i], NODES[j], level, surrogates, seed)
    return out


def look_up(lag1_a: np.ndarray, lag1_b: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Interpolate the table, giving (..., scale)."""
    terms = [corner.weight[..., None] * thresholds[corner.row, corner.column] for corner in _corners(lag1_a, lag1_b)]
    return np.sum(terms, axis=0)


def red_series(shocks: np.ndarray, lag1: float) -> np.ndarray:
    """Return stationary AR(1) series of unit variance, from unit white noise."""
    x = shocks * math.sqrt(1 - lag1**2)
    x[:, 0] = shocks[:, 0]  # the first value has the whole variance
    # This is x[t] += lag1 * x[t - 1] without a loop over time: each pass doubles the number of shocks in a value.
    lag = 1
    while lag < x.shape[1] and abs(lag1) ** lag > _FORGOTTEN:
        x[:, lag:] += lag1**lag * x[:, :-lag]
        lag *= 2
    return x


def _smooth_at(values: np.ndarray, times: np.ndarray, width: float) -> np.ndarray:
    """Gaussian smoothing at a few times only. The samples in a bin, a fraction of the width, share a weight."""
    length = values.shape[-1]
    bin_size = max(int(width / _BINS_A_WIDTH), 1)
    starts = np.arange(0, length, bin_size)
    binned = np.add.reduceat(values, starts, axis=-1) if bin_size > 1 else values
    centres = (starts + np.minimum(starts + bin_size, length) - 1) / 2  # the last bin may be short
    if starts.size <= _MAX_DENSE_BINS:
        weights = coherence.gaussian(centres[:, None] - times, width)
        return binned @ weights.astype(values.dtype)
    reach = math.ceil(_REACH * width / bin_size)
    near = (times // bin_size)[:, None] + np.arange(-reach, reach + 1)  # (time, bin)
    clipped = np.clip(near, 0, starts.size - 1)
    in_record = near == clipped
    weights = coherence.gaussian(centres[clipped] - times[:, None], width) * in_record
    return np.einsum("...tk,tk->...t", binned[..., clipped], weights.astype(values.dtype))


def _smoothed_products(bank: Bank, series: np.ndarray, times: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Pair the first half of `series` with the second, and smooth in time: (product, scale, pair, time)."""
    spec = bank.spec
    x = Series(gaps.clean(series, spec.detrend).values, bank.circle)
    out = np.empty((coherence.PRODUCTS, len(spec.scales), len(series) // 2, times.size))
    for batch, coef in bank.stream(x, spec.rows):
        for j, both_sides in zip(batch, coef, strict=True):
            coef_a, coef_b = np.split(both_sides, 2)
            out[:, j] = _smooth_at(coherence.products(coef_a, coef_b), times, widths[j])
    return out


def _simulate(spec: Spec, lag1_a: float, lag1_b: float, times: np.ndarray, surrogates: int, seed: int) -> np.ndarray:
    """The squared coherence of surrogates at some times, (scale, surrogate, time)."""
    bank = bank_for(spec)
    widths = coherence.time_widths(spec)
    smoother = coherence.boxcar(spec)
    rng = np.random.default_rng(seed)
    pairs_at_once = min(max(_SAMPLES_AT_ONCE // spec.length, 1), _MAX_PAIRS_AT_ONCE)
    batches = []
    for done in range(0, surrogates, pairs_at_once):
        pairs = min(pairs_at_once, surrogates - done)
        shocks = rng.standard_normal((pairs, 2, spec.length))
        series = np.concatenate([red_series(shocks[:, 0], lag1_a), red_series(shocks[:, 1], lag1_b)])
        smoothed = _smoothed_products(bank, series, times, widths)
        smoothed = coherence.smooth_in_scale(smoothed, smoother)
        batches.append(coherence.ratio(smoothed).astype(np.float32))
    return np.concatenate(batches, axis=1)


@lru_cache(maxsize=128)  # room for two whole tables, of 45 entries each
@serial_blas
def _threshold(spec: Spec, lag1_a: float, lag1_b: float, level: float, surrogates: int, seed: int) -> np.ndarray:
    """The quantile of the surrogates' squared coherence at each scale."""
    last = spec.length - 1
    times = np.unique(np.linspace(0, last, _TIMES).round().astype(int))
    squared = _simulate(spec, lag1_a, lag1_b, times, surrogates, seed)
    # Each scale uses the times outside the cone of influence or, if it has none, the middle of the record.
    from_ends = np.minimum(times, last - times)
    cone = np.minimum(spec.mother.efolding * spec.steps, from_ends.max())
    thresholds = [np.quantile(row[:, from_ends >= least], level) for row, least in zip(squared, cone, strict=True)]
    return np.array(thresholds)
