"""What red noise gives for power averaged over time, once it has been through a series' own ends and gaps."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .gap_edges import LONGEST_EFOLDING, GapEdges
from .nulls import Null
from .probe import Probe
from .records import Records, full_record
from .shares import LEAST_SHARE, MAX_MISSING, Shares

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
    at_ends: np.ndarray  # the mean of `Shares.at_ends`
    times: np.ndarray  # the length of an unbroken stretch whose mean would vary as much
    number: np.ndarray
    probed: np.ndarray  # `Reading.spread`; NaN where there is none
    trust: np.ndarray  # its weight against the closed form, from 0 to 1


class _Gappy:
    """The corrections that short wavelets need among gaps."""

    def __init__(self, records: Records, null: Null, reliable_only: bool) -> None:
        self._records = records
        self._null = null
        self._counts_vary = reliable_only
        self._edges: GapEdges | None = None
        self._gaps = records.sides[0].gaps
        missing = np.bincount(self._gaps.runs.series, self._gaps.runs.length, len(records))
        self._to_probe = np.flatnonzero(missing > _LEAST_PROBED_SHARE * (records.stop - records.start))

    @cached_property
    def _probe(self) -> Probe:
        records, null, some = self._records, self._null, self._to_probe
        own_lag1 = records.number("lag1")[some] if null.lag1_is_given else None
        return Probe(records.spec, records.absent[some], null.lag1(records)[some], own_lag1)

    def corrected(self, averages: Averages, shares: Shares, counts: np.ndarray, counted: np.ndarray) -> Averages:
        """Return one scale's averages. `counts` are at the nodes, and `counted` at the result's rows."""
        records, null = self._records, self._null
        if not (self._gaps and shares.footprint.efolding <= LONGEST_EFOLDING):
            return averages
        on_axis = np.zeros(records.absent.shape, bool)
        on_axis[:, records.rows] = counted
        if self._edges is None or self._counts_vary:
            self._edges = GapEdges(self._gaps, on_axis, records.spec.circular)
        number = np.maximum(averages.number, 1)
        at_edges = self._edges.excess(shares.footprint, null.lag1(records)) / number
        left = averages.left + at_edges

        independent = np.nan_to_num(averages.times[self._to_probe]) / shares.footprint.memory
        trust = np.zeros(len(records))
        trust[self._to_probe] = np.interp(independent, _TRUSTED_TIMES, (0, 1))
        is_probed = trust > 0
        if null.lag1_is_given:  # a ratio on the same noise is good however short that is
            is_probed[self._to_probe] = True
        if not is_probed.any():
            return averages._replace(left=left)
        spread, unsuited = np.full((2, len(records)), np.nan)
        spread[self._to_probe], unsuited[self._to_probe] = self._probe.read(shares.scale, on_axis[self._to_probe])
        if null.lag1_is_given:
            if_suited = (counts * np.maximum(shares.inside - null.lost_if_suited(shares), LEAST_SHARE)).sum(axis=1)
            left = np.where(is_probed, (if_suited / number + at_edges) * unsuited, left)
        return averages._replace(left=left, probed=np.where(is_probed, spread, np.nan), trust=trust)


def _closed_form(shares: Shares, null: Null, counts: np.ndarray) -> Averages:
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
        shares = Shares(records, scale)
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


def _averages_of_each(records: Records, null: Null, reliable_only: bool) -> Averages:
    out = np.full((len(Averages._fields), len(records), len(null.scales)), np.nan)
    is_full = ~records.missing.any(axis=1) & records.is_whole
    if is_full.any():
        out[:, is_full] = _averages_of_full_record(null, reliable_only)
    others = np.flatnonzero(~is_full & ~records.missing.all(axis=1))
    at_once = max(_VALUES_AT_ONCE // null.spec.length, 1)
    for start in range(0, others.size, at_once):
        some = others[start : start + at_once]
        out[:, some] = _averages(records.subset(some), null, reliable_only)
    return Averages(*out)


def time_mean(records: Records, null: Null, reliable_only: bool) -> np.ndarray:
    """Return the share that is left of power averaged over time, its dof, and its number of times, (3, ..., scale)."""
    records.warn_of_cleaning()
    lag1 = null.lag1(records)
    values = records.number("present", null.spec.length)[:, None]
    fitted = not null.lag1_is_given
    if null.exact:
        averages = _averages_of_each(records, null, reliable_only)
        number = averages.number
        left = averages.left + null.step_gains(records, lag1) * averages.at_ends
        left = np.maximum(left, averages.left / 2)  # the steps' expansion fails where the record is all ends
        spread = null.model.time_mean_spread(lag1, averages.times, values, fitted)
        spread *= np.where(averages.trust > 0, averages.probed / spread, 1) ** np.nan_to_num(averages.trust)
        spread += (_SECOND_ORDER / np.maximum(values, 1)) ** 2 + _MODEL_ERROR**2
    else:
        number = _number_of_times(records, null, reliable_only)
        left = np.ones(number.shape)
        spread = null.model.time_mean_spread(lag1, number, values, fitted)
    dof = np.maximum(1 / spread, 1)
    return np.stack([left, dof, number]).reshape(3, *records.shape, -1)


def _number_of_times(records: Records, null: Null, reliable_only: bool) -> np.ndarray:
    """`Averages.number`, which is all that the published formulas need."""
    present = ~records.missing
    masks = (Shares(records, scale).reliable(MAX_MISSING) if reliable_only else True for scale in null.scales)
    return np.stack([(present & mask).sum(axis=1, dtype=float) for mask in masks], axis=1)
