"""Where one scale's wavelet lies in time and in frequency, and what a gap takes from its power on red noise."""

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

# What is smooth on the scale of the wavelet is held at nodes, at least this many in an e-folding time.
# Straight lines between them are then right to about 1e-3.
_NODES_AN_EFOLDING = 8
_FEWEST_NODES = 512  # fewer on an axis would save no time

# A kernel that is shorter than this e-folding time, in samples, or that Nyquist cuts, is not a stretched mother.
_SHORT_KERNEL = 6
_CUT_ENERGY = 1e-4
_LONGEST_KERNEL = 32  # a longer one is so narrow in frequency that few scales are cut
_KERNEL_POINTS = 1024  # such a kernel's energy falls as 1 / lag^2, so under 0.2% lies further out

_NEGLIGIBLE_ENERGY = 1e-13  # a kernel is taken to end where less than this is left
_MOST_TAPS = 2**16  # on a side: reached only by a scale far beyond the record, whose axis has fewer nodes
_ENERGY_ABOVE_EDGES = (1 - 1e-5, 0.98, 0.5, 0.02, 1e-5)  # the panels in frequency

_CORRELATION_EFOLDINGS = 10  # beyond these, power is uncorrelated even for Paul's wavelet
_CORRELATION_FREQUENCIES = 256
_SUMMED_LAGS = 401  # twenty an e-folding time, between which a straight line is right to 1e-3
_MOST_CORRELATED_NODES = 1024  # on a side: twice as many as an axis has, if its nodes are closer than need be

_BEYOND_BEATS = 1e-3  # the share of the energy at each end of the band that `product_spectra` leaves out
_BEAT_STEPS = 16  # across the rest


class StepFunction(NamedTuple):
    """A function of frequency that is level between its edges."""

    edges: np.ndarray
    heights: np.ndarray


class ScaleKernel:
    """One scale, in samples. Get one from `scale_kernel`."""

    def __init__(self, mother: Mother, scale: float, descending: bool) -> None:
        self._mother = mother
        self._scale = scale
        self._descending = descending
        self.efolding = mother.efolding * scale
        self._taps: dict[int, np.ndarray] = {}
        self._correlations: dict[int, np.ndarray] = {}

    def stride(self, length: int) -> int:
        """The rows between nodes on an axis. It is odd, so that a node lies at the middle of the rows it stands for."""
        most = min(self.efolding / _NODES_AN_EFOLDING, length / _FEWEST_NODES)
        return 2 * int(most / 2) + 1

    @cached_property
    def _energy(self) -> tuple[EnergyByLag, float]:
        """How the energy builds up along the kernel, and the samples in that table's unit of lag."""
        is_cut = self._mother.energy_beyond(np.pi * self._scale) > _CUT_ENERGY
        if self.efolding > _LONGEST_KERNEL or not (is_cut or self.efolding < _SHORT_KERNEL):
            return self._mother.energy_by_lag, self._scale
        response = Circle(_KERNEL_POINTS, "periodic").sample(lambda omega: self._mother.response(self._scale, omega))
        taps = scipy.fft.fftshift(scipy.fft.ifft(response))
        energy = np.cumsum(np.abs(taps) ** 2 + TINY)
        ends = np.arange(_KERNEL_POINTS) - _KERNEL_POINTS // 2 + 0.5  # a tap stands for half a sample on each side
        return EnergyByLag(ends, energy / energy[-1]), 1.0

    def energy_before(self, lags: np.ndarray) -> np.ndarray:
        """The share of the kernel's energy at smaller lags than these. A lag is a coefficient's row less a value's."""
        table, unit = self._energy
        if self._descending:
            return 1 - np.interp(-lags / unit, table.lags, table.shares)
        return np.interp(lags / unit, table.lags, table.shares)

    @cached_property
    def reach(self) -> float:
        """The lag, in samples, beyond which the kernel has no energy that matters on either side."""
        table, unit = self._energy
        ends = np.searchsorted(table.shares, [_NEGLIGIBLE_ENERGY, 1 - _NEGLIGIBLE_ENERGY])
        return float(unit * np.abs(table.lags[ends.clip(max=table.lags.size - 1)]).max())

    def taps(self, stride: int) -> np.ndarray:
        """The mean energy of a sample at each node's distance: a centred kernel."""
        if stride not in self._taps:
            nodes = min(math.ceil(self.reach / stride), _MOST_TAPS)
            edges = (np.arange(-nodes, nodes + 2) - 0.5) * stride
            self._taps[stride] = np.diff(self.energy_before(edges)) / stride
        return self._taps[stride]

    @cached_property
    def _passed(self) -> tuple[quadrature.Rule, float]:
        """Frequencies from 0 to pi with the shares of the energy that they stand for; and `decorrelation_time`."""
        edges = [0, *(self._mother.band(math.sqrt(share)) / self._scale for share in _ENERGY_ABOVE_EDGES)]
        below_nyquist = np.unique(np.minimum(edges, np.pi))
        omega, weights = quadrature.gauss(below_nyquist[:-1], below_nyquist[1:]).flat()
        density = self._mother.density(self._scale * omega) + TINY
        density /= weights @ density
        return quadrature.Rule(omega, weights * density), float(2 * np.pi * weights @ density**2)

    @property
    def decorrelation_time(self) -> float:
        """The samples over which power on white noise decorrelates: the sum of its correlation over all lags."""
        return self._passed[1]

    def correlation(self, stride: int) -> np.ndarray:
        """The correlation of power on white noise at each node's lag, over `decorrelation_time`: a centred kernel."""
        if stride not in self._correlations:
            highest = min(self._mother.band(math.sqrt(_ENERGY_ABOVE_EDGES[-1])) / self._scale, np.pi)
            omega = highest * (np.arange(_CORRELATION_FREQUENCIES) + 0.5) / _CORRELATION_FREQUENCIES
            repeat = 2 * np.pi / highest * _CORRELATION_FREQUENCIES
            reach = min(_CORRELATION_EFOLDINGS * max(self.efolding, 1), repeat / 4)
            nodes = min(math.ceil(reach / stride), _MOST_CORRELATED_NODES)
            density = self._mother.density(self._scale * omega) + TINY
            of_coef = np.exp(1j * stride * np.arange(nodes + 1)[:, None] * omega) @ (density / density.sum())
            squared = of_coef.real**2 if self._mother.is_real else np.abs(of_coef) ** 2
            memory = self.decorrelation_time / (2 if self._mother.is_real else 1)  # a real wavelet passes -omega too
            self._correlations[stride] = np.append(squared[:0:-1], squared) / memory
        return self._correlations[stride]

    def sum_before(self, lags: np.ndarray) -> np.ndarray:
        """The sum of a real kernel's taps at smaller lags than these."""
        highest = self._mother.band(math.sqrt(_ENERGY_ABOVE_EDGES[-1])) / self._scale
        omega = highest * (np.arange(_CORRELATION_FREQUENCIES) + 0.5) / _CORRELATION_FREQUENCIES
        of_step = self._mother.response(self._scale, -omega if self._descending else omega) / (1j * omega)
        reach = _CORRELATION_EFOLDINGS * self.efolding * np.linspace(-1, 1, _SUMMED_LAGS)
        sums = (np.exp(1j * reach[:, None] * omega) @ of_step).real * highest / _CORRELATION_FREQUENCIES / np.pi
        return np.interp(lags, reach, sums)

    def response(self, points: int) -> np.ndarray:
        """The frequency response on a circle of so many points, for rows in the result's order."""
        sign = -1 if self._descending else 1
        return Circle(points, "periodic").sample(lambda omega: self._mother.response(self._scale, sign * omega))

    @cached_property
    def product_spectra(self) -> tuple[StepFunction, StepFunction]:
        """The power spectra of the kernel's square and of its energy: the sums and differences of what passes."""
        highest = min(self._mother.band(math.sqrt(_BEYOND_BEATS)) / self._scale, np.pi)
        lowest = min(self._mother.band(math.sqrt(1 - _BEYOND_BEATS)) / self._scale, highest / 2)
        width = (highest - lowest) / _BEAT_STEPS
        modulus = np.sqrt(self._mother.density(self._scale * (lowest + width * (np.arange(_BEAT_STEPS) + 0.5))))
        modulus = (modulus + TINY) / (modulus.max() + TINY)
        edges = width * (np.arange(-_BEAT_STEPS, _BEAT_STEPS) + 0.5)
        sums = StepFunction(lowest + highest + edges, np.convolve(modulus, modulus) ** 2)
        return sums, StepFunction(edges, np.convolve(modulus, modulus[::-1]) ** 2)

    def ar1_gap_losses(self, lag1: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """The expected power that each value of a bridged gap takes away, in samples' worth, (series, length).

        Across D steps the series has D shocks, and keeps of them the one sum that its far side shows. At the
        frequency omega that is worth f(omega; a) / f(D omega; a^D) samples, where f is the spectrum for lag-1 a.
        """
        omega, shares = self._passed[0]
        distance = lengths + 1
        noise = ar1_spectrum(lag1, omega)  # (series, frequency)
        weights = noise * shares
        weights *= noise / weights.sum(axis=1, keepdims=True)
        decay = lag1[:, None] ** distance
        # These are the two terms of 1 / f(D omega; a^D), as in `ar1_spectrum`.
        level = (1 - decay) ** 2 * weights.sum(axis=1, keepdims=True)
        turning = 4 * decay * (weights @ np.sin(omega[:, None] * distance / 2) ** 2)
        kept = (level + turning) / (1 - decay**2)
        return (distance - kept) / lengths


@lru_cache(maxsize=2048)  # a few ladders
def scale_kernel(mother: Mother, scale: float, descending: bool) -> ScaleKernel:
    """Return the footprint of a scale, for rows that run forwards or backwards in time."""
    return ScaleKernel(mother, scale, descending)
