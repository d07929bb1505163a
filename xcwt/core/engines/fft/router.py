"""Chooses each scale's level of the pyramid, and the cheapest route from there that keeps the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...circle import Circle
from ...mother import Mother
from ...spec import Spec
from .expansions import MIN_INTERPOLATED_BLOCK, Factored, Interpolated
from .filters import Filter
from .kernels import MIN_EFOLDINGS, group_factors
from .pyramid import DOUBLED, PASSBAND, spread
from .routes import OverlapSave, Route, Whole
from .tolerance import BAND_DIVISOR, INTERPOLATION_DIVISOR, TAIL_DIVISOR, Tolerance

_SHORTEST_RECORD = 64  # below this there is nothing to gain over one FFT
MAX_BEYOND_NYQUIST = 0.9  # of a wavelet's energy; with more, an error relative to the wavelet swamps what is left
_MAX_STEP = 1024  # a coarser level would save next to nothing, and its interpolation matrix grows with the step
RESOLVING_EFOLDINGS = 4  # the harmonics of a record that is no longer than this can miss a scale's band
MAX_CONTINUATION = 2  # record lengths at each end; a route that reads further is not worth it beside Whole

_FFT_COST = 160  # of one output sample, counted in terms of a matrix product
_LAGRANGE_POINTS = np.arange(2, 50, 2)  # even, so that an interval has as many on each side
# The longest step that some points allow is sought between these powers of two of the scale, to about 1%.
_STEP_OCTAVES = (-40.0, 24.0)
_STEP_BISECTIONS = 13


class _Grouping(NamedTuple):
    """How the scales of one level are factored."""

    block_size: int  # samples in a block of coefficients
    max_scales: int  # scales that share a basis


# The levels that are factored, each as measured fastest.
_FACTORED = {
    DOUBLED: _Grouping(block_size=16, max_scales=14),
    1: _Grouping(block_size=32, max_scales=6),
    2: _Grouping(block_size=32, max_scales=6),
    4: _Grouping(block_size=64, max_scales=4),
    8: _Grouping(block_size=64, max_scales=4),
    16: _Grouping(block_size=64, max_scales=4),
    32: _Grouping(block_size=64, max_scales=4),
    64: _Grouping(block_size=64, max_scales=4),
}


class _Interpolation(NamedTuple):
    """Coefficients are found every `step` samples, and interpolated through `points` of them; none at step 1."""

    step: int
    points: int


class Router:
    """Builds the routes of a Spec. For the scale j, `levels[j]` is its level, and `groups[j]` its group of scales."""

    def __init__(self, spec: Spec, circle: Circle, gains: np.ndarray) -> None:
        self.spec = spec
        self.circle = circle
        self.gains = gains
        self.tolerance = Tolerance(spec)
        self.dtype = self.tolerance.dtype
        self.levels = [self._level(scale) for scale in spec.scales]
        self.groups: list[range] = []
        for group in _split_into_groups(self.levels):
            self.groups.extend([group] * len(group))

    def shared_route(self, group: range) -> Factored | None:
        """Return one route for all the scales of a group, or None if each needs its own."""
        level = self.levels[group.start]
        if level is None or level not in _FACTORED:
            return None
        scales = self.spec.scales[group.start : group.stop]
        largest = scales[-1]
        block_size = _FACTORED[level].block_size
        factors = group_factors(self.spec.mother, scales, level, block_size, self.tolerance.at(largest))
        if factors is None:
            return None
        route = Factored(level, factors, self.gains[group.start : group.stop], self.dtype)
        if level == DOUBLED:
            lags = -factors.blocks.first
            return route if lags <= self._doubled_margin else None
        route.reach = self._reach(factors.blocks.width * level, level)
        return route if self._circle_resolves(largest) and self._worth_continuing(route) else None

    def own_route(self, j: int) -> Route:
        """Return the route of a scale whose group has none."""
        level = self.levels[j]
        scale = self.spec.scales[j]
        gain = self.gains[j]
        if level is not None and self._circle_resolves(scale):
            route = self._doubled(scale, gain) if level == DOUBLED else self._decimated(scale, gain, level)
            if route is not None:
                return route
        return self._whole(scale, gain)

    def _level(self, scale: float) -> int | None:
        """The coarsest level that holds the scale's band; None where only the whole circle is safe."""
        mother = self.spec.mother
        if self.spec.length < _SHORTEST_RECORD:
            return None
        # Far beyond the record or Nyquist the coefficients are small remainders of large terms.
        nyquist = np.pi * scale  # as an argument of the wavelet's spectrum
        if mother.efolding * scale > self.spec.length or mother.energy_beyond(nyquist) > MAX_BEYOND_NYQUIST:
            return None
        oversampling = nyquist / mother.band(self.tolerance.usual / BAND_DIVISOR)
        if oversampling < 1:
            return DOUBLED
        largest_step = max(int(PASSBAND * oversampling), 1)  # level 1 is not filtered, so all of its band is good
        power_of_two = 1 << (largest_step.bit_length() - 1)
        return min(power_of_two, _MAX_STEP)

    def _doubled(self, scale: float, gain: float) -> OverlapSave | None:
        """Convolve on the doubled level; None if the kernel outruns that level's margin."""
        mother = self.spec.mother
        if MIN_EFOLDINGS * mother.efolding * scale > self.circle.margin:
            return None
        tolerance = self.tolerance.at(scale) / TAIL_DIVISOR
        kernel = Filter.of_scale(mother, scale).doubled().kernel(tolerance, self._doubled_margin)
        if not kernel.complete:
            return None
        outputs = range(0, 2 * self.spec.length, 2)
        return OverlapSave(gain * kernel.taps, DOUBLED, outputs, nonzero=None, tolerance=tolerance, dtype=self.dtype)

    def _decimated(self, scale: float, gain: float, level: int) -> Route | None:
        """Convolve on `level` or a finer one, and interpolate; None if the record cannot be continued far enough."""
        mother = self.spec.mother
        zero = self.spec.boundary == "zero"
        step, points = _cheapest_interpolation(mother, scale, level, self.tolerance.at(scale) / INTERPOLATION_DIVISOR)

        # These count samples of the level `step`.
        count = math.ceil(self.spec.length / step)
        beyond = spread(step, self.dtype)
        outputs = range(-(points // 2), count + points // 2 + 1) if step > 1 else range(count)
        nonzero = range(-beyond, count + beyond + 1) if zero else None
        longest_lag = count + beyond + points + 1  # no output lies further from a sample of `nonzero`

        # A longer kernel costs an FFT little, so a share of the strict tolerance is cheap here.
        tolerance = self.tolerance.strict
        kernel = Filter.of_scale(mother, scale / step).kernel(tolerance / TAIL_DIVISOR, longest_lag)
        if not (kernel.complete or zero):  # under "zero" the lags that were cut off meet only zeros
            return None
        taps = gain * math.sqrt(step) * kernel.taps  # a response grows as sqrt(scale), and the scale was divided
        coarse = OverlapSave(taps, step, outputs, nonzero, tolerance, self.dtype)
        route = Interpolated(coarse, points, mother.is_real, self.dtype) if step > 1 else coarse
        route.reach = self._reach((taps.size // 2 + points) * step, step)
        return route if self._worth_continuing(route) else None

    def _whole(self, scale: float, gain: float) -> Whole:
        mother = self.spec.mother
        if self.spec.boundary == "zero":
            response = self.circle.of_kernel(mother.kernel(scale, self.spec.length - 1))
        else:
            response = self.circle.sample(partial(mother.response, scale))
        return Whole(gain * response, mother.is_real)

    @property
    def _doubled_margin(self) -> int:
        """How many of its own samples the doubled level has beyond each end of the record."""
        return 2 * self.circle.margin

    def _reach(self, lags: int, step: int) -> int:
        """How far beyond the record a filter of `lags` samples of the record reads, through the level `step`."""
        return lags + (spread(step, self.dtype) + 1) * step

    def _worth_continuing(self, route: Route) -> bool:
        """Whether to continue the record as far as a route reads. Zeros cost nothing."""
        return self.spec.boundary == "zero" or route.reach <= MAX_CONTINUATION * self.spec.length

    def _circle_resolves(self, scale: float) -> bool:
        """Whether a periodic record has harmonics in the scale's band; if not, its coefficients are tiny."""
        spec = self.spec
        return spec.boundary == "zero" or RESOLVING_EFOLDINGS * spec.mother.efolding * scale < spec.length


def _split_into_groups(levels: list[int | None]) -> Iterator[range]:
    """Split the scales of each level into even groups; into single scales, if the level is not factored."""
    for level, run in groupby(range(len(levels)), key=lambda j: levels[j]):
        rows = list(run)
        max_scales = _FACTORED[level].max_scales if level is not None and level in _FACTORED else 1
        for group in np.array_split(rows, math.ceil(len(rows) / max_scales)):
            yield range(group[0], group[-1] + 1)


@lru_cache(maxsize=64)
def _longest_steps(mother: Mother, tolerance: float) -> np.ndarray:
    """For each of `_LAGRANGE_POINTS`, the longest step, in scales, from which they interpolate within `tolerance`."""
    u, weights = mother.rule.flat()
    energy = weights * mother.density(u)
    good, bad = (np.full(_LAGRANGE_POINTS.size, octave) for octave in _STEP_OCTAVES)
    for _ in range(_STEP_BISECTIONS):  # for all the numbers of points at once, which scipy.optimize cannot do
        middle = (good + bad) / 2
        # Halfway between p points, a sinusoid of frequency w is off by at most sin(w / 2) ** p.
        omega = np.minimum(u * 2 ** middle[:, None], np.pi)
        squared_errors = np.sin(omega / 2) ** (2 * _LAGRANGE_POINTS[:, None]) @ energy
        within = squared_errors <= tolerance**2
        good = np.where(within, middle, good)
        bad = np.where(within, bad, middle)
    return 2**good


def _cheapest_interpolation(mother: Mother, scale: float, level: int, tolerance: float) -> _Interpolation:
    """The cheapest step, up to `level`, with the Lagrange points that interpolate from it within `tolerance`."""
    longest_steps = scale * _longest_steps(mother, tolerance)
    best = _Interpolation(step=1, points=0)
    lowest_cost = float(_FFT_COST)
    step = level
    while step > 1:
        enough = _LAGRANGE_POINTS[longest_steps >= step]
        if enough.size:
            points = int(enough[0])
            window = points + MIN_INTERPOLATED_BLOCK / step  # about the coarse samples that a block reads
            cost = _FFT_COST / step + 2 * window  # a complex sample is two terms
            if cost < lowest_cost:
                best = _Interpolation(step, points)
                lowest_cost = cost
        step //= 2
    return best
