"""Gaussian noise with the dimensions (series, time). A Boolean array `missing` gives the shape, and the gaps (NaN)."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

AXIS_ANGLE = np.pi / 4  # from the u axis to the first principal axis of vector noise


class PrincipalAxis(NamedTuple):
    """The AR(1) noise along one principal axis of a vector."""

    lag1: float
    standard_deviation: float


def red_noise(rng, lag1, missing):
    """Stationary AR(1) series, x[t] = lag1 x[t - 1] + e[t], whose innovations e have unit variance."""
    innovations = rng.standard_normal(missing.shape)
    innovations[:, 0] /= np.sqrt(1 - lag1**2)
    return _with_gaps(lfilter([1], [1, -lag1], innovations), missing)


def power_law_noise(rng, exponent, missing):
    """Series with the spectrum (2 sin πf)^-exponent, where f is in cycles a step.

    Each series is the first quarter of a periodic series, so that its two ends do not join.
    """
    series, length = missing.shape
    chord = 2 * np.sin(np.pi * np.fft.rfftfreq(4 * length)[1:])
    spectrum = np.fft.rfft(rng.standard_normal((series, 4 * length))) * np.append(0, chord ** (-exponent / 2))
    return _with_gaps(np.fft.irfft(spectrum)[:, :length], missing)


def uneven_red_noise(rng, times, lag1, error, series):
    """Series of unit variance at `times`: red noise with the autocorrelation lag1^|Δt|, plus white noise.

    `error` is the fraction of the variance that is white.
    """
    correlations = lag1 ** np.diff(times)
    values = rng.standard_normal((times.size, series))
    for row, correlation in enumerate(correlations, start=1):
        values[row] = correlation * values[row - 1] + np.sqrt(1 - correlation**2) * values[row]
    values = np.sqrt(1 - error) * values + np.sqrt(error) * rng.standard_normal(values.shape)
    return xr.DataArray(values.T, {"time": times}, ("series", "time"))


def vector_noise(rng, axes, error, missing):
    """Complex series u + iv: independent red noise along two perpendicular `axes`, plus white noise in u and v.

    `error` is the variance of the white noise over the mean variance of the two axes.
    """
    first, second = (red_noise(rng, lag1, missing) * deviation * np.sqrt(1 - lag1**2) for lag1, deviation in axes)
    mean_variance = np.mean([axis.standard_deviation**2 for axis in axes])
    u_error, v_error = np.sqrt(error * mean_variance) * rng.standard_normal((2, *missing.shape))
    return (first + 1j * second) * np.exp(1j * AXIS_ANGLE) + u_error + 1j * v_error


def _with_gaps(values, missing):
    return xr.DataArray(np.where(missing, np.nan, values), dims=("series", "time"))
