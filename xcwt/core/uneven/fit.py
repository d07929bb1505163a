"""The fit of a constant and a sinusoid round each time, with a Gaussian weight (after Foster 1996).

With E = exp(-i omega t), <.> the weighted mean, e = E - <E>, p = <|e|^2>, r = <e^2> and y = <x e>, the sinusoid's
complex amplitude is 2 (p y - r conj y) / (p^2 - |r|^2). Unlike Foster's, a sample's weight includes its share of time.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..spec import Spec
from .gaussian_sums import GaussianSums
from .samples import Samples

# p - |r| is 1 where the samples have every phase, and 0 where they cannot tell a cosine from a sine.
_LEAST_SPREAD = 0.5
# Of the weight that dense samples would have. With less, the nearest are over three scales away.
_LEAST_COVERAGE = 1e-3


def omega0_of(spec: Spec) -> float:
    """Return the radians in a scale of the Morlet wavelet."""
    return float(spec.mother.wavelet.omega0)  # type: ignore[attr-defined]


def period_of(scale: float, omega0: float) -> float:
    """Return the period of the sinusoid that is fitted."""
    return 2 * math.pi * scale / omega0


def energy_factor(scale: float) -> float:
    """Return a coefficient in the energy norm, over the amplitude."""
    return float(math.pi**0.25 * math.sqrt(scale / 2))


class Carrier:
    """What the series on one axis share at one scale."""

    def __init__(self, times: np.ndarray, centres: np.ndarray, scale: float, omega0: float) -> None:
        self.centres, self.scale = centres, scale
        self.period = period_of(scale, omega0)
        self.sums = GaussianSums(times, centres, scale)
        self.wave = np.exp(-1j * (omega0 / scale * times))
        self.turn = np.exp(1j * (omega0 / scale * centres))  # which refers a phase to its own time


class LocalFit:
    """The fit at one scale, for the series that have the same samples. It gives amplitudes."""

    def __init__(self, carrier: Carrier, samples: Samples) -> None:
        self._carrier, self._samples = carrier, samples
        self._shares = np.zeros(samples.all_times.size)
        self._shares[samples.present] = samples.shares(carrier.period)
        self._weighted_wave = self._shares * carrier.wave
        sums = carrier.sums(np.stack([self._shares, self._weighted_wave, self._weighted_wave * carrier.wave], axis=1))
        total = sums[:, 0].real
        coverage = total / (carrier.scale * math.sqrt(2 * math.pi))
        is_near = (coverage > _LEAST_COVERAGE) & (samples.depth(carrier.centres) >= 0)
        per_weight = 1 / np.where(is_near, total, np.inf)
        self._mean_wave = sums[:, 1] * per_weight
        p = 1 - (self._mean_wave.real**2 + self._mean_wave.imag**2)
        r = sums[:, 2] * per_weight - self._mean_wave**2
        size_of_r = np.abs(r)
        self.is_valid = is_near & (p - size_of_r > _LEAST_SPREAD)
        common = carrier.turn * (2 * per_weight / np.where(self.is_valid, p**2 - size_of_r**2, np.inf))
        self._of_sum, self._of_conjugate = common * p, -common * r

    def amplitudes(self, values: np.ndarray) -> np.ndarray:
        """Return (centre, series) from (sample, series), which is 0 where absent. It is 0 where the fit is invalid."""
        waved = self._carrier.sums(self._weighted_wave[:, None] * values)
        waved -= self._mean_wave[:, None] * self._carrier.sums(self._shares[:, None] * values)
        return np.asarray(self._of_sum[:, None] * waved + self._of_conjugate[:, None] * waved.conj())

    def probes(self, weights: np.ndarray) -> np.ndarray:
        """Return the (sample, series) whose products with the values add up to the weighted sum of the amplitudes."""
        of_sum, of_conjugate = weights * self._of_sum[:, None], weights * self._of_conjugate[:, None]
        mean_wave, wave, back = self._mean_wave[:, None], self._carrier.wave[:, None], self._carrier.sums.adjoint
        of_mean = of_sum * mean_wave + of_conjugate * mean_wave.conj()
        return np.asarray(
            self._shares[:, None] * (wave * back(of_sum) + wave.conj() * back(of_conjugate) - back(of_mean))
        )

    @cached_property
    def unsampled(self) -> np.ndarray:
        """The share of the energy on long steps; NaN in the cone of influence, and where the fit is invalid."""
        carrier = self._carrier
        shares = self._samples.unsampled(carrier.centres, carrier.scale, carrier.period)
        return np.where(self.is_valid & self._samples.outside_cone(carrier.centres, carrier.scale), shares, np.nan)
