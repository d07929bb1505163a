"""The AR(1) process that fits a series: its lag-1 correlation, and what it expects across a gap.

Arrays are (series, time), with the mean gone and zeros where values are missing. Below, `a` is lag-1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .gaps import Runs
from .trends import divide_or_zero, dot

MAX_LAG1 = 0.9999  # red noise needs |lag1| < 1
_MAX_PLACE = math.atanh(MAX_LAG1)  # the likelihood is searched in atanh(a), in which it is about equally sharp anywhere

# The search looks at the whole range, and then closes in on the best point, by a factor of four each time.
_FIRST_PLACES = np.linspace(-_MAX_PLACE, _MAX_PLACE, 41)
_NEARBY = np.linspace(-1, 1, 9)
_CLOSINGS = 5  # the points are then 2e-4 apart, and a parabola through three of them is good to 1e-8

# Values an even number of steps apart say nothing of the sign of a. With a smaller share of odd pairs, it is positive.
_LEAST_ODD_SHARE = 0.1


class _Pairs(NamedTuple):
    """Sums over the pairs of consecutive values, with one entry for each series and distance that occurs."""

    series: np.ndarray
    distance: np.ndarray  # in steps
    number: np.ndarray
    earlier: np.ndarray  # the sum of the squares of the first members
    later: np.ndarray  # and of the second
    products: np.ndarray


def _neighbours(x: np.ndarray, missing: np.ndarray | None) -> _Pairs:
    """The pairs that are one step apart."""
    if missing is None:
        squares = dot(x, x)[:, 0]
        number = np.full(len(x), x.shape[1] - 1)
        earlier = squares - x[:, -1] ** 2
        later = squares - x[:, 0] ** 2
    else:
        present = ~missing
        number = (present[:, 1:] & present[:, :-1]).sum(axis=1)
        earlier = dot(x[:, :-1] ** 2, present[:, 1:])[:, 0]
        later = dot(x[:, 1:] ** 2, present[:, :-1])[:, 0]
    products = dot(x[:, :-1], x[:, 1:])[:, 0]
    return _Pairs(np.arange(len(x)), np.ones(len(x), int), number, earlier, later, products)


def _sides(x: np.ndarray, gaps: Runs) -> tuple[np.ndarray, np.ndarray]:
    """The values before and after each gap."""
    after = (gaps.start + gaps.length) % x.shape[1]
    return x[gaps.series, gaps.start - 1], x[gaps.series, after]


def _across(x: np.ndarray, gaps: Runs) -> _Pairs:
    """The pairs that have a gap between them."""
    before, after = _sides(x, gaps)
    # One number for each series and length, with those as its digits.
    base = x.shape[1]
    keys, entry = np.unique(gaps.series * base + gaps.length, return_inverse=True)
    series, length = np.divmod(keys, base)
    sums = (np.bincount(entry, terms) for terms in (None, before**2, after**2, before * after))
    return _Pairs(series, length + 1, *sums)


def _misfit(pairs: _Pairs, places: np.ndarray) -> np.ndarray:
    """Minus twice the log-likelihood of values of unit variance, at these values of atanh(a), (place, series).

    A value d steps after x is normal, with the mean a^d x and the variance 1 - a^2d.
    """
    decay = np.tanh(places)[:, pairs.series] ** pairs.distance
    spread = 1 - decay**2
    squared_errors = pairs.later - 2 * decay * pairs.products + decay**2 * pairs.earlier
    terms = pairs.number * np.log(spread) + squared_errors / spread
    return np.array([np.bincount(pairs.series, row) for row in terms])


def _most_likely(pairs: _Pairs) -> np.ndarray:
    """The lag-1 of each series that makes its pairs most likely."""
    odd = np.bincount(pairs.series, pairs.number * (pairs.distance % 2))
    knows_sign = odd >= _LEAST_ODD_SHARE * np.bincount(pairs.series, pairs.number)
    lowest = np.where(knows_sign, -_MAX_PLACE, 0)

    def best_of(candidates: np.ndarray) -> np.ndarray:
        places = np.clip(candidates, lowest, _MAX_PLACE)
        return places[_misfit(pairs, places).argmin(axis=0), np.arange(lowest.size)]

    best = best_of(_FIRST_PLACES[:, None])
    step = _FIRST_PLACES[1] - _FIRST_PLACES[0]
    for _ in range(_CLOSINGS):
        best = best_of(best + step * _NEARBY[:, None])
        step *= _NEARBY[1] - _NEARBY[0]
    below, middle, above = _misfit(pairs, best + step * np.array([[-1], [0], [1]]))
    to_vertex = divide_or_zero(below - above, 2 * (below + above - 2 * middle)).clip(-1, 1)
    return np.tanh(np.clip(best + step * to_vertex, lowest, _MAX_PLACE))


def fit_lag1(x: np.ndarray, missing: np.ndarray | None, gaps: Runs | None) -> np.ndarray:
    """Return the correlation of neighbouring values; for a series with inner gaps, the most likely one across them."""
    neighbours = _neighbours(x, missing)
    norm = np.sqrt(np.maximum(neighbours.earlier, 0)) * np.sqrt(np.maximum(neighbours.later, 0))
    lag1 = divide_or_zero(neighbours.products, norm)
    if missing is not None and gaps is not None and gaps.series.size:
        gappy, among_gappy = np.unique(gaps.series, return_inverse=True)
        standard = _standardised(x[gappy], missing[gappy])
        near = _neighbours(standard, missing[gappy])
        far = _across(standard, gaps._replace(series=among_gappy))
        pairs = _Pairs(*map(np.concatenate, zip(near, far, strict=True)))
        lag1[gappy] = np.where(standard.any(axis=1), _most_likely(pairs), 0)
    return np.clip(lag1, -MAX_LAG1, MAX_LAG1)


def _standardised(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The series at unit variance; a constant one stays zero."""
    x = divide_or_zero(x, np.abs(x).max(axis=1, keepdims=True))  # so that its squares cannot overflow
    count = (~missing).sum(axis=1, keepdims=True)
    return divide_or_zero(x, np.sqrt(dot(x, x) / count))


def bridge(x: np.ndarray, gaps: Runs, lag1: np.ndarray | None) -> np.ndarray:
    """Return the values for `gaps.members()`: their mean given each gap's two sides, or without `lag1` a line."""
    gap, offset = gaps.members()
    before, after = (side[gap] for side in _sides(x, gaps))
    distance = gaps.length[gap] + 1
    from_before = offset + 1
    from_after = distance - from_before
    if lag1 is None:
        return before + (after - before) / distance * from_before
    a = lag1[gaps.series[gap]]
    decay_before = a**from_before
    decay_after = a**from_after
    weighted = decay_before * (1 - decay_after**2) * before + decay_after * (1 - decay_before**2) * after
    return weighted / (1 - (decay_before * decay_after) ** 2)
