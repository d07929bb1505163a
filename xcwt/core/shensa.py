"""Shensa's (1993) discrete wavelet transforms and their inverses, on plain arrays."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import checks
from .circle import extend
from .engines.atrous import check_degree, lagrange_filter
from .engines.banded import OffsetSeries
from .engines.cascade import with_holes
from .engines.direct import sampled_kernel
from .mother import mother_of
from .wavelets import Wavelet, as_wavelet

_KINDS = ("single", "double", "adjoint", "frame")
_KERNEL_TOLERANCE = 1e-9  # the share of its norm that a sampled wavelet may lose where it is cut off
_DIVERGED = 1e6  # the iteration is given up when a correction is this many times the first estimate

# Limits on the arguments. A filter's reach grows with the scale, and doubles with each octave.
_MAX_SCALE = 1e4
_MAX_OCTAVES = 16
_MAX_VOICES = 128
_MAX_ITERATIONS = 10**6


class Iteration(NamedTuple):
    """The outcome of `AtrousBank.neumann`."""

    series: np.ndarray
    converged: bool
    iterations: int


def _convolve(x: np.ndarray, taps: np.ndarray, hole: int = 1) -> np.ndarray:
    """Circular convolution along the last axis, with `hole` - 1 zeros between the taps (eq. 2.3)."""
    reach = taps.size // 2 * hole
    rows = extend(x.reshape(-1, x.shape[-1]), reach, "periodic")
    return with_holes(OffsetSeries(rows), taps, hole).values.reshape(x.shape)


def _adjoint(taps: np.ndarray) -> np.ndarray:
    return taps[::-1].conj()


class AtrousBank:
    """Shensa's filter bank with voices, for NumPy arrays whose last axis is time.

    Series are periodic: pad them with zeros to keep the ends apart. For labelled data, use
    ``da.cwt(method="atrous")``.

    Parameters
    ----------
    wavelet : Wavelet or str
        As for the transform.
    scale : float
        The finest scale, in samples. The inverses need it to lie near the top of the band.
    octaves, voices : int
        The number of octaves, and of scales in each.
    degree : int
        The odd degree of the Lagrange low-pass filter, which has ``2 * degree + 1`` taps.
    """

    def __init__(self, wavelet: Wavelet | str, scale: float, octaves: int, voices: int = 4, degree: int = 3) -> None:
        self._mother = mother_of(as_wavelet(wavelet))
        self._octaves = checks.integer("octaves", octaves, 1, _MAX_OCTAVES)
        voices = checks.integer("voices", voices, 1, _MAX_VOICES)
        self._stretches = 2 ** (np.arange(voices) / voices)  # of each voice, from the finest
        self._scales = checks.number("scale", scale, 0, _MAX_SCALE) * self._stretches
        self._lowpass = lagrange_filter(check_degree(degree))  # Shensa's f
        self._bandpasses = [sampled_kernel(self._mother, a, _KERNEL_TOLERANCE) for a in self._scales]  # his g

    def transform(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the undecimated transform (eq. 2.4): coefficients (octave, voice, ..., time) and the smooth term."""
        smooth = _checked(x)
        coef = []
        for octave in range(self._octaves):
            hole = 2**octave
            coef.append([_convolve(smooth, taps, hole) for taps in self._bandpasses])
            smooth = _convolve(smooth, self._lowpass, hole)
        return np.array(coef), smooth

    def decimated(self, x: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the decimated transform (eq. 1.8): an array (voice, ..., time) an octave, and the smooth term."""
        smooth = _checked(x)
        length = smooth.shape[-1]
        if length % 2**self._octaves:
            raise ValueError(f"the length, {length}, must be a multiple of {2**self._octaves}; pad with zeros")
        coef = []
        for _ in range(self._octaves):
            coef.append(np.array([_convolve(smooth, taps) for taps in self._bandpasses]))
            smooth = _convolve(smooth, self._lowpass)[..., ::2]
        return coef, smooth

    def inverse(self, coef: np.ndarray, smooth: np.ndarray, kind: str = "single") -> np.ndarray:
        """Return an approximate inverse of the undecimated transform.

        Parameters
        ----------
        coef, smooth : numpy.ndarray
            From `transform`.
        kind : {"single", "double", "adjoint", "frame"}
            The single integral, the double integral or the adjoint (Table 5.1), or the
            expansion in the wavelets themselves (eq. 5.15), which ignores the smooth term.
        """
        kind = checks.choice("kind", kind, _KINDS)
        expected = (self._octaves, len(self._bandpasses), *np.shape(smooth))
        if np.shape(coef) != expected:
            raise ValueError(f"coef has shape {np.shape(coef)}, but this bank's transform gives {expected}")
        if kind == "frame":
            return self._frame(coef)
        back_lowpass, back_voices = self._backward(kind)
        for octave in reversed(range(self._octaves)):  # figure 2b
            hole = 2**octave
            smooth = _convolve(smooth, back_lowpass, hole)
            for values, taps in zip(coef[octave], back_voices, strict=True):
                smooth = smooth + _convolve(values, taps, hole).real
        return smooth

    def _backward(self, kind: str) -> tuple[np.ndarray, list[np.ndarray]]:
        """Table 5.1's filters: one for the smooth term, and one for each voice."""
        lowpass = self._lowpass / 2 if kind == "adjoint" else np.array([0.5**0.5])
        if kind == "single":
            constant = self._mother.single_constant
            if constant is None:
                raise ValueError(f"{self._mother!r} has no single-integral inverse; use kind='double'")
            voices = [np.array([math.copysign(stretch**-0.5, constant)]) for stretch in self._stretches]
        else:
            voices = [_adjoint(taps) / stretch for taps, stretch in zip(self._bandpasses, self._stretches, strict=True)]
        gain = self._voice_gain(lowpass, voices)
        return lowpass, [gain * taps for taps in voices]

    def _voice_gain(self, back_lowpass: np.ndarray, back_voices: list[np.ndarray]) -> float:
        """The factor on the voices with which one stage, there and back, keeps the energy of an impulse (eq. 5.24)."""
        impulse = np.zeros(2 * (self._bandpasses[-1].size + self._lowpass.size))  # too long for anything to wrap
        impulse[0] = 1
        low = _convolve(_convolve(impulse, self._lowpass), back_lowpass)
        through_voices = [
            _convolve(_convolve(impulse, forward), back).real
            for forward, back in zip(self._bandpasses, back_voices, strict=True)
        ]
        high = np.sum(through_voices, axis=0)
        # |gain * high + low|^2 = 1 is a quadratic in the gain.
        return np.roots([high @ high, 2 * high @ low, low @ low - 1]).max()

    def _frame(self, coef: np.ndarray) -> np.ndarray:
        """The sum of the wavelets themselves, each times its coefficient in the decimated transform (eq. 5.15)."""
        constant = math.log(2) / (len(self._bandpasses) * self._mother.double_constant)  # eq. 4.10b
        total = np.zeros(coef.shape[2:])
        for octave, voices in enumerate(coef):
            hole = 2**octave
            kept = np.arange(coef.shape[-1]) % hole == 0
            for values, scale in zip(voices, self._scales, strict=True):
                wavelet = _adjoint(sampled_kernel(self._mother, scale * hole, _KERNEL_TOLERANCE))
                total += constant / scale * _convolve(values * kept, wavelet).real
        return total

    def neumann(
        self,
        coef: np.ndarray,
        smooth: np.ndarray,
        kind: str = "single",
        *,
        mu: float = 0.5,
        iterations: int = 500,
        tolerance: float = 1e-10,
    ) -> Iteration:
        """Iterate an approximate inverse towards an exact one (Algorithm 3.1). It warns if it does not get there.

        Parameters
        ----------
        coef, smooth, kind
            As for `inverse`.
        mu : float
            The step. Too large a step diverges.
        iterations : int
            The most to do.
        tolerance : float
            It has converged when a correction is this small, relative to the first estimate.

        Returns
        -------
        series : numpy.ndarray
        converged : bool
        iterations : int
        """
        mu = checks.number("mu", mu, 0)
        most = checks.integer("iterations", iterations, 1, _MAX_ITERATIONS)
        # With T the transform and S the approximate inverse, the exact one is mu * sum over k of (1 - mu S T)^k S.
        correction = self.inverse(coef, smooth, kind)
        total = correction
        first = np.linalg.norm(total)
        for done in range(1, most + 1):
            correction = correction - mu * self.inverse(*self.transform(correction), kind)
            total = total + correction
            size = np.linalg.norm(correction)
            if size <= tolerance * first:
                return Iteration(mu * total, converged=True, iterations=done)
            if size > _DIVERGED * first:
                break
        remedy = f"it diverges with mu={mu:g}: lower mu" if size > first else "allow more iterations"
        checks.warn(
            f"the Neumann iteration did not converge in {done} steps (last correction {size / first:.1e}); {remedy}"
        )
        return Iteration(mu * total, converged=False, iterations=done)


def _checked(x: np.ndarray) -> np.ndarray:
    x = np.asarray(x)
    if x.dtype.kind not in "fiu" or x.ndim == 0 or x.size == 0 or not np.isfinite(x).all():
        raise ValueError("AtrousBank takes a non-empty array of finite real numbers; da.cwt() handles gaps")
    return x.astype(float)
