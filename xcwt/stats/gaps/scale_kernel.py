"""The wavelet at one scale as a linear filter, and the power that a gap removes from its output on AR(1) noise.

A coefficient is W(t) = Σ k(t - u) x(u), summed over the rows u. The kernel k is the sampled wavelet, and t - u is the
lag. The kernel's energy |k|² is scaled to sum to 1, and gives each row's fraction of the expected power of white noise.
The e-folding time is that of the cone of influence (Torrence & Compo 1998, section 3g).
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core import quadrature
from ...core.circle import Circle
from ...core.mother import TINY, EnergyByLag, Mother
from ..noise.ar1 import ar1_spectrum

# A quantity that is smooth on the scale of the wavelet is computed only at evenly spaced rows, called nodes. With this
# many nodes in an e-folding time, linear interpolation is right to about 1e-3.
_NODES_PER_EFOLDING = 8
_FEWEST_NODES = 512  # fewer on an axis would save no time

# A kernel that is short, or that the Nyquist frequency truncates, differs from the stretched mother wavelet. The energy
# of such a kernel is computed from its own frequency response.
_SHORT_KERNEL = 6  # the e-folding time, in samples, under which a kernel is short
_TRUNCATED_ENERGY = 1e-4  # a kernel is truncated if over this fraction of its energy lies beyond Nyquist
_LONGEST_KERNEL = 32  # an e-folding time. Longer kernels are so narrow in frequency that few are truncated
_KERNEL_POINTS = 1024  # the FFT's length. A truncated kernel's energy falls as 1 / lag²: under 0.2% lies further out

_NEGLIGIBLE_ENERGY = 1e-13  # a kernel is taken to end where less than this fraction of its energy lies beyond
_MOST_TAPS = 2**16  # on each side: reached only by a scale far beyond the record, whose axis has fewer nodes
# Integrals over frequency are split into panels. These fractions of the energy lie above the panels' edges.
_ENERGY_ABOVE_EDGES = (1 - 1e-5, 0.98, 0.5, 0.02, 1e-5)

_CORRELATION_EFOLDINGS = 10  # at a longer lag, power is uncorrelated even for Paul's wavelet
_CORRELATION_FREQUENCIES = 256  # in the midpoint rule for an inverse Fourier transform
_SUMMED_LAGS = 401  # in the table of `sum_before`: twenty an e-folding time, which interpolate to 1e-3
_MOST_CORRELATED_NODES = 1024  # on each side: twice as many as an axis has, if its nodes are closer than need be

_BAND_TAIL_ENERGY = 1e-3  # the fraction of the energy at each end of the band that `product_spectra` leaves out
_BAND_STEPS = 16  # the equal steps in frequency into which `product_spectra` divides the rest of the band


class StepFunction(NamedTuple):
    """A function of frequency that equals `heights[i]` between `edges[i]` and `edges[i + 1]`."""

    edges: np.ndarray
    heights: np.ndarray


class ScaleKernel:
    """The wavelet's kernel at one scale. Scales and lags are in samples. `scale_kernel` makes and caches these."""

    def __init__(self, mother: Mother, scale: float, descending: bool) -> None:
        self._mother = mother
        self._scale = scale
        self._descending = descending
        self.efolding = mother.efolding * scale
        self._taps: dict[int, np.ndarray] = {}
        self._correlations: dict[int, np.ndarray] = {}

    def stride(self, length: int) -> int:
        """Return the number of rows from one node to the next, on an axis of `length` rows.

        The number is odd, so that each node lies at the middle of the rows that it stands for.
        """
        longest = min(self.efolding / _NODES_PER_EFOLDING, length / _FEWEST_NODES)
        return 2 * int(longest / 2) + 1

    @cached_property
    def _cumulative_energy(self) -> tuple[EnergyByLag, float]:
        """A table of the kernel's cumulative energy by lag, and the table's unit of lag, in samples."""
        is_truncated = self._mother.energy_beyond(np.pi * self._scale) > _TRUNCATED_ENERGY
        if self.efolding > _LONGEST_KERNEL or not (is_truncated or self.efolding < _SHORT_KERNEL):
            return self._mother.energy_by_lag, self._scale
        response = Circle(_KERNEL_POINTS, "periodic").sample(lambda omega: self._mother.response(self._scale, omega))
        taps = scipy.fft.fftshift(scipy.fft.ifft(response))
        energy = np.cumsum(np.abs(taps) ** 2 + TINY)
        ends = np.arange(_KERNEL_POINTS) - _KERNEL_POINTS // 2 + 0.5  # a tap stands for half a sample on each side
        return EnergyByLag(ends, energy / energy[-1]), 1.0

    def energy_before(self, lags: np.ndarray) -> np.ndarray:
        """Return the fraction of the kernel's energy at lags below each of `lags`.

        A lag is the row of a coefficient minus the row of a value.
        """
        table, unit = self._cumulative_energy
        if self._descending:
            return 1 - np.interp(-lags / unit, table.lags, table.shares)
        return np.interp(lags / unit, table.lags, table.shares)

    @cached_property
    def reach(self) -> float:
        """The lag, in samples, beyond which the kernel's energy is negligible on both sides."""
        table, unit = self._cumulative_energy
        ends = np.searchsorted(table.shares, [_NEGLIGIBLE_ENERGY, 1 - _NEGLIGIBLE_ENERGY])
        return float(unit * np.abs(table.lags[ends.clip(max=table.lags.size - 1)]).max())

    def taps(self, stride: int) -> np.ndarray:
        """Return the kernel's energy per sample, averaged over the rows of each node, with lag 0 in the middle."""
        if stride not in self._taps:
            nodes = min(math.ceil(self.reach / stride), _MOST_TAPS)
            edges = (np.arange(-nodes, nodes + 2) - 0.5) * stride
            self._taps[stride] = np.diff(self.energy_before(edges)) / stride
        return self._taps[stride]

    @cached_property
    def _passband(self) -> tuple[quadrature.Rule, float]:
        """A quadrature rule for means over 0 < ω < π, weighted by the kernel's energy; and `decorrelation_time`."""
        edges = [0, *(self._mother.band(math.sqrt(above)) / self._scale for above in _ENERGY_ABOVE_EDGES)]
        below_nyquist = np.unique(np.minimum(edges, np.pi))
        omega, weights = quadrature.gauss(below_nyquist[:-1], below_nyquist[1:]).flat()
        density = self._mother.density(self._scale * omega) + TINY
        density /= weights @ density
        return quadrature.Rule(omega, weights * density), float(2 * np.pi * weights @ density**2)

    @property
    def decorrelation_time(self) -> float:
        """The decorrelation time of power on white noise, 2π ∫ g(ω)² dω, in samples.

        g is the kernel's energy spectrum, scaled to integrate to 1 over 0 < ω < π. For a complex wavelet, the time is
        the sum of the autocorrelation of power over all lags. For a real wavelet, the time is twice that sum.
        """
        return self._passband[1]

    def power_autocorrelation(self, stride: int) -> np.ndarray:
        """Return the autocorrelation of power on white noise, at lags `stride` apart, with lag 0 in the middle.

        For Gaussian noise, the autocorrelation of power is the squared modulus of that of the coefficients. The values
        are divided by their sum over all whole lags.
        """
        if stride not in self._correlations:
            highest = min(self._mother.band(math.sqrt(_ENERGY_ABOVE_EDGES[-1])) / self._scale, np.pi)
            omega = highest * (np.arange(_CORRELATION_FREQUENCIES) + 0.5) / _CORRELATION_FREQUENCIES
            repeat = 2 * np.pi / highest * _CORRELATION_FREQUENCIES  # the lag at which the midpoint rule repeats
            reach = min(_CORRELATION_EFOLDINGS * max(self.efolding, 1), repeat / 4)
            nodes = min(math.ceil(reach / stride), _MOST_CORRELATED_NODES)
            density = self._mother.density(self._scale * omega) + TINY
            of_coefficients = np.exp(1j * stride * np.arange(nodes + 1)[:, None] * omega) @ (density / density.sum())
            squared = of_coefficients.real**2 if self._mother.is_real else np.abs(of_coefficients) ** 2
            # A real wavelet passes -ω too, which halves the sum.
            sum_over_lags = self.decorrelation_time / (2 if self._mother.is_real else 1)
            self._correlations[stride] = np.append(squared[:0:-1], squared) / sum_over_lags
        return self._correlations[stride]

    def sum_before(self, lags: np.ndarray) -> np.ndarray:
        """Return Σ k over the lags below each of `lags`, which is the response of a real kernel to a unit step."""
        highest = self._mother.band(math.sqrt(_ENERGY_ABOVE_EDGES[-1])) / self._scale
        omega = highest * (np.arange(_CORRELATION_FREQUENCIES) + 0.5) / _CORRELATION_FREQUENCIES
        step_spectrum = self._mother.response(self._scale, -omega if self._descending else omega) / (1j * omega)
        table_lags = _CORRELATION_EFOLDINGS * self.efolding * np.linspace(-1, 1, _SUMMED_LAGS)
        sums = (
            (np.exp(1j * table_lags[:, None] * omega) @ step_spectrum).real * highest / _CORRELATION_FREQUENCIES / np.pi
        )
        return np.interp(lags, table_lags, sums)

    def response(self, points: int) -> np.ndarray:
        """Return the frequency response at the frequencies of an FFT of length `points`, in the result's row order."""
        sign = -1 if self._descending else 1
        return Circle(points, "periodic").sample(lambda omega: self._mother.response(self._scale, sign * omega))

    @cached_property
    def product_spectra(self) -> tuple[StepFunction, StepFunction]:
        """The power spectra of k² and of |k|², up to a common factor.

        The first lies at the sums of the frequencies that the kernel passes, and the second at their differences.
        """
        highest = min(self._mother.band(math.sqrt(_BAND_TAIL_ENERGY)) / self._scale, np.pi)
        lowest = min(self._mother.band(math.sqrt(1 - _BAND_TAIL_ENERGY)) / self._scale, highest / 2)
        width = (highest - lowest) / _BAND_STEPS
        modulus = np.sqrt(self._mother.density(self._scale * (lowest + width * (np.arange(_BAND_STEPS) + 0.5))))
        modulus = (modulus + TINY) / (modulus.max() + TINY)
        edges = width * (np.arange(-_BAND_STEPS, _BAND_STEPS) + 0.5)
        sums = StepFunction(lowest + highest + edges, np.convolve(modulus, modulus) ** 2)
        return sums, StepFunction(edges, np.convolve(modulus, modulus[::-1]) ** 2)

    def ar1_gap_losses(self, lag1: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return the expected power of AR(1) noise that each missing value of a bridged gap removes, (series, length).

        The unit is the expected power of one sample. The values on the two sides of a gap lie D = length + 1 steps
        apart. Of the D innovations between them, only one weighted sum is observed. At the frequency ω, that sum is
        worth f(ω; a) / f(D ω; a^D) samples, where f is the AR(1) spectrum for the lag-1 a. With K the mean of that
        ratio, weighted by the noise's power that the kernel passes, each missing value removes (D - K) / length.
        """
        omega, energy_fractions = self._passband[0]
        distance = lengths + 1
        noise = ar1_spectrum(lag1, omega)  # (series, frequency)
        weights = noise * energy_fractions
        weights *= noise / weights.sum(axis=1, keepdims=True)
        decay = lag1[:, None] ** distance
        # These are the two terms of the denominator of f(D ω; a^D), as in `ar1_spectrum`.
        constant_term = (1 - decay) ** 2 * weights.sum(axis=1, keepdims=True)
        sine_term = 4 * decay * (weights @ np.sin(omega[:, None] * distance / 2) ** 2)
        retained = (constant_term + sine_term) / (1 - decay**2)
        return (distance - retained) / lengths


@lru_cache(maxsize=2048)  # room for a few ladders of scales
def scale_kernel(mother: Mother, scale: float, descending: bool) -> ScaleKernel:
    """Return the kernel of a scale, in samples. `descending` is True if the rows run backwards in time."""
    return ScaleKernel(mother, scale, descending)
