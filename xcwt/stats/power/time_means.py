"""The null distribution of the global wavelet spectrum: power averaged over time (Torrence & Compo 1998, section 5a).

The mean of power over the counted times is taken to be P · r · χ²(dof) / dof, where P is the expected power on an
endless record. With r(t) the fraction of P that ends and gaps retain at each time, r is the mean of r(t). The dof are
those of an unbroken stretch of the effective length (Σ r(t))² / Σ Σ r(t) r(u) c(t - u), where c is the autocorrelation
of power, scaled to sum to 1. Short wavelets among many gaps need the corrections of `gap_edges` and `trace_estimator`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..gaps.gap_edges import LONGEST_EFOLDING, Ar1GapEdges
from ..gaps.records import Records, full_record
from ..gaps.retained_power import DEFAULT_MAX_MISSING, MIN_RETAINED, RetainedPower
from .background import Background
from .trace_estimator import Ar1TraceEstimator

# The closed form of the variance is good to a few percent, unless gaps are many and the wavelet resolves them.
_MANY_GAPS = 0.02  # the fraction of a record's rows that is then missing
# A trace estimate from few independent times is noisy. Its weight against the closed form rises from 0 to 1 over these.
_INDEPENDENT_TIMES_FOR_ESTIMATE = (10, 30)

# Where the fit explains nearly all the variance, the approximations' own errors remain. These are their relative
# sizes: one that is divided by the number of values, and one that is not.
_SECOND_ORDER_ERROR = 1.0
_MODEL_ERROR = 3e-4
_VALUES_AT_ONCE = 2**17  # a trace estimator holds about twenty arrays of this many doubles


class Averages(NamedTuple):
    """Averages over the times that count in a mean of power, each (series, scale)."""

    retained: np.ndarray  # the mean of r(t), without the power that the steps at the ends add
    end_step_weight: np.ndarray  # the mean of `RetainedPower.end_step_weight`
    effective_times: np.ndarray  # the length of an unbroken stretch whose mean has the same variance
    counted_times: np.ndarray
    estimated_inverse_dof: np.ndarray  # from the trace estimator; NaN where that was not used
    weight_of_estimate: np.ndarray  # against the closed form, from 0 to 1


def time_mean_distribution(records: Records, background: Background, reliable_only: bool) -> np.ndarray:
    """Return r, the dof, and the number of times in the mean, stacked as (3, ..., scale)."""
    records.warn_if_preprocessing_adds_power()
    parameters = background.parameters(records)
    count = records.per_series("present", background.spec.length)[:, None]
    is_fitted = not background.lag1_is_given
    if background.exact:
        averages = averages_of_each(records, background, reliable_only)
        counted_times = averages.counted_times
        retained = retained_with_end_steps(averages, records, background)
        inverse_dof = background.expected.time_mean_inverse_dof(parameters, averages.effective_times, count, is_fitted)
        # This is a weighted geometric mean of the closed form and the estimate.
        ratio = np.where(averages.weight_of_estimate > 0, averages.estimated_inverse_dof / inverse_dof, 1)
        inverse_dof *= ratio ** np.nan_to_num(averages.weight_of_estimate)
        dof = dof_with_model_error(inverse_dof, count)
    else:
        counted_times = _counted_times(records, background, reliable_only)
        retained = np.ones(counted_times.shape)
        dof = 1 / background.expected.time_mean_inverse_dof(parameters, counted_times, count, is_fitted)
    return np.stack([retained, dof, counted_times]).reshape(3, *records.shape, -1)


def _counted_times(records: Records, background: Background, reliable_only: bool) -> np.ndarray:
    """Return the number of times in each mean, (series, scale), which is all that the published formulas need."""
    counts = []
    for scale in background.scales:
        is_reliable = RetainedPower(records, scale).reliable(DEFAULT_MAX_MISSING) if reliable_only else True
        counts.append((~records.missing & is_reliable).sum(axis=1, dtype=float))
    return np.stack(counts, axis=1)


def retained_with_end_steps(averages: Averages, records: Records, background: Background) -> np.ndarray:
    """Return `Averages.retained`, plus the power that the steps at the record's two ends add."""
    added = background.end_step_power(records, background.parameters(records)) * averages.end_step_weight
    # That term is a first-order expansion, which fails where the wavelet is as long as the record.
    return np.maximum(averages.retained + added, averages.retained / 2)


def dof_with_model_error(inverse_dof: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the dof of a mean, allowing for the error of the approximations on a record of `count` values."""
    second_order = _SECOND_ORDER_ERROR / np.maximum(count, 1)
    return np.maximum(1 / (inverse_dof + second_order**2 + _MODEL_ERROR**2), 1)


def averages_of_each(records: Records, background: Background, reliable_only: bool) -> Averages:
    """Return the `Averages` of every series; NaN for a series without values."""
    averages = np.full((len(Averages._fields), len(records), len(background.scales)), np.nan)
    is_complete = ~records.missing.any(axis=1) & records.is_whole
    if is_complete.any():
        averages[:, is_complete] = _averages_of_complete_record(background, reliable_only)
    incomplete = np.flatnonzero(~is_complete & ~records.missing.all(axis=1))
    for batch in in_batches(incomplete, background.spec.length):
        averages[:, batch] = _averages(records.subset(batch), background, reliable_only)
    return Averages(*averages)


@lru_cache(maxsize=16)
def _averages_of_complete_record(background: Background, reliable_only: bool) -> Averages:
    """Return the `Averages` of a record that lacks nothing, which most series of a field share."""
    return _averages(full_record(background.spec), background, reliable_only)


def _averages(records: Records, background: Background, reliable_only: bool) -> Averages:
    averages = np.empty((len(Averages._fields), len(records), len(background.scales)))
    counted = present = ~records.missing
    corrections = _Ar1GapCorrections(records, background, reliable_only)
    stride = 0
    for row, scale in enumerate(background.scales):
        retention = RetainedPower(records, scale)
        if reliable_only:
            counted = present & retention.reliable(DEFAULT_MAX_MISSING)
        if reliable_only or retention.stride != stride:  # neighbouring scales share their nodes
            node_counts = retention.counts(counted)
        stride = retention.stride
        closed_form = _closed_form(retention, background, node_counts)
        averages[..., row] = corrections.applied_to(closed_form, retention, node_counts, counted)
    return Averages(*averages)


def _closed_form(retention: RetainedPower, background: Background, node_counts: np.ndarray) -> Averages:
    """Return one scale's `Averages` by the module's formula. `node_counts` are the counted times at each node."""
    counted_times = node_counts.sum(axis=1)
    divisor = np.where(counted_times > 0, counted_times, np.nan)
    weights = node_counts * np.maximum(retention.retained_by_ends - background.ar1_gap_loss(retention), MIN_RETAINED)
    total = weights.sum(axis=1)
    correlated = retention.convolve(weights, retention.kernel.power_autocorrelation(retention.stride))
    if retention.records.input_gaps[0].gaps:
        correlated *= 1 + background.noncircularity(retention) ** 2
    double_sum = (weights * correlated).sum(axis=1)
    return Averages(
        retained=total / divisor,
        end_step_weight=(node_counts * retention.end_step_weight).sum(axis=1) / divisor,
        effective_times=total**2 / np.where(counted_times > 0, double_sum, np.nan),
        counted_times=counted_times,
        estimated_inverse_dof=np.full(counted_times.shape, np.nan),
        weight_of_estimate=np.zeros(counted_times.shape),
    )


def series_with_many_gaps(records: Records) -> np.ndarray:
    """Return the indices of the series whose variance needs the trace estimator."""
    gaps = records.input_gaps[0].gaps.runs
    missing_rows = np.bincount(gaps.series, gaps.length, len(records))
    return np.flatnonzero(missing_rows > _MANY_GAPS * (records.stop - records.start))


def ar1_trace_estimator(records: Records, background: Background) -> Ar1TraceEstimator:
    """Return a trace estimator for AR(1) noise with the gaps of these series."""
    bridge_lag1 = records.per_series("lag1") if background.lag1_is_given else None
    return Ar1TraceEstimator(records.spec, records.absent, background.ar1_lag1(records), bridge_lag1)


def weight_of_estimate(independent_times: np.ndarray) -> np.ndarray:
    """Return the weight of a trace estimate against the closed form, from 0 to 1."""
    return np.interp(np.nan_to_num(independent_times), _INDEPENDENT_TIMES_FOR_ESTIMATE, (0, 1))


def in_batches(series: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """Yield the indices `series`, as many at a time as a trace estimator has room for."""
    at_once = max(_VALUES_AT_ONCE // length, 1)
    for start in range(0, series.size, at_once):
        yield series[start : start + at_once]


class _Ar1GapCorrections:
    """The corrections to the closed form that a wavelet needs if it is short enough to resolve the gaps."""

    def __init__(self, records: Records, background: Background, reliable_only: bool) -> None:
        self._records = records
        self._background = background
        self._counted_times_vary = reliable_only  # from one scale to the next
        self._edges: Ar1GapEdges | None = None
        self._gaps = records.input_gaps[0].gaps
        self._with_many_gaps = series_with_many_gaps(records)

    @cached_property
    def _estimator(self) -> Ar1TraceEstimator:
        return ar1_trace_estimator(self._records.subset(self._with_many_gaps), self._background)

    def applied_to(
        self, averages: Averages, retention: RetainedPower, node_counts: np.ndarray, counted: np.ndarray
    ) -> Averages:
        """Return one scale's corrected `Averages`. `counted` marks the result's rows that are in the mean."""
        records, background, many = self._records, self._background, self._with_many_gaps
        if not (self._gaps and retention.kernel.efolding <= LONGEST_EFOLDING):
            return averages

        # The mean: a gap takes less from the values beside it than from those inside it.
        counted = records.on_whole_axis(counted)
        if self._edges is None or self._counted_times_vary:
            self._edges = Ar1GapEdges(self._gaps, counted, records.spec.circular)
        counted_times = np.maximum(averages.counted_times, 1)
        overstated_loss = self._edges.overstated_loss(retention.kernel, background.ar1_lag1(records)) / counted_times
        retained = averages.retained + overstated_loss

        # The variance, and the bias of the fit: these come from the trace estimator.
        weight = np.zeros(len(records))
        weight[many] = weight_of_estimate(averages.effective_times[many] / retention.kernel.decorrelation_time)
        is_estimated = weight > 0
        if background.lag1_is_given:  # its `mean_factor` is a ratio on one noise, and so is good on any length
            is_estimated[many] = True
        if not is_estimated.any():
            return averages._replace(retained=retained)
        inverse_dof, mean_factor = np.full((2, len(records)), np.nan)
        inverse_dof[many], mean_factor[many] = self._estimator.estimate(
            [retention.scale], np.ones((1, 1)), counted[many]
        )
        if background.lag1_is_given:  # the factor is then relative to a bridge made with the given lag-1
            at_nodes = retention.retained_by_ends - background.ar1_gap_loss_if_matched(retention)
            if_matched = (node_counts * np.maximum(at_nodes, MIN_RETAINED)).sum(axis=1)
            retained = np.where(is_estimated, if_matched / counted_times + overstated_loss, retained)
        return averages._replace(
            retained=np.where(is_estimated, retained * mean_factor, retained),
            estimated_inverse_dof=np.where(is_estimated, inverse_dof, np.nan),
            weight_of_estimate=weight,
        )
