"""Scale ladders, their quadrature weights, and what a norm does to each scale.

A ladder is a rising list of scales, usually with a fixed number of them, the voices, in each octave.
"""

from __future__ import annotations

import math

import numpy as np

from .mother import Mother

MAX_SCALES = 10_000
SCALE_LIMITS = (1e-3, 1e10)  # in steps

Norm = str | float  # "energy", "amplitude", or Masuda's exponent p itself
_EXPONENTS = {"energy": 0.5, "amplitude": 1.0}

_ROUNDING_SLACK = 1e-9  # in voices: so that rounding does not drop a last value that is `longest` itself
_VOICES_TOLERANCE = 1e-6  # relative: scales that a user lists may have been rounded


def ladder(shortest: float, longest: float, voices: float) -> np.ndarray:
    """Return `voices` values an octave, from `shortest` up to at most `longest`; at least one."""
    octaves = math.log2(longest) - math.log2(shortest)
    intervals = math.floor(voices * octaves + _ROUNDING_SLACK)
    count = max(intervals, 0) + 1
    check_count(count)
    # Whole octaves apart are exact doubles, so periods such as 2, 4 and 8 can be selected by value.
    octave, voice = np.divmod(np.arange(count), voices)
    return shortest * 2.0 ** (voice / voices) * 2.0**octave


def check_count(count: int) -> None:
    """Refuse more scales than the limit."""
    if count > MAX_SCALES:
        raise ValueError(f"{count:,} scales are over the limit of {MAX_SCALES:,}; use fewer voices or a narrower range")


def cell_widths(scales: np.ndarray, lone: float) -> np.ndarray:
    """Return the width in ln(scale) that each scale stands for; `lone` if there is only one."""
    return np.gradient(np.log(scales)) if scales.size > 1 else np.array([lone])


def trapezoid_widths(scales: np.ndarray) -> np.ndarray:
    """Return the weights of an integral over ln(scale) from exactly the first scale to the last."""
    gaps = np.diff(np.log(scales), prepend=np.log(scales[0]), append=np.log(scales[-1]))
    return (gaps[1:] + gaps[:-1]) / 2


def whole_voices(scales: np.ndarray) -> bool:
    """Return whether the scales are a geometric ladder with a whole number of voices."""
    voices = 1 / np.diff(np.log2(scales))
    whole = np.maximum(np.round(voices[:1]), 1)  # a slice, since a lone scale has no interval
    return bool(np.allclose(voices, whole, rtol=_VOICES_TOLERANCE, atol=0))


def exponent(norm: Norm) -> float:
    """Return Masuda's exponent p: the wavelet of a scale is psi(t / scale) / scale^p."""
    return _EXPONENTS[norm] if isinstance(norm, str) else norm


def period_per_scale(mother: Mother, norm: Norm) -> float:
    """Return the period of the sinusoid whose response peaks at scale 1.

    Under an exponent so steep that the response has no peak, it is the peak of the spectrum.
    """
    # Across scales, the response to one frequency goes as u^(1 - p) |spectrum(u)|.
    peak = mother.peak(1 - exponent(norm)) or mother.centre
    return 2 * np.pi / peak


def gains(mother: Mother, scales: np.ndarray, norm: Norm) -> np.ndarray:
    """Return each scale's ratio of a coefficient under `norm` to the coefficient under the energy norm."""
    factor = scales ** (0.5 - exponent(norm))
    if norm == "amplitude":
        peak_modulus = float(np.abs(mother.spectrum(np.array([mother.centre])))[0])
        peak_response = math.sqrt(2 * np.pi) * peak_modulus
        # A complex wavelet sees only the positive frequency of a sinusoid, which has half its amplitude.
        one_sided_factor = 1 if mother.is_real else 2
        factor *= one_sided_factor / peak_response
    return factor
