"""The sampling times of an uneven series: their quadrature weights, and the stretches that are undersampled."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.special

FEWEST_STAMPS = 3  # distinct times, since a constant, a cosine and a sine are fitted
_EFOLDING = math.sqrt(2)  # of a Morlet wavelet, in scales
_ENERGY_REACH = 5  # scales: the wavelet has 2e-12 of its energy beyond
_ROUNDING = 1e-9  # relative: a step of just half a period is not a longer one


class Samples:
    """The times at which a group of series has values: `all_times[present]`."""

    def __init__(self, all_times: np.ndarray, present: np.ndarray) -> None:
        self.all_times, self.present = all_times, present
        self.times = all_times[present]
        is_new = np.diff(self.times, prepend=-np.inf) > 0
        self.distinct = self.times[is_new]
        self._distinct_index = np.cumsum(is_new) - 1

    @property
    def are_enough(self) -> bool:
        return self.distinct.size >= FEWEST_STAMPS

    @cached_property
    def _repeats(self) -> np.ndarray:
        return np.bincount(self._distinct_index)

    def durations(self, period: float) -> np.ndarray:
        """Return the duration that each sample represents, which is its weight in the trapezoid rule.

        Each side adds half the step to the next sample, but at most a quarter of the period.
        """
        halves = np.minimum(np.diff(self.distinct) / 2, period / 4)
        cells = np.append(halves[0], halves) + np.append(halves, halves[-1])  # an end counts its one half twice
        return np.asarray((cells / self._repeats)[self._distinct_index])  # equal stamps share their cell

    def depth(self, centres: np.ndarray) -> np.ndarray:
        """Return each centre's distance from the nearer end of the record; negative outside the record."""
        rounding = _ROUNDING * (self.distinct[-1] - self.distinct[0])
        return np.asarray(np.minimum(centres - self.distinct[0], self.distinct[-1] - centres) + rounding)

    def outside_cone(self, centres: np.ndarray, scale: float) -> np.ndarray:
        """Return True for the centres outside the cone of influence."""
        return self.depth(centres) >= _EFOLDING * scale

    def unsampled(self, centres: np.ndarray, scale: float, period: float) -> np.ndarray:
        """Return the fraction of each wavelet's energy that lies on steps longer than half its period.

        A run of such steps from t1 to t2 adds (erf((t2 - centre) / scale) - erf((t1 - centre) / scale)) / 2.
        """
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
    """Return, for every integer in the ranges first[i] to stop[i] - 1, the index i and the integer."""
    counts = np.maximum(stop - first, 0)
    range_index = np.repeat(np.arange(counts.size), counts)
    return range_index, np.arange(range_index.size) + np.repeat(first - (np.cumsum(counts) - counts), counts)


def identical_rows(masks: np.ndarray) -> list[np.ndarray]:
    """Return the row indices of a mask, in groups of identical rows."""
    groups: dict[bytes, list[int]] = {}
    for row, bits in enumerate(np.packbits(masks, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(row)
    return [np.array(rows) for rows in groups.values()]


def groups_of(series: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, Samples]]:
    """Yield the indices of series that have values at the same times, with their `Samples`; skip any with too few."""
    present = np.isfinite(series)
    for rows in identical_rows(present):
        samples = Samples(times, present[rows[0]])
        if samples.are_enough:
            yield rows, samples
