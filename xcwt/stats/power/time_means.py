"""What red noise gives for power averaged over time, once it has been through a series' own ends and gaps."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..gaps.gap_edges import LONGEST_EFOLDING, GapEdges
from ..gaps.records import Records, full_record
from ..gaps.retained_power import LEAST_SHARE, MAX_MISSING, RetainedPower
from .pointwise import Null
from .trace_estimator import Probe

# The closed form of the variance is good to a few percent, unless gaps are many and the wavelet resolves them.
_LEAST_PROBED_SHARE = 0.02  # of the record's rows that are missing
# A probe of few independent times says little. Its weight against the closed form rises from 0 to 1 between these.
_TRUSTED_TIMES = (10, 30)
# Where the fit takes up nearly all the variation, what the approximations omit remains: an error that falls as one
# over the number of values, and one that does not.
_SECOND_ORDER = 1.0
_MODEL_ERROR = 3e-4
_VALUES_AT_ONCE = 2**17  # a probe holds about twenty arrays of so many doubles


class Averages(NamedTuple):
    """Of the times in a mean of power, (series, scale)."""

    left: np.ndarray  # their mean share, but for the steps at the ends
    at_ends: np.ndarray  # the mean of `RetainedPower.at_ends`
    times: np.ndarray  # the length of an unbroken stretch whose mean would vary as much
    number: np.ndarray
    probed: np.ndarray  # `Reading.spread`; NaN where there is none
    trust: np.ndarray  # its weight against the closed form, from 0 to 1


def to_probe(records: Records) -> np.ndarray:
    """Return the series that have so many gaps that a probe is needed."""
    runs = records.sides[0].gaps.runs
    missing = np.bincount(runs.series, runs.length, len(records))
    return np.flatnonzero(missing > _LEAST_PROBED_SHARE * (records.stop - records.start))


def probe_of(records: Records, null: Null) -> Probe:
    """Return noise with the gaps of these series."""
    own_lag1 = records.number("lag1") if null.lag1_is_given else None
    return Probe(records.spec, records.absent, null.shape(records), own_lag1)


def on_whole_axis(records: Records, mask: np.ndarray) -> np.ndarray:
    """Return a mask of the result's rows with False in those that were cut."""
    out = np.zeros(records.absent.shape, bool)
    out[:, records.rows] = mask
    return out


def trust_in(independent_times: np.ndarray) -> np.ndarray:
    """Return the weight of a probe against the closed form."""
    return np.interp(np.nan_to_num(independent_times), _TRUSTED_TIMES, (0, 1))


def in_batches(series: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """Yield as many series at a time as a probe has room for."""
    at_once = max(_VALUES_AT_ONCE // length, 1)
    for start in range(0, series.size, at_once):
        yield series[start : start + at_once]


class _Gappy:
    """The corrections that short wavelets need among gaps."""

    def __init__(self, records: Records, null: Null, reliable_only: bool) -> None:
        self._records = records
        self._null = null
        self._counts_vary = reliable_only
        self._edges: GapEdges | None = None
        self._gaps = records.sides[0].gaps
        self._to_probe = to_probe(records)

    @cached_property
    def _probe(self) -> Probe:
        return probe_of(self._records.subset(self._to_probe), self._null)

    def corrected(self, averages: Averages, shares: RetainedPower, counts: np.ndarray, counted: np.ndarray) -> Averages:
        """Return one scale's averages. `counts` are at the nodes, and `counted` at the result's rows."""
        records, null = self._records, self._null
        if not (self._gaps and shares.footprint.efolding <= LONGEST_EFOLDING):
            return averages
        on_axis = on_whole_axis(records, counted)
        if self._edges is None or self._counts_vary:
            self._edges = GapEdges(self._gaps, on_axis, records.spec.circular)
        number = np.maximum(averages.number, 1)
        at_edges = self._edges.excess(shares.footprint, null.shape(records)) / number
        left = averages.left + at_edges

        trust = np.zeros(len(records))
        trust[self._to_probe] = trust_in(averages.times[self._to_probe] / shares.footprint.memory)
        is_probed = trust > 0
        if null.lag1_is_given:  # a ratio on the same noise is good however short that is
            is_probed[self._to_probe] = True
        if not is_probed.any():
            return averages._replace(left=left)
        spread, factor = np.full((2, len(records)), np.nan)
        reading = self._probe.read([shares.scale], np.ones((1, 1)), on_axis[self._to_probe])
        spread[self._to_probe], factor[self._to_probe] = reading
        if null.lag1_is_given:
            if_suited = (counts * np.maximum(shares.inside - null.lost_if_suited(shares), LEAST_SHARE)).sum(axis=1)
            left = np.where(is_probed, if_suited / number + at_edges, left)
        left = np.where(is_probed, left * factor, left)
        return averages._replace(left=left, probed=np.where(is_probed, spread, np.nan), trust=trust)


def _closed_form(shares: RetainedPower, null: Null, counts: np.ndarray) -> Averages:
    """One scale's averages."""
    number = counts.sum(axis=1)
    divisor = np.where(number > 0, number, np.nan)
    weights = counts * np.maximum(shares.inside - null.lost(shares), LEAST_SHARE)
    total = weights.sum(axis=1)
    neighbours = shares.convolve(weights, shares.footprint.correlation(shares.stride))
    if shares.records.sides[0].gaps:
        neighbours *= 1 + null.lopsided(shares) ** 2
    overlap = (weights * neighbours).sum(axis=1)
    times = total**2 / np.where(number > 0, overlap, np.nan)
    at_ends = (counts * shares.at_ends).sum(axis=1) / divisor
    return Averages(total / divisor, at_ends, times, number, np.full(number.shape, np.nan), np.zeros(number.shape))


def _averages(records: Records, null: Null, reliable_only: bool) -> Averages:
    out = np.empty((len(Averages._fields), len(records), len(null.scales)))
    counted = present = ~records.missing
    gappy = _Gappy(records, null, reliable_only)
    stride = 0
    for row, scale in enumerate(null.scales):
        shares = RetainedPower(records, scale)
        if reliable_only:
            counted = present & shares.reliable(MAX_MISSING)
        if reliable_only or shares.stride != stride:  # neighbouring scales share their nodes
            counts = shares.counts(counted)
        stride = shares.stride
        out[..., row] = gappy.corrected(_closed_form(shares, null, counts), shares, counts, counted)
    return Averages(*out)


@lru_cache(maxsize=16)
def _averages_of_full_record(null: Null, reliable_only: bool) -> Averages:
    """Most series of a field lack nothing, and share these."""
    return _averages(full_record(null.spec), null, reliable_only)


def averages_of_each(records: Records, null: Null, reliable_only: bool) -> Averages:
    """Return those of all the series; NaN for one without values."""
    out = np.full((len(Averages._fields), len(records), len(null.scales)), np.nan)
    is_full = ~records.missing.any(axis=1) & records.is_whole
    if is_full.any():
        out[:, is_full] = _averages_of_full_record(null, reliable_only)
    others = np.flatnonzero(~is_full & ~records.missing.all(axis=1))
    for some in in_batches(others, null.spec.length):
        out[:, some] = _averages(records.subset(some), null, reliable_only)
    return Averages(*out)


def with_steps(averages: Averages, records: Records, null: Null) -> np.ndarray:
    """Return `Averages.left` with what the steps at the ends add."""
    left = averages.left + null.step_gains(records, null.shape(records)) * averages.at_ends
    return np.maximum(left, averages.left / 2)  # the steps' expansion fails where the record is all ends


def dof_of(spread: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the dof of a mean, against noise that was fitted to so many values."""
    return np.maximum(1 / (spread + (_SECOND_ORDER / np.maximum(values, 1)) ** 2 + _MODEL_ERROR**2), 1)


def time_mean(records: Records, null: Null, reliable_only: bool) -> np.ndarray:
    """Return the share that is left of power averaged over time, its dof, and its number of times, (3, ..., scale)."""
    records.warn_of_cleaning()
    shape = null.shape(records)
    values = records.number("present", null.spec.length)[:, None]
    fitted = not null.lag1_is_given
    if null.exact:
        averages = averages_of_each(records, null, reliable_only)
        number = averages.number
        left = with_steps(averages, records, null)
        spread = null.model.time_mean_spread(shape, averages.times, values, fitted)
        spread *= np.where(averages.trust > 0, averages.probed / spread, 1) ** np.nan_to_num(averages.trust)
        dof = dof_of(spread, values)
    else:
        number = _number_of_times(records, null, reliable_only)
        left = np.ones(number.shape)
        dof = 1 / null.model.time_mean_spread(shape, number, values, fitted)
    return np.stack([left, dof, number]).reshape(3, *records.shape, -1)


def _number_of_times(records: Records, null: Null, reliable_only: bool) -> np.ndarray:
    """`Averages.number`, which is all that the published formulas need."""
    present = ~records.missing
    masks = (RetainedPower(records, scale).reliable(MAX_MISSING) if reliable_only else True for scale in null.scales)
    return np.stack([(present & mask).sum(axis=1, dtype=float) for mask in masks], axis=1)
