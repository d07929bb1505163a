"""The samples that a series has, and the share of time that each of them stands for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.special

FEWEST_STAMPS = 3  # distinct ones: a constant, a cosine and a sine are fitted
_EFOLDING = math.sqrt(2)  # of a Morlet wavelet, in scales
_ENERGY_REACH = 5  # scales: the wavelet has 2e-12 of its energy beyond
_ROUNDING = 1e-9  # relative: a step of just half a period is not a longer one


class Samples:
    """Those of the stamps `all_times` at which some series have values."""

    def __init__(self, all_times: np.ndarray, present: np.ndarray) -> None:
        self.all_times, self.present = all_times, present
        self.times = all_times[present]
        is_new = np.diff(self.times, prepend=-np.inf) > 0
        self.distinct = self.times[is_new]
        self._which = np.cumsum(is_new) - 1

    @property
    def are_enough(self) -> bool:
        return self.distinct.size >= FEWEST_STAMPS

    @cached_property
    def _repeats(self) -> np.ndarray:
        return np.bincount(self._which)

    def shares(self, period: float) -> np.ndarray:
        """Return each sample's time: half of each step beside it, but at most a quarter of the period on a side."""
        halves = np.minimum(np.diff(self.distinct) / 2, period / 4)
        cells = np.append(halves[0], halves) + np.append(halves, halves[-1])  # an end counts its one half twice
        return np.asarray((cells / self._repeats)[self._which])  # equal stamps share their cell

    def depth(self, centres: np.ndarray) -> np.ndarray:
        """Return how far times lie inside the record; negative outside it."""
        rounding = _ROUNDING * (self.distinct[-1] - self.distinct[0])
        return np.asarray(np.minimum(centres - self.distinct[0], self.distinct[-1] - centres) + rounding)

    def outside_cone(self, centres: np.ndarray, scale: float) -> np.ndarray:
        """Return where a wavelet is clear of the record's ends."""
        return self.depth(centres) >= _EFOLDING * scale

    def unsampled(self, centres: np.ndarray, scale: float, period: float) -> np.ndarray:
        """Return the share of each wavelet's energy that lies on steps of over half its period."""
        is_long = np.diff(self.distinct) > period / 2 * (1 + _ROUNDING)
        # Runs of long steps are at least half a period long, so a wavelet meets few of them.
        edges = self.distinct[np.flatnonzero(np.diff(is_long, prepend=False, append=False))]
        starts, ends = edges[::2], edges[1::2]
        first = np.searchsorted(ends, centres - _ENERGY_REACH * scale)
        stop = np.searchsorted(starts, centres + _ENERGY_REACH * scale)
        centre, run = members(first, stop)
        erf_at_start, erf_at_end = (scipy.special.erf((side[run] - centres[centre]) / scale) for side in (starts, ends))
        return np.bincount(centre, (erf_at_end - erf_at_start) / 2, centres.size).astype(float)


def members(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for all the integers in some ranges, the number of the range and the integer."""
    counts = np.maximum(stop - first, 0)
    which = np.repeat(np.arange(counts.size), counts)
    return which, np.arange(which.size) + np.repeat(first - (np.cumsum(counts) - counts), counts)


def alike(masks: np.ndarray) -> list[np.ndarray]:
    """Return the numbers of the rows of a mask, in groups that are the same."""
    groups: dict[bytes, list[int]] = {}
    for row, bits in enumerate(np.packbits(masks, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(row)
    return [np.array(rows) for rows in groups.values()]


def groups_of(series: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, Samples]]:
    """Yield the numbers of the series, (series, sample), that have the same samples, if those are enough."""
    present = np.isfinite(series)
    for rows in alike(present):
        samples = Samples(times, present[rows[0]])
        if samples.are_enough:
            yield rows, samples
