"""Hutchinson's (1989) trace estimator, for the variance of a time mean of power on AR(1) noise with gaps.

The mean of power is a quadratic form z'Az in the noise's independent standard normal innovations z. Its expectation is
tr(A) = E[z'Az], and its variance is 2 tr(A²) = 2 E[|Az|²]. Satterthwaite's dof are tr(A)² / tr(A²). Each trace is a sum
of very many terms, so that two seeded random vectors z give it to a few percent.

The noise's variance and lag-1 are fitted to the same series, and the fits are quadratic forms in z too. The variance
that the fits explain is removed by projecting their directions out of Az, as in a regression.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core import autoregression, gaps
from ...core.circle import Circle
from ...core.spec import Spec
from ...core.trends import divide_or_zero, dot
from ..noise.ar1 import ar1_spectrum
from .power_sums import double_precision_power

_RANDOM_VECTORS = 2  # the vectors z over which each expectation is averaged
_SEED = 0
_MIN_SCORE = 1e-6  # a mean square. A smaller score of lag-1 is rounding error: the gaps hide lag-1


class TraceEstimate(NamedTuple):
    """The estimated moments of a sum of power, each (series,).

    `mean_factor` is relative to the mean with gaps bridged by the noise's own lag-1, and with no constraint on the fit.
    """

    inverse_dof: np.ndarray  # 1 / dof: half the variance of the sum, over its squared mean
    mean_factor: np.ndarray  # the factor on the sum's mean


class Ar1TraceEstimator:
    """Simulated AR(1) noise with the gaps of some series, from which sums of power get their dof.

    Arrays are (random vector, series, row). Their rows are periodic, for the FFT, and run forwards in time.
    """

    def __init__(self, spec: Spec, absent: np.ndarray, lag1: np.ndarray, bridge_lag1: np.ndarray | None) -> None:
        """`absent` marks the missing values on the whole axis, (series, row), and `lag1` is the noise's.

        If the caller gave `lag1`, then `bridge_lag1` is the fitted lag-1 with which the gaps were bridged. If `lag1`
        was fitted, then `bridge_lag1` is None.
        """
        self._spec = spec
        size = spec.length if spec.circular else scipy.fft.next_fast_len(spec.length, real=True)
        self._circle = Circle(size, "periodic")
        absent = self._forwards(absent)
        inner = gaps.inner_gaps(absent, spec.circular)
        # The noise goes on beyond the record, whose ends are allowed for elsewhere.
        is_gap = self._padded(absent & ~gaps.outside(absent, spec.circular))
        self._present = self._padded(~absent)
        # For each row, find the previous row that is not in a gap, and the noise's correlation with that row.
        rows = np.arange(size)
        latest = np.maximum.accumulate(np.where(is_gap, -1, rows), axis=1)
        latest = np.where(latest < 0, latest[:, -1:], latest)
        self._previous = np.roll(latest, 1, axis=1)
        self._decay = lag1[:, None] ** ((rows - self._previous - 1) % size + 1)

        omega = 2 * np.pi * scipy.fft.fftfreq(size)
        self._spectrum = ar1_spectrum(lag1, omega)
        values = scipy.fft.ifft(scipy.fft.fft(_white_noise(absent, size)) * np.sqrt(self._spectrum)).real
        values -= dot(values, self._present) / self._present.sum(axis=1, keepdims=True)
        self._fft_if_matched = _ar1_bridged_fft(values, inner, lag1)
        self._fft_as_bridged = None if bridge_lag1 is None else _ar1_bridged_fft(values, inner, bridge_lag1)
        # The fitted directions are orthonormal. The first is that of the mean, which gaps can alias to any period. The
        # second is that of the variance.
        self._fitted_directions = [_unit_vector(self._innovations(np.ones(values.shape)))]
        innovations = self._residual(self._innovations(values))
        self._fitted_directions.append(_unit_vector(innovations))

        # The score of lag-1 is the derivative of the log-likelihood. It is the quadratic form whose filter is half the
        # derivative of ln(spectrum) by lag-1, at a fixed innovation variance.
        score_filter = self._spectrum * (np.cos(omega) - lag1[:, None]) / (1 - lag1[:, None] ** 2)
        score = self._innovations(scipy.fft.ifft(self._fft_if_matched * score_filter).real)
        residual_score = self._residual(score)
        residual_score *= dot(residual_score, residual_score) > _MIN_SCORE * size
        self._variance_error_term = np.zeros(1)
        self._direction_at_bound = np.zeros(1)
        if bridge_lag1 is None:
            self._fitted_directions.append(_unit_vector(residual_score))
            # Values two rows apart show only lag-1 squared. If they make that square negative, the fit stops at its
            # bound, a lag-1 of 0. The score of the square is then known to be negative.
            score_of_square = self._residual(
                self._innovations(scipy.fft.ifft(self._fft_if_matched * np.cos(2 * omega)).real)
            )
            self._direction_at_bound = _unit_vector(score_of_square) * (lag1[:, None] == 0)
        else:
            # A given lag-1 is used with the innovation variance of the series' own fit. Across gaps, that variance
            # depends on the error of the fitted lag-1, which adds a term along the score.
            slope = divide_or_zero(dot(innovations, score), dot(innovations, innovations))
            self._variance_error_term = slope * divide_or_zero(residual_score, dot(residual_score, residual_score))

    def _forwards(self, mask: np.ndarray) -> np.ndarray:
        return mask[:, ::-1] if self._spec.descending else mask

    def _padded(self, mask: np.ndarray) -> np.ndarray:
        return np.pad(mask, ((0, 0), (0, self._circle.size - mask.shape[1])))

    def _innovations(self, values: np.ndarray) -> np.ndarray:
        """Return the standardised innovations (x[t] - a^d x[t - d]) / √(1 - a^2d); 0 where a value is absent.

        a is the lag-1, and d is the distance to the previous value.
        """
        earlier = np.take_along_axis(values, self._previous[None], axis=-1)
        return (values - self._decay * earlier) * (self._present / np.sqrt(1 - self._decay**2))

    def _residual(self, vector: np.ndarray) -> np.ndarray:
        """Return `vector` minus its projections on the directions of the fitted parameters."""
        for direction in self._fitted_directions:
            vector = vector - direction * dot(direction, vector)
        return vector

    def estimate(self, scales: Sequence[float], weights: np.ndarray, counted: np.ndarray) -> TraceEstimate:
        """Return the moments of Σ weight · |W|², summed over `scales` and over the rows in the mask `counted`.

        `weights` is (series, scale), and `counted` is (series, row), on the whole axis.
        """
        counted = self._padded(self._forwards(counted))
        power = np.zeros((_RANDOM_VECTORS, len(counted), 1))
        power_as_bridged = np.zeros(power.shape)
        filtered = np.zeros(self._fft_if_matched.shape, complex)
        for scale, weight in zip(scales, weights.T[..., None], strict=True):
            response = self._circle.sample(partial(self._spec.mother.response, scale))
            coef = scipy.fft.ifft(self._fft_if_matched * response) * counted
            power += weight * double_precision_power(coef).sum(axis=-1, keepdims=True)
            filtered += scipy.fft.fft(coef) * (weight * response.conj())
            if self._fft_as_bridged is not None:
                coef_as_bridged = scipy.fft.ifft(self._fft_as_bridged * response) * counted
                power_as_bridged += weight * double_precision_power(coef_as_bridged).sum(axis=-1, keepdims=True)
        # Az is the innovations of Σ weight · cov(x, W) · W, where x is each value of the noise, and the sum is over the
        # counted coefficients W.
        covariance = scipy.fft.ifft(filtered * self._spectrum).real
        residual = self._residual(self._innovations(covariance)) + power * self._variance_error_term
        total = power.sum(axis=(0, 2))
        # At the fit's bound, the score is half-normal. That lowers its variance by the fraction 2 / π, and shifts its
        # mean by √(2 / π) standard deviations.
        along_bound = dot(self._direction_at_bound * np.ones(residual.shape), residual)
        squares = (residual**2).sum(axis=(0, 2)) - 2 / np.pi * (along_bound**2).sum(axis=(0, 2))
        shift = -2 / math.sqrt(np.pi) * along_bound.sum(axis=(0, 2))
        adjusted_total = total + shift if self._fft_as_bridged is None else power_as_bridged.sum(axis=(0, 2))
        return TraceEstimate(divide_or_zero(_RANDOM_VECTORS * squares, total**2), divide_or_zero(adjusted_total, total))


def _white_noise(absent: np.ndarray, size: int) -> np.ndarray:
    """Return white noise, (random vector, series, row), that is the same for every series from its first value on."""
    white = np.random.default_rng(_SEED).standard_normal((size, _RANDOM_VECTORS)).T
    start, _ = gaps.span(absent)
    return white[:, np.arange(size) - start[:, None]]


def _ar1_bridged_fft(values: np.ndarray, inner: gaps.Runs, lag1: np.ndarray) -> np.ndarray:
    """Return the FFT of `values`, after each gap is filled with the AR(1) conditional mean for `lag1`."""
    gap, offset = inner.members()
    rows = (inner.start[gap] + offset) % values.shape[-1]
    bridged = values.copy()
    for of_one_vector in bridged:
        of_one_vector[inner.series[gap], rows] = autoregression.bridge(of_one_vector, inner, lag1)
    return scipy.fft.fft(bridged)


def _unit_vector(vector: np.ndarray) -> np.ndarray:
    return divide_or_zero(vector, np.sqrt(dot(vector, vector)))
