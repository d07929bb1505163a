"""Warnings for two cases in which deseasonalising leaves a spurious cycle. Arrays are (series, time)."""

from __future__ import annotations

import numpy as np

from . import checks, gaps
from .cycles import frequencies
from .trends import divide_or_zero, dot

_STRONG_CYCLE = 0.25  # the cycle's variance over the anomalies'. The trace of a weaker cycle is lost in the noise
_DECORRELATION_PERIODS = 2.4  # the decorrelation time of Morlet wavelet power, in periods
_MAX_BIAS = 0.6  # in standard deviations of time-mean power. With more, the global test rejects over 7.5%


def _mean(x: np.ndarray, where: np.ndarray) -> np.ndarray:
    return divide_or_zero(dot(x, where), where.sum(axis=1, keepdims=True))


def warn_of_constants(raw: np.ndarray, anomalies: np.ndarray, cycles: tuple[float, ...]) -> None:
    """Warn if a series with a strong mean cycle stays constant for over a whole cycle, as a stuck sensor does."""
    candidates = np.flatnonzero((raw[:, 1:] == raw[:, :-1]).sum(axis=1) >= min(cycles))
    if not candidates.size:
        return
    raw, anomalies = raw[candidates], anomalies[candidates]
    rows = gaps.constant_rows(raw)
    is_constant = rows > min(cycles)
    # In such a stretch the anomalies are the negative of the mean cycle, plus a constant.
    cycle_variance = _mean((anomalies - _mean(anomalies, is_constant)) ** 2, is_constant)
    anomaly_variance = _mean(anomalies**2, np.isfinite(raw) & ~is_constant)
    is_biased = (cycle_variance > _STRONG_CYCLE * anomaly_variance)[:, 0]
    if is_biased.any():
        checks.warn(
            f"a series keeps one value for {rows[is_biased].max()} rows, which is over a whole cycle, so deseason puts "
            "a cycle into them and leaves a part of it in the rest; if they are not measurements, set them to NaN"
        )


def warn_of_noisy_fit(missing: np.ndarray, lag1: np.ndarray, cycles: tuple[float, ...]) -> None:
    """Warn if scattered gaps in a smooth series put enough sampling error into the mean cycle to cause false peaks.

    The error is judged at the highest harmonic, of period T, where the AR(1) spectrum is S times the variance. With n
    values and a fraction f in scattered gaps, time-mean power is biased by f (1 / S - 1) sqrt(2.4 T / n) of its
    standard deviation.
    """
    cycle = min(cycles)
    omega = frequencies(cycle)[-1]
    n_values = (~missing).sum(axis=1)
    start, stop = gaps.span(missing)
    edges = np.diff(missing, axis=1)
    shift = round(cycle)
    irregular_edges = (edges[:, shift:] & ~edges[:, :-shift]).sum(axis=1)  # a season that is always missing is harmless
    scattered = np.minimum(1 - n_values / (stop - start), irregular_edges / n_values)
    excess = (1 + lag1**2 - 2 * lag1 * np.cos(omega)) / (1 - lag1**2) - 1  # 1 / S - 1
    bias = scattered * excess * np.sqrt(_DECORRELATION_PERIODS * 2 * np.pi / omega / n_values)
    if (bias > _MAX_BIAS).any():
        worst = bias.argmax()
        checks.warn(
            f"a series with lag-1 {lag1[worst]:.2f} lacks {scattered[worst]:.0%} of its values here and there, so the "
            f"error of its mean cycle shows as peaks at periods of {shift} steps and less; trust no test at those"
        )
