"""How a pair's ends and gaps change its thresholds from those of endless records.

Each test has an allowance at every scale and time. That of cross power multiplies the threshold. That of coherence
is the power to which 1 - threshold is raised, so it is the factor by which the window's independent values fall.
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

# Ends and gaps raise the mean of chance coherence by a factor that has a closed form. The allowance is that factor to
# a power, and likewise for coefficients that keep one phase. The powers are fitted to simulated records.
_POWER_OF_CROWDING = 1.3
_POWER_OF_ONE_PHASE = 0.7
_POWER_OF_ONE_PHASE_IN_CROSS = 0.25
# A record that holds only a few of the window's widest wavelets has few independent shapes, and fewer still without
# its trend, or if its ends are joined. The allowance grows with that wavelet's e-folding time, as a share of the
# record, from the first of these shares to the second: for each octave of the window, by rates that are fitted too.
_FEW_SHAPES = (0.2, 1.0)
_RATE_BY_BOUNDARY = {"zero": 0.4, "reflect": 0.15, "periodic": 1.0}
_RATE_WITHOUT_TREND = 0.3
_MOST_REACH = 0.5  # an e-folding time, as a share of the record: the cone of influence then covers it all
_RATE_OF_DESEASONING = 3.0  # fitted to simulated records of 2 to 12 cycles, with Morlet's and Paul's wavelets
_UNCUT_NORM = 0.1  # a scale counts as whole if no more of its norm lies beyond Nyquist


class ThresholdCorrection(ABC):
    """The allowances of one test."""

    @property
    @abstractmethod
    def scales(self) -> tuple[float, ...]:
        """The result's scales, in steps."""

    @abstractmethod
    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        """A function from a scale's row and shares to the allowance at its nodes."""

    @abstractmethod
    def overall(self, records: Records) -> np.ndarray:
        """The allowance that a threshold without time makes, (1, ..., scale)."""

    def local(self, rows: np.ndarray, records: Records, max_missing: float, every: int = 1) -> np.ndarray:
        """The allowance at each time, (scale, ..., row); NaN where not reliable."""
        at_nodes = self._at_nodes(records)
        check = ReliabilityCheck(max_missing, every)
        out = np.empty((rows.size, *records.missing[:, ::every].shape), np.float32)
        for allowance, row in zip(out, rows, strict=True):
            retention = RetainedPower(records, self.scales[row])
            allowance[...] = np.where(
                check.reliable(retention), retention.at_rows(at_nodes(row, retention), every), np.nan
            )
        return out.reshape(rows.size, *records.shape, -1)


@dataclass(frozen=True)
class CrossPowerCorrection(ThresholdCorrection):
    """Cross power scales as the root of the two shares that are left."""

    background: Background

    @property
    def scales(self) -> tuple[float, ...]:
        return self.background.scales

    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        gains = [
            self.background.end_step_power(records, records.per_series(name)[:, None]) for name in ("lag1_a", "lag1_b")
        ]

        def allowance(row: int, retention: RetainedPower) -> np.ndarray:
            left_a, left_b = (
                self.background.retained_power(retention, gain[:, row], side) for side, gain in enumerate(gains)
            )
            return np.sqrt(left_a * left_b) * _joint_noncircularity(retention) ** _POWER_OF_ONE_PHASE_IN_CROSS

        return allowance

    def overall(self, records: Records) -> np.ndarray:
        """That of the most complete stretches."""
        records.warn_if_preprocessing_adds_power()
        out = np.ones((len(records), len(self.scales)))
        gappy = np.union1d(*(side.gaps.series for side in records.input_gaps))
        if records.spec.mother.is_real:  # its longest scales lose power on any record
            gappy = np.flatnonzero(~records.missing.all(axis=1))
        if gappy.size and self.background.allows_for_gaps:
            some = records.subset(gappy)
            for row, scale in enumerate(self.scales):
                retention = RetainedPower(some, scale)
                left_a, left_b = (
                    np.clip((1 - lost) * (1 - retention.lost_to_mean_removal(side)), MIN_RETAINED, 1)
                    for side, lost in zip(some.input_gaps, retention.bridged_gap_losses, strict=True)
                )
                left = retention.at_rows(
                    np.sqrt(left_a * left_b) * _joint_noncircularity(retention) ** _POWER_OF_ONE_PHASE_IN_CROSS
                )
                out[gappy, row] = mean_over_best_stretches(left, some.usable_rows(retention.kernel.efolding))
        return out.reshape(1, *records.shape, -1)


@dataclass(frozen=True)
class CoherenceCorrection(ThresholdCorrection):
    """Coherence does not feel a share that is the same throughout its window, but only one that varies within it."""

    window: Window
    own_scales: tuple[float, ...]
    form: CoherenceForm = PAIR

    @property
    def scales(self) -> tuple[float, ...]:
        return self.own_scales

    def _at_nodes(self, records: Records) -> Callable[[int, RetainedPower], np.ndarray]:
        return self._allowance

    def _allowance(self, row: int, retention: RetainedPower) -> np.ndarray:
        allowance = self._of_one_scale(retention)
        # A kernel that Nyquist cuts has long tails, which blur the gaps more than the window's several scales do.
        window = self.window
        least_uncut = window.mother.band(_UNCUT_NORM) / np.pi * 2 ** (window.octaves / 2)
        if (
            self.scales[row] < least_uncut
            and (uncut := RetainedPower(retention.records, least_uncut)).stride == retention.stride
        ):
            allowance = np.maximum(allowance, self._of_one_scale(uncut))
        records = retention.records
        by_cycles = deseasoning_correction(records.spec, window, retention.scale, records.stop - records.start)
        return allowance * self._for_short_record(retention) * by_cycles[:, None] ** (self.form.count - 1)

    @property
    def _is_usual(self) -> bool:
        """Whether this is a pair in the usual window, which has constants of its own."""
        return self.form == PAIR and self.window.smoothing == 1

    @cached_property
    def _weights(self) -> fitted_weights.Terms:
        return fitted_weights.weights(self.form, self.window.smoothing)

    @property
    def _fitted_octaves(self) -> float:
        return float(np.clip(self.window.octaves, *fitted_weights.FITTED_OCTAVES))

    def _for_short_record(self, retention: RetainedPower) -> np.ndarray | float:
        records, spec = retention.records, retention.records.spec
        if spec.circular:  # its table has its own wavenumbers
            return 1.0
        rate = _RATE_BY_BOUNDARY[spec.boundary] + _RATE_WITHOUT_TREND * (spec.detrend == "linear")
        if self._is_usual:
            return self._for_few_shapes(retention, rate)
        weights, octaves = self._weights, self._fitted_octaves
        reach = np.minimum(retention.kernel.efolding / np.maximum(records.stop - records.start, 1), _MOST_REACH)
        slope = (
            weights.reach
            + weights.reach_by_octaves * octaves
            + weights.reach_by_missing * records.fraction_without_signal
        )
        fitted = np.exp(slope * reach + weights.squared_reach_over_octaves * reach**2 / octaves)
        # The weights are fitted under zeros and with the trend left in. Each further series feels any fewer shapes
        # again. Joined ends leave a few whole waves, which as many series fit exactly, so there the power errs safe.
        fewer_shapes = self._for_few_shapes(retention, rate) / self._for_few_shapes(
            retention, _RATE_BY_BOUNDARY["zero"]
        )
        others = self.form.count - 1
        power = others**2 if spec.boundary == "periodic" else others
        return fitted[:, None] * np.maximum(fewer_shapes, 1) ** power

    def _for_few_shapes(self, retention: RetainedPower, rate: float) -> np.ndarray:
        records, octaves = retention.records, self.window.octaves
        widest = retention.kernel.efolding * 2 ** (octaves / 2)
        share = np.clip(widest / np.maximum(records.stop - records.start, 1), *_FEW_SHAPES)
        return 1 + rate * octaves * (share[:, None] - _FEW_SHAPES[0])

    def _of_one_scale(self, retention: RetainedPower) -> np.ndarray:
        records, window = retention.records, self.window
        without_signal = retention.gap_loss(records.constant) + retention.gap_loss(records.unbridged)
        left = [
            np.maximum(retention.retained_by_ends - lost - without_signal, MIN_RETAINED)
            for lost in retention.bridged_gap_losses
        ]
        tested = [(0, predictor) for predictor in range(1, 1 + self.form.predictors)]
        crowding = _crowding(retention, left, tested, window.deviation(retention.scale))
        if self._is_usual:
            return crowding**_POWER_OF_CROWDING * _joint_noncircularity(retention) ** _POWER_OF_ONE_PHASE

        weights = self._weights
        allowance = crowding ** (weights.crowding + weights.crowding_by_octaves * self._fitted_octaves)
        if weights.wide_crowding:
            wide = replace(window, smoothing=min(2 * window.smoothing, fitted_weights.WIDEST))
            wide_crowding = _crowding(retention, left, pairs_among(len(left)), wide.deviation(retention.scale))
            allowance *= wide_crowding**weights.wide_crowding
        for pair in tested:
            allowance *= _joint_noncircularity(retention, pair) ** (weights.phase_locking / len(tested))
        return allowance

    def overall(self, records: Records) -> np.ndarray:
        """Its mean where the pair is reliable: by default, or at the most that may be missing, whichever is larger."""
        records.warn_if_preprocessing_adds_power()
        some, place = records.distinct()
        out = np.empty((len(some), len(self.scales)))
        for row, scale in enumerate(self.scales):
            retention = RetainedPower(some, scale)
            allowance = retention.at_rows(self._allowance(row, retention))
            limits = (DEFAULT_MAX_MISSING, CALIBRATED_MAX_MISSING)
            if_reliable = np.fmax(*(_mean(allowance, retention.reliable(limit)) for limit in limits))
            anywhere = _mean(allowance, some.usable_rows(retention.kernel.efolding))
            out[:, row] = np.nan_to_num(np.where(np.isnan(if_reliable), anywhere, if_reliable), nan=1)
        return out[place].reshape(1, *records.shape, -1)


def deseasoning_correction(spec: Spec, window: Window, scale: float, lengths: np.ndarray) -> np.ndarray:
    """Return the factor by which removing mean cycles cuts a window's independent values, for each record length.

    Its excess over 1 is in proportion to the fraction of the spectrum that the harmonics take, which is one over the
    number of cycles, and to the fraction of the record that is needed to resolve the window's band.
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


def _crowding(
    retention: RetainedPower, left: list[np.ndarray], pairs: list[tuple[int, int]], deviation: float
) -> np.ndarray:
    """The factor by which the shares that are `left` raise chance coherence: its geometric mean over some pairs."""
    in_record = retention.in_record
    powers = {side: retention.smooth(left[side] * in_record, deviation) for side in set().union(*pairs)}
    product = np.ones(in_record.shape)
    for a, b in pairs:
        # The mean of chance coherence goes as the variance of the smoothed product over the two smoothed powers.
        # That variance is weighted by the square of the Gaussian, which is a narrower one.
        of_product = retention.smooth(left[a] * left[b] * in_record, deviation / math.sqrt(2))
        product *= np.maximum(of_product / np.maximum(powers[a] * powers[b], MIN_RETAINED**3), 1)
    return product ** (1 / len(pairs))


def _joint_noncircularity(retention: RetainedPower, pair: tuple[int, int] = (0, 1)) -> np.ndarray | float:
    """From 1, if either of two series has every phase, to 2, if each has only one."""
    sides = retention.records.input_gaps
    if not all(sides[side].gaps for side in pair):
        return 1.0
    lopsided_a, lopsided_b = (
        retention.noncircularity(sides[side], retention.bridged_gap_losses[side]) for side in pair
    )
    return 1 + lopsided_a * lopsided_b


def _mean(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    count = mask.sum(axis=1)
    return (values * mask).sum(axis=1, dtype=float) / np.where(count > 0, count, np.nan)
