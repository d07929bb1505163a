"""What red noise gives in each test of one series, once it has been through the series' own ends and gaps.

Everything is for unit variance and the energy norm. Each test's statistic is its mean times chi-square over `dof`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...core import checks
from ...core.autoregression import MAX_LAG1
from ...core.spec import Spec
from ..gaps.records import Records, full_record
from ..gaps.retained_power import LEAST_SHARE, RetainedPower
from ..multiplicity.patches import OUTLINE
from ..noise import deseasoning
from ..noise.expected_power import Exact, NoiseModel, noise_model
from ..noise.quantiles import chance_above, chi_square
from .power_sums import wide_power

# A threshold that has no time is that of the record's most complete stretches: those that keep this much of what
# the very best keeps. The best itself then rejects under 7% at the 95% level, and every other stretch less.
_NEARLY_BEST = 0.9
_HARMLESS_BIAS = 0.03  # a background that is this much too low rejects 5.5% of single coefficients at the 95% level
LEFT_AND_DOF = np.dtype([("left", np.float32), ("dof", np.float32)])
_LEAST_CHANCE = 1e-300  # its logarithm is finite
_FEWEST_VALUES = 10  # the bias of the fit is a series in 1 / n, which says nothing of fewer


@dataclass(frozen=True)
class Null:
    """The noise of a test. It is all that a task carries, since the model's tables are built where they are used."""

    spec: Spec
    scales: tuple[float, ...]
    exact: bool  # or else the published formulas, which know nothing of a record's ends
    allows_for_gaps: bool = True
    lag1_is_given: bool = False
    noise: str = "red"  # one of `spectra.NOISES`

    @property
    def model(self) -> NoiseModel:
        """The noise on an endless record, or a circle, without gaps."""
        return noise_model(self.spec.mother, self.scales, self.exact, self.spec.circle, self.noise)

    @property
    def exact_model(self) -> Exact:
        """`model`, for the tests that have no published formulas."""
        assert isinstance(self.model, Exact)
        return self.model

    @property
    def is_own(self) -> bool:
        """Whether the noise is the AR(1) fit that the result holds. If not, its shape is in the variable "shape"."""
        return self.noise == "red" and not self.lag1_is_given

    def shape(self, records: Records) -> np.ndarray:
        """The noise's lag-1 or exponent, for each series."""
        return records.number("lag1" if self.is_own else "shape")

    def fit_bias(self, lag1: np.ndarray, values: np.ndarray, averaged: bool = False) -> np.ndarray:
        """The noise's true power over that of its fit to so many values, (..., scale). It matters on short records.

        The fitted lag-1 is low by about (k + (k + 2) lag1) / n once k terms of a trend are gone (Marriott & Pope 1954,
        for k = 1), and the shocks' variance by (k + 1) / n. The removal of mean cycles has a factor of its own.
        """
        by_cycles = np.ones(len(self.scales))
        if self.spec.cycles and self.noise != "red":
            by_cycles = by_cycles * deseasoning.shocks_over_fit(self.spec, values)[..., None]
        elif self.spec.cycles and self.allows_for_gaps:  # the published formulas, asked for by name, allow for nothing
            by_cycles = deseasoning.power_over_fit(self.spec, self.model, lag1, values, self.lag1_is_given, averaged)
        terms = 2 if self.spec.detrend == "linear" else 1
        values = np.maximum(values, _FEWEST_VALUES)
        if self.exact and self.lag1_is_given and averaged:  # only a mean feels the shocks that the trend takes
            return by_cycles * np.asarray(values / (values - terms))[..., None]
        if not (self.exact and self.is_own):
            return by_cycles
        unbiased = np.clip(lag1 + (terms + (terms + 2) * lag1) / values, -MAX_LAG1, MAX_LAG1)
        # The variance that goes with it is the one that leaves the shocks as they are.
        variance = (1 - lag1**2) / (1 - unbiased**2) * values / (values - terms - 1)
        bias = variance[..., None] * self.model.mean(unbiased) / self.model.mean(lag1)
        return by_cycles * (bias if averaged else np.maximum(bias - _HARMLESS_BIAS, 1))

    def step_gains(self, records: Records, shape: np.ndarray) -> np.ndarray:
        """The power that the step at each end adds, in samples' worth, (series, scale)."""
        return self.model.step_gain(shape, records.number("edge_ratio", 1.0))

    def lost(self, shares: RetainedPower, side: int = 0) -> np.ndarray:
        """The share of the noise's power that gaps remove."""
        records = shares.records
        if not self.allows_for_gaps:
            return np.zeros((len(records), shares.nodes.size))
        lost = shares.bridged_losses[side]
        if not self.lag1_is_given or not records.sides[side].gaps:
            return lost
        # A bridge that suits the noise keeps the share r of both its amplitude and its power. This one was made with
        # the series' own lag-1, and keeps r' of the amplitude, and so r'^2 / r of the power.
        if_suited = self.lost_if_suited(shares)
        unsuited = 1 - np.maximum(1 - lost, 0) ** 2 / np.maximum(1 - if_suited, LEAST_SHARE)
        return np.minimum(unsuited, if_suited)  # that is only a lower bound on the power, and poor where r' is small

    def lost_if_suited(self, shares: RetainedPower) -> np.ndarray:
        """`lost`, had the gaps been bridged with the given lag-1."""
        return shares.lost(replace(shares.records.sides[0], lag1=self.shape(shares.records)))

    def left(self, shares: RetainedPower, step_gain: np.ndarray, side: int = 0) -> np.ndarray:
        """The share that is left outside the cone of influence. The little that lies beyond the ends is ignored."""
        left = 1 - self.lost(shares, side)
        if self.exact:
            for nodes, added in shares.added_by_steps(step_gain):
                left[:, nodes] += added
            taken = shares.taken_by_mean(shares.records.sides[side])
            if np.any(taken):
                left *= 1 - taken
        return np.maximum(left, LEAST_SHARE, out=left)

    def dof_varies(self, records: Records) -> bool:
        """Whether gaps can leave a coefficient fewer degrees of freedom than the model's."""
        return self.model.dof > 1 and bool(records.sides[0].gaps)

    def local_dof(self, lopsided: np.ndarray) -> np.ndarray:
        """The degrees of freedom of a coefficient that is so lopsided."""
        return self.model.dof / (1 + lopsided**2)

    def lopsided(self, shares: RetainedPower) -> np.ndarray:
        """`RetainedPower.lopsided` of the one input."""
        return shares.lopsided(shares.records.sides[0], self.lost(shares))


class CutCheck:
    """Notices when a test leaves coefficients out only because a cut in time hides where gaps lie."""

    def __init__(self, max_missing: float, every: int) -> None:
        self._max_missing = max_missing
        self._every = every
        self._warned = False

    def reliable(self, shares: RetainedPower) -> np.ndarray:
        """Return `RetainedPower.reliable`, and warn once."""
        mask = shares.reliable(self._max_missing, self._every)
        if shares.records.beyond_cut.gaps and not self._warned:
            self._warned = (mask != shares.reliable(self._max_missing, self._every, beyond_cut=False)).any()
            if self._warned:
                checks.warn(
                    "the record has gaps outside the selected times, which may lie near them, so coefficients near "
                    "the cut are not tested; test the whole record, and select times afterwards"
                )
        return mask


def _local(
    rows: np.ndarray, records: Records, null: Null, max_missing: float, every: int
) -> Iterator[tuple[np.ndarray, np.ndarray | float]]:
    """Each scale's share that is left, or NaN where not reliable, and its dof, at the result's rows."""
    records.warn_of_cleaning()
    step_gains = null.step_gains(records, null.shape(records))
    check = CutCheck(max_missing, every)
    for row in rows:
        shares = RetainedPower(records, null.scales[row])
        left = shares.at_rows(null.left(shares, step_gains[:, row]), every)
        yield np.where(check.reliable(shares), left, np.nan), _local_dof(shares, null, every)


def _local_dof(shares: RetainedPower, null: Null, every: int) -> np.ndarray | float:
    if not null.dof_varies(shares.records):
        return null.model.dof
    return shares.at_rows(null.local_dof(null.lopsided(shares)), every).astype(float)


def pointwise(
    rows: np.ndarray, records: Records, null: Null, level: float, max_missing: float, every: int = 1
) -> np.ndarray:
    """Return each coefficient's threshold over that of a record without ends or gaps; NaN where not reliable."""
    plain = chi_square(level, null.model.dof)
    out = np.empty((rows.size, *records.missing[:, ::every].shape), np.float32)
    for factor, (left, dof) in zip(out, _local(rows, records, null, max_missing, every), strict=True):
        factor[...] = left * (chi_square(level, dof) / plain)
    return out.reshape(rows.size, *records.shape, -1)


def left_and_dof(rows: np.ndarray, records: Records, null: Null, max_missing: float) -> np.ndarray:
    """Return what `pointwise` is made from, as the fields of `LEFT_AND_DOF`."""
    out = np.empty((rows.size, *records.missing.shape), LEFT_AND_DOF)
    for both, (left, dof) in zip(out, _local(rows, records, null, max_missing, 1), strict=True):
        both["left"] = left
        both["dof"] = dof
    return out.reshape(rows.size, *records.shape, -1)


def p_values(coef: np.ndarray, mean_power: np.ndarray, local: np.ndarray) -> np.ndarray:
    """Return the chance of more power on noise, from its power without ends or gaps and from `left_and_dof`."""
    return chance_above(wide_power(coef), mean_power * local["left"], local["dof"])


def surprises(coef: np.ndarray, mean_power: np.ndarray, local: np.ndarray) -> np.ndarray:
    """Return -ln of `p_values`, for the patch test. Where gaps leave one phase, patches are wider, and count less."""
    surprise = -np.log(np.maximum(p_values(coef, mean_power, local), _LEAST_CHANCE))
    return OUTLINE + (surprise - OUTLINE) * (local["dof"] / (2 if coef.dtype.kind == "c" else 1))


def best_stretches(left: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return the mean of `left`, (series, time), over each series' most complete stretches among the candidates."""
    best = np.where(candidates, left, 0).max(axis=1, keepdims=True)
    chosen = candidates & (left >= _NEARLY_BEST * best)
    count = chosen.sum(axis=1)
    return np.where(count > 0, (left * chosen).sum(axis=1, dtype=float) / np.maximum(count, 1), 1)


def usable_rows(records: Records, efolding: float) -> np.ndarray:
    """Return the result's rows outside the cone of influence; for a series that has none, all of its record."""
    places = records.places()
    outside = records.outside_cone(efolding, places)
    return np.where(outside.any(axis=1, keepdims=True), outside, records.outside_cone(0, places))


def band(records: Records, null: Null, widths: np.ndarray) -> np.ndarray:
    """Return the share that is left of a band's variance at the most complete times, and its dof, as (2, ..., 1)."""
    records.warn_of_cleaning()
    model = null.model
    shape = null.shape(records)
    parts = model.mean(shape) * model.band_weights(widths)
    parts /= parts.sum(axis=1, keepdims=True)  # each scale's part of the noise's variance in the band
    left = np.ones(len(records))
    if null.exact:
        by_steps = null.step_gains(records, shape) * _steps_outside_cone(records, null)
        left += np.maximum((parts * by_steps).sum(axis=1), 0)
    dof = np.broadcast_to(model.band_dof(shape, widths), left.shape).copy()

    gappy = records.sides[0].gaps.series
    if gappy.size and null.allows_for_gaps:
        kept, lopsided = _band_across_gaps(records.subset(gappy), null, parts[gappy])
        left[gappy] *= kept
        dof[gappy] /= 1 + lopsided**2
    least_dof = np.where(left < 1, 1, model.dof)
    return np.stack([left, np.maximum(dof, least_dof)]).reshape(2, *records.shape, 1)


def _band_across_gaps(records: Records, null: Null, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the band that gaps leave at the most complete times, and how lopsided it can be there."""
    kept = np.ones(records.missing.shape)
    one_phase = np.zeros(len(records))
    for part, scale in zip(parts.T, null.scales, strict=True):
        shares = RetainedPower(records, scale)
        kept -= shares.at_rows(part[:, None] * null.lost(shares))
        one_phase = np.maximum(one_phase, shares.one_phase(records.sides[0])[:, 0])
    best = np.maximum(best_stretches(kept, usable_rows(records, shares.footprint.efolding)), LEAST_SHARE)
    return best, np.clip(one_phase * (1 - best) / best, 0, 1)


def _steps_outside_cone(records: Records, null: Null) -> np.ndarray:
    """The mean of `at_ends` outside the cone of influence of the band's largest scale, (series, scale)."""
    (start, stop), place = records.spans
    lengths, place_of_span = np.unique(np.maximum(stop - start, 1), return_inverse=True)  # land has none
    means = np.array([_steps_of_length(null, int(length)) for length in lengths])
    return means[place_of_span.ravel()[place]]


@lru_cache(maxsize=256)
def _steps_of_length(null: Null, length: int) -> np.ndarray:
    means = np.zeros(len(null.scales))
    full = full_record(replace(null.spec, length=length))
    clear = full.outside_cone(null.spec.mother.efolding * null.scales[-1], full.places())
    if clear.any():
        for row, scale in enumerate(null.scales):
            shares = RetainedPower(full, scale)
            means[row] = shares.at_rows(shares.at_ends)[clear].mean()
    return means
