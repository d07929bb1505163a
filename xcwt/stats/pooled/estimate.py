"""Global and band coherence: R² = |Sab|² / (Saa Sbb), from wavelet spectra that are summed before they are divided.

The sums run over time, at each scale or over a band of scales. The coefficients in one sum are called a pool.
This module goes from the raw series to the result, a tile of pairs at a time, in three steps:

1. `coefficients.py` transforms the series, and chooses the rows to pool.
2. `cross_spectrum.py` forms the sums, and finds their effective degrees of freedom.
3. `inference.py` makes the test (Goodman 1957) and the intervals (after Bloomfield 1976).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.trends import divide_or_zero
from ..noise.deseasoning import fraction_lost_to_harmonics
from .bridging import BridgeOperator
from .coefficients import PooledInput, TransformedInput, depth_in_records, pooled_rows, transform_tile
from .cross_spectrum import Pool, PooledSeries, pool_statistics
from .inference import Estimates, PoolStatistics, estimates
from .noise_spectrum import FrequencyGrid

_COEFFICIENTS_AT_ONCE = 2**21  # of each input: 16 MB in single precision
_SCALES_AT_ONCE = 24  # where each scale is a pool of its own: more would leave too few pairs in a tile
_OVERHEAD_IN_SCALES = 8  # the series and their spectra take about as much memory as this many scales


@dataclass(frozen=True)
class PoolingOptions:
    """Everything that a Dask task of pooled coherence needs, besides the series."""

    spec: Spec
    dt: float  # the time step, in the unit of the lags
    delays: tuple[float, ...]  # of a, b and the controls, in steps
    level: float  # the confidence level
    over_band: bool  # whether the scales make one pool, or one each
    needs_every_scale: bool = True  # whether a record that is too short for a part of the band has no value

    def __dask_tokenize__(self) -> str:
        return repr(self)

    @property
    def pool_count(self) -> int:
        """The number of pools for each pair."""
        return 1 if self.over_band else len(self.spec.scales)


@serial_blas
def pooled_coherence(*blocks: np.ndarray, pooling: PoolingOptions) -> np.ndarray:
    """Return the fields of `Estimates`, (field, pool, ..., 1).

    The `blocks` are the raw series of a, b and any controls. Each is (..., time), and they broadcast together.
    """
    spec = pooling.spec
    shape = np.broadcast_shapes(*(block.shape for block in blocks))
    statistics = np.full((len(PoolStatistics._fields), pooling.pool_count, math.prod(shape[:-1])), np.nan)
    inputs = [PooledInput(block, shape, spec, delay) for block, delay in zip(blocks, pooling.delays, strict=True)]
    _fill_statistics(inputs, pooling, statistics)
    fields = estimates(PoolStatistics(*statistics), pooling.level, pooling.dt)
    return np.reshape(fields, (len(Estimates._fields), pooling.pool_count, *shape[:-1], 1))


def _fill_statistics(inputs: Sequence[PooledInput], pooling: PoolingOptions, statistics: np.ndarray) -> None:
    """Write the fields of `PoolStatistics` to `statistics`, (field, pool, pair), for the pairs that have values."""
    spec = pooling.spec
    usable = np.flatnonzero(np.all([source.has_values() for source in inputs], axis=0))
    # Pairs that share a series of the smallest input go together, so that they can share its transform.
    smallest = min(inputs, key=lambda source: len(source.series))
    usable = usable[np.argsort(smallest.series_of_pair[usable], kind="stable")]
    frequencies = FrequencyGrid(spec)
    for rows in _scale_batches(pooling):
        scales = spec.steps[rows.start : rows.stop]
        responses = frequencies.responses(scales)
        pools = slice(None) if pooling.over_band else slice(rows.start, rows.stop)
        pairs_at_once = max(_COEFFICIENTS_AT_ONCE // (max(len(rows), _OVERHEAD_IN_SCALES) * spec.length), 1)
        for start in range(0, usable.size, pairs_at_once):
            pairs = usable[start : start + pairs_at_once]
            members = transform_tile(inputs, pairs, rows)
            statistics[:, pools, pairs] = _tile_statistics(members, scales, responses, frequencies, pooling)


def _scale_batches(pooling: PoolingOptions) -> Iterator[range]:
    """Yield the numbers of the scales that are transformed together. A band is always one batch."""
    rows = pooling.spec.rows
    scales_in_memory = max(_COEFFICIENTS_AT_ONCE // pooling.spec.length, 1)
    size = len(rows) if pooling.over_band else min(_SCALES_AT_ONCE, scales_in_memory)
    for start in rows[::size]:
        yield rows[start : start + size]


def _tile_statistics(
    members: Sequence[TransformedInput],
    scales: np.ndarray,
    responses: np.ndarray,
    frequencies: FrequencyGrid,
    pooling: PoolingOptions,
) -> np.ndarray:
    """Return the fields of `PoolStatistics`, (field, pool, pair), for one tile. `members` are a, b and controls."""
    spec = pooling.spec
    a, b, *_ = members
    pair_count = max(len(member.values) for member in members)
    depth = depth_in_records(members, spec)
    mask = pooled_rows(members, depth, spec.mother.efolding * scales)
    inside = depth >= 0
    record_length = inside.sum(axis=1)
    fourier_transforms = [frequencies.rfft(member.values * inside) for member in members]
    bridges = (BridgeOperator(a, pair_count, spec), BridgeOperator(b, pair_count, spec))

    scale_slices = [slice(None)] if pooling.over_band else [slice(j, j + 1) for j in range(scales.size)]
    statistics = np.empty((len(PoolStatistics._fields), len(scale_slices), pair_count))
    for pool_index, in_pool in enumerate(scale_slices):
        pool = Pool(spec, scales[in_pool], mask[in_pool], record_length, responses[in_pool], frequencies)
        inputs = [
            PooledSeries(member.coef[in_pool], fourier)
            for member, fourier in zip(members, fourier_transforms, strict=True)
        ]
        has_needed_scales = pool.row_counts.all(axis=0) | (not pooling.needs_every_scale)
        statistics[:, pool_index] = np.where(has_needed_scales, pool_statistics(pool, inputs, bridges), np.nan)
        # Deseasoning removes a fraction of the dof + 1 independent values.
        for name in ("residual_dof", "interval_dof"):
            dof = statistics[PoolStatistics._fields.index(name), pool_index]  # a view, which is changed in place
            dof -= (dof + 1) * fraction_lost_to_harmonics(spec, scales[in_pool], record_length)
            dof[dof <= 0] = np.nan
    # The inputs were divided by their standard deviations. This restores the gain's unit.
    statistics[PoolStatistics._fields.index("gain")] *= divide_or_zero(b.deviation, a.deviation)
    return statistics
