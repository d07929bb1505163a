"""Preprocessing before the transform: detrending, removal of mean cycles, and filling of gaps.

    filtered series = raw - trend - mean cycles, with inner gaps interpolated and zeros outside the record

`trends`, `seasons` and `autoregression` give the methods. Arrays are (series, time).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import autoregression, gaps, season_checks
from .seasons import remove_cycles
from .spec import Spec
from .trends import divide_or_zero, dot, remove_trend


class Moments(NamedTuple):
    """The sample statistics of each series that define its red-noise null hypothesis."""

    variance: np.ndarray
    lag1: np.ndarray  # the lag-1 autocorrelation, a
    # (first^2 + last^2) / (2 variance), or (last - first)^2 / (2 variance) under "periodic"; 1 on average. It measures
    # the jumps at the record's ends, which can have more power at short periods than a smooth record itself.
    edge_ratio: np.ndarray
    offset: np.ndarray  # |mean left in| / its standard error, which is sqrt(variance (1 + a) / (1 - a) / n)


class Clean:
    """Detrended series with inner gaps filled, and zeros outside their records. Each series needs a value."""

    def __init__(self, raw: np.ndarray, spec: Spec) -> None:
        self._spec = spec
        self.values = np.array(raw, dtype=float, order="C")  # a copy: `raw` is left as it is
        missing = ~np.isfinite(self.values)
        self.missing = missing if missing.any() else None
        if spec.cycles:
            self.trend = remove_cycles(self.values, missing, spec)
            season_checks.warn_of_constants(raw, self.values, spec.cycles)
        else:
            self.trend = remove_trend(self.values, self.missing, spec.detrend)  # broadcasts against the values
        self._gaps = None if self.missing is None else gaps.inner_gaps(missing, spec.circular)
        self._anomalies, self._mean = self._anomalies_and_mean()
        if self._gaps is not None and self._gaps.series.size:
            self._bridge(self._gaps)
            if spec.cycles:
                season_checks.warn_of_noisy_fit(missing, self._lag1, spec.cycles)

    def _anomalies_and_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The values minus their mean, with zeros where missing; and the mean, which is 0 after detrending."""
        if self._spec.detrend is not None:
            return self.values if self.missing is None else self.values.copy(), np.zeros(len(self.values))
        anomalies = self.values.copy()
        return anomalies, remove_trend(anomalies, self.missing, "mean")[:, 0]

    @cached_property
    def _lag1(self) -> np.ndarray:
        return autoregression.fit_lag1(self._anomalies, self.missing, self._gaps)

    def _bridge(self, inner: gaps.Runs) -> None:
        gap, offset = inner.members()
        series = inner.series[gap]
        rows = (inner.start[gap] + offset) % self.values.shape[1]
        lag1 = self._lag1 if self._spec.gaps == "bridge" else None
        self.values[series, rows] = self._mean[series] + autoregression.bridge(self._anomalies, inner, lag1)

    def moments(self) -> Moments:
        """Return the moments of the values present."""
        x = self._anomalies
        count = x.shape[1] if self.missing is None else (~self.missing).sum(axis=1)
        variance = dot(x, x)[:, 0] / count
        first, last = self._end_values()
        squared_jumps = (last - first) ** 2 if self._spec.boundary == "periodic" else first**2 + last**2
        edge_ratio = divide_or_zero(squared_jumps, 2 * variance)
        standard_error = np.sqrt(variance * (1 + self._lag1) / (1 - self._lag1) / count)
        return Moments(variance, self._lag1, edge_ratio, divide_or_zero(np.abs(self._mean), standard_error))

    def _end_values(self) -> tuple[np.ndarray, np.ndarray]:
        if self.missing is None:
            return self.values[:, 0], self.values[:, -1]
        start, stop = gaps.span(self.missing, self._spec.circular)
        series = np.arange(len(self.values))
        return self.values[series, start], self.values[series, stop - 1]
