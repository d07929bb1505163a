"""Missing values and trends: from raw series to ones that can be filtered. Arrays are (series, time)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

MAX_LAG1 = 0.9999  # red noise needs |lag1| < 1


class Span(NamedTuple):
    """Each series' own record, from its first value to its last."""

    start: np.ndarray
    stop: np.ndarray  # one past the last value; 0 for an empty series


class Moments(NamedTuple):
    """What red noise takes from each series."""

    variance: np.ndarray
    lag1: np.ndarray  # the correlation of neighbouring values


def span(missing: np.ndarray) -> Span:
    """Return where each series' own record starts and stops."""
    leading = missing.argmin(axis=-1)  # the first False
    trailing = missing[..., ::-1].argmin(axis=-1)
    stop = np.where(missing.all(axis=-1), 0, missing.shape[-1] - trailing)
    return Span(leading, stop)


def outside(missing: np.ndarray) -> np.ndarray:
    """Return True before each series' first value and after its last."""
    start, stop = span(missing)
    time = np.arange(missing.shape[-1])
    return (time < start[..., None]) | (time >= stop[..., None])


def trend_basis(missing: np.ndarray, detrend: str | None) -> list[np.ndarray]:
    """Return curves that span the trend, orthonormal over the values present in each series."""
    if detrend is None:
        return []
    present = ~missing
    count = np.maximum(present.sum(axis=-1, keepdims=True), 1)
    constant = np.broadcast_to(count**-0.5, missing.shape)
    if detrend != "linear":
        return [constant]
    time = np.arange(missing.shape[-1], dtype=float)
    mean_time = (present * time).sum(axis=-1, keepdims=True) / count
    ramp = time - mean_time
    norm = np.sqrt((present * ramp**2).sum(axis=-1, keepdims=True))
    return [constant, _divide_or_zero(ramp, norm)]  # a lone value has no slope


def _divide_or_zero(values: np.ndarray, norm: np.ndarray) -> np.ndarray:
    return values / np.where(norm > 0, norm, np.inf)


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the inner product of each pair of series, as a column."""
    return np.einsum("...t,...t->...", a, b)[..., None]


@dataclass(frozen=True)
class Clean:
    """Detrended series with inner gaps bridged, and zeros outside their records."""

    values: np.ndarray
    trend: np.ndarray  # broadcasts against the values
    missing: np.ndarray | None  # None if nothing is
    centred: bool  # whether the mean is gone

    def moments(self) -> Moments:
        """Return the variance and the lag-1 correlation, over the values and the pairs present."""
        x = self._anomalies()
        squares = dot(x, x)
        # `earlier` and `later` are the sums of squares of the first and the second members of the pairs.
        count: np.ndarray | int
        if self.missing is None:
            count = x.shape[1]
            earlier = squares - x[:, -1:] ** 2
            later = squares - x[:, :1] ** 2
        else:
            present = ~self.missing
            count = present.sum(axis=1, keepdims=True)
            earlier = dot(x[:, :-1] ** 2, present[:, 1:])
            later = dot(x[:, 1:] ** 2, present[:, :-1])
        norm = np.sqrt(np.maximum(earlier, 0)) * np.sqrt(np.maximum(later, 0))
        lag1 = _divide_or_zero(dot(x[:, :-1], x[:, 1:]), norm)
        variance = squares / count
        return Moments(variance[:, 0], np.clip(lag1[:, 0], -MAX_LAG1, MAX_LAG1))

    def _anomalies(self) -> np.ndarray:
        """The values less their mean, with zeros where they were missing, so that bridges count for nothing."""
        x = self.values
        if self.missing is None:
            return x if self.centred else clean(x, "mean").values
        if not self.centred:
            x = clean(np.where(self.missing, np.nan, x), "mean").values
        return np.where(self.missing, 0, x)


def clean(raw: np.ndarray, detrend: str | None) -> Clean:
    """Detrend and bridge series that each have at least one value. `raw` is left as it is."""
    x = np.array(raw, dtype=float, order="C")
    missing = ~np.isfinite(x)
    gappy = bool(missing.any())
    offset = np.zeros((len(x), 1))
    if detrend is not None:
        # Taking out one of its own values first makes a constant series exactly zero.
        offset = _first_values(x, missing) if gappy else x[:, :1].copy()
        x -= offset
    if gappy:
        x[missing] = 0
    if detrend == "mean" and not gappy:  # the usual case, which needs no basis
        mean = x.mean(axis=1, keepdims=True)
        x -= mean
        return Clean(x, offset + mean, missing=None, centred=True)
    pattern = missing if gappy else missing[:1]  # without gaps, one basis serves every series
    fitted = sum(curve * dot(curve, x) for curve in trend_basis(pattern, detrend))
    x -= fitted
    if gappy:
        _bridge(x, missing)
    return Clean(x, offset + fitted, missing=missing if gappy else None, centred=detrend is not None)


def _first_values(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The first value present in each series, as a column."""
    first = missing.argmin(axis=1)
    return np.take_along_axis(x, first[:, None], axis=1)


def _bridge(x: np.ndarray, missing: np.ndarray) -> None:
    """In place, draw a straight line across each inner gap, and put zeros outside each record."""
    beyond = outside(missing)
    x[beyond] = 0
    gaps = np.flatnonzero(missing & ~beyond)
    if gaps.size:  # an inner gap has a value of its own series on each side, so one pass serves all series
        flat = x.reshape(-1)
        neighbours = np.union1d(gaps - 1, gaps + 1)
        neighbours = neighbours[~missing.reshape(-1)[neighbours]]
        flat[gaps] = np.interp(gaps, neighbours, flat[neighbours])
