"""The kinds of noise: each is a family of spectra with one parameter, its shape. Spectra are (..., frequency)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...core.autoregression import MAX_LAG1

EXPONENTS = (-1.0, 3.0)  # of a power law. Beyond 3, even the differences of a series have no variance


def red_spectrum(lag1: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the spectrum of AR(1) noise of unit variance."""
    lag1 = np.asarray(lag1, dtype=float)[..., None]
    # The denominator is 1 + lag1^2 - 2 lag1 cos(omega), in a form that does not cancel as lag1 nears 1.
    return (1 - lag1**2) / ((1 - lag1) ** 2 + 4 * lag1 * np.sin(omega / 2) ** 2)


def log_chord(omega: np.ndarray) -> np.ndarray:
    """Return ln(2 sin(omega / 2)), which for a sampled series takes the place of ln(omega)."""
    return np.log(2 * np.abs(np.sin(omega / 2)))


class Family(ABC):
    """One kind of noise. Below, `shape` is a column unless it is being looked up."""

    @abstractmethod
    def spectrum(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The spectrum at unit level."""

    @abstractmethod
    def score(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The derivative of ln(spectrum) by the shape, for shocks of a fixed size, scaled to a mean square of 1."""

    @abstractmethod
    def at_end(self, shape: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum of what cutting off a record adds: if its last value is 0, and for each unit of its square."""

    @abstractmethod
    def shape_at(self, place: np.ndarray) -> np.ndarray:
        """The shapes at places from -1 to 1, over which the noise changes about evenly."""

    @abstractmethod
    def place_of(self, shape: np.ndarray) -> np.ndarray:
        """Undo `shape_at`."""

    def nodes(self, count: int) -> np.ndarray:
        """The shapes of a table's rows, as a column."""
        return self.shape_at(np.linspace(-1, 1, count))[:, None]

    def _neighbours(self, table: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of a table below and above each shape, and how far between them it lies."""
        last = len(table) - 1
        place = (self.place_of(np.asarray(shape, dtype=float)) + 1) / 2 * last
        below = np.clip(np.nan_to_num(place), 0, last - 1).astype(int)
        return table[below], table[below + 1], (place - below)[..., None]

    def look_up(self, table: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Interpolate a positive table geometrically. NaN gives NaN."""
        below, above, fraction = self._neighbours(table, shape)
        return below * (above / below) ** fraction

    def look_up_linear(self, table: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Interpolate any table."""
        below, above, fraction = self._neighbours(table, shape)
        return below + (above - below) * fraction


class Red(Family):
    """AR(1) noise. Its shape is lag-1, and its level the variance."""

    def spectrum(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return red_spectrum(shape[:, 0], omega)

    def score(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return (np.cos(omega) - shape) * self.spectrum(shape, omega) * np.sqrt(2 / (1 - shape**2))

    def at_end(self, shape: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # An end value acts as a shock of its own size, which on average is 1 / (1 - lag1^2) ordinary ones.
        as_shock = self.spectrum(shape, omega) / (1 - shape**2)
        # An end parts l pairs of values at each lag l. This is the sum of l lag1^l cos(l omega).
        parted = shape * ((1 - shape) ** 2 - 2 * (1 + shape**2) * np.sin(omega / 2) ** 2) * as_shock**2
        return -parted - as_shock, as_shock

    def shape_at(self, place: np.ndarray) -> np.ndarray:
        return np.tanh(place * math.atanh(MAX_LAG1))

    def place_of(self, shape: np.ndarray) -> np.ndarray:
        return np.arctanh(shape) / math.atanh(MAX_LAG1)


class PowerLaw(Family):
    """The spectrum (2 sin(omega / 2)) ** -exponent. Its level is the variance of its shocks."""

    # The share of an end value that acts as a step rises between these exponents. Under 1, little variance is slow.
    _STEPPING = (0.75, 1.25)

    def spectrum(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return np.exp(-shape * log_chord(omega))

    def score(self, shape: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return -log_chord(omega) * math.sqrt(12) / np.pi

    def at_end(self, shape: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = np.interp(shape, self._STEPPING, (0, 1)) * np.exp(-2 * log_chord(omega))
        return np.zeros(step.shape), step

    def shape_at(self, place: np.ndarray) -> np.ndarray:
        return np.interp(place, (-1, 1), EXPONENTS)

    def place_of(self, shape: np.ndarray) -> np.ndarray:
        return np.interp(shape, EXPONENTS, (-1, 1))


NOISES: dict[str, Family] = {"red": Red(), "power_law": PowerLaw()}
