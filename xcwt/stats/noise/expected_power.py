"""Wavelet power on noise of unit level without ends or gaps, in the energy norm. Results are (..., scale).

Each test takes power to be its mean times chi-square over its degrees of freedom, `dof`. The two models differ in
how they find that mean and `dof`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...core import quadrature
from ...core.mother import Mother, mother_of
from ...core.scales import period_per_scale
from ...core.wavelets import DOG, Morlet, Paul
from .models import NOISES, red_spectrum

FORMULAS = ("auto", "torrence_compo", "exact")

# The exact tests need frequencies in proportion to one over the wavelet's width in ln(u): a million at this one.
MIN_LOG_WIDTH = 3e-4
_NODES_AT_ONCE = 1024  # frequencies: against every lag-1, 8 MB

# The exact tests integrate over geometric panels, which reach down to the lower of two frequencies.
_BELOW_LARGEST_SCALE = 64  # a factor: six octaves under the peak of the largest scale
_BELOW_REDDEST_PEAK = 1e-5  # radians a sample: a tenth of the noise's peak, whose half-width is 1 - lag1
_WIDEST_PANEL = 1.0  # in ln(omega), so that the noise is resolved however wide the wavelet is
_MOST_WAVENUMBERS = 4096  # of a circle. Higher ones lie so close together that an integral serves
_NYQUIST_EDGES = np.pi - 0.25 ** np.arange(9)  # they close in to 1.5e-5, for the peak that negative lag-1 has at pi

# The number of lag-1 values in a table trades its cost against the error of interpolation. Odd numbers include 0.
_POWER_TABLE_SIZE = 1025
_BAND_TABLE_SIZE = 65  # fewer, since each costs the covariance of every pair of scales
_LEAST_MEAN = 1e-150  # its square does not underflow
_MAX_FIT_REDUCTION = 100  # the tables are not good enough for a smaller difference

# The correlation between two scales is summed by the midpoint rule over their distance, in widths of the wavelet.
_SHIFT_STEP = 0.1
_SHIFTS = np.arange(_SHIFT_STEP / 2, 12, _SHIFT_STEP)


class Decorrelation(NamedTuple):
    """The distances over which power on white noise decorrelates."""

    in_time: float  # in scales: Torrence & Compo's gamma
    in_scale: float  # in octaves: their delta j0


# Torrence & Compo (1998), Table 2.
_TABULATED = {
    Morlet(6): Decorrelation(2.32, 0.60),
    Paul(4): Decorrelation(1.17, 1.5),
    DOG(2): Decorrelation(1.43, 1.4),
    DOG(6): Decorrelation(1.37, 0.97),
}


@lru_cache(maxsize=64)
def decorrelation(mother: Mother) -> Decorrelation:
    """Return the published distances, or else the integrals of the coefficients' squared correlation."""
    for wavelet, published in _TABULATED.items():
        if mother_of(wavelet).fingerprint == mother.fingerprint:
            return published
    u, weights = mother.rule.flat()
    positive = mother.spectrum(u)
    negative = mother.spectrum(-u)
    # The correlation in time is the Fourier transform of |spectrum|^2, so Parseval gives the integral of its square.
    in_time = 2 * np.pi * weights @ (np.abs(positive) ** 4 + np.abs(negative) ** 4)

    shifts = mother.log_width * _SHIFTS  # in ln(scale)
    ratios = np.exp(-shifts)  # of the smaller scale to the larger
    stretched = ratios[:, None] * u
    overlap = (mother.spectrum(stretched).conj() * positive + mother.spectrum(-stretched).conj() * negative) @ weights
    squared_correlation = np.abs(overlap) ** 2 * ratios
    # Twice the sum, since negative shifts give the same.
    in_log_scale = 2 * _SHIFT_STEP * mother.log_width * squared_correlation.sum()
    return Decorrelation(float(in_time), float(in_log_scale / math.log(2)))


class NoiseModel(ABC):
    """The distribution of wavelet power on noise, at some scales."""

    def __init__(self, mother: Mother, scales: tuple[float, ...]) -> None:
        self.mother = mother
        self.scales = np.array(scales)
        self.dof = 1 if mother.is_real else 2  # of one coefficient

    @abstractmethod
    def mean(self, shape: np.ndarray) -> np.ndarray:
        """The expected power."""

    @abstractmethod
    def step_gain(self, shape: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        """The power that the step at each end of a record adds, summed over time and over the expected power."""

    @abstractmethod
    def time_mean_spread(self, shape: np.ndarray, times: np.ndarray, values: np.ndarray, fitted: bool) -> np.ndarray:
        """One over the dof of power averaged over so many times, against noise that was fitted to so many values.

        `fitted` says that the shape was fitted too, and not only the noise's level.
        """

    @abstractmethod
    def band_dof(self, shape: np.ndarray, widths: np.ndarray) -> np.ndarray | float:
        """The degrees of freedom of the sum over the scales."""

    @abstractmethod
    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        """The weights of power that add up to variance."""


class TorrenceCompo(NoiseModel):
    """The published formulas, which read the noise's spectrum at each scale's own period."""

    def mean(self, shape: np.ndarray) -> np.ndarray:
        periods = period_per_scale(self.mother, "energy") * self.scales
        return red_spectrum(shape, 2 * np.pi / periods)

    def step_gain(self, shape: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        return np.zeros((*shape.shape, self.scales.size))

    def time_mean_spread(self, shape: np.ndarray, times: np.ndarray, values: np.ndarray, fitted: bool) -> np.ndarray:
        memory = decorrelation(self.mother).in_time * self.scales
        return 1 / (self.dof * np.sqrt(1 + (times / memory) ** 2))  # eq. 23

    def band_dof(self, shape: np.ndarray, widths: np.ndarray) -> float:
        # Eqs. 25 and 28.
        average_scale = widths.sum() / (widths / self.scales).sum()
        middle_scale = math.sqrt(self.scales[0] * self.scales[-1])
        octaves = widths.sum() / math.log(2)
        independent_scales = math.hypot(1, octaves / decorrelation(self.mother).in_scale)
        return float(self.dof * average_scale / middle_scale * independent_scales)

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        mother = self.mother
        if mother.single_constant is not None and mother.suits_single:
            u, weights = mother.rule
            spectrum_area = (weights * (mother.spectrum(u) + mother.spectrum(-u))).sum().real
            at_time_zero = spectrum_area / math.sqrt(2 * np.pi)
            constant = abs(mother.single_constant / at_time_zero)  # C_delta ln 2, from eq. 13
        else:
            constant = mother.double_constant
        return widths / (constant * self.scales)


class _Tables(NamedTuple):
    """Integrals over frequency, (shape, scale). All but the first are relative to it."""

    mean: np.ndarray  # of power
    spread: np.ndarray  # half the variance of its mean over n times, times n
    along_score: np.ndarray  # fitting the shape takes up the square of this from `spread`
    step_at_zero: np.ndarray  # `step_gain` at an edge ratio of 0
    step_by_ratio: np.ndarray  # and for each unit of that ratio


class Exact(NoiseModel):
    """The noise's spectrum integrated over each scale's response, tabulated over its shape.

    For red noise, that shape is lag-1.
    """

    def __init__(self, mother: Mother, scales: tuple[float, ...], circle: int = 0, noise: str = "red") -> None:
        """`circle` is the length of an axis that is one, and so has only whole wavenumbers."""
        self._circle = circle
        self.family = NOISES[noise]
        self._correlations: dict[int, np.ndarray] = {}  # by row of a table
        if mother.log_width < MIN_LOG_WIDTH:
            raise ValueError(
                f"{mother!r} has a relative bandwidth of {mother.log_width:.2g}, under the limit of {MIN_LOG_WIDTH:g} "
                "for the exact tests; use a wider wavelet (a damping of 0.0001 or more), or formulas='torrence_compo'"
            )
        super().__init__(mother, scales)

    @cached_property
    def _positive_rule(self) -> quadrature.Rule:
        """Frequencies from 0 to pi, with the weights that they have in a mean over (-pi, pi)."""
        # Geometric panels resolve every scale, and the noise's peak at 0 or, for negative lag-1, at pi.
        lowest_peak = self.mother.centre / self.scales[-1]
        lowest = min(lowest_peak / _BELOW_LARGEST_SCALE, _BELOW_REDDEST_PEAK)
        panel_width = min(self.mother.log_width, _WIDEST_PANEL)
        panels = math.ceil(math.log(np.pi / lowest) / panel_width)
        right = np.union1d(np.geomspace(lowest, np.pi, panels + 1), _NYQUIST_EDGES)
        left = np.append(0, right[:-1])
        wavenumbers, reached = _wavenumbers(self._circle)
        omega, weights = quadrature.gauss(np.maximum(left, reached)[right > reached], right[right > reached]).flat()
        return quadrature.Rule(
            np.append(wavenumbers.nodes, omega), np.append(wavenumbers.weights, weights) / (2 * np.pi)
        )

    @cached_property
    def _tables(self) -> _Tables:
        """The mean of power, and how its mean over time varies.

        Power and the fitted noise are both weighted sums of the same periodogram, so their ratio varies
        less than power alone: by the part of its weights that the fit takes up (Whittle's approximation).
        """
        family = self.family
        shape = family.nodes(_POWER_TABLE_SIZE)
        sums = np.zeros((len(_Tables._fields), shape.size, self.scales.size))
        mean, variance, along_score, step_at_zero, step_by_ratio = sums
        for omega, weights, passed in self._passed():
            noise = family.spectrum(shape, omega)  # (shape, frequency)
            weighted = noise * weights
            at_zero, by_ratio = family.at_end(shape, omega)
            mean += weighted @ passed
            variance += (weighted * noise) @ passed**2
            along_score += (weighted * family.score(shape, omega)) @ passed
            step_at_zero += (at_zero * weights) @ passed
            step_by_ratio += (by_ratio * weights) @ passed
        mean = np.maximum(mean, _LEAST_MEAN)
        return _Tables(mean, np.maximum(variance / mean**2, 1), *(sums[2:] / mean))

    def _passed(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Some frequencies at a time, with their weights and the squared responses, (frequency, scale)."""
        rule = self._positive_rule
        scales = self.scales[:, None]
        for start in range(0, rule.nodes.size, _NODES_AT_ONCE):
            some = slice(start, start + _NODES_AT_ONCE)
            omega = rule.nodes[some]
            # The data are real, so omega stands for -omega too, with the mean of the squared responses at the two.
            yield omega, 2 * rule.weights[some], (np.pi * scales * self.mother.density(scales * omega)).T

    def mean(self, shape: np.ndarray) -> np.ndarray:
        return self.family.look_up(self._tables.mean, shape)

    def step_gain(self, shape: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        look_up, tables = self.family.look_up_linear, self._tables
        return look_up(tables.step_at_zero, shape) + edge_ratio[..., None] * look_up(tables.step_by_ratio, shape)

    def time_mean_spread(self, shape: np.ndarray, times: np.ndarray, values: np.ndarray, fitted: bool) -> np.ndarray:
        variance = self.family.look_up(self._tables.spread, shape) / times
        along_score = self.family.look_up_linear(self._tables.along_score, shape)
        return _less_fit(variance, along_score * fitted, np.maximum(times, values))

    def correlation(self, shape: float) -> np.ndarray:
        """The correlation between the time means of power at each two scales."""
        covariance = np.zeros((self.scales.size, self.scales.size))
        for omega, weights, passed in self._passed():
            weighted = passed * (self.family.spectrum(np.array([[shape]]), omega) * np.sqrt(weights)).T
            covariance += weighted.T @ weighted
        deviations = np.sqrt(np.maximum(np.diag(covariance), _LEAST_MEAN))
        return covariance / deviations / deviations[:, None]

    def _band_mean_variance(self, shape: np.ndarray, parts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Like `_Tables.spread` over the times, for a sum in which each scale has these parts, (series, 1)."""
        deviations = parts * np.sqrt(self.family.look_up(self._tables.spread, shape) / times)
        nodes = self.family.nodes(_BAND_TABLE_SIZE)[:, 0]
        nearest = np.round((np.nan_to_num(self.family.place_of(shape)) + 1) / 2 * (nodes.size - 1)).astype(int)
        out = np.empty((shape.size, 1))
        for node in np.unique(nearest):
            if node not in self._correlations:
                self._correlations[node] = self.correlation(nodes[node])
            some = deviations[nearest == node]
            out[nearest == node] = (some @ self._correlations[node] * some).sum(axis=1, keepdims=True)
        return out

    def band_mean_times(self, shape: np.ndarray, parts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The number of independent complex values in such a sum."""
        return 1 / (2 * self._band_mean_variance(shape, parts, times)[:, 0])

    def band_mean_spread(
        self, shape: np.ndarray, parts: np.ndarray, times: np.ndarray, values: np.ndarray, fitted: bool
    ) -> np.ndarray:
        """`time_mean_spread` of such a sum."""
        along_score = (parts * self.family.look_up_linear(self._tables.along_score, shape)).sum(axis=1, keepdims=True)
        count = np.maximum((parts * times).sum(axis=1, keepdims=True), values)
        return _less_fit(self._band_mean_variance(shape, parts, times), along_score * fitted, count)

    def band_dof(self, shape: np.ndarray, widths: np.ndarray) -> np.ndarray:
        return self.family.look_up(_band_dof_table(self, tuple(widths)), shape)[..., 0]

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        return widths / (self.mother.double_constant * self.scales)


def _less_fit(variance: np.ndarray, along_score: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What is left of a spread once the noise is fitted to so many values. Its level takes up 1."""
    return np.maximum(variance - (1 + along_score**2) / values, variance / _MAX_FIT_REDUCTION)


def _wavenumbers(circle: int) -> tuple[quadrature.Rule, float]:
    """The lowest frequencies of a circle of so many points, with the widths of their bins; and where those end."""
    spacing = 2 * np.pi / max(circle, 1)
    count = min(circle // 2, _MOST_WAVENUMBERS)
    edges = np.minimum(spacing * (np.arange(count + 1) + 0.5), np.pi)
    return quadrature.Rule(spacing * np.arange(1, count + 1), np.diff(edges)), float(edges[-1]) if count else 0.0


@lru_cache(maxsize=16)
def _band_dof_table(model: Exact, widths: tuple[float, ...]) -> np.ndarray:
    """Satterthwaite's rule, (shape, 1): the dof of the chi-square with the mean and variance of the weighted sum."""
    positive = model._positive_rule
    omega = np.append(positive.nodes, -positive.nodes)
    weights = np.append(positive.weights, positive.weights)
    band_weights = model.band_weights(np.array(widths))
    responses = np.stack([model.mother.response(scale, omega) for scale in model.scales])
    responses = responses * np.sqrt(band_weights)[:, None]
    table = []
    for noise in model.family.spectrum(model.family.nodes(_BAND_TABLE_SIZE), omega):
        covariance = (responses * (noise * weights)) @ responses.conj().T  # of the weighted coefficients
        mean = np.trace(covariance).real
        squares = (np.abs(covariance) ** 2).sum()
        table.append(model.dof * mean**2 / squares)
    return np.array(table)[:, None]


@lru_cache(maxsize=32)
def noise_model(
    mother: Mother, scales: tuple[float, ...], exact: bool, circle: int = 0, noise: str = "red"
) -> NoiseModel:
    """Return the exact model, or else the published one."""
    return Exact(mother, scales, circle, noise) if exact else TorrenceCompo(mother, scales)


def is_published(mother: Mother) -> bool:
    """Return whether this is Morlet 6, whose published thresholds people compare with."""
    return mother.fingerprint == mother_of(Morlet(6)).fingerprint


def variance_for(given: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Return the variance of noise with a given lag-1 that fits a series, over the series' own variance.

    It is the one that has the series' shocks. The sample variance is too low where the record is short and red.
    """
    given = np.asarray(given, dtype=float)
    return (1 - 2 * given * own + given**2) / (1 - given**2)


def variance_of_mean(lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the variance of the mean of so many values of the noise, by which their sample variance is too low."""
    count = np.maximum(count, 1)
    shortfall = 2 * lag1 * (1 - lag1 ** np.round(count)) / (count * (1 - lag1) ** 2)
    return ((1 + lag1) / (1 - lag1) - shortfall) / count
