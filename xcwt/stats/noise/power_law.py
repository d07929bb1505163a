"""Power-law (fractionally integrated) noise, fitted by Whittle's likelihood.

The spectrum is level · (2 sin(ω / 2))^-β (Hosking 1981), where the level is the innovation variance. Whittle's (1953)
estimate of the exponent β is the one at which the periodogram, divided by that shape, has no slope left.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from ...core import gaps
from ...core.cleaning import Clean
from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.tiles import as_series
from .model import OneParameterModel

_EXPONENT_RANGE = (-1.0, 3.0)  # beyond 3, even the first differences of a series have no finite variance
# The fraction of the last value that acts as a step rises from 0 to 1 between these exponents.
# Under 1, little of the variance is slow.
_STEP_EXPONENTS = (0.75, 1.25)
# The jump between the two ends of a steeper series leaks into every frequency, so its differences are fitted instead.
_STEEPEST_UNDIFFERENCED = 1.2
_EXPONENT_OF_DIFFERENCING = 2  # taking first differences lowers the exponent by this much
_BISECTIONS = 24  # they close the range of exponents to 2e-7
_FEWEST_VALUES = 8


def _log_frequency(omega: np.ndarray) -> np.ndarray:
    """Return ln(2 sin(ω / 2)), which takes the place of ln ω for a sampled series."""
    return np.log(2 * np.abs(np.sin(omega / 2)))


class PowerLaw(OneParameterModel):
    """Noise with long memory."""

    adjective = "power-law"
    parameter_names = ("exponent",)

    @serial_blas
    def fit(self, series: np.ndarray, spec: Spec) -> np.ndarray:
        """Return the level and the exponent; NaN for a series with too few values."""
        rows = as_series(series, spec)
        fits = np.full((len(rows), 2), np.nan)
        start, stop = gaps.span(~np.isfinite(rows), spec.circular)
        for first, last in np.unique(np.stack([start, stop], axis=1)[stop - start >= _FEWEST_VALUES], axis=0):
            with_this_span = np.flatnonzero((start == first) & (stop == last))
            fits[with_this_span] = _fit_one_span(Clean(rows[with_this_span, first:last], spec), spec)
        return fits.reshape(*series.shape[:-1], 2)

    def spectrum(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return np.exp(-parameters * _log_frequency(omega))

    def scores(self, parameters: np.ndarray, omega: np.ndarray) -> np.ndarray:
        # The mean square of ln(2 sin(ω / 2)) over ω is π² / 12.
        score = -_log_frequency(omega) * math.sqrt(12) / np.pi
        return np.broadcast_to(score, (*parameters.shape, omega.size))

    def end_step_spectra(self, parameters: np.ndarray, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_step = np.interp(parameters, _STEP_EXPONENTS, (0, 1)) * np.exp(-2 * _log_frequency(omega))
        return np.zeros(of_step.shape), of_step

    def parameter_at(self, position: np.ndarray) -> np.ndarray:
        return np.interp(position, (-1, 1), _EXPONENT_RANGE)

    def position_of(self, parameter: np.ndarray) -> np.ndarray:
        return np.interp(parameter, _EXPONENT_RANGE, (-1, 1))


def _fit_one_span(clean: Clean, spec: Spec) -> np.ndarray:
    """Return the level and the exponent, (series, 2), of detrended series that start and stop together."""
    if clean.missing is not None:
        raise ValueError(
            f"noise='power_law' cannot allow for gaps, and a series lacks {clean.missing.sum(axis=1).max()} values "
            "inside its record; use noise='red', or select a stretch without gaps before you transform"
        )
    fits = _whittle_fit(clean.values, 0)
    is_steep = (fits[:, 1] > _STEEPEST_UNDIFFERENCED) & (not spec.circular)
    fits[is_steep] = _whittle_fit(np.diff(clean.values[is_steep]), _EXPONENT_OF_DIFFERENCING)
    return fits


def _whittle_fit(series: np.ndarray, exponent_removed: float) -> np.ndarray:
    """Return the level and the exponent, (series, 2), from series whose exponent was lowered by differencing."""
    length = series.shape[1]
    periodogram = np.abs(scipy.fft.rfft(series)[:, 1:]) ** 2 / length
    log_frequency = _log_frequency(2 * np.pi * scipy.fft.rfftfreq(length)[1:])
    low, high = (np.full((len(series), 1), end) for end in _EXPONENT_RANGE)
    # This bisects all the series at once. The oldest SciPy that xcwt supports finds only one root at a time.
    for _ in range(_BISECTIONS):
        exponent = (low + high) / 2
        whitened = periodogram * np.exp((exponent - exponent_removed) * log_frequency)
        is_too_steep = whitened @ (log_frequency - log_frequency.mean())[:, None] > 0
        low = np.where(is_too_steep, low, exponent)
        high = np.where(is_too_steep, exponent, high)
    return np.hstack([whitened.mean(axis=1, keepdims=True), exponent])
