"""Splits a series' variance into red noise and white measurement error. Arrays are (series, time).

The two together keep the series' own lag-1 correlation r. If the red part has the lag-1 a, the white part's share of
the variance is then 1 - (r / a)^d, where d is the harmonic mean of the steps between the values present: across a gap,
the error seems to be spread over more steps. So the likelihood is searched along one line, through plain red noise.

The share may come out below zero. A fit that stopped at zero would be too high on average where there is no error,
and the test of a mean over time would then reject up to 12%.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg.lapack

from .autoregression import MAX_LAG1
from .trends import divide_or_zero

PARTS = ("red", "white", "red_lag1")

# Of the variance. With more, the red part could mimic any slow signal in a white record, and so hide it.
MOST_ERROR = 0.25
_MOST_CANCELLED = 0.8  # of the red part's least power, by a share below zero; so the spectrum stays positive
_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 12  # they close the search to 0.3% of its range, which is well inside the fit's own error
_FEWEST_VALUES = 10  # fewer say nothing of a third parameter


class _Likelihood:
    """The values that are present in some series, end to end. Each series has at least one that is not zero."""

    def __init__(self, anomalies: np.ndarray, missing: np.ndarray, lag1: np.ndarray) -> None:
        self._lag1 = lag1
        self._series, rows = np.nonzero(~missing)
        self._values = (anomalies / np.abs(anomalies).max(axis=1, keepdims=True))[~missing]  # so that squares fit
        self._previous = np.roll(self._values, 1)
        self._counts = (~missing).sum(axis=1)
        self._starts = np.cumsum(self._counts) - self._counts
        distance = np.diff(rows, prepend=0)
        distance[self._starts] = 0
        reciprocals = np.add.reduceat(divide_or_zero(np.ones(1), distance), self._starts)
        self.usual_step = (self._counts - 1) / reciprocals
        self._after_gap = np.flatnonzero(distance > 1)
        self._gap_distance = distance[self._after_gap]

    def white_share(self, place: np.ndarray) -> np.ndarray:
        """That of the variance, where the red part's lag-1 has the size tanh(place)."""
        return np.where(place > 0, 1 - divide_or_zero(np.abs(self._lag1), np.tanh(place)) ** self.usual_step, 0)

    def fit(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each series' misfit, which is minus twice its log-likelihood, and its best variance."""
        white = self.white_share(place)[self._series]
        decay = (np.sign(self._lag1) * np.tanh(place))[self._series]
        decay[self._after_gap] **= self._gap_distance
        decay[self._starts] = 0
        # What each value adds to its decayed forerunner is correlated only with its neighbours, through the error.
        shocks = self._values - decay * self._previous
        diagonal = 1 + (2 * white - 1) * decay**2
        beside = -(white * decay)[1:]
        pivots, _, solved, _ = scipy.linalg.lapack.dptsv(diagonal, beside, shocks)
        variance = np.add.reduceat(shocks * solved, self._starts) / self._counts
        log_determinant = np.add.reduceat(np.log(pivots), self._starts)
        return self._counts * np.log(variance) + log_determinant, variance


def split(anomalies: np.ndarray, missing: np.ndarray, lag1: np.ndarray) -> np.ndarray:
    """Return `PARTS`, (part, series): the two variances, over that of plain red noise, and the red one's lag-1."""
    out = np.stack([np.ones(len(lag1)), np.zeros(len(lag1)), lag1])
    can_fit = anomalies.any(axis=1) & ((~missing).sum(axis=1) >= _FEWEST_VALUES)
    if not can_fit.any():
        return out
    lag1 = lag1[can_fit]
    likelihood = _Likelihood(anomalies[can_fit], missing[can_fit], lag1)
    size = np.abs(lag1)
    step = likelihood.usual_step
    least_power = (1 - size) / (1 + size)  # of red noise of unit variance
    least_error = -np.minimum(_MOST_CANCELLED * least_power, MOST_ERROR)
    whitest = np.arctanh(size / (1 - least_error) ** (1 / step))
    reddest = np.arctanh(np.minimum(size / (1 - MOST_ERROR) ** (1 / step), MAX_LAG1))
    best = _golden_section(likelihood, whitest, reddest)
    _, variance = likelihood.fit(best)
    _, plain_variance = likelihood.fit(np.arctanh(size))
    white = likelihood.white_share(best)
    out[:2, can_fit] = np.stack([1 - white, white]) * variance / plain_variance
    out[2, can_fit] = np.sign(lag1) * np.tanh(best)
    return out


def _golden_section(likelihood: _Likelihood, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The place of each series' least misfit between two bounds."""
    best = low + _GOLDEN * (high - low)
    least, _ = likelihood.fit(best)
    for _ in range(_SECTIONS):
        trial = low + high - best  # its mirror image
        misfit, _ = likelihood.fit(trial)
        is_better = misfit < least
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        least = np.minimum(misfit, least)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return best
