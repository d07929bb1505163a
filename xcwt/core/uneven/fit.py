"""The weighted wavelet Z-transform, WWZ (Foster 1996, Astronomical Journal 112, 1709): a local least-squares fit.

Round each time t0, a constant and a sinusoid are fitted with the weights dt * exp(-(t - t0)^2 / (2 scale^2)). The
factor dt, the duration that a sample represents, is an addition to Foster's method. With <.> the weighted mean,

    E = exp(-i omega t),  e = E - <E>,  p = <|e|^2>,  r = <e^2>,  y = <x e>
    complex amplitude = 2 (p y - r conj(y)) / (p^2 - |r|^2)
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..spec import Spec
from .gaussian_sums import GaussianSums
from .samples import Samples

# p - |r| is 1 where the samples have every phase, and 0 where they cannot tell a cosine from a sine.
_MIN_PHASE_SPREAD = 0.5
# The total weight, relative to dense sampling. With less, the nearest samples are over three scales away.
_MIN_COVERAGE = 1e-3


def omega0_of(spec: Spec) -> float:
    """Return the Morlet wavelet's nondimensional frequency, omega0."""
    return float(spec.mother.wavelet.omega0)  # type: ignore[attr-defined]


def period_of(scale: float, omega0: float) -> float:
    """Return the period of the sinusoid that is fitted."""
    return 2 * math.pi * scale / omega0


def energy_factor(scale: float) -> float:
    """Return the ratio of an energy-norm coefficient to the fitted amplitude, pi^(1/4) sqrt(scale / 2)."""
    return float(math.pi**0.25 * math.sqrt(scale / 2))


class Carrier:
    """The Gaussian weights and the wave E of one scale, which all series on one time axis share."""

    def __init__(self, times: np.ndarray, centres: np.ndarray, scale: float, omega0: float) -> None:
        self.centres, self.scale = centres, scale
        self.period = period_of(scale, omega0)
        self.sums = GaussianSums(times, centres, scale)
        self.wave = np.exp(-1j * (omega0 / scale * times))
        self.turn = np.exp(1j * (omega0 / scale * centres))  # refers each phase to its own centre


class LocalFit:
    """The fit at one scale, for series that have values at the same times."""

    def __init__(self, carrier: Carrier, samples: Samples) -> None:
        self._carrier, self._samples = carrier, samples
        self._durations = np.zeros(samples.all_times.size)
        self._durations[samples.present] = samples.durations(carrier.period)
        self._weighted_wave = self._durations * carrier.wave
        terms = [self._durations, self._weighted_wave, self._weighted_wave * carrier.wave]
        sums = carrier.sums(np.stack(terms, axis=1))
        total = sums[:, 0].real
        coverage = total / (carrier.scale * math.sqrt(2 * math.pi))
        is_near = (coverage > _MIN_COVERAGE) & (samples.depth(carrier.centres) >= 0)
        inverse_total = 1 / np.where(is_near, total, np.inf)
        self._mean_wave = sums[:, 1] * inverse_total
        p = 1 - (self._mean_wave.real**2 + self._mean_wave.imag**2)
        r = sums[:, 2] * inverse_total - self._mean_wave**2
        abs_r = np.abs(r)
        self.is_valid = is_near & (p - abs_r > _MIN_PHASE_SPREAD)
        common = carrier.turn * (2 * inverse_total / np.where(self.is_valid, p**2 - abs_r**2, np.inf))
        self._y_factor, self._conj_y_factor = common * p, -common * r

    def amplitudes(self, values: np.ndarray) -> np.ndarray:
        """Return the complex amplitudes, (centre, series); 0 where the fit is invalid.

        `values` is (sample, series), with zeros where values are missing.
        """
        y = self._carrier.sums(self._weighted_wave[:, None] * values)
        y -= self._mean_wave[:, None] * self._carrier.sums(self._durations[:, None] * values)
        return np.asarray(self._y_factor[:, None] * y + self._conj_y_factor[:, None] * y.conj())

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """Return the transpose of `amplitudes` applied to `weights`: an array q, (sample, series).

        For any real values, the sum of q * values over samples is the sum of weights * amplitudes over centres.
        """
        y_factor, conj_y_factor = weights * self._y_factor[:, None], weights * self._conj_y_factor[:, None]
        mean_wave, wave = self._mean_wave[:, None], self._carrier.wave[:, None]
        mean_factor = y_factor * mean_wave + conj_y_factor * mean_wave.conj()
        adjoint = self._carrier.sums.adjoint
        at_samples = wave * adjoint(y_factor) + wave.conj() * adjoint(conj_y_factor) - adjoint(mean_factor)
        return np.asarray(self._durations[:, None] * at_samples)

    @cached_property
    def unsampled(self) -> np.ndarray:
        """`Samples.unsampled` at each centre; NaN in the cone of influence, and where the fit is invalid."""
        carrier = self._carrier
        fraction = self._samples.unsampled(carrier.centres, carrier.scale, carrier.period)
        return np.where(self.is_valid & self._samples.outside_cone(carrier.centres, carrier.scale), fraction, np.nan)
