"""The wavelet power of Gaussian noise on an endless record without gaps: its mean and its degrees of freedom.

With f the noise's spectrum and H the squared frequency response of a scale, the expected power is ∫ H f dω / 2π.
Sums of power are taken to be their mean times χ²(dof) / dof, with the dof that match their variance (Satterthwaite
1946). Everything here is for noise of unit level, in the energy norm, and results are (..., scale).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...core import quadrature
from ...core.mother import Mother
from .model import Nodes, NoiseModel

# The integrals need frequencies in proportion to one over the wavelet's width in ln ω: a million at this width.
MIN_LOG_WIDTH = 3e-4
_FREQUENCIES_AT_ONCE = 1024  # for every node of a table, these take 8 MB

# The integrals are Gaussian quadratures on geometric panels, which reach down to the lower of two frequencies.
_BELOW_LARGEST_SCALE = 64  # a factor: six octaves under the peak frequency of the largest scale
_LOWEST_FREQUENCY = 1e-5  # radians a step: a tenth of the half-width of the reddest AR(1) spectrum
_WIDEST_PANEL = 1.0  # in ln ω, so that the noise's spectrum is resolved however wide the wavelet's is
_MOST_WAVENUMBERS = 4096  # of a circle. Higher ones lie so close together that an integral serves for their sum
_NYQUIST_EDGES = np.pi - 0.25 ** np.arange(9)  # these panels close in on π, where a blue spectrum has its peak

# A table's number of nodes trades its cost against the error of interpolation. An odd number has one at the middle.
_POWER_TABLE_SIZE = 1025
_BAND_TABLE_SIZE = 65  # fewer, since each node costs the covariance of every pair of scales

_MIN_MEAN = 1e-150  # its square does not underflow
_MAX_FIT_REDUCTION = 100  # fitting divides a variance by at most this: the tables cannot resolve a smaller remainder


class ExpectedPower(ABC):
    """The distribution of a noise model's wavelet power at some scales. `parameters` are (..., parameter)."""

    def __init__(self, model: NoiseModel, mother: Mother, scales: tuple[float, ...]) -> None:
        self.model = model
        self.mother = mother
        self.scales = np.array(scales)
        self.dof = 1 if mother.is_real else 2  # of one coefficient

    @abstractmethod
    def mean(self, parameters: np.ndarray) -> np.ndarray:
        """Return the expected power."""

    @abstractmethod
    def end_step_power(self, parameters: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        """Return the power that the step at one end of a record adds, summed over time, over the expected power."""

    @abstractmethod
    def time_mean_inverse_dof(
        self, parameters: np.ndarray, times: np.ndarray, count: np.ndarray, parameters_are_fitted: bool
    ) -> np.ndarray:
        """Return 1 / dof for power averaged over so many `times`, relative to noise fitted to `count` values.

        The level is always fitted. 1 / dof is half the variance of the statistic over its squared mean.
        """

    @abstractmethod
    def band_dof(self, parameters: np.ndarray, widths: np.ndarray) -> np.ndarray | float:
        """Return the dof of the weighted sum of power over scales whose cells have these widths in ln(scale)."""

    @abstractmethod
    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        """Return the weights with which the power at these scales adds up to variance."""


class _Integrals(NamedTuple):
    """Integrals over frequency, each (node, scale). All but the first are divided by the mean to their own degree."""

    mean: np.ndarray  # ∫ H f
    square: np.ndarray  # ∫ (H f)². The mean of power over n times has 1 / dof = square / n
    scores: np.ndarray  # (parameter, node, scale): ∫ H f g, for each of the model's scores g
    end_step_constant: np.ndarray  # ∫ H A and ∫ H B, for the two spectra of `NoiseModel.end_step_spectra`
    end_step_slope: np.ndarray


class IntegratedPower(ExpectedPower):
    """The exact formulas, which integrate the noise's spectrum over each scale's frequency response."""

    def __init__(self, model: NoiseModel, mother: Mother, scales: tuple[float, ...], circle: int = 0) -> None:
        """`circle` is the length of a circular axis, which has only whole wavenumbers, and otherwise 0."""
        if mother.log_width < MIN_LOG_WIDTH:
            raise ValueError(
                f"{mother!r} has a relative bandwidth of {mother.log_width:.2g}, under the limit of {MIN_LOG_WIDTH:g} "
                "for the exact tests; use a wider wavelet (a damping of 0.0001 or more), or formulas='torrence_compo'"
            )
        super().__init__(model, mother, scales)
        self._circle = circle
        self._latest: tuple[Nodes, _Integrals] | None = None

    @cached_property
    def quadrature_rule(self) -> quadrature.Rule:
        """Frequencies from 0 to π, with the weights that they have in a mean over (-π, π)."""
        lowest_peak = self.mother.centre / self.scales[-1]
        lowest = min(lowest_peak / _BELOW_LARGEST_SCALE, _LOWEST_FREQUENCY)
        panel_width = min(self.mother.log_width, _WIDEST_PANEL)
        panels = math.ceil(math.log(np.pi / lowest) / panel_width)
        right = np.union1d(np.geomspace(lowest, np.pi, panels + 1), _NYQUIST_EDGES)
        left = np.append(0, right[:-1])
        wavenumbers, reached = _wavenumbers(self._circle)
        omega, weights = quadrature.gauss(np.maximum(left, reached)[right > reached], right[right > reached]).flat()
        return quadrature.Rule(
            np.append(wavenumbers.nodes, omega), np.append(wavenumbers.weights, weights) / (2 * np.pi)
        )

    def _squared_responses(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield some frequencies at a time, their quadrature weights, and H as (frequency, scale)."""
        rule = self.quadrature_rule
        scales = self.scales[:, None]
        for start in range(0, rule.nodes.size, _FREQUENCIES_AT_ONCE):
            batch = slice(start, start + _FREQUENCIES_AT_ONCE)
            omega = rule.nodes[batch]
            # The data are real, so ω stands for -ω too, with the mean of the squared responses at the two.
            yield omega, 2 * rule.weights[batch], (np.pi * scales * self.mother.density(scales * omega)).T

    def _integrals(self, nodes: Nodes) -> _Integrals:
        """Return the integrals for each set of the model's parameters in `nodes`. The latest are kept."""
        latest = self._latest
        if latest is not None and latest[0] is nodes:
            return latest[1]
        parameters = nodes.parameters
        mean, square, constant, slope = np.zeros((4, len(parameters), self.scales.size))
        scores = np.zeros((parameters.shape[1], *mean.shape))
        for omega, weights, responses in self._squared_responses():
            spectrum = self.model.spectrum(parameters, omega)
            weighted = spectrum * weights
            constant_spectrum, slope_spectrum = self.model.end_step_spectra(parameters, omega)
            mean += weighted @ responses
            square += (weighted * spectrum) @ responses**2
            scores += (weighted * self.model.scores(parameters, omega).swapaxes(0, 1)) @ responses
            constant += (constant_spectrum * weights) @ responses
            slope += (slope_spectrum * weights) @ responses
        mean = np.maximum(mean, _MIN_MEAN)
        square = np.maximum(square / mean**2, 1)  # the Cauchy-Schwarz inequality; less is an error of the quadrature
        integrals = _Integrals(mean, square, scores / mean, constant / mean, slope / mean)
        self._latest = nodes, integrals
        return integrals

    def mean(self, parameters: np.ndarray) -> np.ndarray:
        at = self.model.interpolation(parameters, _POWER_TABLE_SIZE)
        return at.geometric(self._integrals(at.nodes).mean)

    def end_step_power(self, parameters: np.ndarray, edge_ratio: np.ndarray) -> np.ndarray:
        at = self.model.interpolation(parameters, _POWER_TABLE_SIZE)
        integrals = self._integrals(at.nodes)
        return at.linear(integrals.end_step_constant) + edge_ratio[..., None] * at.linear(integrals.end_step_slope)

    def _square_and_scores(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return those two of `_Integrals` for each series, as (..., scale) and (parameter, ..., scale)."""
        at = self.model.interpolation(parameters, _POWER_TABLE_SIZE)
        integrals = self._integrals(at.nodes)
        return at.geometric(integrals.square), np.array([at.linear(score) for score in integrals.scores])

    def time_mean_inverse_dof(
        self, parameters: np.ndarray, times: np.ndarray, count: np.ndarray, parameters_are_fitted: bool
    ) -> np.ndarray:
        square, scores = self._square_and_scores(parameters)
        return _reduced_by_fit(square / times, scores * parameters_are_fitted, np.maximum(times, count))

    def band_mean_inverse_dof(
        self,
        parameters: np.ndarray,
        fractions: np.ndarray,
        times: np.ndarray,
        count: np.ndarray,
        parameters_are_fitted: bool,
    ) -> np.ndarray:
        """Return `time_mean_inverse_dof`, (series, 1), of a sum over scales, which make these fractions of its mean."""
        _, scores = self._square_and_scores(parameters)
        band_scores = (fractions * scores).sum(axis=-1, keepdims=True)
        count = np.maximum((fractions * times).sum(axis=1, keepdims=True), count)
        unfitted = self.band_mean_inverse_dof_if_known(parameters, fractions, times)
        return _reduced_by_fit(unfitted, band_scores * parameters_are_fitted, count)

    def band_mean_inverse_dof_if_known(
        self, parameters: np.ndarray, fractions: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return `band_mean_inverse_dof` for noise that is known, and not fitted.

        It is dᵀ R d, where d is each scale's fraction over the root of its dof, and R is `correlation`.
        """
        square, _ = self._square_and_scores(parameters)
        deviations = fractions * np.sqrt(square / times)
        at = self.model.interpolation(parameters, _BAND_TABLE_SIZE)
        nearest = at.nearest
        inverse_dof = np.empty((len(parameters), 1))
        for node in np.unique(nearest):
            correlation = _cached_correlation(self, tuple(at.nodes.parameters[node]))
            own = deviations[nearest == node]
            inverse_dof[nearest == node] = (own @ correlation * own).sum(axis=1, keepdims=True)
        return inverse_dof

    def correlation(self, parameters: tuple[float, ...]) -> np.ndarray:
        """Return the correlation between the time means of power at two scales, whose covariance goes as ∫ H₁ H₂ f²."""
        covariance = np.zeros((self.scales.size, self.scales.size))
        for omega, weights, responses in self._squared_responses():
            weighted = responses * (self.model.spectrum(np.array([parameters]), omega) * np.sqrt(weights)).T
            covariance += weighted.T @ weighted
        deviations = np.sqrt(np.maximum(np.diag(covariance), _MIN_MEAN))
        return covariance / deviations / deviations[:, None]

    def band_dof(self, parameters: np.ndarray, widths: np.ndarray) -> np.ndarray:
        at = self.model.interpolation(parameters, _BAND_TABLE_SIZE)
        return at.geometric(_band_dof_table(self, at.nodes, tuple(widths)))[..., 0]

    def band_weights(self, widths: np.ndarray) -> np.ndarray:
        return widths / (self.mother.double_constant * self.scales)


_cached_correlation = lru_cache(maxsize=4 * _BAND_TABLE_SIZE)(IntegratedPower.correlation)  # for a few bands


def _reduced_by_fit(inverse_dof: np.ndarray, scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return 1 / dof of a mean of power, once the noise that it is compared with is fitted to the same `count` values.

    The mean and the fit are weighted sums of one periodogram, so their ratio varies less than the mean alone.
    By Whittle's approximation the level takes 1 / n from 1 / dof, and each parameter takes its score squared over n.
    """
    explained_by_fit = (1 + (scores**2).sum(axis=0)) / count
    return np.maximum(inverse_dof - explained_by_fit, inverse_dof / _MAX_FIT_REDUCTION)


def _wavenumbers(circle: int) -> tuple[quadrature.Rule, float]:
    """Return the lowest frequencies of a circle of this length with their bins' widths, and where the last bin ends."""
    spacing = 2 * np.pi / max(circle, 1)
    count = min(circle // 2, _MOST_WAVENUMBERS)
    edges = np.minimum(spacing * (np.arange(count + 1) + 0.5), np.pi)
    return quadrature.Rule(spacing * np.arange(1, count + 1), np.diff(edges)), float(edges[-1]) if count else 0.0


@lru_cache(maxsize=16)
def _band_dof_table(power: IntegratedPower, nodes: Nodes, widths: tuple[float, ...]) -> np.ndarray:
    """Return Satterthwaite's dof at each node, (node, 1): in proportion to (tr C)² / tr C², with C as below."""
    positive = power.quadrature_rule
    omega = np.append(positive.nodes, -positive.nodes)
    weights = np.append(positive.weights, positive.weights)
    responses = np.stack([power.mother.response(scale, omega) for scale in power.scales])
    responses = responses * np.sqrt(power.band_weights(np.array(widths)))[:, None]
    table = []
    for spectrum in power.model.spectrum(nodes.parameters, omega):
        covariance = (responses * (spectrum * weights)) @ responses.conj().T  # C, of the weighted coefficients
        table.append(power.dof * np.trace(covariance).real ** 2 / (np.abs(covariance) ** 2).sum())
    return np.array(table)[:, None]
