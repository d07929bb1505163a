"""How much the time mean of power varies on red noise with a series' own gaps, once the noise has been fitted.

That mean is a quadratic form z'Az in the noise's independent shocks z, and its variance is twice the expectation of
|Az|^2. That is a sum of very many terms, so a fixed, seeded z or two give it to a few percent (Hutchinson 1989).
The fitted level and lag-1 are quadratic forms too, and take up the part of Az that lies along theirs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core import autoregression, gaps
from ...core.circle import Circle
from ...core.spec import Spec
from ...core.trends import divide_or_zero, dot
from ..noise.ar1 import ar1_spectrum
from .power_sums import double_precision_power

PROBES = 2
_SEED = 0
_LEAST_SCORE = 1e-6  # of the shocks' power. A smaller score is rounding: the gaps hide lag-1


class TraceEstimate(NamedTuple):
    """What the probes give, for each series."""

    inverse_dof: np.ndarray  # half the variance of the statistic, over its squared mean: 1 / dof
    mean_factor: np.ndarray  # its mean, over that under a bridge that suits the noise and a fit that is free


class Ar1TraceEstimator:
    """Noise with the gaps of some series. Arrays are (probe, series, row), on a circle, forwards in time."""

    def __init__(self, spec: Spec, absent: np.ndarray, lag1: np.ndarray, own_lag1: np.ndarray | None) -> None:
        """`own_lag1` is what the gaps were bridged with, if the noise's `lag1` was given and not fitted."""
        self._spec = spec
        size = spec.length if spec.circular else scipy.fft.next_fast_len(spec.length, real=True)
        self._circle = Circle(size, "periodic")
        absent = self._forwards(absent)
        inner = gaps.inner_gaps(absent, spec.circular)
        # The noise goes on beyond the record, whose ends are allowed for elsewhere.
        is_gap = self._padded(absent & ~gaps.outside(absent, spec.circular))
        self._present = self._padded(~absent)
        rows = np.arange(size)
        latest = np.maximum.accumulate(np.where(is_gap, -1, rows), axis=1)
        latest = np.where(latest < 0, latest[:, -1:], latest)
        self._previous = np.roll(latest, 1, axis=1)
        self._decay = lag1[:, None] ** ((rows - self._previous - 1) % size + 1)

        omega = 2 * np.pi * scipy.fft.fftfreq(size)
        self._noise = ar1_spectrum(lag1, omega)
        values = scipy.fft.ifft(scipy.fft.fft(_white(absent, size)) * np.sqrt(self._noise)).real
        values -= dot(values, self._present) / self._present.sum(axis=1, keepdims=True)
        self._suited = _bridged_spectrum(values, inner, lag1)
        self._own = None if own_lag1 is None else _bridged_spectrum(values, inner, own_lag1)
        self._fitted = [_unit(self._shocks(np.ones(values.shape)))]  # the mean, which gaps can alias to any period
        shocks = self._unfitted(self._shocks(values))
        self._fitted.append(_unit(shocks))

        # The score of lag-1 is the form whose filter is half the derivative of ln(noise), for shocks of a fixed size.
        by_lag1 = self._noise * (np.cos(omega) - lag1[:, None]) / (1 - lag1[:, None] ** 2)
        score = self._shocks(scipy.fft.ifft(self._suited * by_lag1).real)
        own_part = self._unfitted(score)
        own_part *= dot(own_part, own_part) > _LEAST_SCORE * size
        self._by_pairing = np.zeros(1)
        self._at_limit = np.zeros(1)
        if own_lag1 is None:
            self._fitted.append(_unit(own_part))
            # Values two rows apart show only lag-1 squared. If they say that it is negative, the fit stops at 0.
            by_square = self._unfitted(self._shocks(scipy.fft.ifft(self._suited * np.cos(2 * omega)).real))
            self._at_limit = _unit(by_square) * (lag1[:, None] == 0)
        else:
            # A given lag-1 is paired with the shocks of the series' own fit, which across gaps feel the fit's error.
            slope = divide_or_zero(dot(shocks, score), dot(shocks, shocks))
            self._by_pairing = slope * divide_or_zero(own_part, dot(own_part, own_part))

    def _forwards(self, mask: np.ndarray) -> np.ndarray:
        return mask[:, ::-1] if self._spec.descending else mask

    def _padded(self, mask: np.ndarray) -> np.ndarray:
        return np.pad(mask, ((0, 0), (0, self._circle.size - mask.shape[1])))

    def _shocks(self, values: np.ndarray) -> np.ndarray:
        """What each present value adds to what the one before it foretold, at unit variance."""
        earlier = np.take_along_axis(values, self._previous[None], axis=-1)
        return (values - self._decay * earlier) * (self._present / np.sqrt(1 - self._decay**2))

    def _unfitted(self, vector: np.ndarray) -> np.ndarray:
        for direction in self._fitted:
            vector = vector - direction * dot(direction, vector)
        return vector

    def estimate(self, scales: Sequence[float], weights: np.ndarray, counted: np.ndarray) -> TraceEstimate:
        """Measure a sum of power over scales, with `weights` (series, scale), and over rows of the whole axis."""
        counted = self._padded(self._forwards(counted))
        power = np.zeros((PROBES, len(counted), 1))
        own_power = np.zeros(power.shape)
        filtered = np.zeros(self._suited.shape, complex)
        for scale, weight in zip(scales, weights.T[..., None], strict=True):
            response = self._circle.sample(partial(self._spec.mother.response, scale))
            coef = scipy.fft.ifft(self._suited * response) * counted
            power += weight * double_precision_power(coef).sum(axis=-1, keepdims=True)
            filtered += scipy.fft.fft(coef) * (weight * response.conj())
            if self._own is not None:
                own_coef = scipy.fft.ifft(self._own * response) * counted
                own_power += weight * double_precision_power(own_coef).sum(axis=-1, keepdims=True)
        # The covariance of each value with the sum of these coefficients times their conjugates gives Az.
        covariance = scipy.fft.ifft(filtered * self._noise).real
        residual = self._unfitted(self._shocks(covariance)) + power * self._by_pairing
        total = power.sum(axis=(0, 2))
        # At its limit, the fit's score is known to be negative: half of a normal distribution.
        along_limit = dot(self._at_limit * np.ones(residual.shape), residual)
        squares = (residual**2).sum(axis=(0, 2)) - 2 / np.pi * (along_limit**2).sum(axis=(0, 2))
        shift = -2 / math.sqrt(np.pi) * along_limit.sum(axis=(0, 2))
        changed = total + shift if self._own is None else own_power.sum(axis=(0, 2))
        return TraceEstimate(divide_or_zero(PROBES * squares, total**2), divide_or_zero(changed, total))


def _white(absent: np.ndarray, size: int) -> np.ndarray:
    """The same white noise for every series, from its own first value on."""
    white = np.random.default_rng(_SEED).standard_normal((size, PROBES)).T
    start, _ = gaps.span(absent)
    return white[:, np.arange(size) - start[:, None]]


def _bridged_spectrum(values: np.ndarray, inner: gaps.Runs, lag1: np.ndarray) -> np.ndarray:
    gap, offset = inner.members()
    rows = (inner.start[gap] + offset) % values.shape[-1]
    bridged = values.copy()
    for probe in bridged:
        probe[inner.series[gap], rows] = autoregression.bridge(probe, inner, lag1)
    return scipy.fft.fft(bridged)


def _unit(vector: np.ndarray) -> np.ndarray:
    return divide_or_zero(vector, np.sqrt(dot(vector, vector)))
