"""The scales in groups of about an octave, each with the filters that serve records of any length."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...bins import Bins, Extent, extent, scale_responses
from ...mother import taper
from ...spec import Spec
from ..fft.router import MAX_BEYOND_NYQUIST
from ..fft.tolerance import Tolerance

# A larger group needs fewer calls, and gives its scales more bins and lags than each needs.
_MAX_SCALES = 16
_MAX_RATIO = 2.5  # of its largest scale to its smallest
# Bins are left out where a response is this far under the strict tolerance. The margin is for red series, which
# have far more power in some of those bins than in the scale's own.
_FLOOR_DIVISOR = 1000
_TAIL_DIVISOR = 10  # and a kernel's ends where they are this far under it, for the same reason

# A kernel's reach is read off a circle, on which its two tails must stay well apart.
_CIRCLE_PER_REACH = 4
_FIRST_EFOLDINGS = 6  # the first guess at the reach: a Gaussian envelope has fallen to exp(-36) there
_TAPER_LAGS = 16  # added to it, since the taper beyond Nyquist lengthens a kernel
_MAX_REACH = 2**16  # samples: beyond this the search costs more than it can save
_MAX_CUT_REACH = 2**11  # less, since the filters of a cut scale fill every bin, and are kept


class BandPosition(Enum):
    """Where a scale's band lies."""

    BEYOND = auto()  # nearly all beyond Nyquist
    CUT = auto()  # across Nyquist, so that its kernel has tails that fall as 1 / lag
    INSIDE = auto()


class Filters(NamedTuple):
    """The responses of an octave at some bins of a circle, (half, scale, bin).

    Cut scales work on the series at twice its rate, whose spectrum has two halves: the bins up to pi, and their
    aliases beyond. Other scales have only the first.
    """

    bins: Bins
    responses: np.ndarray


class Octave:
    """Neighbouring scales of one kind, which take a route together."""

    def __init__(self, spec: Spec, rows: range, kind: BandPosition, tolerance: Tolerance) -> None:
        self.mother = spec.mother
        self.rows = rows
        self.kind = kind
        self.scales = spec.steps[rows.start : rows.stop]
        self.gains = spec.gains[rows.start : rows.stop]
        self.tolerance = tolerance.strict
        self.complex_dtype = np.result_type(tolerance.dtype, np.complex64)
        of_mother = extent(self.mother, self.tolerance / _FLOOR_DIVISOR)
        smallest = spec.scales[rows.start]  # whose band is the widest
        self._band = Extent(of_mother.below / smallest, of_mother.above / smallest)
        self._filters: dict[int, Filters] = {}

    def bins(self, size: int, spare: int = 0) -> Bins:
        """The bins of a circle of `size` points that these scales reach, and `spare` more on each side."""
        return Bins.reached(self._band, size, self.mother.is_real, spare)

    def responses(self, omega: np.ndarray) -> np.ndarray:
        """The responses of the definition, (scale, frequency)."""
        return scale_responses(self.mother, self.scales, self.gains, omega)

    def summed_response(self, weights: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """`weights @ responses(omega)`, in fewer passes over the scales."""
        heights = weights * self.gains * np.sqrt(2 * np.pi * self.scales)
        return (heights @ self.mother.spectrum(self.scales[:, None] * omega)).conj()

    def filters(self, size: int) -> Filters:
        """The filters for segments of `size` points. Two threads may both build them, and get the same."""
        if size not in self._filters:
            bins = Bins.all(size, self.mother.is_real) if self.kind is BandPosition.CUT else self.bins(size)
            responses = self._by_half(bins.omega, slice(None))
            self._filters[size] = Filters(bins, responses.astype(self.complex_dtype))
        return self._filters[size]

    @cached_property
    def reach(self) -> int | None:
        """The lag beyond which those filters' kernels are within the tolerance of zero; None if it is too far."""
        cut = self.kind is BandPosition.CUT
        longest = slice(None) if cut else slice(-1, None)  # uncut kernels are stretched copies of each other
        limit = _MAX_CUT_REACH if cut else _MAX_REACH
        guess = _FIRST_EFOLDINGS * self.mother.efolding * self.scales[-1] + _TAPER_LAGS
        while guess <= limit:
            size = scipy.fft.next_fast_len(math.ceil(_CIRCLE_PER_REACH * guess))
            omega = 2 * np.pi * np.fft.fftfreq(size)
            responses = self._by_half(omega, longest)
            if cut:  # the responses of the even and the odd taps at twice the rate
                own, aliased = responses
                responses = np.stack([own + aliased, (own - aliased) * np.exp(-0.5j * omega)])
            reach = _last_lag(scipy.fft.ifft(responses), self.tolerance / _TAIL_DIVISOR)
            if reach <= guess:
                return reach
            guess *= 2
        return None

    def _by_half(self, omega: np.ndarray, some: slice) -> np.ndarray:
        """The responses of `Filters` for some of the scales."""
        scales, gains = self.scales[some], self.gains[some]
        if self.kind is not BandPosition.CUT:
            return scale_responses(self.mother, scales, gains, omega)[None]

        # At twice its rate the series has nothing above pi, so the response can fade out smoothly by 3 pi, which
        # keeps the kernel short (Masuda section 3.2).
        def faded(omega: np.ndarray) -> np.ndarray:
            return scale_responses(self.mother, scales, gains, omega) * taper(omega / np.pi)

        return np.stack([faded(omega), faded(omega - 2 * np.pi) + faded(omega + 2 * np.pi)])


def _last_lag(kernels: np.ndarray, tolerance: float) -> int:
    """The lag beyond which no scale has over `tolerance` of its norm. Kernels are (part, scale, lag), on a circle."""
    energy = (np.abs(kernels) ** 2).sum(axis=0)
    half = energy.shape[1] // 2
    inwards = energy[:, half:0:-1] + energy[:, -half:]  # both sides together, from the lag `half` down to 1
    tails = np.cumsum(inwards, axis=1) / energy.sum(axis=1, keepdims=True)
    negligible = np.count_nonzero(tails.max(axis=0) <= tolerance**2)
    return half - int(negligible)


def _kind(spec: Spec, scale: float, tolerance: Tolerance) -> BandPosition:
    nyquist = np.pi * scale  # as an argument of the wavelet's spectrum
    if nyquist > max(extent(spec.mother, tolerance.strict / _FLOOR_DIVISOR)):
        return BandPosition.INSIDE
    return BandPosition.BEYOND if spec.mother.energy_beyond(nyquist) > MAX_BEYOND_NYQUIST else BandPosition.CUT


@lru_cache(maxsize=8)
def _shared_octaves(spec: Spec) -> tuple[Octave, ...]:
    tolerance = Tolerance(spec)
    kinds = [_kind(spec, scale, tolerance) for scale in spec.scales]
    starts = [0]
    for j in spec.rows:
        first = starts[-1]
        is_full = j - first == _MAX_SCALES or spec.scales[j] > _MAX_RATIO * spec.scales[first]
        if is_full or kinds[j] is not kinds[first]:
            starts.append(j)
    stops = [*starts[1:], len(kinds)]
    groups = map(range, starts, stops)
    return tuple(Octave(spec, rows, kinds[rows.start], tolerance) for rows in groups)


def octaves_of(spec: Spec) -> tuple[Octave, ...]:
    """Return the octaves of a Spec. Specs that differ only in length share them."""
    return _shared_octaves(replace(spec, length=1))
