"""The curves that span mean cycles, whose lengths are in steps. Arrays are (series, time).

The span is the same wherever time starts and whichever way it runs, so a cycle needs a length but no date.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

# Saved results depend on these two, since the least-squares inverse fits the cycle again.
MOST_POSITIONS = 73  # the pentads of a year. The means of more positions would hold much of the noise
HARMONICS = 6  # as many as twelve monthly means hold

FEWEST_CYCLES = 2  # of a shorter record, some part is its own mean
_SHORTEST_YEAR = 365 / 365.25  # over the mean year, so that two without a leap day are enough
_ROWS_AT_ONCE = 2**13  # the harmonics are tabulated for so many, in under 2 MB, and turned in phase for the rest


def is_by_position(cycle: float) -> bool:
    """Return whether each position in a cycle has its own mean. If not, harmonics stand for them."""
    return cycle <= MOST_POSITIONS and cycle % 1 == 0


def fewest_rows(cycle: float) -> int:
    """Return the length of the shortest record that has a mean cycle."""
    return round(FEWEST_CYCLES * cycle * _SHORTEST_YEAR)


def frequencies(cycle: float) -> np.ndarray:
    """Return those that go with a cycle's mean, in radians a sample: above 0, and up to Nyquist."""
    resolved = math.floor(cycle / 2)
    count = resolved if is_by_position(cycle) else min(resolved, HARMONICS)
    return 2 * np.pi * np.arange(1, count + 1) / cycle


class CycleBasis:
    """One curve for each position, and then a cosine and a sine for each harmonic. Each has a mean square of 1.

    Where no cycle goes by position there is a single one, which is the mean. Get a basis from `basis_of`.
    """

    def __init__(self, cycles: tuple[float, ...]) -> None:
        by_position = [int(cycle) for cycle in cycles if is_by_position(cycle)]
        assert len(by_position) <= 1  # a year has too many steps wherever a day has two
        self.positions = max(by_position, default=1)
        self._omega = np.array([omega for cycle in cycles if not is_by_position(cycle) for omega in frequencies(cycle)])
        self.size = self.positions + 2 * self._omega.size
        waves = math.sqrt(2) * np.exp(1j * np.arange(_ROWS_AT_ONCE)[:, None] * self._omega)
        self._table = waves.view(float)  # (row, curve)

    def _stretches(self, length: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Stretches of rows, each with its part of the table and the harmonics' phases at its start."""
        for start in range(0, length if self._omega.size else 0, _ROWS_AT_ONCE):
            yield slice(start, start + _ROWS_AT_ONCE), self._table[: length - start], np.exp(1j * start * self._omega)

    def products(self, x: np.ndarray) -> np.ndarray:
        """Return the inner product of each series with each curve, (series, curve)."""
        length = x.shape[1]
        whole = length - length % self.positions
        of_positions = x[:, :whole].reshape(len(x), -1, self.positions).sum(axis=1)
        of_positions[:, : length - whole] += x[:, whole:]
        of_harmonics = np.zeros((len(x), self._omega.size), complex)
        for rows, table, phases in self._stretches(length):
            of_harmonics += (x[:, rows] @ table).view(complex) * phases
        return np.hstack([math.sqrt(self.positions) * of_positions, of_harmonics.view(float)])

    def combined(self, weights: np.ndarray, length: int) -> np.ndarray:
        """Return the sum of the curves for each row of weights."""
        levels = math.sqrt(self.positions) * weights[:, : self.positions]
        total = np.tile(levels, math.ceil(length / self.positions))[:, :length]
        amplitudes = weights[:, self.positions :: 2] + 1j * weights[:, self.positions + 1 :: 2]
        for rows, table, phases in self._stretches(length):
            total[:, rows] += np.ascontiguousarray(amplitudes * phases.conj()).view(float) @ table.T
        return total

    def gram(self, present: np.ndarray) -> np.ndarray:
        """Return the inner products of the curves over the rows where `present` is 1, (series, curve, curve)."""
        gram = np.zeros((len(present), self.size, self.size))
        position = np.arange(self.positions)
        gram[:, position, position] = math.sqrt(self.positions) * self.products(present)[:, position]
        for index, alone in enumerate(np.eye(self.size)[self.positions :], self.positions):
            curve = self.combined(alone[None], present.shape[1])
            gram[:, index] = gram[:, :, index] = self.products(present * curve)
        return gram


@lru_cache(maxsize=4)
def basis_of(cycles: tuple[float, ...]) -> CycleBasis:
    """Return the basis of these cycles."""
    return CycleBasis(cycles)
