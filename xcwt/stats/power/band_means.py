"""The null distribution of a band's variance over the whole record.

The statistic is Σ w P / r over the band's scales. P is the time mean of power, w is the scale's weight in the variance,
and r is the fraction of the power that the record's ends and gaps retain. It is taken to be its mean times
χ²(dof) / dof, with Satterthwaite's dof, less those that fitting the noise uses up.
"""

from __future__ import annotations

import numpy as np

from ..gaps.records import Records
from . import time_means
from .background import Background


def band_mean_distribution(records: Records, background: Background, weights: np.ndarray) -> np.ndarray:
    """Return r; r with the power that the steps at the ends add; and the band's dof. They are (3, ..., scale)."""
    records.warn_if_preprocessing_adds_power()
    expected = background.integrated
    parameters = background.parameters(records)
    count = records.per_series("present", background.spec.length)[:, None]
    averages = time_means.averages_of_each(records, background, reliable_only=False)
    times = averages.effective_times
    fractions = background.band_fractions(parameters, weights)
    inverse_dof = expected.band_mean_inverse_dof(parameters, fractions, times, count, not background.lag1_is_given)

    # Where gaps are many, a stochastic estimate of the variance takes over from the closed form.
    for batch in time_means.in_batches(time_means.series_with_many_gaps(records), background.spec.length):
        gappy = records.subset(batch)
        estimator = time_means.ar1_trace_estimator(gappy, background)
        counted = gappy.on_whole_axis(~gappy.missing)
        estimated = estimator.estimate(background.scales, weights / averages.retained[batch], counted).inverse_dof
        if_known = expected.band_mean_inverse_dof_if_known(parameters[batch], fractions[batch], times[batch])
        weight = time_means.weight_of_estimate(independent_times=1 / (2 * if_known[:, 0]))
        inverse_dof[batch, 0] *= (estimated / inverse_dof[batch, 0]) ** weight

    dof = np.broadcast_to(time_means.dof_with_model_error(inverse_dof, count), averages.retained.shape)
    with_end_steps = time_means.retained_with_end_steps(averages, records, background)
    return np.stack([averages.retained, with_end_steps, dof]).reshape(3, *records.shape, -1)
