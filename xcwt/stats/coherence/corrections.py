"""Corrections to the thresholds of cross power and coherence, for the ends and gaps of the records.

The threshold of cross power on endless records (Torrence & Compo 1998, eq. 31) is multiplied by a factor.

A threshold t of squared coherence on endless records becomes 1 - (1 - t)^k, where k >= 1 is the dof correction. This
rests on the null distribution of coherence from n independent values, P(R² > t) = (1 - t)^(n - 1), with n - 1 divided
by k. The formula for k is xcwt's own: a product of powers of the coherence bias, of a factor for noncircularity, and of
factors for a short record and for deseasoning. The exponents are fitted to simulated AR(1) records.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.cycles import FEWEST_CYCLES, frequencies
from ...core.scales import period_per_scale
from ...core.spec import Spec
from ..gaps.records import Records
from ..gaps.retained_power import (
    CALIBRATED_MAX_MISSING,
    DEFAULT_MAX_MISSING,
    MIN_RETAINED,
    ReliabilityCheck,
    RetainedPower,
    mean_over_best_stretches,
)
from ..power.background import Background
from . import fitted_weights
from .partial_coherence import PAIR, CoherenceForm, pairs_among
from .window import Window

# For a pair in the usual window, the dof correction has the factors (coherence bias)^p and (noncircularity factor)^q.
# These are p and q, and the exponent of the noncircularity factor for cross power. All are fitted to simulated records.
_BIAS_EXPONENT = 1.3
_NONCIRCULARITY_EXPONENT = 0.7
_CROSS_NONCIRCULARITY_EXPONENT = 0.25
# A record that holds only a few of the window's longest wavelets has few independent modes, and fewer still if its
# trend is removed or its ends are joined. The dof correction then has the factor 1 + rate · octaves · (f - f₀). Here f
# is that wavelet's e-folding time as a fraction of the record, kept within this range, which starts at f₀. The rates
# are fitted to simulated records.
_FEW_MODES_RANGE = (0.2, 1.0)
_RATE_BY_BOUNDARY = {"zero": 0.4, "reflect": 0.15, "periodic": 1.0}
_RATE_WITHOUT_TREND = 0.3  # added to the rate if a linear trend was removed
_MAX_EFOLDING_FRACTION = 0.5  # an e-folding time over the record's length: the cone of influence then covers it all
_RATE_OF_DESEASONING = 3.0  # fitted to simulated records of 2 to 12 cycles, with Morlet's and Paul's wavelets
_UNTRUNCATED_NORM = 0.1  # a wavelet counts as untruncated if no more than this fraction of its norm is beyond Nyquist


class ThresholdCorrection(ABC):
    """The correction to one test's threshold: a factor for cross power, or the dof correction for coherence."""

    @property
    @abstractmethod
    def scales(self) -> tuple[float, ...]:
        """The result's scales, in steps."""

    @abstractmethod
    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        """Return a function from a scale's index and `RetainedPower` to the correction, (series, node)."""

    @abstractmethod
    def overall(self, records: Records) -> np.ndarray:
        """Return the correction for a threshold that has no time axis, (1, ..., scale)."""

    def local(self, rows: np.ndarray, records: Records, max_missing: float, every: int = 1) -> np.ndarray:
        """Return the correction at each time, (scale, ..., row), with NaN where a coefficient is unreliable.

        `rows` index `scales`. Only one in `every` of the result's times is computed.
        """
        at_nodes = self._at_nodes(records)
        check = ReliabilityCheck(max_missing, every)
        out = np.empty((rows.size, *records.missing[:, ::every].shape), np.float32)
        for of_scale, row in zip(out, rows, strict=True):
            retention = RetainedPower(records, self.scales[row])
            of_scale[...] = np.where(
                check.reliable(retention), retention.at_rows(at_nodes(row, retention), every), np.nan
            )
        return out.reshape(rows.size, *records.shape, -1)


@dataclass(frozen=True)
class CrossPowerCorrection(ThresholdCorrection):
    """The factor on the threshold of cross power, √(r_a r_b) (1 + c_a c_b)^q.

    r is each input's retained power on AR(1) noise, c is its noncircularity, and q is a fitted exponent.
    """

    background: Background

    @property
    def scales(self) -> tuple[float, ...]:
        return self.background.scales

    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        end_step_powers = [
            self.background.end_step_power(records, records.per_series(name)[:, None]) for name in ("lag1_a", "lag1_b")
        ]

        def factor(row: int, retention: RetainedPower) -> np.ndarray:
            retained_a, retained_b = (
                self.background.retained_power(retention, step_power[:, row], number)
                for number, step_power in enumerate(end_step_powers)
            )
            return (
                np.sqrt(retained_a * retained_b) * _noncircularity_factor(retention) ** _CROSS_NONCIRCULARITY_EXPONENT
            )

        return factor

    def overall(self, records: Records) -> np.ndarray:
        """Return the mean factor over each pair's most complete stretches, (1, ..., scale)."""
        records.warn_if_preprocessing_adds_power()
        out = np.ones((len(records), len(self.scales)))
        gappy = np.union1d(*(of_input.gaps.series for of_input in records.input_gaps))
        if records.spec.mother.is_real:  # its longest scales lose power on any record
            gappy = np.flatnonzero(~records.missing.all(axis=1))
        if gappy.size and self.background.allows_for_gaps:
            affected = records.subset(gappy)
            for row, scale in enumerate(self.scales):
                retention = RetainedPower(affected, scale)
                retained_a, retained_b = (
                    np.clip((1 - gap_loss) * (1 - retention.ar1_mean_removal_loss(of_input)), MIN_RETAINED, 1)
                    for of_input, gap_loss in zip(affected.input_gaps, retention.bridged_gap_losses, strict=True)
                )
                factor = retention.at_rows(
                    np.sqrt(retained_a * retained_b)
                    * _noncircularity_factor(retention) ** _CROSS_NONCIRCULARITY_EXPONENT
                )
                out[gappy, row] = mean_over_best_stretches(factor, affected.usable_rows(retention.kernel.efolding))
        return out.reshape(1, *records.shape, -1)


@dataclass(frozen=True)
class CoherenceCorrection(ThresholdCorrection):
    """The dof correction k of ordinary, partial or multiple coherence.

    Coherence is a ratio, in which a uniform loss of power cancels. Only retained power that varies within the smoothing
    window raises the coherence of noise.
    """

    window: Window
    own_scales: tuple[float, ...]
    form: CoherenceForm = PAIR

    @property
    def scales(self) -> tuple[float, ...]:
        return self.own_scales

    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        return self._dof_correction

    def _dof_correction(self, row: int, retention: RetainedPower) -> np.ndarray:
        """Return k at one scale, (series, node): the product of the factors for gaps, short records and deseasoning."""
        dof_correction = self._for_ends_and_gaps(retention)
        # A kernel that Nyquist truncates has long tails, which blur the gaps more than the window's several scales do.
        # Such a scale gets at least the correction of the smallest scale whose whole window is untruncated.
        window = self.window
        smallest_untruncated = window.mother.band(_UNTRUNCATED_NORM) / np.pi * 2 ** (window.octaves / 2)
        if (
            self.scales[row] < smallest_untruncated
            and (untruncated := RetainedPower(retention.records, smallest_untruncated)).stride == retention.stride
        ):
            dof_correction = np.maximum(dof_correction, self._for_ends_and_gaps(untruncated))
        records = retention.records
        for_deseasoning = deseasoning_correction(records.spec, window, retention.scale, records.stop - records.start)
        return dof_correction * self._for_short_record(retention) * for_deseasoning[:, None] ** (self.form.count - 1)

    @property
    def _is_usual_pair(self) -> bool:
        """Whether this is a pair with smoothing=1, which uses this module's constants and not `fitted_weights`."""
        return self.form == PAIR and self.window.smoothing == 1

    @cached_property
    def _weights(self) -> fitted_weights.Terms:
        return fitted_weights.weights(self.form, self.window.smoothing)

    @property
    def _fitted_octaves(self) -> float:
        return float(np.clip(self.window.octaves, *fitted_weights.FITTED_OCTAVES))

    def _for_short_record(self, retention: RetainedPower) -> np.ndarray | float:
        """Return the factor of k for a record that is only a few e-folding times long, (series, 1)."""
        records, spec = retention.records, retention.records.spec
        if spec.circular:  # the simulated thresholds already use the circle's own wavenumbers
            return 1.0
        rate = _RATE_BY_BOUNDARY[spec.boundary] + _RATE_WITHOUT_TREND * (spec.detrend == "linear")
        if self._is_usual_pair:
            return self._for_few_modes(retention, rate)
        weights, octaves = self._weights, self._fitted_octaves
        fraction = np.minimum(
            retention.kernel.efolding / np.maximum(records.stop - records.start, 1), _MAX_EFOLDING_FRACTION
        )
        slope = (
            weights.efolding
            + weights.efolding_by_octaves * octaves
            + weights.efolding_by_missing * records.fraction_without_signal
        )
        fitted = np.exp(slope * fraction + weights.squared_efolding_over_octaves * fraction**2 / octaves)
        # The weights are fitted with zero padding and the trend left in. If another boundary or detrending leaves fewer
        # modes, the ratio applies once for each series after the first. A periodic record has only a few whole waves,
        # which as many series fit exactly, so there the exponent is squared, to be conservative.
        ratio = self._for_few_modes(retention, rate) / self._for_few_modes(retention, _RATE_BY_BOUNDARY["zero"])
        others = self.form.count - 1
        exponent = others**2 if spec.boundary == "periodic" else others
        return fitted[:, None] * np.maximum(ratio, 1) ** exponent

    def _for_few_modes(self, retention: RetainedPower, rate: float) -> np.ndarray:
        """Return 1 + rate · octaves · (f - f₀), (series, 1), with f and f₀ as described at `_FEW_MODES_RANGE`."""
        records, octaves = retention.records, self.window.octaves
        longest_efolding = retention.kernel.efolding * 2 ** (octaves / 2)
        fraction = np.clip(longest_efolding / np.maximum(records.stop - records.start, 1), *_FEW_MODES_RANGE)
        return 1 + rate * octaves * (fraction[:, None] - _FEW_MODES_RANGE[0])

    def _for_ends_and_gaps(self, retention: RetainedPower) -> np.ndarray:
        """Return the factor of k for the coherence bias and the noncircularity at one scale, (series, node)."""
        records, window = retention.records, self.window
        other_losses = retention.gap_loss(records.constant) + retention.gap_loss(records.unbridged)
        retained = [
            np.maximum(retention.retained_by_ends - gap_loss - other_losses, MIN_RETAINED)
            for gap_loss in retention.bridged_gap_losses
        ]
        tested_pairs = [(0, predictor) for predictor in range(1, 1 + self.form.predictors)]
        bias = _coherence_bias(retention, retained, tested_pairs, window.deviation(retention.scale))
        if self._is_usual_pair:
            return bias**_BIAS_EXPONENT * _noncircularity_factor(retention) ** _NONCIRCULARITY_EXPONENT

        weights = self._weights
        dof_correction = bias ** (weights.bias + weights.bias_by_octaves * self._fitted_octaves)
        if weights.wide_bias:
            wide = replace(window, smoothing=min(2 * window.smoothing, fitted_weights.MAX_SMOOTHING))
            wide_bias = _coherence_bias(
                retention, retained, pairs_among(len(retained)), wide.deviation(retention.scale)
            )
            dof_correction *= wide_bias**weights.wide_bias
        for pair in tested_pairs:
            dof_correction *= _noncircularity_factor(retention, pair) ** (weights.noncircularity / len(tested_pairs))
        return dof_correction

    def overall(self, records: Records) -> np.ndarray:
        """Return the mean of k over the reliable times, (1, ..., scale).

        The mean is taken with the default `max_missing` and with the largest calibrated one, and the larger mean is
        used. A series without reliable times gets the mean over `Records.usable_rows`.
        """
        records.warn_if_preprocessing_adds_power()
        distinct, representative = records.distinct()
        out = np.empty((len(distinct), len(self.scales)))
        for row, scale in enumerate(self.scales):
            retention = RetainedPower(distinct, scale)
            dof_correction = retention.at_rows(self._dof_correction(row, retention))
            limits = (DEFAULT_MAX_MISSING, CALIBRATED_MAX_MISSING)
            if_reliable = np.fmax(*(_masked_mean(dof_correction, retention.reliable(limit)) for limit in limits))
            anywhere = _masked_mean(dof_correction, distinct.usable_rows(retention.kernel.efolding))
            out[:, row] = np.nan_to_num(np.where(np.isnan(if_reliable), anywhere, if_reliable), nan=1)
        return out[representative].reshape(1, *records.shape, -1)


def deseasoning_correction(spec: Spec, window: Window, scale: float, lengths: np.ndarray) -> np.ndarray:
    """Return the factor by which removing mean cycles cuts a window's independent values, for each record length.

    The factor is 1 + r Σ (C / N) (τ / (J N)), over the cycles that have a harmonic near the window's band. Here r is a
    fitted rate, C a cycle's length, N the record's, τ the e-folding time, and J the window's width in octaves.
    C / N is the fraction of the record's Fourier components that the harmonics take. The second term is large on a
    record that is too short to tell the harmonic from the rest of the band.
    """
    lengths = np.maximum(lengths, 1)
    omega = 2 * np.pi / (period_per_scale(spec.mother, "energy") * scale)
    resolving_fraction = spec.mother.efolding * scale / window.octaves / lengths
    correction = np.ones(lengths.shape)
    for cycle in spec.cycles:
        reaches_harmonic = np.abs(np.log2(frequencies(cycle) / omega)).min() < window.octaves
        if reaches_harmonic:
            correction += _RATE_OF_DESEASONING * np.minimum(cycle / lengths, 1 / FEWEST_CYCLES) * resolving_fraction
    return correction


def _coherence_bias(
    retention: RetainedPower, retained: list[np.ndarray], pairs: list[tuple[int, int]], deviation: float
) -> np.ndarray:
    """Return the factor by which uneven retained power raises the mean coherence of noise, (series, node).

    For two inputs with the retained powers r_a and r_b, the factor is S₂(r_a r_b) / (S(r_a) S(r_b)), and at least 1. S
    smooths by a Gaussian whose standard deviation is `deviation` rows, and S₂ by the square of that Gaussian, which is
    √2 times narrower. The numerator is proportional to the variance of the smoothed cross spectrum. The result is the
    geometric mean of the factor over `pairs`.
    """
    in_record = retention.in_record
    powers = {number: retention.smooth(retained[number] * in_record, deviation) for number in set().union(*pairs)}
    product = np.ones(in_record.shape)
    for a, b in pairs:
        cross_variance = retention.smooth(retained[a] * retained[b] * in_record, deviation / math.sqrt(2))
        product *= np.maximum(cross_variance / np.maximum(powers[a] * powers[b], MIN_RETAINED**3), 1)
    return product ** (1 / len(pairs))


def _noncircularity_factor(retention: RetainedPower, pair: tuple[int, int] = (0, 1)) -> np.ndarray | float:
    """Return 1 + c_a c_b, for the noncircularities c of two inputs, (series, node).

    Noncircularity multiplies the variance of the cross spectrum by this factor, which lies between 1 and 2.
    """
    inputs = retention.records.input_gaps
    if not all(inputs[number].gaps for number in pair):
        return 1.0
    c_a, c_b = (retention.noncircularity(inputs[number], retention.bridged_gap_losses[number]) for number in pair)
    return 1 + c_a * c_b


def _masked_mean(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the mean of each series' `values` over the times in `mask`; NaN if there are none."""
    count = mask.sum(axis=1)
    return (values * mask).sum(axis=1, dtype=float) / np.where(count > 0, count, np.nan)
