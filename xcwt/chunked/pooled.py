"""Applies pooled coherence, whose spectra are summed over all times, to each block of series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..stats.pooled import estimate as pools
from ..stats.pooled.estimate import PoolingOptions
from ..stats.pooled.inference import Estimates
from .mapping import Array, blockwise, is_lazy


def pooled_coherence(series: Sequence[Array], pooling: PoolingOptions) -> dict[str, Array]:
    """Return the fields of `Estimates`, by name. `series` are a, b and any controls, from `in_matching_chunks`.

    Each field is (scale, ...), or (...) if the scales are pooled over a band.
    """
    function = partial(pools.pooled_coherence, pooling=pooling)
    stacked: Array
    if any(map(is_lazy, series)):
        inputs = [(x, "*t") for x in series]
        stacked = blockwise(
            function, "pooled", "ks*t", float, *inputs, k=len(Estimates._fields), s=pooling.pool_count, t=1
        )
    else:
        stacked = function(*series)  # type: ignore[arg-type]
    scales = 0 if pooling.over_band else slice(None)
    return {name: stacked[k, scales, ..., 0] for k, name in enumerate(Estimates._fields)}
