"""The first-order autoregressive model, AR(1) or red noise: estimation of lag-1, and interpolation across gaps.

    x[t] = a x[t - 1] + e[t], with white Gaussian innovations e

At unit variance, a value y that follows x after d steps is normal with mean a^d x and variance 1 - a^(2d). The
likelihood of a series with gaps is a product of these densities, as in Jones (1980, Technometrics 22, 389-395).

Arrays are (series, time), and hold anomalies, with zeros where values are missing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .gaps import Runs
from .trends import divide_or_zero, dot

MAX_LAG1 = 0.9999  # red noise needs |lag1| < 1
_MAX_Z = math.atanh(MAX_LAG1)  # the search is in Fisher's z = atanh(a), where the likelihood's width varies little

# A grid search covers the whole range, and each refinement makes the grid four times finer round the best point.
# It fits all series at once, which SciPy's scalar minimisers cannot.
_COARSE_GRID = np.linspace(-_MAX_Z, _MAX_Z, 41)
_FINE_OFFSETS = np.linspace(-1, 1, 9)
_REFINEMENTS = 5  # the points are then 2e-4 apart, and a parabola through three of them is good to 1e-8

# Only pairs at odd distances identify the sign of a. If their fraction is smaller than this, a is taken as positive.
_MIN_ODD_FRACTION = 0.1


class _PairSums(NamedTuple):
    """Sufficient statistics of the pairs (x, y) of consecutive values: one entry for each series and distance."""

    series: np.ndarray
    distance: np.ndarray  # in steps
    n_pairs: np.ndarray
    sum_xx: np.ndarray
    sum_yy: np.ndarray
    sum_xy: np.ndarray


def _adjacent_pairs(x: np.ndarray, missing: np.ndarray | None) -> _PairSums:
    """The sums over the pairs that are one step apart."""
    if missing is None:
        squares = dot(x, x)[:, 0]
        n_pairs = np.full(len(x), x.shape[1] - 1)
        sum_xx = squares - x[:, -1] ** 2
        sum_yy = squares - x[:, 0] ** 2
    else:
        present = ~missing
        n_pairs = (present[:, 1:] & present[:, :-1]).sum(axis=1)
        sum_xx = dot(x[:, :-1] ** 2, present[:, 1:])[:, 0]
        sum_yy = dot(x[:, 1:] ** 2, present[:, :-1])[:, 0]
    sum_xy = dot(x[:, :-1], x[:, 1:])[:, 0]
    return _PairSums(np.arange(len(x)), np.ones(len(x), int), n_pairs, sum_xx, sum_yy, sum_xy)


def _gap_endpoints(x: np.ndarray, gaps: Runs) -> tuple[np.ndarray, np.ndarray]:
    """The values before and after each gap."""
    after = (gaps.start + gaps.length) % x.shape[1]
    return x[gaps.series, gaps.start - 1], x[gaps.series, after]


def _pairs_across_gaps(x: np.ndarray, gaps: Runs) -> _PairSums:
    """The sums over the pairs that have a gap between them."""
    before, after = _gap_endpoints(x, gaps)
    # Group the gaps by (series, length), encoded as one integer.
    base = x.shape[1]
    keys, entry = np.unique(gaps.series * base + gaps.length, return_inverse=True)
    series, length = np.divmod(keys, base)
    sums = (np.bincount(entry, terms) for terms in (None, before**2, after**2, before * after))
    return _PairSums(series, length + 1, *sums)


def _deviance(pairs: _PairSums, z: np.ndarray) -> np.ndarray:
    """-2 ln(likelihood) of standardised series, up to a constant, at trial values z = atanh(a), (trial, series).

    Each pair adds ln(1 - a^(2d)) + (y - a^d x)^2 / (1 - a^(2d)).
    """
    correlation = np.tanh(z)[:, pairs.series] ** pairs.distance
    innovation_variance = 1 - correlation**2
    squared_innovations = pairs.sum_yy - 2 * correlation * pairs.sum_xy + correlation**2 * pairs.sum_xx
    terms = pairs.n_pairs * np.log(innovation_variance) + squared_innovations / innovation_variance
    return np.array([np.bincount(pairs.series, row) for row in terms])


def _maximum_likelihood_lag1(pairs: _PairSums) -> np.ndarray:
    """The lag-1 of each series that minimises `_deviance`."""
    odd = np.bincount(pairs.series, pairs.n_pairs * (pairs.distance % 2))
    sign_is_identifiable = odd >= _MIN_ODD_FRACTION * np.bincount(pairs.series, pairs.n_pairs)
    lowest = np.where(sign_is_identifiable, -_MAX_Z, 0)

    def best_of(candidates: np.ndarray) -> np.ndarray:
        z = np.clip(candidates, lowest, _MAX_Z)
        return z[_deviance(pairs, z).argmin(axis=0), np.arange(lowest.size)]

    best = best_of(_COARSE_GRID[:, None])
    step = _COARSE_GRID[1] - _COARSE_GRID[0]
    for _ in range(_REFINEMENTS):
        best = best_of(best + step * _FINE_OFFSETS[:, None])
        step *= _FINE_OFFSETS[1] - _FINE_OFFSETS[0]
    below, middle, above = _deviance(pairs, best + step * np.array([[-1], [0], [1]]))
    to_vertex = divide_or_zero(below - above, 2 * (below + above - 2 * middle)).clip(-1, 1)
    return np.tanh(np.clip(best + step * to_vertex, lowest, _MAX_Z))


def fit_lag1(x: np.ndarray, missing: np.ndarray | None, gaps: Runs | None) -> np.ndarray:
    """Return the lag-1 autocorrelation of each series.

    The estimate is sum(x y) / sqrt(sum(x^2) sum(y^2)) over adjacent values x and y. A series with inner gaps gets the
    maximum-likelihood estimate instead, which also uses the pairs across its gaps.
    """
    sums = _adjacent_pairs(x, missing)
    norm = np.sqrt(np.maximum(sums.sum_xx, 0)) * np.sqrt(np.maximum(sums.sum_yy, 0))
    lag1 = divide_or_zero(sums.sum_xy, norm)
    if missing is not None and gaps is not None and gaps.series.size:
        gappy, among_gappy = np.unique(gaps.series, return_inverse=True)
        standard = _standardised(x[gappy], missing[gappy])
        adjacent = _adjacent_pairs(standard, missing[gappy])
        across_gaps = _pairs_across_gaps(standard, gaps._replace(series=among_gappy))
        pairs = _PairSums(*map(np.concatenate, zip(adjacent, across_gaps, strict=True)))
        lag1[gappy] = np.where(standard.any(axis=1), _maximum_likelihood_lag1(pairs), 0)
    return np.clip(lag1, -MAX_LAG1, MAX_LAG1)


def _standardised(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The series at unit variance; a constant one stays zero."""
    x = divide_or_zero(x, np.abs(x).max(axis=1, keepdims=True))  # so that its squares cannot overflow
    count = (~missing).sum(axis=1, keepdims=True)
    return divide_or_zero(x, np.sqrt(dot(x, x) / count))


def bridge(x: np.ndarray, gaps: Runs, lag1: np.ndarray | None) -> np.ndarray:
    """Return the values that fill the gaps, in the order of `gaps.members()`. Without `lag1` the fill is linear.

    The fill is the AR(1) conditional mean. At j steps after the value x, and k steps before the value y, that is

        (a^j (1 - a^(2k)) x + a^k (1 - a^(2j)) y) / (1 - a^(2(j + k)))
    """
    gap, offset = gaps.members()
    before, after = (side[gap] for side in _gap_endpoints(x, gaps))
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
