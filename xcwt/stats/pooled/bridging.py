"""The effect of bridged gaps on pooled coherence: a bias in the gain, and a change in the cross spectrum's variance.

A gap is bridged by the AR(1) conditional mean (`core/autoregression.py`). With a the lag-1, the value j steps after x
and k steps before y is

    w_before · x + w_after · y,   w_before = a^j (1 - a^(2k)) / (1 - a^(2(j + k))),   w_after likewise with j, k swapped

The corrections are xcwt's own. They rest on the bridge being a linear operator: its frequency response gives the loss
of amplitude, and its adjoint gives the variance of any linear function of the bridged series.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core import gaps
from ...core.autoregression import MAX_LAG1
from ...core.engines.base import power
from ...core.spec import Spec
from ...core.trends import divide_or_zero
from ..gaps.records import Records
from ..gaps.retained_power import MIN_RETAINED, RetainedPower
from .coefficients import TransformedInput
from .noise_spectrum import FrequencyGrid, dot_products


class CrossSpectrumMoments(NamedTuple):
    """The second moments of the pooled cross spectrum Sab, for each pair, if b is AR(1) noise with bridged gaps."""

    variance: np.ndarray  # E[|Sab|²], for noise with the spectrum `FrequencyGrid.ar1_spectrum`
    noncircularity: np.ndarray  # |E[Sab²]| / E[|Sab|²]


class BridgeOperator:
    """The linear operator that fills one input's gaps, for each of `pair_count` pairs. It is false if there are none.

    `series` and `rows` locate the missing values, and list them in the order of `amplitude_losses`.
    """

    def __init__(self, member: TransformedInput, pair_count: int, spec: Spec) -> None:
        self._spec = replace(spec, descending=False)
        self._delay = member.delay
        self._pair_count = pair_count
        self.missing = np.broadcast_to(member.missing, (pair_count, spec.length))
        self.lag1 = np.broadcast_to(member.lag1, pair_count)
        inner = gaps.inner_gaps(self.missing, spec.circular)
        gap, offset = inner.members()
        self.series = inner.series[gap]
        self.rows = (inner.start[gap] + offset) % spec.length
        self.has_gaps = np.bincount(inner.series, minlength=pair_count) > 0
        self._from_before = offset + 1  # j in the module's formula
        self._from_after = inner.length[gap] - offset  # k
        # Linear interpolation is the limit of the bridge as the lag-1 nears 1.
        a = self.lag1[self.series] if spec.gaps == "bridge" else MAX_LAG1
        decay_before = a**self._from_before
        decay_after = a**self._from_after
        denominator = 1 - (decay_before * decay_after) ** 2
        self._weight_before = decay_before * (1 - decay_after**2) / denominator
        self._weight_after = decay_after * (1 - decay_before**2) / denominator

    @property
    def fills_with_ar1(self) -> bool:
        """Whether there are gaps that hold AR(1) conditional means. No test is corrected for linear interpolation."""
        return self.series.size > 0 and self._spec.gaps == "bridge"

    def amplitude_losses(self, omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return, for each missing value, the fraction of a sinusoid's amplitude that is lost, summed over scales.

        The bridge retains w_before cos(ω j) + w_after cos(ω k) of a sinusoid, in phase with the true value.
        The frequencies `omega` are (scale, series), and the `weights` of the sum are (scale, series, time).
        """
        losses = np.zeros(self.series.size)
        for scale_omega, scale_weights in zip(omega.astype(np.float32), weights, strict=True):
            frequency = np.broadcast_to(scale_omega, self._pair_count)[self.series]
            part_before = self._weight_before * np.cos(frequency * self._from_before)
            part_after = self._weight_after * np.cos(frequency * self._from_after)
            retained = part_before + part_after
            losses += (1 - retained) * np.broadcast_to(scale_weights, self.missing.shape)[self.series, self.rows]
        return losses

    def sum_by_pair(self, losses: np.ndarray) -> np.ndarray:
        """Return the sum of `amplitude_losses` over the missing values of each pair."""
        return np.bincount(self.series, losses, self._pair_count)

    def ar1_retained_rows(self, scales: np.ndarray, is_pooled: np.ndarray) -> np.ndarray:
        """Return the sum, over the pooled rows, of the fraction of AR(1) power that gaps retain, (scale, series)."""
        records = Records({"missing": self.missing, "lag1": self.lag1}, self._spec, slice(0, self._spec.length))
        sums = []
        for scale, mask in zip(scales, is_pooled, strict=True):
            retention = RetainedPower(records, scale)
            gap_loss = retention.at_rows(retention.bridged_gap_losses[0])
            retained = np.maximum(1 - gap_loss, MIN_RETAINED)
            sums.append((retained * mask).sum(axis=1, dtype=float))
        return np.array(sums)

    def ar1_moments(self, adjoint: np.ndarray, frequencies: FrequencyGrid) -> CrossSpectrumMoments:
        """Return the moments of Sab = Σ u(t) b(t), where b is AR(1) noise that has been through this bridge.

        `adjoint` is U, the two-sided Fourier transform of the linear weights u, (series, bin).
        """
        size = frequencies.size
        undelayed = scipy.fft.ifft(adjoint * np.exp(1j * self._delay * frequencies.omega))  # u at b's own stamps
        weights = np.array(np.broadcast_to(undelayed, (self._pair_count, size)))

        # The adjoint of the bridge moves the weight of each missing value to the two values beside its gap.
        weights_in_gaps = weights[self.series, self.rows]
        weights[self.series, self.rows] = 0
        for fraction, steps in ((self._weight_before, -self._from_before), (self._weight_after, self._from_after)):
            flat_index = self.series * size + (self.rows + steps) % size
            np.add.at(weights.reshape(-1), flat_index, fraction * weights_in_gaps)

        # With V the transform of the moved weights, E[|Sab|²] = Σ |V(ω)|² f(ω), and E[Sab²] = Σ V(ω) V(-ω) f(ω).
        fourier = scipy.fft.fft(weights, overwrite_x=True)
        at_minus_omega = np.roll(fourier[:, ::-1], 1, axis=1)
        spectrum = frequencies.ar1_spectrum(self.lag1)
        variance = dot_products(frequencies.one_sided(power(fourier)), spectrum)
        pseudo_variance = dot_products(frequencies.one_sided(fourier * at_minus_omega), spectrum)
        return CrossSpectrumMoments(variance, divide_or_zero(np.abs(pseudo_variance), variance))
