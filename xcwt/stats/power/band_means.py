"""What noise gives for a band's variance over the whole record."""

from __future__ import annotations

import numpy as np

from ..gaps.records import Records
from . import time_means
from .pointwise import Null


def band_mean(records: Records, null: Null, weights: np.ndarray) -> np.ndarray:
    """Return the share of each scale's power that ends and gaps keep; that with the ends' steps; and the band's dof.

    They are stacked, as (3, ..., scale). The statistic is the sum of mean power, times `weights`, over the first.
    """
    records.warn_of_cleaning()
    model = null.exact_model
    shape = null.shape(records)
    values = records.number("present", null.spec.length)[:, None]
    averages = time_means.averages_of_each(records, null, reliable_only=False)
    kept = averages.left

    parts = model.mean(shape) * weights
    parts /= parts.sum(axis=1, keepdims=True)  # each scale's part of the noise's variance in the band
    spread = model.band_mean_spread(shape, parts, averages.times, values, fitted=not null.lag1_is_given)
    for some in time_means.in_batches(time_means.to_probe(records), null.spec.length):
        gappy = records.subset(some)
        counted = time_means.on_whole_axis(gappy, ~gappy.missing)
        probed = time_means.probe_of(gappy, null).read(null.scales, weights / kept[some], counted).spread
        trust = time_means.trust_in(model.band_mean_times(shape[some], parts[some], averages.times[some]))
        spread[some, 0] *= (probed / spread[some, 0]) ** trust
    dof = np.broadcast_to(time_means.dof_of(spread, values), kept.shape)
    return np.stack([kept, time_means.with_steps(averages, records, null), dof]).reshape(3, *records.shape, -1)
