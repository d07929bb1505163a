"""Coherence pooled over time, at each scale or over them all: straight from the series, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.trends import divide_or_zero
from ..noise.deseasoning import fraction_lost_to_harmonics
from .bridging import Bridge
from .coefficients import PooledInput, Transformed, depth_in_records, pooled_rows, transform_tile
from .cross_spectrum import Pool, Signal, sums_of
from .inference import Estimates, Sums, estimates
from .noise_spectrum import Frequencies

_COEFFICIENTS_AT_ONCE = 2**21  # of each input: 16 MB in single precision
_SCALES_AT_ONCE = 24  # where each is a pool of its own: more would leave too few pairs in a tile
_LEAST_SCALES = 8  # the series and their spectra take about as much memory as so many scales


@dataclass(frozen=True)
class PoolingOptions:
    """All that a task needs, besides the series."""

    spec: Spec
    dt: float  # in the unit of the lags
    delays: tuple[float, ...]  # of a, b and the controls
    level: float
    over_band: bool  # whether the scales make one pool, or one each
    needs_every_scale: bool = True  # whether a record that is too short for a part of the band has no value

    def __dask_tokenize__(self) -> str:
        return repr(self)

    @property
    def pools(self) -> int:
        """How many each pair has."""
        return 1 if self.over_band else len(self.spec.scales)


@serial_blas
def pooled(*blocks: np.ndarray, pooling: PoolingOptions) -> np.ndarray:
    """Return the fields of `Estimates`, (field, pool, ..., 1), of raw a, b and controls that broadcast."""
    spec = pooling.spec
    shape = np.broadcast_shapes(*(block.shape for block in blocks))
    sums = np.full((len(Sums._fields), pooling.pools, math.prod(shape[:-1])), np.nan)
    inputs = [PooledInput(block, shape, spec, delay) for block, delay in zip(blocks, pooling.delays, strict=True)]
    _measure(inputs, pooling, sums)
    found = estimates(Sums(*sums), pooling.level, pooling.dt)
    return np.reshape(found, (len(Estimates._fields), pooling.pools, *shape[:-1], 1))


def _measure(inputs: Sequence[PooledInput], pooling: PoolingOptions, sums: np.ndarray) -> None:
    """Fill in `sums` for the pairs that have values."""
    spec = pooling.spec
    usable = np.flatnonzero(np.all([source.has_values() for source in inputs], axis=0))
    # Pairs that share a series of the smallest input go together, so that they can share its transform.
    smallest = min(inputs, key=lambda source: len(source.series))
    usable = usable[np.argsort(smallest.of_pair[usable], kind="stable")]
    frequencies = Frequencies(spec)
    for rows in _batches(pooling):
        scales = spec.steps[rows.start : rows.stop]
        responses = frequencies.responses(scales)
        pools = slice(None) if pooling.over_band else slice(rows.start, rows.stop)
        at_once = max(_COEFFICIENTS_AT_ONCE // (max(len(rows), _LEAST_SCALES) * spec.length), 1)
        for start in range(0, usable.size, at_once):
            pairs = usable[start : start + at_once]
            members = transform_tile(inputs, pairs, rows)
            sums[:, pools, pairs] = _of_tile(members, scales, responses, frequencies, pooling)


def _batches(pooling: PoolingOptions) -> Iterator[range]:
    """The scales that are transformed together."""
    rows = pooling.spec.rows
    fit = max(_COEFFICIENTS_AT_ONCE // pooling.spec.length, 1)
    size = len(rows) if pooling.over_band else min(_SCALES_AT_ONCE, fit)
    for start in rows[::size]:
        yield rows[start : start + size]


def _of_tile(
    members: Sequence[Transformed],
    scales: np.ndarray,
    responses: np.ndarray,
    frequencies: Frequencies,
    pooling: PoolingOptions,
) -> np.ndarray:
    """The fields of `Sums`, (field, pool, pair)."""
    spec = pooling.spec
    a, b, *_ = members
    count = max(len(member.values) for member in members)
    depth = depth_in_records(members, spec)
    mask = pooled_rows(members, depth, spec.mother.efolding * scales)
    inside = depth >= 0
    fouriers = [frequencies.of_real(member.values * inside) for member in members]
    bridges = (Bridge(a, count, spec), Bridge(b, count, spec))

    parts = [slice(None)] if pooling.over_band else [slice(j, j + 1) for j in range(scales.size)]
    sums = np.empty((len(Sums._fields), len(parts), count))
    for number, part in enumerate(parts):
        pool = Pool(spec, scales[part], mask[part], inside.sum(axis=1), responses[part], frequencies)
        signals = [Signal(member.coef[part], fourier) for member, fourier in zip(members, fouriers, strict=True)]
        is_whole = pool.rows.all(axis=0) | (not pooling.needs_every_scale)
        sums[:, number] = np.where(is_whole, sums_of(pool, signals, bridges), np.nan)
        for name in ("spare", "spare_about_fit"):
            spare = sums[Sums._fields.index(name), number]
            spare -= (spare + 1) * fraction_lost_to_harmonics(spec, scales[part], inside.sum(axis=1))
            spare[spare <= 0] = np.nan
    sums[Sums._fields.index("gain")] *= divide_or_zero(b.deviation, a.deviation)
    return sums
