"""The regression basis of a mean cycle of P steps, such as the annual cycle. Arrays are (series, time).

A short cycle of whole steps gets a climatological mean for each position t mod P, as for the twelve months. Any other
gets harmonic regression on cos(2 pi k t / P) and sin(2 pi k t / P), for k up to `HARMONICS` (Wilks, Statistical
Methods in the Atmospheric Sciences). The fit does not depend on the origin or direction of time, and needs no dates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

# Saved results depend on these two, since the least-squares inverse fits the cycle again.
MOST_POSITIONS = 73  # the pentads of a year. The means of more positions would hold much of the noise
HARMONICS = 6  # as many as twelve monthly means hold

FEWEST_CYCLES = 2  # in a shorter record some positions occur only once, and their anomalies would be zero
_SHORTEST_YEAR = 365 / 365.25  # relative to the mean year: two years without a leap day count as two cycles
_ROWS_AT_ONCE = 2**13  # the harmonics are tabulated for this many rows (under 2 MB), and phase-shifted for later ones


def is_by_position(cycle: float) -> bool:
    """Return whether a cycle is fitted by a mean for each position, rather than by harmonics."""
    return cycle <= MOST_POSITIONS and cycle % 1 == 0


def fewest_rows(cycle: float) -> int:
    """Return the length of the shortest record from which a mean cycle may be estimated."""
    return round(FEWEST_CYCLES * cycle * _SHORTEST_YEAR)


def frequencies(cycle: float) -> np.ndarray:
    """Return the frequencies 2 pi k / cycle that the fit removes, in radians a sample, from k = 1 up to Nyquist."""
    resolved = math.floor(cycle / 2)
    count = resolved if is_by_position(cycle) else min(resolved, HARMONICS)
    return 2 * np.pi * np.arange(1, count + 1) / cycle


class CycleBasis:
    """An indicator function for each position, then a cosine and a sine for each harmonic, all of mean square 1.

    If no cycle is fitted by position, the only indicator is the constant. Get a basis from `basis_of`.
    """

    def __init__(self, cycles: tuple[float, ...]) -> None:
        by_position = [int(cycle) for cycle in cycles if is_by_position(cycle)]
        assert len(by_position) <= 1  # a year has too many steps wherever a day has two
        self.positions = max(by_position, default=1)
        self._omega = np.array([omega for cycle in cycles if not is_by_position(cycle) for omega in frequencies(cycle)])
        self.size = self.positions + 2 * self._omega.size
        waves = math.sqrt(2) * np.exp(1j * np.arange(_ROWS_AT_ONCE)[:, None] * self._omega)
        self._table = waves.view(float)  # (row, function)

    def _segments(self, length: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield segments of the time axis, each with its part of the table and the harmonics' phases at its start."""
        for start in range(0, length if self._omega.size else 0, _ROWS_AT_ONCE):
            yield slice(start, start + _ROWS_AT_ONCE), self._table[: length - start], np.exp(1j * start * self._omega)

    def products(self, x: np.ndarray) -> np.ndarray:
        """Return the inner product of each series with each basis function, (series, function)."""
        length = x.shape[1]
        whole = length - length % self.positions
        position_sums = x[:, :whole].reshape(len(x), -1, self.positions).sum(axis=1)
        position_sums[:, : length - whole] += x[:, whole:]
        harmonic_sums = np.zeros((len(x), self._omega.size), complex)
        for rows, table, phases in self._segments(length):
            harmonic_sums += (x[:, rows] @ table).view(complex) * phases
        return np.hstack([math.sqrt(self.positions) * position_sums, harmonic_sums.view(float)])

    def combined(self, weights: np.ndarray, length: int) -> np.ndarray:
        """Return the weighted sum of the basis functions for each row of weights, (series, time)."""
        levels = math.sqrt(self.positions) * weights[:, : self.positions]
        total = np.tile(levels, math.ceil(length / self.positions))[:, :length]
        amplitudes = weights[:, self.positions :: 2] + 1j * weights[:, self.positions + 1 :: 2]
        for rows, table, phases in self._segments(length):
            total[:, rows] += np.ascontiguousarray(amplitudes * phases.conj()).view(float) @ table.T
        return total

    def gram(self, present: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of the basis over the times where `present` is 1, (series, function, function)."""
        gram = np.zeros((len(present), self.size, self.size))
        position = np.arange(self.positions)
        gram[:, position, position] = math.sqrt(self.positions) * self.products(present)[:, position]
        for index, unit_vector in enumerate(np.eye(self.size)[self.positions :], self.positions):
            curve = self.combined(unit_vector[None], present.shape[1])
            gram[:, index] = gram[:, :, index] = self.products(present * curve)
        return gram


@lru_cache(maxsize=4)
def basis_of(cycles: tuple[float, ...]) -> CycleBasis:
    """Return the basis of these cycles."""
    return CycleBasis(cycles)
