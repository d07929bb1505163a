"""A filter as the definition gives it, by its frequency response, and the kernel that follows from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...circle import Circle, crop
from ...mother import TAPER_BREAKS, Mother, taper
from ...quadrature import Response, fourier_coefficients, grow_kernel, trim

_GUESS_EFOLDINGS = 7  # the first guess at a kernel's reach: a Gaussian envelope has fallen to exp(-49) there
_TAPER_LAGS = 32  # added to the guess on the doubled level, where the taper of the spectrum lengthens a kernel

# A kernel that dies out within a circle is one inverse FFT of its response, which is cheaper than quadrature.
_CIRCLE_GUESSES = 3  # the circle holds the guess on each side of lag 0, and one more to keep the tails apart
_CIRCLE_SPARE = 64  # and these points, for the smallest scales
_MAX_CIRCLE_FILL = 0.6  # the tails of a kernel that fills more of the circle may have wrapped into each other
_MAX_CIRCLE_PER_LAG = 32  # quadrature finds only the lags that are wanted, so it takes over if those are few


class Kernel(NamedTuple):
    """Centred taps, and whether they are complete: all that matters lies within the limit on their lags."""

    taps: np.ndarray
    complete: bool
    untrimmed: np.ndarray  # with any further lags that were found on the way


@dataclass(frozen=True)
class Filter:
    """One scale, or a weighted sum of scales. Frequencies and lags count the samples that it works on."""

    response: Response
    breaks: np.ndarray  # frequencies between which the response is smooth; beyond the highest it is negligible
    reach: float  # a guess at the longest lag that matters
    real: bool  # only the real part of the kernel is wanted

    @classmethod
    def of_scale(cls, mother: Mother, scale: float) -> Filter:
        """Return the filter of a scale, in the energy norm."""
        reach = _GUESS_EFOLDINGS * mother.efolding * scale
        return cls(partial(mother.response, scale), mother.edges / scale, reach, mother.is_real)

    @classmethod
    def of_real_sum(cls, mother: Mother, scales: Sequence[float], weights: Sequence[float]) -> Filter:
        """Return the filter that gives a weighted sum of the real parts of these scales."""
        members = [cls.of_scale(mother, scale) for scale in scales]

        def response(omega: np.ndarray) -> np.ndarray:
            total = np.zeros(omega.shape, complex)
            for member, weight in zip(members, weights, strict=True):
                total += weight * member.response(omega)
            return total

        breaks = np.concatenate([member.breaks for member in members])
        reach = max(member.reach for member in members)
        return cls(response, breaks, reach, real=True)

    def decimated(self, step: int) -> Filter:
        """Return the same filter for samples `step` apart."""
        return Filter(lambda omega: self.response(omega / step), self.breaks * step, self.reach / step, self.real)

    def doubled(self) -> Filter:
        """Return the same filter for the doubled level.

        That holds nothing above pi / 2, so the response can fade out smoothly there, which keeps the kernel short.
        """
        flat = np.pi / 2

        def faded(omega: np.ndarray) -> np.ndarray:
            return self.response(2 * omega) * taper(omega / flat)

        def folded(omega: np.ndarray) -> np.ndarray:
            # The fade ends beyond Nyquist, and what lies there comes back from the other side.
            alias = omega - np.copysign(2 * np.pi, omega)
            return faded(omega) + faded(alias)

        breaks = np.append(self.breaks / 2, flat * TAPER_BREAKS)
        folded_breaks = np.minimum(breaks, 2 * np.pi - breaks)
        return Filter(folded, np.append(folded_breaks, np.pi), 2 * self.reach + _TAPER_LAGS, self.real)

    def taps(self, lags: int) -> np.ndarray:
        """Return the kernel at lags -lags..lags, by quadrature."""
        taps = fourier_coefficients(self.response, self.breaks, lags)
        return taps.real if self.real else taps

    def kernel(self, tolerance: float, limit: int) -> Kernel:
        """Return the kernel, trimmed within `tolerance`, up to lag `limit`."""
        size = scipy.fft.next_fast_len(int(_CIRCLE_GUESSES * self.reach) + _CIRCLE_SPARE)
        if size < _MAX_CIRCLE_PER_LAG * limit:
            periodic = self._periodic_taps(size)
            taps = trim(periodic, tolerance)
            if taps.size < _MAX_CIRCLE_FILL * size:
                return Kernel(crop(taps, limit), complete=taps.size // 2 <= limit, untrimmed=periodic)
        taps, complete = grow_kernel(self.taps, self.reach, tolerance, limit)
        return Kernel(taps, complete, untrimmed=taps)

    def on_circle(self, circle: Circle) -> np.ndarray:
        """Return the response at every bin of a circle."""
        return circle.sample(self.response, highest=self.breaks.max())

    def _periodic_taps(self, size: int) -> np.ndarray:
        """The centred kernel, wrapped round a circle of `size` points."""
        taps = scipy.fft.ifft(self.on_circle(Circle(size, "periodic")), overwrite_x=True)
        if self.real:
            taps = taps.real
        lags = (size - 1) // 2  # the lag size / 2 of an even circle has no partner
        return np.concatenate([taps[-lags:], taps[: lags + 1]])
