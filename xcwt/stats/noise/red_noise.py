"""Red noise: the AR(1) process as a noise model, with the small-sample bias of its fit.

The level is the variance, and the one parameter is the lag-1 autocorrelation a. Once k terms of a trend are removed
from n values, the fitted a is too low by about (k + (k + 2) a) / n (Marriott & Pope 1954, for k = 1), and the fitted
innovation variance by the fraction (k + 1) / n. Removing mean cycles adds the bias that `deseasoning.py` describes.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erf

from ...core.autoregression import MAX_LAG1
from ...core.cycles import FEWEST_CYCLES
from ...core.spec import Spec
from ...core.transform import transform
from .ar1 import ar1_spectrum
from .deseasoning import Harmonics, at_least_fewest_values, harmonics_of, innovation_variance_ratio
from .model import FitConditions, OneParameterModel

_HARMLESS_BIAS = 0.03  # a background that is this much too low rejects 5.5% of single coefficients at the 95% level
_FEWEST_VALUES = 10  # the bias is a series in 1 / n, which says nothing about shorter records
_LAG1_ITERATIONS = (
    3  # the harmonics' variance depends on the lag-1 that they bias; each divides the error by the cycles
)
# A time mean also loses degrees of freedom to the harmonics, so its 95% level falls only as this power of its mean.
_TIME_MEAN_EXPONENT = 0.7
_MIN_RETAINED_AT_HARMONIC = 0.2  # of the power. What a deeper notch leaves depends on the record's ends and gaps


class RedNoise(OneParameterModel):
    """AR(1) noise."""

    adjective = "red-noise"
    parameter_names = ("lag1",)

    def fit(self, series: np.ndarray, spec: Spec) -> np.ndarray:
        """Return the variance and the lag-1. Every transform holds this fit, as `variance` and `lag1`."""
        variance, lag1, *_ = transform(series, spec, range(0), residuals=False).moments
        return np.stack([variance, lag1], axis=-1)

    def spectrum(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return ar1_spectrum(parameters[..., 0], omega)

    def scores(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        lag1 = parameters
        score = (np.cos(omega) - lag1) * self.spectrum(parameters, omega) * np.sqrt(2 / (1 - lag1**2))
        return score[..., None, :]

    def end_step_spectra(self, parameters: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lag1 = parameters
        # The last value acts as one innovation, whose mean square is 1 / (1 - a²) times that of the others.
        of_last_value = self.spectrum(parameters, omega) / (1 - lag1**2)
        # The end separates l pairs of values at each lag l. This is the sum over l of l a^l cos(l ω).
        separated = lag1 * ((1 - lag1) ** 2 - 2 * (1 + lag1**2) * np.sin(omega / 2) ** 2) * of_last_value**2
        return -separated - of_last_value, of_last_value

    def parameter_at(self, position: np.ndarray) -> np.ndarray:
        return np.tanh(position * math.atanh(MAX_LAG1))

    def position_of(self, parameter: np.ndarray) -> np.ndarray:
        return np.arctanh(parameter) / math.atanh(MAX_LAG1)

    def fit_bias(self, parameters: np.ndarray, count: np.ndarray, conditions: FitConditions) -> np.ndarray:
        lag1 = parameters[..., 0]
        bias = np.ones(conditions.scales.size)
        if conditions.spec.cycles and conditions.allows_for_gaps:
            bias = _deseasoning_bias(lag1, count, conditions)
        return bias * _detrending_bias(lag1, count, conditions) if conditions.exact else bias


def _detrending_bias(lag1: np.ndarray, count: np.ndarray, conditions: FitConditions) -> np.ndarray | float:
    """Return the true power over the fitted power, for the bias in the module's docstring."""
    terms = 2 if conditions.spec.detrend == "linear" else 1
    count = np.maximum(count, _FEWEST_VALUES)
    if conditions.parameters_are_given:  # only a time mean is precise enough to feel the variance that the trend takes
        return np.asarray(count / (count - terms))[..., None] if conditions.is_time_mean else 1.0
    unbiased = np.clip(lag1 + (terms + (terms + 2) * lag1) / count, -MAX_LAG1, MAX_LAG1)
    # The variance is the innovation variance over 1 - a², and both of those are corrected.
    variance_ratio = (1 - lag1**2) / (1 - unbiased**2) * count / (count - terms - 1)
    bias = _power_ratio(variance_ratio, unbiased, lag1, conditions)
    return bias if conditions.is_time_mean else np.maximum(bias - _HARMLESS_BIAS, 1)


def _power_ratio(
    variance_ratio: np.ndarray, true_lag1: np.ndarray, fitted_lag1: np.ndarray, conditions: FitConditions
) -> np.ndarray:
    """Return the wavelet power of the true AR(1) process over that of the fitted one, (..., scale)."""
    true, fitted = (conditions.expected_power(np.asarray(lag1)[..., None]) for lag1 in (true_lag1, fitted_lag1))
    return variance_ratio[..., None] * true / fitted


def _deseasoning_bias(lag1: np.ndarray, count: np.ndarray, conditions: FitConditions) -> np.ndarray:
    """Return the power of deseasoned noise over that of the noise fitted to `count` of its values, (..., scale)."""
    spec = conditions.spec
    harmonics = harmonics_of(spec.cycles)
    count = at_least_fewest_values(spec, count)
    innovation_ratio = innovation_variance_ratio(spec, count)
    if not conditions.exact:  # the published formulas use the sample variance, which lacks that of the harmonics
        removed = ar1_spectrum(lag1, harmonics.omega) @ harmonics.terms / count
        bias = 1 / np.maximum(1 - removed, 1 / FEWEST_CYCLES)[..., None]
    elif conditions.parameters_are_given:
        bias = innovation_ratio[..., None]
    else:
        fitted = lag1
        lag1 = _lag1_before_deseasoning(harmonics, fitted, count)
        bias = _power_ratio(innovation_ratio * (1 - fitted**2) / (1 - lag1**2), lag1, fitted, conditions)
    return bias * _retained_by_notches(lag1, conditions)


def _lag1_before_deseasoning(harmonics: Harmonics, fitted: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the lag-1 of noise that has the `fitted` one once the harmonics are removed.

    A harmonic has the lag-1 cos ω and the variance f(ω) / n, so removing it moves lag-1 by -(cos ω - a) f(ω) / n.
    """
    lag1_differences = harmonics.terms * (np.cos(harmonics.omega) - fitted[..., None])
    lag1 = fitted
    for _ in range(_LAG1_ITERATIONS):
        shift = (ar1_spectrum(lag1, harmonics.omega) * lag1_differences).sum(axis=-1) / count
        lag1 = np.clip(fitted + shift, -MAX_LAG1, MAX_LAG1)
    return lag1


def _retained_by_notches(lag1: np.ndarray, conditions: FitConditions) -> np.ndarray:
    """Return the fraction of each scale's power that is left once the harmonics are removed.

    Each notch is taken to be as narrow as the whole axis makes it, which is conservative for a shorter series.
    """
    spec = conditions.spec
    harmonics = harmonics_of(spec.cycles)
    scales = conditions.scales[:, None]
    responses = np.pi * scales * spec.mother.density(scales * harmonics.omega) * harmonics.terms  # (scale, harmonic)
    whole = spec.length * conditions.expected_power(np.asarray(lag1)[..., None])
    removed = ar1_spectrum(lag1, harmonics.omega) @ responses.T / whole
    retained = np.maximum(1 - removed * _sinusoid_power_at_cone(spec, conditions.scales), _MIN_RETAINED_AT_HARMONIC)
    return retained**_TIME_MEAN_EXPONENT if conditions.is_time_mean else retained


def _sinusoid_power_at_cone(spec: Spec, scales: np.ndarray) -> np.ndarray:
    """Return the fraction of a sinusoid's power that a Gaussian wavelet sees at the edge of the cone of influence."""
    length_in_efoldings = spec.length / (spec.mother.efolding * scales)
    to_nearer_end = np.minimum(length_in_efoldings / 2, 1)
    amplitude = (erf(to_nearer_end) + erf(length_in_efoldings - to_nearer_end)) / 2
    return amplitude**2
