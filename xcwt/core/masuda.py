"""Masuda's (2002) scaling function and residual wavelet: the residual pair of synthesis="double".

The admissibility integral runs over all scales. At each frequency the scaling function, which is the low-pass
residual, stands for its part beyond the largest scale, and the residual wavelet for its part below the smallest.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.special

from . import quadrature
from .circle import Circle
from .mother import TINY, Mother
from .scales import trapezoid_widths
from .spec import Spec
from .wavelets import DOG, VelocityResponse

_HOLE = 0.1  # a ladder that passes less of a frequency's energy than this has a hole there
_POINTS_AT_ONCE = 2**14  # each has a panel of nodes to itself, so this bounds the memory

# Causal kernels come from an FFT, round which their tails wrap. It spans this many e-folding times of the largest
# scale, with at least 2^16 points so that it resolves the smallest scale, and at most 2^24 to bound the memory.
_CAUSAL_EFOLDINGS = 64
_MIN_CAUSAL_POWER = 16
_MAX_CAUSAL_POWER = 24
_NEAR_ZERO = 1e-6  # in bins: where a ratio that is 0/0 at frequency 0 is read instead

# The square root of an energy need not be smooth at frequency 0, so panels halve towards it, to 1e-7 of the first.
_HALVINGS = 0.5 ** np.arange(1, 24)


class EnergySplit(NamedTuple):
    """The fractions of the admissibility integral that lie above and below some u. They add to 1."""

    above: np.ndarray  # the squared spectrum of the scaling function (eq. 12)
    below: np.ndarray  # that of the residual wavelet (eq. 19)


def energy_split(mother: Mother, u: np.ndarray) -> EnergySplit:
    """Return the squared spectra of the scaling function and the residual wavelet."""
    wavelet = mother.wavelet
    u = np.abs(u)
    if type(wavelet) is DOG:  # eqs. 34 and 35 are incomplete gamma functions
        above = scipy.special.gammaincc(wavelet.order, u**2)
        below = scipy.special.gammainc(wavelet.order, u**2)
        return EnergySplit(above, below)
    if type(wavelet) is VelocityResponse:
        return _split_velocity_response(wavelet.damping, u)
    return _split_by_quadrature(mother, u)


def _split_velocity_response(damping: float, u: np.ndarray) -> EnergySplit:
    """Eqs. 37 and 38, with each difference of angles as one angle, which does not cancel."""
    cycles_squared = (u / (2 * np.pi)) ** 2
    sine = 2 * damping * math.sqrt(1 - damping**2)
    cosine = 2 * damping**2 - 1
    whole = math.atan2(sine, cosine)
    above = np.arctan2(sine, cycles_squared + cosine) / whole
    below = np.arctan2(sine * cycles_squared, 1 + cosine * cycles_squared) / whole
    return EnergySplit(above, below)


def _split_by_quadrature(mother: Mother, u: np.ndarray) -> EnergySplit:
    """The smaller fraction is summed from its own end, so that its square root is accurate where it is tiny."""
    edges = mother.edges
    nodes, weights = mother.rule
    panel_integrals = (weights * mother.log_density(nodes)).sum(axis=1)
    below_edge = np.concatenate([[0], np.cumsum(panel_integrals)])
    above_edge = np.concatenate([np.cumsum(panel_integrals[::-1])[::-1], [0]])
    total = below_edge[-1]

    points = np.clip(u.ravel(), TINY, edges[-1])  # the integrand divides by u
    panel = np.minimum(np.searchsorted(edges, points, side="right") - 1, panel_integrals.size - 1)
    from_below = below_edge[panel + 1] < total / 2

    # Whole panels reach as far as an edge of the point's own panel. Integrate from that edge to the point.
    fraction = np.zeros(points.size)
    inside = np.flatnonzero(points < edges[-1])
    for some in np.array_split(inside, inside.size // _POINTS_AT_ONCE + 1):
        edge = np.where(from_below[some], edges[panel[some]], edges[panel[some] + 1])
        part = quadrature.gauss(np.minimum(points[some], edge), np.maximum(points[some], edge))
        fraction[some] = (part.weights * mother.log_density(part.nodes)).sum(axis=1)
    fraction += np.where(from_below, below_edge[panel], above_edge[panel + 1])
    fraction = (fraction / total).clip(0, 1).reshape(u.shape)

    from_below = from_below.reshape(u.shape)
    above = np.where(from_below, 1 - fraction, fraction)
    below = np.where(from_below, fraction, 1 - fraction)
    return EnergySplit(above, below)


def _holes(spec: Spec) -> np.ndarray:
    """The j for which scales j and j + 1 are too far apart to see everything between them."""
    mother = spec.mother
    scales = spec.steps
    candidates = np.flatnonzero(np.diff(np.log(scales)) > mother.log_width)
    midway = np.sqrt(scales[candidates] * scales[candidates + 1])
    u = mother.centre * scales / midway[:, None]  # of every scale, at the frequency where a scale midway would peak
    passed = (mother.log_density(u) * u) @ trapezoid_widths(scales)
    return candidates[passed < _HOLE * mother.double_constant]


def _low_energy(spec: Spec, omega: np.ndarray) -> np.ndarray:
    """The squared response of the scaling function at the largest scale."""
    return energy_split(spec.mother, spec.scales[-1] * omega).above


def _high_energy(spec: Spec, holes: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """The squared response of the residual wavelet at the smallest scale.

    It also takes the scales that a sparse list skips, or they would be lost.
    """
    energy = energy_split(spec.mother, spec.scales[0] * omega).below
    for j in holes:
        finer = energy_split(spec.mother, spec.scales[j] * omega)
        coarser = energy_split(spec.mother, spec.scales[j + 1] * omega)
        # The two differences are equal, but that of the smaller fractions loses less to rounding.
        between = np.where(finer.above < 0.5, finer.above - coarser.above, coarser.below - finer.below)
        energy = energy + np.maximum(between, 0)
    return energy


def minimum_phase(energy: np.ndarray) -> np.ndarray:
    """Return the causal response whose squared modulus on the bins of an even rfft is `energy`."""
    # The homomorphic method. scipy.signal.minimum_phase starts from an FIR filter's taps, not from a spectrum.
    cepstrum = scipy.fft.irfft(np.log(energy) / 2)
    # Folding the negative lags on to the positive ones keeps the modulus, and makes the response causal.
    half = cepstrum.size // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(scipy.fft.rfft(cepstrum))


def _causal_kernel(energy: quadrature.Response, size: int, zero_at_origin: bool) -> np.ndarray:
    """The centred kernel, zero at negative lags, whose squared response is `energy`; by an FFT of `size` points."""
    omega = 2 * np.pi * np.fft.rfftfreq(size)
    if zero_at_origin:
        # The logarithm of the zero is singular, so divide a first difference out, and multiply it in again after.
        nonzero = np.maximum(omega, _NEAR_ZERO * omega[1])
        response = minimum_phase(energy(nonzero) / (2 * np.sin(nonzero / 2)) ** 2)
        response *= 1 - np.exp(-1j * omega)
    else:
        response = minimum_phase(energy(omega))
    from_lag_zero = scipy.fft.irfft(response)[: size // 2]
    return np.concatenate([np.zeros(from_lag_zero.size - 1), from_lag_zero])


def _causal_size(spec: Spec) -> int:
    """The number of points, a power of two, of the FFT that makes the causal kernels."""
    wanted = _CAUSAL_EFOLDINGS * spec.mother.efolding * spec.scales[-1]
    power = max(math.ceil(math.log2(wanted)), _MIN_CAUSAL_POWER)
    return 2 ** min(power, _MAX_CAUSAL_POWER)


def _zero_phase(energy: quadrature.Response, breaks: np.ndarray, circle: Circle) -> np.ndarray:
    """The response, at every bin of the circle, of the symmetric kernel whose squared response is `energy`."""

    def modulus(omega: np.ndarray) -> np.ndarray:
        return np.sqrt(energy(omega))

    if circle.boundary != "zero":
        return circle.sample(modulus)
    taps = quadrature.fourier_coefficients(modulus, breaks, circle.length - 1)
    return circle.of_kernel(taps.real)


def pair(spec: Spec, circle: Circle) -> tuple[np.ndarray, np.ndarray]:
    """Return the responses of the low-pass and the high-pass residual filter at every bin of the circle."""
    mother = spec.mother
    holes = _holes(spec)
    low_energy = partial(_low_energy, spec)
    high_energy = partial(_high_energy, spec, holes)

    if type(mother.wavelet) is VelocityResponse:  # its transform is causal, so its residuals must be too
        size = _causal_size(spec)
        low = circle.of_kernel(_causal_kernel(low_energy, size, zero_at_origin=False))
        high = circle.of_kernel(_causal_kernel(high_energy, size, zero_at_origin=True))
        return low, high

    edges = np.append(mother.edges, mother.edges[1] * _HALVINGS)
    bordering = {0, -1, *holes, *(holes + 1)}  # the scales at the ends of the ladder, and beside its holes
    breaks = np.concatenate([edges / spec.scales[j] for j in bordering])
    return _zero_phase(low_energy, breaks, circle), _zero_phase(high_energy, breaks, circle)
