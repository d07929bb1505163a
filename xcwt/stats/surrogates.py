"""Monte Carlo thresholds for coherence, tabulated over the two series' lag-1 correlations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..core import gaps
from ..core.bank import bank_for
from ..core.circle import Series
from ..core.spec import Spec
from ..core.threads import serial_blas
from . import coherence

# Thresholds change slowly with lag-1. The nodes are fixed, so a series' threshold depends on no other series.
NODES = np.array([-gaps.MAX_LAG1, -0.9, -0.7, -0.4, 0.0, 0.4, 0.7, 0.9, gaps.MAX_LAG1])
_TIMES = 65  # at which each pair of surrogates is sampled


def _corners(lag1_a: np.ndarray, lag1_b: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The nodes round each pair, smaller first, with their bilinear weights."""
    places = [
        np.interp(np.nan_to_num(lag1), NODES, np.arange(NODES.size)) for lag1 in np.broadcast_arrays(lag1_a, lag1_b)
    ]
    below = [np.minimum(place.astype(int), NODES.size - 2) for place in places]
    for i in (below[0], below[0] + 1):
        for j in (below[1], below[1] + 1):
            weight = (1 - np.abs(places[0] - i)) * (1 - np.abs(places[1] - j))
            yield np.minimum(i, j), np.maximum(i, j), np.where(np.isnan(lag1_a + lag1_b), np.nan, weight)


def nodes_needed(lag1_a: np.ndarray, lag1_b: np.ndarray) -> np.ndarray:
    """Return which entries of the table each pair of series uses, (..., node, node)."""
    entries = np.arange(NODES.size**2).reshape(NODES.size, -1)
    used = (np.where(weight > 0, entries[i, j], -1) for i, j, weight in _corners(lag1_a, lag1_b))
    return np.any([entry[..., None, None] == entries for entry in used], axis=0)


def table(needed: np.ndarray, spec: Spec, level: float, surrogates: int, seed: int) -> np.ndarray:
    """Return the thresholds, (node, node, scale), simulating only the entries that are needed."""
    plain = replace(spec, norm="energy", single_precision=True, descending=False)
    out = np.zeros((*needed.shape, len(spec.scales)))
    for i, j in np.argwhere(needed):
        out[i, j] = _threshold(plain, NODES[i], NODES[j], level, surrogates, seed)
    return out


def look_up(lag1_a: np.ndarray, lag1_b: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """Interpolate the table, giving (..., scale)."""
    return np.sum([weight[..., None] * thresholds[i, j] for i, j, weight in _corners(lag1_a, lag1_b)], axis=0)


def red_series(shocks: np.ndarray, lag1: float) -> np.ndarray:
    """Return stationary AR(1) series of unit variance, from unit white noise."""
    x = shocks * math.sqrt(1 - lag1**2)
    x[:, 0] = shocks[:, 0]
    lag = 1
    while lag < x.shape[1] and abs(lag1) ** lag > 1e-17:  # each pass doubles the memory of the recursion
        x[:, lag:] += lag1**lag * x[:, :-lag]
        lag *= 2
    return x


def _smooth_at(values: np.ndarray, times: np.ndarray, width: float) -> np.ndarray:
    """Gaussian smoothing at a few times only. Samples within a quarter of the width share a weight."""
    length, size = values.shape[-1], max(int(width / 4), 1)
    starts = np.arange(0, length, size)
    binned = np.add.reduceat(values, starts, axis=-1) if size > 1 else values
    centres = (starts + np.minimum(starts + size, length) - 1) / 2
    reach = math.ceil(4 * width / size)
    if starts.size <= 512:
        return binned @ coherence.gaussian(centres[:, None] - times, width).astype(values.dtype)
    near = (times // size)[:, None] + np.arange(-reach, reach + 1)
    inside = np.clip(near, 0, starts.size - 1)
    weights = coherence.gaussian(centres[inside] - times[:, None], width) * (near == inside)
    return np.einsum("...tk,tk->...t", binned[..., inside], weights.astype(values.dtype))


@lru_cache(maxsize=128)
@serial_blas
def _threshold(spec: Spec, lag1_a: float, lag1_b: float, level: float, surrogates: int, seed: int) -> np.ndarray:
    bank, length, count = bank_for(spec), spec.length, len(spec.scales)
    times = np.unique(np.linspace(0, length - 1, _TIMES).round().astype(int))
    widths, smoother = coherence.time_widths(spec), coherence.boxcar(spec)
    rng, most = np.random.default_rng(seed), min(max(2**16 // length, 1), 256)
    samples = []
    for done in range(0, surrogates, most):
        shocks = rng.standard_normal((min(most, surrogates - done), 2, length))
        pairs = np.concatenate([red_series(shocks[:, 0], lag1_a), red_series(shocks[:, 1], lag1_b)])
        timed = np.empty((4, count, len(shocks), times.size))
        for batch, coef in bank.stream(Series(gaps.clean(pairs, spec.detrend).values, bank.circle), spec.rows):
            for j, both in zip(batch, coef, strict=True):
                timed[:, j] = _smooth_at(coherence.products(*np.split(both, 2)), times, widths[j])
        samples.append(
            coherence.ratio((smoother @ timed.reshape(4, count, -1)).reshape(timed.shape)).astype(np.float32)
        )
    values, distance = np.concatenate(samples, axis=1), np.minimum(times, length - 1 - times)
    # Each scale uses the times outside the cone of influence or, if it has none, the middle of the record.
    clear = np.minimum(spec.mother.efolding * spec.steps, distance.max())
    return np.array([np.quantile(row[:, distance >= least], level) for row, least in zip(values, clear, strict=True)])
