"""AR(1) noise plus white measurement error, fitted by maximum likelihood. Arrays are (series, time).

    cov(x[t], x[t + k]) = variance * ((1 - w) a^|k| + w [k = 0])

Here w is the white fraction of the variance, and a is the lag-1 of the red part. This is the AR(1) model with
observational error of Jones (1980, Technometrics 22, 389-395), with one constraint: the model keeps the series' own
lag-1 estimate r, through w = 1 - (r / a)^d. The exponent d is the harmonic mean of the steps between the values
present, since across a gap the error lowers r as if spread over all the steps. The variance is profiled out, which
leaves a search over z = atanh(|a|) alone. The search includes plain AR(1) noise, at a = r.

The estimate of w may be negative. An estimate truncated at zero would be biased high where there is no error, and
the test of time-mean power would then reject up to 12% of such records.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg.lapack

from .autoregression import MAX_LAG1
from .trends import divide_or_zero

PARTS = ("red", "white", "red_lag1")

# With a larger w, the red part could mimic any slow signal in a white record, and hide it from the tests.
_MAX_WHITE_FRACTION = 0.25
_MAX_CANCELLED = 0.8  # a negative w cancels at most this fraction of the AR(1) spectrum, which stays positive
_GOLDEN = (math.sqrt(5) - 1) / 2
_SEARCH_STEPS = 12  # these narrow the search to 0.3% of its range, well inside the estimate's sampling error
_MIN_VALUES = 10  # fewer values cannot determine a third parameter


class _Likelihood:
    """The Gaussian likelihood of several series, whose values are concatenated. No series may be all zero."""

    def __init__(self, anomalies: np.ndarray, missing: np.ndarray, lag1: np.ndarray) -> None:
        self._lag1 = lag1
        self._series, rows = np.nonzero(~missing)
        self._values = (anomalies / np.abs(anomalies).max(axis=1, keepdims=True))[~missing]  # against overflow
        self._previous = np.roll(self._values, 1)
        self._counts = (~missing).sum(axis=1)
        self._starts = np.cumsum(self._counts) - self._counts
        distance = np.diff(rows, prepend=0)
        distance[self._starts] = 0
        reciprocals = np.add.reduceat(divide_or_zero(np.ones(1), distance), self._starts)
        self.harmonic_mean_step = (self._counts - 1) / reciprocals
        self._after_gap = np.flatnonzero(distance > 1)
        self._gap_distance = distance[self._after_gap]

    def white_fraction(self, z: np.ndarray) -> np.ndarray:
        """Return w = 1 - (|r| / tanh(z))^d for each series."""
        return np.where(z > 0, 1 - divide_or_zero(np.abs(self._lag1), np.tanh(z)) ** self.harmonic_mean_step, 0)

    def profile(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each series' profile deviance, -2 ln(likelihood) up to a constant, and its fitted variance."""
        white = self.white_fraction(z)[self._series]
        correlation = (np.sign(self._lag1) * np.tanh(z))[self._series]
        correlation[self._after_gap] **= self._gap_distance
        correlation[self._starts] = 0
        # The error correlates each AR(1) innovation with its two neighbours only: their covariance is tridiagonal.
        innovations = self._values - correlation * self._previous
        diagonal = 1 + (2 * white - 1) * correlation**2
        off_diagonal = -(white * correlation)[1:]
        pivots, _, solved, _ = scipy.linalg.lapack.dptsv(diagonal, off_diagonal, innovations)
        variance = np.add.reduceat(innovations * solved, self._starts) / self._counts
        log_determinant = np.add.reduceat(np.log(pivots), self._starts)
        return self._counts * np.log(variance) + log_determinant, variance


def split(anomalies: np.ndarray, missing: np.ndarray, lag1: np.ndarray) -> np.ndarray:
    """Return `PARTS`, (part, series): the red variance, the white variance, and the lag-1 of the red part.

    Both variances are relative to the variance of a plain AR(1) fit.
    """
    out = np.stack([np.ones(len(lag1)), np.zeros(len(lag1)), lag1])
    can_fit = anomalies.any(axis=1) & ((~missing).sum(axis=1) >= _MIN_VALUES)
    if not can_fit.any():
        return out
    lag1 = lag1[can_fit]
    likelihood = _Likelihood(anomalies[can_fit], missing[can_fit], lag1)
    abs_lag1 = np.abs(lag1)
    step = likelihood.harmonic_mean_step
    spectrum_minimum = (1 - abs_lag1) / (1 + abs_lag1)  # of red noise of unit variance
    min_white_fraction = -np.minimum(_MAX_CANCELLED * spectrum_minimum, _MAX_WHITE_FRACTION)
    lowest_z = np.arctanh(abs_lag1 / (1 - min_white_fraction) ** (1 / step))
    highest_z = np.arctanh(np.minimum(abs_lag1 / (1 - _MAX_WHITE_FRACTION) ** (1 / step), MAX_LAG1))
    best = _golden_section(likelihood, lowest_z, highest_z)
    _, variance = likelihood.profile(best)
    _, ar1_variance = likelihood.profile(np.arctanh(abs_lag1))
    white = likelihood.white_fraction(best)
    out[:2, can_fit] = np.stack([1 - white, white]) * variance / ar1_variance
    out[2, can_fit] = np.sign(lag1) * np.tanh(best)
    return out


def _golden_section(likelihood: _Likelihood, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The z of each series' least deviance between two bounds, by golden-section search."""
    # SciPy's scalar minimisers take one series at a time; this searches all at once.
    best = low + _GOLDEN * (high - low)
    best_deviance, _ = likelihood.profile(best)
    for _ in range(_SEARCH_STEPS):
        trial = low + high - best  # the mirror image of `best` in the bracket
        deviance, _ = likelihood.profile(trial)
        is_better = deviance < best_deviance
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        best_deviance = np.minimum(deviance, best_deviance)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return best
