"""The null distribution of scale-averaged power: a band's variance at one time (Torrence & Compo 1998, section 5b).

The weighted sum of power over the band is taken to be its mean times χ²(dof) / dof, with Satterthwaite's dof.
One threshold serves all times. It is the threshold of the record's most complete stretches, and so is conservative
near gaps.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..gaps.records import Records, full_record
from ..gaps.retained_power import MIN_RETAINED, RetainedPower, mean_over_best_stretches
from .background import Background


def band_distribution(records: Records, background: Background, widths: np.ndarray) -> np.ndarray:
    """Return the fraction of the band's expected variance that is retained, and the dof, stacked as (2, ..., 1).

    `widths` are those of the scales' cells, in ln(scale).
    """
    records.warn_if_preprocessing_adds_power()
    expected = background.expected
    parameters = background.parameters(records)
    fractions = background.band_fractions(parameters, expected.band_weights(widths))

    retained = np.ones(len(records))
    if background.exact:
        added = background.end_step_power(records, parameters) * _end_step_weights(records, background)
        retained += np.maximum((fractions * added).sum(axis=1), 0)
    dof = np.broadcast_to(expected.band_dof(parameters, widths), retained.shape).copy()

    gappy = records.input_gaps[0].gaps.series
    if gappy.size and background.allows_for_gaps:
        retained_by_gaps, noncircularity = _effect_of_gaps(records.subset(gappy), background, fractions[gappy])
        retained[gappy] *= retained_by_gaps
        dof[gappy] /= 1 + noncircularity**2
    min_dof = np.where(retained < 1, 1, expected.dof)
    return np.stack([retained, np.maximum(dof, min_dof)]).reshape(2, *records.shape, 1)


def _effect_of_gaps(records: Records, background: Background, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fraction of the band that gaps retain in the most complete stretches, and its worst noncircularity."""
    retained = np.ones(records.missing.shape)
    phase_locking = np.zeros(len(records))
    for fraction, scale in zip(fractions.T, background.scales, strict=True):
        retention = RetainedPower(records, scale)
        retained -= retention.at_rows(fraction[:, None] * background.ar1_gap_loss(retention))
        phase_locking = np.maximum(phase_locking, retention.phase_locking(records.input_gaps[0])[:, 0])
    usable = records.usable_rows(retention.kernel.efolding)  # of the largest scale
    best = np.maximum(mean_over_best_stretches(retained, usable), MIN_RETAINED)
    return best, np.clip(phase_locking * (1 - best) / best, 0, 1)


def _end_step_weights(records: Records, background: Background) -> np.ndarray:
    """Return the mean of `RetainedPower.end_step_weight` outside the largest scale's cone, (series, scale)."""
    (start, stop), span_of_series = records.spans
    lengths, length_of_span = np.unique(np.maximum(stop - start, 1), return_inverse=True)  # land has no length
    means = np.array([_end_step_weights_for_length(background, int(length)) for length in lengths])
    return means[length_of_span.ravel()[span_of_series]]


@lru_cache(maxsize=256)
def _end_step_weights_for_length(background: Background, length: int) -> np.ndarray:
    means = np.zeros(len(background.scales))
    record = full_record(replace(background.spec, length=length))
    largest_efolding = background.spec.mother.efolding * background.scales[-1]
    outside_cone = record.outside_cone(largest_efolding, record.rows_in_record())
    if outside_cone.any():
        for row, scale in enumerate(background.scales):
            retention = RetainedPower(record, scale)
            means[row] = retention.at_rows(retention.end_step_weight)[outside_cone].mean()
    return means
