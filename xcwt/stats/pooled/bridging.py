"""What bridged gaps do to a pool: they shrink the gain, and where both series have them they lower the count."""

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
from .coefficients import Transformed
from .noise_spectrum import Frequencies, dots


class Spread(NamedTuple):
    """The pooled cross spectrum with b's own red noise, for each pair."""

    variance: np.ndarray  # in the scale of `Frequencies.red`
    noncircularity: (
        np.ndarray
    )  # |mean of its square| over its variance: 0 if every phase is equally likely, 1 if only one


class Bridge:
    """One input's bridge as a linear map, for each of `count` pairs: a missing value is a mix of its gap's sides."""

    def __init__(self, member: Transformed, count: int, spec: Spec) -> None:
        self._spec = replace(spec, descending=False)
        self._delay = member.delay
        self._count = count
        self.missing = np.broadcast_to(member.missing, (count, spec.length))
        self.lag1 = np.broadcast_to(member.lag1, count)
        inner = gaps.inner_gaps(self.missing, spec.circular)
        gap, offset = inner.members()
        self.series = inner.series[gap]
        self.rows = (inner.start[gap] + offset) % spec.length
        self.has_gaps = np.bincount(inner.series, minlength=count) > 0
        self._from_before = offset + 1
        self._from_after = inner.length[gap] - offset
        a = self.lag1[self.series] if spec.gaps == "bridge" else MAX_LAG1  # whose bridge is all but straight
        decay_before = a**self._from_before
        decay_after = a**self._from_after
        norm = 1 - (decay_before * decay_after) ** 2
        self._of_before = decay_before * (1 - decay_after**2) / norm
        self._of_after = decay_after * (1 - decay_before**2) / norm

    def __bool__(self) -> bool:
        return bool(self.series.size)

    @property
    def is_modelled(self) -> bool:
        """Whether there are gaps, and they hold conditional means. No test allows for straight lines."""
        return bool(self) and self._spec.gaps == "bridge"

    def losses(self, omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each missing value, the weighted share that it takes from the amplitude of sinusoids.

        `omega` is (scale, series), and `weights` is (scale, series, time).
        """
        lost = np.zeros(self.series.size)
        for own, weight in zip(omega.astype(np.float32), weights, strict=True):
            turn = np.broadcast_to(own, self._count)[self.series]
            kept = self._of_before * np.cos(turn * self._from_before) + self._of_after * np.cos(turn * self._from_after)
            lost += (1 - kept) * np.broadcast_to(weight, self.missing.shape)[self.series, self.rows]
        return lost

    def total(self, losses: np.ndarray) -> np.ndarray:
        """Add up `losses` for each pair."""
        return np.bincount(self.series, losses, self._count)

    def rows_left(self, scales: np.ndarray, pooled: np.ndarray) -> np.ndarray:
        """The rows pooled, each counted by the share of red noise's power that it keeps, (scale, series)."""
        records = Records({"missing": self.missing, "lag1": self.lag1}, self._spec, slice(0, self._spec.length))
        left = []
        for scale, mask in zip(scales, pooled, strict=True):
            retention = RetainedPower(records, scale)
            lost = retention.at_rows(retention.bridged_gap_losses[0])
            left.append((np.maximum(1 - lost, MIN_RETAINED) * mask).sum(axis=1, dtype=float))
        return np.array(left)

    def spread(self, probe: np.ndarray, frequencies: Frequencies) -> Spread:
        """Move the weight that the probe gives each missing value on to its gap's sides. `probe` is (series, bin)."""
        size = frequencies.size
        in_time = scipy.fft.ifft(probe * np.exp(1j * self._delay * frequencies.omega))  # at b's own stamps
        moved = np.array(np.broadcast_to(in_time, (self._count, size)))
        weights = moved[self.series, self.rows]
        moved[self.series, self.rows] = 0
        for share, steps in ((self._of_before, -self._from_before), (self._of_after, self._from_after)):
            np.add.at(moved.reshape(-1), self.series * size + (self.rows + steps) % size, share * weights)
        fourier = scipy.fft.fft(moved, overwrite_x=True)
        mirrored = np.roll(fourier[:, ::-1], 1, axis=1)
        red = frequencies.red(self.lag1)
        variance = dots(frequencies.folded(power(fourier)), red)
        mean_square = dots(frequencies.folded(fourier * mirrored), red)
        return Spread(variance, divide_or_zero(np.abs(mean_square), variance))
