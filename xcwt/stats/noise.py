"""Thresholds against AR(1) noise, for unit variance and the energy norm. Results are (..., scale)."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
import scipy.special

from ..core import quadrature
from ..core.gaps import MAX_LAG1
from ..core.mother import Mother, mother_of
from ..core.scales import period_per_scale
from ..core.wavelets import DOG, Morlet, Paul

FORMULAS = ("auto", "torrence_compo", "exact")

# The exact tests need frequencies in proportion to one over the wavelet's width in ln(u): a million at this one.
MIN_LOG_WIDTH = 3e-4
_NODES_AT_ONCE = 1024  # frequencies: against every lag-1, 8 MB

# Torrence & Compo (1998), Table 2: gamma, in scales, and delta j0, in octaves.
_TABULATED = {Morlet(6): (2.32, 0.60), Paul(4): (1.17, 1.5), DOG(2): (1.43, 1.4), DOG(6): (1.37, 0.97)}


@lru_cache(maxsize=64)
def decorrelation(mother: Mother) -> tuple[float, float]:
    """Return the distances over which power on white noise decorrelates: in time, in scales; in scale, in octaves."""
    for wavelet, constants in _TABULATED.items():
        if mother_of(wavelet).fingerprint == mother.fingerprint:
            return constants
    u, weights = (part.ravel() for part in mother.rule)
    plus, minus = mother.spectrum(u), mother.spectrum(-u)
    in_time = 2 * np.pi * weights @ (np.abs(plus) ** 4 + np.abs(minus) ** 4)
    shifts = mother.log_width * np.arange(0.05, 12, 0.1)
    stretched = np.exp(-shifts)[:, None] * u
    overlap = (mother.spectrum(stretched).conj() * plus + mother.spectrum(-stretched).conj() * minus) @ weights
    return float(in_time), float(0.2 * mother.log_width * (np.abs(overlap) ** 2 * np.exp(-shifts)).sum() / math.log(2))


def red_spectrum(lag1: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the spectrum of AR(1) noise of unit variance, (..., frequency)."""
    lag1 = np.asarray(lag1, dtype=float)[..., None]
    return (1 - lag1**2) / ((1 - lag1) ** 2 + 4 * lag1 * np.sin(omega / 2) ** 2)


@lru_cache(maxsize=16)
def _chi_square_table(level: float) -> tuple[np.ndarray, np.ndarray]:
    root = np.arange(1, 4097) / 4096
    return np.append(0, root), np.append(1, scipy.special.chdtri(root**-2, 1 - level) * root**2)


def chi_square(level: float, dof: np.ndarray | float) -> np.ndarray:
    """Return the quantile of chi-square over its degrees of freedom, which are at least 1."""
    if np.size(dof) <= 4096:
        return scipy.special.chdtri(dof, 1 - level) / dof
    return np.interp(np.asarray(dof) ** -0.5, *_chi_square_table(level))  # within 1e-7, and 100 times faster


def product_quantile(level: float, real: bool) -> float:
    """Return the quantile of |Wa Wb| for independent coefficients of unit variance (Torrence & Compo eq. 30)."""
    low, high = 1e-12, 100.0
    for _ in range(80):
        z = math.sqrt(low * high)
        above = 1 - 2 / np.pi * scipy.special.iti0k0(z)[1] if real else z * scipy.special.k1(z)
        low, high = (z, high) if above > 1 - level else (low, z)
    return z if real else z / 2


class RedNoise(ABC):
    """The distribution of wavelet power on red noise, at some scales."""

    def __init__(self, mother: Mother, scales: tuple[float, ...]) -> None:
        self.mother, self.scales = mother, np.array(scales)
        self.dof = 1 if mother.is_real else 2

    @abstractmethod
    def mean(self, lag1: np.ndarray) -> np.ndarray:
        """The expected power."""

    @abstractmethod
    def memory(self, lag1: np.ndarray, fitted: bool) -> np.ndarray:
        """The number of samples over which power decorrelates. `fitted` says that lag-1 is the series' own."""

    @abstractmethod
    def band_dof(self, lag1: np.ndarray, widths: np.ndarray) -> np.ndarray | float:
        """The degrees of freedom of the sum over the scales."""

    @abstractmethod
    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        """The weights of power that add up to variance."""

    def pointwise(self, lag1: np.ndarray, level: float) -> np.ndarray:
        """The threshold on one coefficient's power."""
        return self.mean(lag1) * chi_square(level, self.dof)

    def time_mean(self, lag1: np.ndarray, count: np.ndarray, level: float, fitted: bool) -> np.ndarray:
        """The threshold on power averaged over `count` times (Torrence & Compo eq. 23)."""
        dof = self.dof * np.sqrt(1 + (count / self.memory(lag1, fitted)) ** 2)
        return np.where(count > 0, self.mean(lag1) * chi_square(level, dof), np.nan)

    def band(self, lag1: np.ndarray, widths: np.ndarray, level: float) -> np.ndarray:
        """The threshold on the variance of all the scales together."""
        dof = np.maximum(self.band_dof(lag1, widths), self.dof)
        return self.mean(lag1) @ self.band_weights(widths) * chi_square(level, dof)

    def cross(self, lag1_a: np.ndarray, lag1_b: np.ndarray, level: float) -> np.ndarray:
        """The threshold on the modulus of the cross spectrum of independent series."""
        return np.sqrt(self.mean(lag1_a) * self.mean(lag1_b)) * product_quantile(level, self.mother.is_real)


class TorrenceCompo(RedNoise):
    """The published formulas, which read the noise's spectrum at each scale's own period."""

    def mean(self, lag1: np.ndarray) -> np.ndarray:
        return red_spectrum(lag1, 2 * np.pi / (period_per_scale(self.mother, "energy") * self.scales))

    def memory(self, lag1: np.ndarray, fitted: bool) -> np.ndarray:
        return decorrelation(self.mother)[0] * self.scales

    def band_dof(self, lag1: np.ndarray, widths: np.ndarray) -> float:
        average = widths.sum() / (widths / self.scales).sum()  # eqs. 25 and 28
        middle = math.sqrt(self.scales[0] * self.scales[-1])
        return float(
            self.dof * average / middle * math.hypot(1, widths.sum() / math.log(2) / decorrelation(self.mother)[1])
        )

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        mother, (u, weights) = self.mother, self.mother.rule
        constant = mother.double_constant
        if mother.single_constant is not None and mother.suits_single:  # C_delta ln 2, from eq. 13
            at_zero = (weights * (mother.spectrum(u) + mother.spectrum(-u))).sum().real / math.sqrt(2 * np.pi)
            constant = abs(mother.single_constant / at_zero)
        return widths / (constant * self.scales)


class Exact(RedNoise):
    """The noise's spectrum integrated over each scale's response, tabulated over lag-1."""

    def __init__(self, mother: Mother, scales: tuple[float, ...]) -> None:
        if mother.log_width < MIN_LOG_WIDTH:
            raise ValueError(
                f"{mother!r} has a relative bandwidth of {mother.log_width:.2g}, under the limit of {MIN_LOG_WIDTH:g} "
                "for the exact tests; use a wider wavelet (a damping of 0.0001 or more), or formulas='torrence_compo'"
            )
        super().__init__(mother, scales)

    @cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        # Geometric panels resolve every scale, and the noise's peak at 0 or, for negative lag-1, at pi.
        lowest = min(self.mother.centre / self.scales[-1] / 64, 1e-5)
        count = math.ceil(math.log(np.pi / lowest) / min(self.mother.log_width, 1.0)) + 1
        edges = np.union1d(np.geomspace(lowest, np.pi, count), np.pi - 0.25 ** np.arange(9))
        omega, weights = quadrature.gauss(np.append(0, edges[:-1]), edges)
        return np.append(omega, -omega), np.append(weights, weights) / (2 * np.pi)

    def _responses(self) -> np.ndarray:
        return np.stack([self.mother.response(scale, self._rule[0]) for scale in self.scales])

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean power; and its memory when only the variance is fitted to the record, and when lag-1 is too.

        Power and the fitted noise are both weighted sums of the same periodogram, so their ratio varies
        less than power alone: by the part of its weights that the fit takes up (Whittle's approximation).
        """
        lag1 = _lag1_nodes(1025)[:, None]
        mean, squares, with_variance, with_lag1 = self._integrals(lag1)
        mean = np.maximum(mean, 1e-150)
        own = squares / mean**2
        given = own - 2 * with_variance / mean + (1 + lag1**2) / (1 - lag1**2)
        fitted = own - 1 - (with_lag1 / mean) ** 2 * (1 - lag1**2) / 2
        floor = np.maximum(own, 1) / 8  # where the fit takes up nearly all, what the approximation omits remains
        return mean, self.dof * np.maximum(given, floor), self.dof * np.maximum(fitted, floor)

    def _integrals(self, lag1: np.ndarray) -> np.ndarray:
        """The mean of power; its variance; and its covariances with the fitted variance and the fitted lag-1."""
        all_omega, all_weights = (part[: part.size // 2] for part in self._rule)  # the data are real, so omega > 0
        totals = np.zeros((4, lag1.size, self.scales.size))
        for start in range(0, all_omega.size, _NODES_AT_ONCE):
            some = slice(start, start + _NODES_AT_ONCE)
            omega, weights = all_omega[some], 2 * all_weights[some]
            scales = self.scales[:, None]
            energy = (np.pi * scales * self.mother.density(scales * omega)).T  # the mean of those at omega and -omega
            noise = red_spectrum(lag1[:, 0], omega)
            score = 2 * (np.cos(omega) - lag1) * noise / (1 - lag1**2)
            weighted = noise * weights
            totals[0] += weighted @ energy
            totals[1] += weighted * noise @ energy**2
            totals[2] += weighted * noise @ energy
            totals[3] += weighted * score @ energy
        return totals

    def mean(self, lag1: np.ndarray) -> np.ndarray:
        return _look_up(self._tables[0], lag1)

    def memory(self, lag1: np.ndarray, fitted: bool) -> np.ndarray:
        return _look_up(self._tables[2 if fitted else 1], lag1)

    def band_dof(self, lag1: np.ndarray, widths: np.ndarray) -> np.ndarray:
        return _look_up(_band_dof_table(self, tuple(widths)), lag1)[..., 0]

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        return widths / (self.mother.double_constant * self.scales)


@lru_cache(maxsize=16)
def _band_dof_table(model: Exact, widths: tuple[float, ...]) -> np.ndarray:
    """Satterthwaite's rule: the chi-square with the same mean and variance as the weighted sum."""
    omega, weights = model._rule
    responses = model._responses() * np.sqrt(model.band_weights(np.array(widths)))[:, None]
    table = []
    for noise in red_spectrum(_lag1_nodes(65), omega):
        covariance = responses * (noise * weights) @ responses.conj().T
        table.append(model.dof * np.trace(covariance).real ** 2 / (np.abs(covariance) ** 2).sum())
    return np.array(table)[:, None]


def _lag1_nodes(count: int) -> np.ndarray:
    return np.tanh(np.linspace(-1, 1, count) * math.atanh(MAX_LAG1))


def _look_up(table: np.ndarray, lag1: np.ndarray) -> np.ndarray:
    """Interpolate a positive table over `_lag1_nodes`, geometrically. NaN gives NaN."""
    place = (np.arctanh(np.asarray(lag1, dtype=float)) / math.atanh(MAX_LAG1) + 1) / 2 * (len(table) - 1)
    below = np.clip(np.nan_to_num(place), 0, len(table) - 2).astype(int)
    return table[below] * (table[below + 1] / table[below]) ** (place - below)[..., None]


@lru_cache(maxsize=32)
def red_noise(mother: Mother, scales: tuple[float, ...], formulas: str, averaged: bool) -> RedNoise:
    """Return the model for a test. `averaged` tests have many degrees of freedom, and so feel a small bias.

    "auto" keeps the published formulas wherever they are near enough: for single coefficients, and
    for the default Morlet, whose published numbers people compare with.
    """
    if formulas == "auto":
        published = not averaged or mother.fingerprint == mother_of(Morlet(6)).fingerprint
        formulas = "torrence_compo" if published else "exact"
    return (TorrenceCompo if formulas == "torrence_compo" else Exact)(mother, scales)
