"""The bins of a circle's FFT that a wavelet reaches. A long scale reaches few, and the rest need not be computed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .mother import Mother
from .quadrature import Response

_BINS_AT_ONCE = 2**16  # in the spectra of a batch of scales: 1 MB of complex numbers, to stay in cache


class Extent(NamedTuple):
    """How far a spectrum reaches on each side of frequency 0. Neither is negative."""

    below: float
    above: float


@lru_cache(maxsize=64)
def extent(mother: Mother, floor: float) -> Extent:
    """Return the |u| beyond which the spectrum stays under `floor` of its peak, on each side."""
    u, _ = mother.rule.flat()
    moduli = np.abs(mother.spectrum(np.stack([-u, u])))
    matters = moduli > floor * moduli.max()
    next_node = np.append(u[1:], np.inf)  # a spectrum that matters at the last node has no known end
    below, above = (float(next_node[side].max(initial=0)) for side in matters)
    return Extent(below, above)


@dataclass(frozen=True)
class Bins:
    """The bins from -`below` up to `above` - 1, in that order, of a circle of `size` points.

    For a `real` filter the negative bins follow from the positive ones, and `below` is 0.
    """

    size: int
    below: int
    above: int
    real: bool

    @classmethod
    def all(cls, size: int, real: bool) -> Bins:
        """Every bin. Nyquist's counts as positive."""
        return cls(size, 0 if real else (size - 1) // 2, size // 2 + 1, real)

    @classmethod
    def reached(cls, band: Extent, size: int, real: bool, spare: int = 0) -> Bins:
        """Those within a band, in radians a sample, and `spare` more on each side."""
        every = cls.all(size, real)
        bins_a_radian = size / (2 * np.pi)
        below = min(band.below * bins_a_radian + spare, every.below)
        above = min(band.above * bins_a_radian + spare + 1, every.above)
        return cls(size, int(below), int(above), real)

    @property
    def count(self) -> int:
        """How many bins there are."""
        return self.below + self.above

    @property
    def has_nyquist(self) -> bool:
        """Whether the last bin is the one at Nyquist, which only an even circle has."""
        return 2 * (self.above - 1) == self.size

    @property
    def omega(self) -> np.ndarray:
        """Their frequencies, in radians a sample."""
        return np.arange(-self.below, self.above) * (2 * np.pi / self.size)

    def sample(self, response: Response) -> np.ndarray:
        """Responses at these bins, along the last axis; Nyquist's takes the mean of the values at +pi and -pi."""
        if not self.has_nyquist:
            return response(self.omega)
        values = response(np.append(self.omega, -np.pi))
        values[..., -2] = (values[..., -2] + values[..., -1]) / 2
        return values[..., :-1]

    def pick(self, spectrum: np.ndarray) -> np.ndarray:
        """These bins of the spectrum of real series, given their rfft. Bin -k is the conjugate of bin k."""
        negative = spectrum[..., self.below : 0 : -1].conj()
        return np.concatenate([negative, spectrum[..., : self.above]], axis=-1)

    def pick_complex(self, spectrum: np.ndarray) -> np.ndarray:
        """These bins of a full FFT."""
        negative = spectrum[..., self.size - self.below :]
        return np.concatenate([negative, spectrum[..., : self.above]], axis=-1)

    def amplitudes(self, spectrum: np.ndarray) -> np.ndarray:
        """The amplitudes of exp(i omega t) in real series, given their rfft. If `real`, the sum's real part counts."""
        amplitudes = self.pick(spectrum) / self.size
        if self.real:  # a bin stands for its negative too, unless it is its own
            amplitudes[..., 1 : (self.size + 1) // 2] *= 2
        return amplitudes

    def forward(self, values: np.ndarray) -> np.ndarray:
        """These bins of the spectrum of series, with zeros added to fill the circle. If `real`, so are the series."""
        if self.real:
            return scipy.fft.rfft(values, self.size)[..., : self.above]
        return self.pick_complex(scipy.fft.fft(values, self.size))

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """The series round the circle whose spectrum has these values, and is zero at every other bin."""
        if self.real:
            return scipy.fft.irfft(values, self.size)
        negative_start = self.size - self.below
        spectrum = np.empty((*values.shape[:-1], self.size), values.dtype)
        spectrum[..., : self.above] = values[..., self.below :]
        spectrum[..., self.above : negative_start] = 0
        spectrum[..., negative_start:] = values[..., : self.below]
        return scipy.fft.ifft(spectrum, overwrite_x=True)

    def add_real_part(self, values: np.ndarray, spectrum: np.ndarray) -> None:
        """Add the rfft of the real part of `inverse(values)` to `spectrum`."""
        if self.real:
            spectrum[..., : self.above] += values
            return
        # The real part has half of each bin, and half of its conjugate at the opposite frequency.
        halves = values / 2
        spectrum[..., : self.above] += halves[..., self.below :]
        spectrum[..., self.below :: -1] += halves[..., : self.below + 1].conj()
        if self.has_nyquist:  # which is its own opposite
            spectrum[..., -1] += halves[..., -1].conj()


def scale_batches(scale_count: int, points_a_scale: int) -> Iterator[slice]:
    """Yield the runs of scales that are computed together."""
    most = max(_BINS_AT_ONCE // points_a_scale, 1)
    return (slice(first, first + most) for first in range(0, scale_count, most))


def scale_responses(mother: Mother, scales: np.ndarray, gains: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the responses of the definition, (scale, frequency). They are real if the wavelet's spectrum is."""
    heights = gains * np.sqrt(2 * np.pi * scales)
    return heights[:, None] * mother.spectrum(scales[:, None] * omega).conj()
