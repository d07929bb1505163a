"""The first-order autoregressive process, AR(1): x[t] = a x[t - 1] + e[t], with independent innovations e.

The lag-1 autocorrelation is a. At unit variance the spectrum is (1 - a²) / (1 + a² - 2 a cos ω)
(Torrence & Compo 1998, eq. 16). `core/autoregression.py` fits the process.
"""

from __future__ import annotations

import math

import numpy as np


def ar1_spectrum(lag1: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the spectrum of AR(1) noise of unit variance, as (..., frequency)."""
    lag1 = np.asarray(lag1, dtype=float)[..., None]
    # The denominator is 1 + a² - 2 a cos ω, in a form that does not cancel as a nears 1.
    return (1 - lag1**2) / ((1 - lag1) ** 2 + 4 * lag1 * np.sin(omega / 2) ** 2)


def ar1_series(white_noise: np.ndarray, lag1: float) -> np.ndarray:
    """Return stationary AR(1) series of unit variance, from white noise of unit variance, (series, time)."""
    import scipy.signal  # it is slow to import, and only the patch test needs it

    innovations = white_noise * math.sqrt(1 - lag1**2)
    innovations[:, 0] = white_noise[:, 0]  # the first value has the whole variance
    return scipy.signal.lfilter([1], [1, -lag1], innovations)


def ar1_variance_ratio(given_lag1: np.ndarray, fitted_lag1: np.ndarray) -> np.ndarray:
    """Return the variance of AR(1) noise with a given lag-1 that fits a series, over the series' sample variance.

    With g given and a fitted, the ratio is (1 - 2 g a + g²) / (1 - g²). The noise then has the mean square of
    x[t] - g x[t - 1] as its innovation variance. The sample variance itself is too low on a short, red record.
    """
    given_lag1 = np.asarray(given_lag1, dtype=float)
    return (1 - 2 * given_lag1 * fitted_lag1 + given_lag1**2) / (1 - given_lag1**2)


def ar1_variance_of_mean(lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the variance of the mean of `count` values of unit AR(1) noise. Their sample variance lacks this much."""
    count = np.maximum(count, 1)
    finite_length_term = 2 * lag1 * (1 - lag1 ** np.round(count)) / (count * (1 - lag1) ** 2)
    return ((1 + lag1) / (1 - lag1) - finite_length_term) / count
