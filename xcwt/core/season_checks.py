"""Warnings of a mean cycle whose removal leaves a cycle behind. Arrays are (series, time)."""

from __future__ import annotations

import numpy as np

from . import checks, gaps
from .cycles import frequencies
from .trends import divide_or_zero, dot

_STRONG_CYCLE = 0.25  # its variance over that of the anomalies. What a weaker one leaves behind is lost in them
_MEMORY_IN_PERIODS = 2.4  # over which the power of Morlet's wavelet decorrelates
_HARMLESS_ERROR = 0.6  # in deviations of time-mean power. With more, the global test rejects over 7.5%


def warn_of_constants(raw: np.ndarray, anomalies: np.ndarray, cycles: tuple[float, ...]) -> None:
    """Warn of a stretch that keeps one value for a whole cycle, and so has none, in a series that has a strong one."""
    suspects = np.flatnonzero((raw[:, 1:] == raw[:, :-1]).sum(axis=1) >= min(cycles))
    if not suspects.size:
        return
    raw, anomalies = raw[suspects], anomalies[suspects]
    rows = gaps.constant_rows(raw)
    is_stuck = rows > min(cycles)
    # In such a stretch the anomalies are the cycle itself, upside down.
    level = divide_or_zero(dot(anomalies, is_stuck), is_stuck.sum(axis=1, keepdims=True))
    of_cycle = divide_or_zero(dot((anomalies - level) ** 2, is_stuck), is_stuck.sum(axis=1, keepdims=True))
    of_rest = divide_or_zero(dot(anomalies**2, ~is_stuck), (np.isfinite(raw) & ~is_stuck).sum(axis=1, keepdims=True))
    is_harmed = (of_cycle > _STRONG_CYCLE * of_rest)[:, 0]
    if is_harmed.any():
        checks.warn(
            f"a series keeps one value for {rows[is_harmed].max()} rows, which is over a whole cycle, so deseason puts "
            "a cycle into them and leaves a part of it in the rest; if they are not measurements, set them to NaN"
        )


def warn_of_noisy_fit(missing: np.ndarray, lag1: np.ndarray, cycles: tuple[float, ...]) -> None:
    """Warn if scattered gaps in a smooth series put an error into the cycle that stands out from the noise."""
    cycle = min(cycles)
    omega = frequencies(cycle)[-1]
    values = (~missing).sum(axis=1)
    start, stop = gaps.span(missing)
    edges = np.diff(missing, axis=1)
    shift = round(cycle)
    irregular_edges = (edges[:, shift:] & ~edges[:, :-shift]).sum(axis=1)  # a season that is always missing is harmless
    scattered = np.minimum(1 - values / (stop - start), irregular_edges / values)
    over_noise = (1 + lag1**2 - 2 * lag1 * np.cos(omega)) / (1 - lag1**2) - 1  # the variance over its spectrum, less 1
    error = scattered * over_noise * np.sqrt(_MEMORY_IN_PERIODS * 2 * np.pi / omega / values)
    if (error > _HARMLESS_ERROR).any():
        worst = error.argmax()
        checks.warn(
            f"a series with lag-1 {lag1[worst]:.2f} lacks {scattered[worst]:.0%} of its values here and there, so the "
            f"error of its mean cycle shows as peaks at periods of {shift} steps and less; trust no test at those"
        )
