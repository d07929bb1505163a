"""method="fft": the definition, to rounding error, by the cheapest route that is exact for each scale."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import groupby

import numpy as np
import scipy.fft

from ...circle import Circle, Series, crop
from ...mother import Mother
from ...quadrature import grow_kernel, trim
from ...spec import Spec
from ..banded import Blocks
from ..base import Engine, power
from .pyramid import DOUBLED, PASSBAND, Pyramid, spread
from .routes import Expansion, Factored, Interpolated, OverlapSave, Route, Whole, factor

_SHORTEST_RECORD = 64  # below this there is nothing to gain over one FFT
# For each level that is factored, as measured fastest: the samples in a block, and the scales that share a basis.
_FACTORED = {DOUBLED: (16, 14), 1: (16, 6), 2: (32, 4), 4: (32, 4), 8: (32, 3), 16: (32, 3), 32: (64, 3), 64: (64, 3)}
_MAX_FACTORED_LAGS = 200  # in samples of the level
_MAX_STEP = 1024
_MAX_PARSEVAL = 2**17  # samples: beyond this its table of responses takes too much memory
_FFT_COST = 160  # of one output sample, counted in terms of a matrix product


class FftEngine(Engine):
    """Routes each scale by its bandwidth and the length of its kernel."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        # Scales far apart get large weights in the inverse, which would magnify their errors.
        magnified = max(float(spec.widths.max()) / spec.mother.log_width, 1.0)
        single = spec.single_precision and magnified <= 1
        self.dtype = np.dtype(np.float32 if single else np.float64)
        self.tolerance = 3e-6 if single else max(1.5e-11 / magnified, 3e-13)
        self._levels = [self._level(scale) for scale in spec.scales]
        self._groups = [group for group in _groups(self._levels) for _ in group]

    def _level(self, scale: float) -> int | None:
        """The coarsest level that holds the scale's band; None where only the whole circle is safe."""
        mother, length = self.spec.mother, self.spec.length
        # Far beyond the record or Nyquist the coefficients are small remainders of large terms.
        if length < _SHORTEST_RECORD or mother.efolding * scale > length or mother.energy_beyond(np.pi * scale) > 0.9:
            return None
        room = np.pi * scale / mother.band(self.tolerance / 4)
        return DOUBLED if room < 1 else min(1 << max(int(PASSBAND * room).bit_length() - 1, 0), _MAX_STEP)

    def _route(self, j: int) -> tuple[Route, range]:
        """The route of a scale, and all the scales that it computes."""
        group = self._groups[j]
        shared = self.design(group, partial(self._factored, group))
        if shared is not None:
            return shared, group
        return self.design(j, partial(self._alone, j)), range(j, j + 1)

    def _tolerance_at(self, scale: float) -> float:
        # A record that holds few independent coefficients can have them all small by chance.
        few = self.spec.length < 8 * self.spec.mother.efolding * scale
        return max(self.tolerance / 10, 3e-13) if few else self.tolerance

    def _reaches(self, route: Route, lags: int, step: int) -> bool:
        """Set how far a route reads; a periodic record is not worth continuing for more than two turns."""
        route.reach = lags + (spread(step, self.dtype) + 1) * step
        return self.spec.boundary == "zero" or route.reach <= 2 * self.spec.length

    def _factored(self, group: range) -> Route | None:
        level, scales = self._levels[group.start], self.spec.scales[group.start : group.stop]
        if level is None or level not in _FACTORED:
            return None
        factors = _factors(self.spec.mother, scales, level, self._tolerance_at(scales[-1]))
        if factors is None:
            return None
        route = Factored(level, factors, self.gains[group.start : group.stop], self.dtype)
        if level == DOUBLED:
            return route if -factors[0].first <= 2 * self.circle.margin else None
        return (
            route
            if self._circle_resolves(scales[-1]) and self._reaches(route, factors[0].width * level, level)
            else None
        )

    def _circle_resolves(self, scale: float) -> bool:
        """Whether a periodic record has harmonics in the scale's band; if not, its coefficients are tiny."""
        return self.spec.boundary == "zero" or 4 * self.spec.mother.efolding * scale < self.spec.length

    def _alone(self, j: int) -> Route:
        spec, level = self.spec, self._levels[j]
        mother, scale, gain = spec.mother, spec.scales[j], self.gains[j]
        if level is not None and self._circle_resolves(scale):
            route = self._doubled(scale, gain) if level == DOUBLED else self._decimated(scale, gain, level)
            if route is not None:
                return route
        if spec.boundary == "zero":
            response = self.circle.of_kernel(mother.kernel(scale, spec.length - 1))
        else:
            response = self.circle.sample(partial(mother.response, scale))
        return Whole(gain * response, mother.is_real)

    def _doubled(self, scale: float, gain: float) -> Route | None:
        length, tolerance = self.spec.length, self._tolerance_at(scale) / 3
        if 2 * self.spec.mother.efolding * scale > self.circle.margin:
            return None
        taps, whole = _kernel(self.spec.mother, scale, DOUBLED, tolerance, 2 * self.circle.margin)
        return (
            OverlapSave(gain * taps, DOUBLED, range(0, 2 * length, 2), None, tolerance, self.dtype) if whole else None
        )

    def _decimated(self, scale: float, gain: float, level: int) -> Route | None:
        mother, length = self.spec.mother, self.spec.length
        tolerance = max(self.tolerance / 10, 3e-13)
        step, points = _interpolation(mother, scale, level, self._tolerance_at(scale) / 2)
        count, beyond = -(-length // step), spread(step, self.dtype)
        outputs = range(-(points // 2), count + points // 2 + 1) if step > 1 else range(length)
        taps, whole = _kernel(mother, scale / step, 1, tolerance, count + beyond + points + 1)
        nonzero = range(-beyond, count + beyond + 1) if self.spec.boundary == "zero" else None
        coarse = OverlapSave(gain * math.sqrt(step) * taps, step, outputs, nonzero, tolerance, self.dtype)
        route = Interpolated(coarse, points, mother.is_real, self.dtype) if step > 1 else coarse
        near = self._reaches(route, (taps.size // 2 + points) * step, step)
        return route if near and (whole or nonzero is not None) else None

    def batches(self, rows: range) -> Iterator[range]:
        j = rows.start
        while j < rows.stop:
            stop = min(self._route(j)[1].stop, rows.stop)
            yield range(j, stop)
            j = stop

    def prepare(self, series: Series, rows: range) -> Pyramid:
        margin = 0 if self.spec.boundary == "zero" else max(self._route(j)[0].reach for j in rows)
        return Pyramid(series, margin, self.dtype)

    def apply(self, prepared: Pyramid, rows: range, out: np.ndarray) -> None:
        route, part = self._part(rows)
        route.apply(prepared, part, out)

    def energy(self, prepared: Pyramid, rows: range, shape: tuple[int, ...]) -> np.ndarray:
        route, part = self._part(rows)
        if not isinstance(route, Expansion):
            return super().energy(prepared, rows, shape)
        plain = self.spec.boundary == "zero" and self._levels[rows.start] != DOUBLED and shape[1] < _MAX_PARSEVAL
        if plain and isinstance(route, Factored) and 4 * (route.spill + 1) * route.blocks.size < shape[1]:
            # Parseval gives the energy over all time, and what spills past the ends is quick to take off.
            passed = self.design(("parseval", rows), partial(self._passed, rows))
            periodogram = prepared.spectrum("power", lambda: power(prepared.series.spectrum(self.dtype)))
            total = passed @ periodogram[:, : passed.shape[1]].T
            inside = total - route.energy_outside(prepared, part)
            if (inside >= total / 4).all():  # else the difference has lost digits
                return inside
        return route.energy(prepared, part)

    def _passed(self, rows: range) -> np.ndarray:
        """The share of each bin's power, up to the top of their level, that these scales pass."""
        size, level = self.circle.size, self._levels[rows.start] or 1
        omega = 2 * np.pi * np.arange(size // (2 * level) + 1) / size
        scales = self.spec.steps[rows.start : rows.stop, None]
        passed = 2 * np.pi * scales * self.spec.mother.density(scales * omega) / size
        passed[:, 0] /= 2
        return (passed * self.gains[rows.start : rows.stop, None] ** 2).astype(self.dtype)

    def add_weighted(
        self, prepared: Pyramid, rows: range, weights: np.ndarray, total: np.ndarray, squared: bool
    ) -> None:
        route, part = self._part(rows)
        if isinstance(route, Expansion):
            (route.add_power if squared else route.add_real)(prepared, part, weights, total)
        else:
            super().add_weighted(prepared, rows, weights, total, squared)

    def _part(self, rows: range) -> tuple[Route, slice]:
        route, served = self._route(rows.start)
        return route, slice(rows.start - served.start, rows.stop - served.start)


def _groups(levels: list[int | None]) -> Iterator[range]:
    """Split the scales of each level into even groups."""
    for level, run in groupby(range(len(levels)), levels.__getitem__):
        rows = list(run)
        most = _FACTORED[level][1] if level is not None and level in _FACTORED else 1
        for group in np.array_split(rows, -(-len(rows) // most)):
            yield range(group[0], group[-1] + 1)


def _kernel(mother: Mother, scale: float, level: int, tolerance: float, limit: int) -> tuple[np.ndarray, bool]:
    """A scale's kernel on the samples, or on the doubled level, and whether it ends before lag `limit`."""
    guess = 7 * mother.efolding * scale
    if level != DOUBLED:
        size = scipy.fft.next_fast_len(int(3 * guess) + 64)
        if size < 32 * limit:  # a kernel that dies out within a circle needs no quadrature
            taps = np.roll(scipy.fft.ifft(Circle(size, "periodic").sample(partial(mother.response, scale))), size // 2)
            taps = trim((taps.real if mother.is_real else taps)[1 - size % 2 :], tolerance)
            if taps.size < 0.6 * size:
                return crop(taps, limit), taps.size // 2 <= limit
        return grow_kernel(partial(mother.kernel, scale), guess, tolerance, limit)
    smooth = partial(mother.smooth_kernel, 2 * scale, flat=np.pi / 2)
    taps, whole = grow_kernel(smooth, 2 * guess + 32, tolerance, limit)
    return taps / math.sqrt(2), whole


@lru_cache(maxsize=512)
def _factors(
    mother: Mother, scales: tuple[float, ...], level: int, tolerance: float
) -> tuple[Blocks, np.ndarray, np.ndarray] | None:
    """The factors of a group, which hold for any record length; None if a kernel is too long for them."""
    kernels = []
    if 2 * mother.efolding * scales[-1] > _MAX_FACTORED_LAGS * max(level, 0.5):
        return None
    for scale in reversed(scales):
        taps, whole = _kernel(mother, scale, level, tolerance / 3, _MAX_FACTORED_LAGS * max(level, 1))
        if not whole:
            return None
        kernels.append(taps)
    return factor(kernels[::-1], level, _FACTORED[level][0], tolerance)


def _interpolation(mother: Mother, scale: float, level: int, tolerance: float) -> tuple[int, int]:
    """The cheapest step, up to `level`, with the Lagrange points that interpolate from it within `tolerance`."""
    u, weights = (part.ravel() for part in mother.rule)
    energy = weights * mother.density(u)
    best, cheapest = (1, 0), float(_FFT_COST)
    points = np.arange(2, 50, 2)
    step = level
    while step > 1:
        # Halfway between p points, a sinusoid of frequency w is off by at most sin(w / 2) ** p.
        sine = np.sin(np.minimum(u * step / scale, np.pi) / 2)
        enough = points[sine ** (2 * points[:, None]) @ energy <= tolerance**2]
        if enough.size:
            cost = _FFT_COST / step + 2 * (enough[0] + 16 / step)
            if cost < cheapest:
                best, cheapest = (step, int(enough[0])), cost
        step //= 2
    return best
