"""method="direct": the wavelet sampled in time, and convolved (Yi, Xin & Yin, Algorithm 2)."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..circle import Series, crop, extend, wrap
from ..mother import Mother
from ..quadrature import grow_kernel
from ..spec import Spec
from ..wavelets import VelocityResponse
from .base import Engine

_GUESS_EFOLDINGS = 7  # the first guess at a kernel's reach: a Gaussian envelope has fallen to exp(-49) there
_MAX_EFOLDINGS = 256  # where a wavelet with slow algebraic tails is cut off
_SPARE_LAGS = 8  # on top of that, so that the smallest scales keep some taps
_TAIL_TOLERANCE = 1e-9  # the share of its norm that a kernel of this engine may lose at its ends

# Samples are integrals of the spectrum, and cost in proportion to the band that is integrated.
_BAND_TOLERANCE = 1e-12  # the share of the norm that the band may leave out: far less than the ends lose
_MAX_BAND = 64  # centre frequencies: where a spectrum that falls slowly is faded out

_MAX_RECORDS = 16  # the longest e-folding time, in record lengths: memory grows with the filter, not the record
_SHORT_RECORD = 64  # samples; a shorter record is allowed the scales of one this long, whose filters are still small
_MAX_DIRECT_LAGS = 16  # a direct sum costs in proportion to the lags, and overlap-add about their logarithm


def sampled_kernel(mother: Mother, scale: float, tolerance: float) -> np.ndarray:
    """Return conj(psi(-l / a)) / sqrt(a) as far as it matters: Yi's eq. 23, centred, in the energy norm."""

    def samples(lags: int) -> np.ndarray:
        if type(mother.wavelet) is VelocityResponse:  # it has a jump, which no band-limited integral gives
            return mother.wavelet._waveform(-np.arange(-lags, lags + 1) / scale) / math.sqrt(scale)
        band = min(mother.band(_BAND_TOLERANCE), _MAX_BAND * mother.centre)
        return mother.smooth_kernel(scale, lags, band / scale)

    efolding = mother.efolding * scale
    limit = int(_MAX_EFOLDINGS * efolding) + _SPARE_LAGS
    taps, _ = grow_kernel(samples, _GUESS_EFOLDINGS * efolding, tolerance, limit)
    return taps


def check_reach(spec: Spec) -> None:
    """Refuse scales so far beyond the record that their filters would dwarf it."""
    longest = _MAX_RECORDS * max(spec.length, _SHORT_RECORD) / spec.mother.efolding
    if spec.scales[-1] > longest:
        raise ValueError(
            f"method={spec.method!r} serves scales up to {longest:.4g} steps on this record, "
            f"not {spec.scales[-1]:.4g}; method='fft' serves any"
        )


class DirectEngine(Engine[np.ndarray]):
    """Direct convolution for short kernels, and overlap-add for long ones."""

    @classmethod
    def check(cls, spec: Spec) -> None:
        check_reach(spec)

    def _taps(self, j: int) -> np.ndarray:
        spec = self.spec
        taps = self.gains[j] * sampled_kernel(spec.mother, spec.scales[j], _TAIL_TOLERANCE)
        if spec.boundary == "zero":
            return crop(taps, spec.length - 1)  # longer lags meet only zeros
        period = self.circle.size
        if taps.size <= period:
            return taps
        folded = np.roll(wrap(taps, period), period // 2)  # lags a period apart meet the same sample
        return folded if period % 2 else np.append(folded, 0)  # centred taps are odd in number

    def prepare(self, series: Series, rows: range) -> np.ndarray:
        return series.values

    def apply(self, prepared: np.ndarray, rows: range, out: np.ndarray) -> None:
        import scipy.ndimage
        import scipy.signal

        taps = self.design(rows.start, partial(self._taps, rows.start))
        lags = taps.size // 2
        extended = extend(prepared, lags, self.spec.boundary)
        # Theorem 3: the coefficients are the middle of the linear convolution.
        if lags <= _MAX_DIRECT_LAGS:
            out[0] = scipy.ndimage.convolve1d(extended, taps, axis=1)[:, lags : lags + self.spec.length]
        else:
            out[0] = scipy.signal.oaconvolve(extended, taps[None], mode="valid", axes=1)
