"""The mother wavelet, of which every scale is a stretched copy, and all that the transform needs to know of it.

A `Wavelet` gives only a spectrum, as a function of u, which is scale times angular frequency. A `Mother` computes
the rest from that: its norm, its peak, its extent in time, its kernels, and the constants of the inverses.
"""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.special

from . import quadrature
from .wavelets import Wavelet, built_in_name

TINY = 1e-300  # stands in for 0 in a logarithm or a divisor

# The values of u at which a spectrum is first looked at: 64 an octave, from 2^-14 to 2^24.
_SCAN_VOICES = 64
_SCAN = 2.0 ** (np.arange(-14 * _SCAN_VOICES, 24 * _SCAN_VOICES) / _SCAN_VOICES)
_FAR_OUT = 100  # beyond this u, a user's spectrum that is not finite is taken to have overflowed on its way to 0

# Before they are refined, panels are octaves, in units of the peak's u. They go far enough for a spectrum that
# falls only as 1/u to reach rounding error.
_OCTAVE_EDGES = 2.0 ** np.arange(-2, 56)

# Fractions of the spectrum's peak.
_MAX_AT_SCAN_END = 0.01  # a spectrum that is higher at the end of the scan has not fallen to zero
_NEGLIGIBLE = 1e-20  # well under rounding error: panels end where the spectrum stays below this
_ACCURACY = 1e-12  # a little over rounding error: panels resolve the spectrum to this, and less is not told from 0

_MAX_IMAGINARY = 1e-9  # a number whose imaginary part is a smaller fraction than this counts as real
_MIN_UNCANCELLED = 0.1  # the single integral divides by its constant, so one that nearly cancels magnifies errors
_MEAN_NARROWING = 4  # the mean is taken out under exp(-(4 u / centre)^2), which is only 1e-7 at the peak

# Files record the fingerprint, so these are part of the format.
_FINGERPRINT_RATES = (0.5, 1, 2)
_FINGERPRINT_DECIMALS = 8  # few enough to hide the differences in rounding between machines
_FINGERPRINT_LENGTH = 16

_TAPER_STEEPNESS = 5.5  # erfc(5.5) / 2 is 4e-15
_TAPER_END = 3
TAPER_BREAKS = np.linspace(1, _TAPER_END, 9)  # panels that resolve its fall

# The envelope is sampled at the scale that peaks at 1/32 radian a sample, where the taper cuts only a far tail.
_ENVELOPE_SAMPLES_A_RADIAN = 32
_ENVELOPE_FIRST_LAGS = 1024  # five cycles
_ENVELOPE_GROWTH = 4  # from one try to the next
_ENVELOPE_MAX_LAGS = 2**18  # 1,300 cycles: the search gives up once it has gone beyond these

# The table of energy by lag resolves both the wavelet's cycles and its envelope. It leaves out what lies further off.
_TABLE_SAMPLES_A_RADIAN = 16
_TABLE_SAMPLES_AN_EFOLDING = 128
_TABLE_EFOLDINGS = 24

_PEAK_BISECTIONS = 45  # they narrow two steps of the scan to 6e-16 in ln(u)
# A fourth-order central difference in ln(u). A shorter step has more rounding error, and a longer one more bias.
_SLOPE_OFFSETS = 2e-4 * np.array([-2, -1, 1, 2])
_SLOPE_WEIGHTS = (1, -8, 8, -1)


def taper(x: np.ndarray) -> np.ndarray:
    """A smooth step that is 1 for |x| <= 1 and 0 for |x| >= 3, to 1e-14."""
    return scipy.special.erfc(_TAPER_STEEPNESS * (np.abs(x) - 2)) / 2


class EnergyByLag(NamedTuple):
    """The cumulative distribution of a kernel's energy over lags."""

    lags: np.ndarray  # in scales
    shares: np.ndarray  # of the energy, at smaller lags than each


class Mother:
    """The mother wavelet: a private copy of a `Wavelet`, at unit energy, with its constants. Get one from `mother_of`.

    Two are equal when their spectra are, so a Mother is a safe key for cached filters.
    """

    def __init__(self, wavelet: Wavelet) -> None:
        self.wavelet = wavelet
        self.name = built_in_name(wavelet)  # None for a user's wavelet
        self.key: Hashable = wavelet
        if self.name is None:  # it may be unhashable, or be changed later
            self.wavelet = copy.deepcopy(wavelet)
            samples = self._raw(np.concatenate([-_SCAN, _SCAN]))
            digest = hashlib.sha256(samples.tobytes()).hexdigest()
            attributes = repr(getattr(wavelet, "__dict__", None))
            self.key = (type(wavelet), attributes, digest)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mother) and self.key == other.key

    def __reduce__(self) -> tuple[Callable[[Wavelet], Mother], tuple[Wavelet]]:
        return mother_of, (self.wavelet,)

    def __repr__(self) -> str:
        return repr(self.wavelet) if self.name else f"{type(self.wavelet).__name__}#{self.fingerprint}"

    def _raw(self, u: np.ndarray) -> np.ndarray:
        """The spectrum as the wavelet gives it, before it is normalised. A user's is checked."""
        if self.name:
            return self.wavelet.spectrum(u)
        with np.errstate(all="ignore"):
            values = np.asarray(self.wavelet.spectrum(u.flatten())) * 1.0  # integers and booleans become floats
        label = f"{type(self.wavelet).__name__}.spectrum"
        if values.shape != (u.size,):
            raise ValueError(f"{label} must return one value for each u, but gave shape {values.shape}")
        values = values.reshape(u.shape)
        # Far out, u**m * exp(-u) is commonly inf * 0, and on the unused side nan * 0.
        bad = ~np.isfinite(values)
        if (bad & (u > 0) & (u < _FAR_OUT)).any():
            raise ValueError(f"{label} is not finite at u={u[bad & (u > 0)].min():g}; it must be finite everywhere")
        return np.where(bad, 0, values)

    @cached_property
    def edges(self) -> np.ndarray:
        """Values of |u|, from 0 to where the spectrum ends, between which it is smooth."""
        scanned = np.abs(self._raw(_SCAN))
        top = int(scanned.argmax())
        height = scanned[top]
        peaks_inside = 0 < top < scanned.size - 1
        if not peaks_inside or scanned[-1] > _MAX_AT_SCAN_END * height:
            raise ValueError(
                f"the spectrum of {type(self.wavelet).__name__} must peak at a positive u between "
                f"{_SCAN[0]:.0e} and {_SCAN[-1]:.0e}, and fall to zero on both sides of it"
            )
        octaves = np.concatenate([[0], _SCAN[top] * _OCTAVE_EDGES])
        nodes = quadrature.gauss(octaves[:-1], octaves[1:]).nodes
        either_side = np.maximum(np.abs(self._raw(nodes)), np.abs(self._raw(-nodes)))
        significant_panels = np.flatnonzero(either_side.max(axis=1) > _NEGLIGIBLE * height)
        last_edge = significant_panels[-1] + 2  # panel p ends at edge p + 1, and one more is kept to spare
        return quadrature.refine(self._raw, octaves[: last_edge + 1], _ACCURACY * height)

    @cached_property
    def rule(self) -> quadrature.Rule:
        """Nodes and weights, one row a panel, that integrate functions of the spectrum over u > 0."""
        return quadrature.gauss(self.edges[:-1], self.edges[1:])

    @cached_property
    def _to_unit_energy(self) -> float:
        """The factor that normalises the spectrum. Finding the rule first refuses a spectrum with no peak."""
        u, weights = self.rule
        if self.name:  # built-in spectra have unit energy as they are
            return 1.0
        density = np.abs(self._raw(u)) ** 2 + np.abs(self._raw(-u)) ** 2
        energy = float((weights * density).sum())
        return energy**-0.5

    def spectrum(self, u: np.ndarray) -> np.ndarray:
        """The spectrum at unit energy."""
        return self._raw(np.asarray(u, dtype=float)) * self._to_unit_energy

    def density(self, u: np.ndarray) -> np.ndarray:
        """The energy density at u and -u together."""
        return np.abs(self.spectrum(u)) ** 2 + np.abs(self.spectrum(-u)) ** 2

    def response(self, scale: float, omega: np.ndarray) -> np.ndarray:
        """The frequency response of a scale, in the energy norm."""
        return math.sqrt(2 * np.pi * scale) * np.conj(self.spectrum(scale * omega))

    @cached_property
    def is_real(self) -> bool:
        """Whether the wavelet is real in time, so that its spectrum at -u is the conjugate of that at u."""
        positive = self.spectrum(self.rule.nodes)
        negative = self.spectrum(-self.rule.nodes)
        mismatch = np.abs(positive - np.conj(negative)).max()
        return bool(mismatch <= _ACCURACY * np.abs(positive).max())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the spectrum that is the same on any machine: of its mean ln(u), and six weighted integrals."""
        u, weights = self.rule
        centre = np.exp((weights * self.density(u) * np.log(u)).sum())
        weighted_modulus = weights * np.abs(self.spectrum(u))
        moments = []
        for rate in _FINGERPRINT_RATES:
            for sign in (1, -1):
                integrand = np.tanh(rate * u / centre) * self.spectrum(sign * u)
                moments.append((weighted_modulus * integrand).sum())
        real_and_imaginary = np.array(moments, complex).view(float)
        numbers = np.append(real_and_imaginary, np.log(centre))
        rounded = np.round(numbers, _FINGERPRINT_DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0
        text = repr(rounded.tolist())
        return hashlib.sha256(text.encode()).hexdigest()[:_FINGERPRINT_LENGTH]

    @cached_property
    def _tail(self) -> tuple[np.ndarray, np.ndarray]:
        """Values of |u|, and the fraction of the energy at and above each."""
        u, weights = self.rule.flat()
        energy = weights * self.density(u)
        return u, np.cumsum(energy[::-1])[::-1]

    def energy_beyond(self, u: float) -> float:
        """Roughly, the fraction of the energy at frequencies above |u|."""
        nodes, tail = self._tail
        return float(np.interp(u, nodes, tail))

    def band(self, tolerance: float) -> float:
        """The |u| beyond which lies no more than `tolerance` of the norm."""
        u, tail = self._tail
        first_within = int(np.searchsorted(-tail, -(tolerance**2)))  # negated, because the tail falls
        return float(u[min(first_within, u.size - 1)])

    def peak(self, q: float) -> float | None:
        """The u at which u^q |spectrum(u)| peaks, or None if it has no peak."""
        # A user's subclass of a built-in wavelet inherits closed forms that need not fit its spectrum.
        closed_form = self.wavelet._peak(q) if self.name else None
        return closed_form or _search_peak(self, q)

    @cached_property
    def centre(self) -> float:
        """The u at which the spectrum peaks."""
        return self.peak(0) or float(_SCAN[np.abs(self.spectrum(_SCAN)).argmax()])

    def _without_mean(self, u: np.ndarray) -> np.ndarray:
        # Morlet's spectrum is 1e-8, not 0, at u = 0, which would make the integrals over du/u diverge.
        mean = self.spectrum(np.zeros(1))[0]
        return self.spectrum(u) - mean * np.exp(-((_MEAN_NARROWING * u / self.centre) ** 2))

    def real_part_response(self, u: np.ndarray) -> np.ndarray:
        """The response of Re(coef), which is the mean of that at u and the conjugate of that at -u."""
        return (np.conj(self._without_mean(u)) + self._without_mean(-u)) / 2

    @cached_property
    def single_constant(self) -> float | None:
        """The constant of the single-integral inverse (Shensa eq. 4.16); None if the wavelet has no such inverse."""
        u, weights = self.rule
        terms = weights / u * self.real_part_response(u)  # the inverse sums Re(coef)
        total = math.sqrt(2 * np.pi) * complex(terms.sum())
        keeps_phase = abs(total.imag) <= _MAX_IMAGINARY * abs(total)
        uncancelled = abs(total) > _MIN_UNCANCELLED * np.abs(terms).sum()
        return total.real if keeps_phase and uncancelled else None

    @cached_property
    def suits_single(self) -> bool:
        """Whether the single integral is local in scale too: the wavelet is analytic, or its spectrum is real."""
        values = self.spectrum(self.rule.nodes)
        real_spectrum = bool(np.abs(values.imag).max() <= _MAX_IMAGINARY * np.abs(values).max())
        in_phase = not self.is_real or real_spectrum
        return self.single_constant is not None and in_phase

    def log_density(self, u: np.ndarray) -> np.ndarray:
        """The integrand of the admissibility constant: pi times the energy density over u."""
        return np.pi * (np.abs(self._without_mean(u)) ** 2 + np.abs(self._without_mean(-u)) ** 2) / u

    @cached_property
    def double_constant(self) -> float:
        """The constant of the double-integral inverse (Masuda eq. 6), and of variance summed over ln(scale)."""
        u, weights = self.rule
        return float((weights * self.log_density(u)).sum())

    @cached_property
    def log_width(self) -> float:
        """The equivalent width of the energy spectrum in ln(u): its area divided by its height."""
        u = self.rule.nodes
        height = float((self.log_density(u) * u).max())
        return self.double_constant / height

    def kernel(self, scale: float, lags: int) -> np.ndarray:
        """The kernel of the definition at lags -lags..lags."""
        taps = quadrature.fourier_coefficients(lambda omega: self.response(scale, omega), self.edges / scale, lags)
        return taps.real if self.is_real else taps

    def smooth_kernel(self, scale: float, lags: int, flat: float) -> np.ndarray:
        """Samples of the wavelet, kept as it is up to `flat` radians a sample and faded out by 3 * flat."""
        # The fade may end beyond Nyquist, so work on a grid `rate` times finer, and keep every rate-th tap.
        rate = math.ceil(_TAPER_END * flat / np.pi)

        def faded(omega: np.ndarray) -> np.ndarray:
            return self.response(scale, rate * omega) * taper(rate * omega / flat)

        breaks = np.append(self.edges / scale, flat * TAPER_BREAKS) / rate
        taps = quadrature.fourier_coefficients(faded, breaks, rate * lags)
        if self.is_real:
            taps = taps.real
        return rate * taps[::rate]

    @cached_property
    def efolding(self) -> float:
        """The time, in scales, beyond which the power of a spike stays under 1/e^2 of its peak."""
        closed_form = self.wavelet._efolding() if self.name else None
        return closed_form or _search_efolding(self)

    @cached_property
    def energy_by_lag(self) -> EnergyByLag:
        """Lags in scales, and the fraction of the kernel's energy that lies at smaller lags."""
        scale = max(_TABLE_SAMPLES_A_RADIAN * self.centre, _TABLE_SAMPLES_AN_EFOLDING / self.efolding)
        lags = int(_TABLE_EFOLDINGS * self.efolding * scale)
        energy = np.cumsum(np.abs(self.smooth_kernel(scale, lags, flat=1.0)) ** 2)
        ends = np.arange(-lags, lags + 1) + 0.5  # a tap stands for half a sample on each side of it
        return EnergyByLag(ends / scale, energy / energy[-1])


def _search_efolding(mother: Mother) -> float:
    """The time, in scales, at which the envelope of the wavelet last falls through 1/e of its peak."""
    scale = _ENVELOPE_SAMPLES_A_RADIAN * mother.centre

    def analytic(omega: np.ndarray) -> np.ndarray:
        response = mother.response(scale, omega) * taper(omega)
        # A real wavelet's envelope is the modulus of its positive frequencies alone.
        return response * (omega > 0) if mother.is_real else response

    lags = _ENVELOPE_FIRST_LAGS
    while True:
        envelope = np.abs(quadrature.fourier_coefficients(analytic, mother.edges / scale, lags))
        higher_side = np.maximum(envelope[lags:], envelope[lags::-1])  # at distances 0..lags
        height = np.log(higher_side / envelope.max() + TINY) + 1  # 0 where the envelope is 1/e of its peak
        last = int(np.flatnonzero(height > 0)[-1])
        if last < lags // 2:  # it has stayed low for as long again
            return _crossing(height, last) / scale
        if lags > _ENVELOPE_MAX_LAGS:
            raise ValueError(f"{type(mother.wavelet).__name__} does not decay in time; widen its spectrum")
        lags *= _ENVELOPE_GROWTH


def _crossing(height: np.ndarray, last: int) -> float:
    """Where an even function passes 0 between samples `last` and `last + 1`, by a polynomial through three a side."""
    offsets = np.arange(-2, 4)
    polynomial = np.polyfit(offsets, height[np.abs(last + offsets)], offsets.size - 1)
    roots = np.roots(polynomial)
    nearest = roots[np.abs(roots - 0.5).argmin()]
    return float(last + nearest.real)


@lru_cache(maxsize=256)
def _search_peak(mother: Mother, q: float) -> float | None:
    """Of the local maxima of u^q |spectrum(u)|, the u of the one where the spectrum is largest."""

    def log_height(log_u: np.ndarray) -> np.ndarray:
        return q * log_u + np.log(np.abs(mother.spectrum(np.exp(log_u))) + TINY)

    grid = np.log(_SCAN)
    heights = log_height(grid)
    modulus = np.abs(mother.spectrum(_SCAN))
    is_maximum = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    above_rounding = modulus[1:-1] > _ACCURACY * modulus.max()
    tops = 1 + np.flatnonzero(is_maximum & above_rounding)
    if not tops.size:
        return None
    top = tops[modulus[tops].argmax()]

    # Bisect on the sign of the slope: comparing heights would find the peak to only 1e-8.
    # A first transform may come here, and scipy.optimize is slow to import.
    low, high = grid[top - 1], grid[top + 1]
    for _ in range(_PEAK_BISECTIONS):
        middle = (low + high) / 2
        slope = log_height(middle + _SLOPE_OFFSETS) @ _SLOPE_WEIGHTS
        if slope > 0:
            low = middle
        else:
            high = middle
    return math.exp(low)


@lru_cache(maxsize=64)
def _shared(mother: Mother) -> Mother:
    """The first Mother seen that equals this one, with the constants that it has already computed."""
    return mother


def mother_of(wavelet: Wavelet) -> Mother:
    """Return the Mother of a wavelet. Equal wavelets share one, whose constants are computed once."""
    return _shared(Mother(wavelet))
