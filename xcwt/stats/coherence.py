"""Wavelet coherence (Torrence & Webster 1999)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from ..core.circle import wrap
from ..core.engines.base import power
from ..core.spec import Spec
from ..core.threads import serial_blas
from ..core.transform import transform
from .noise import decorrelation


def time_widths(spec: Spec) -> np.ndarray:
    """Return the standard deviation of each scale's Gaussian, which has the wavelet's own e-folding time."""
    return spec.steps * spec.mother.efolding / math.sqrt(2)


def gaussian(lags: np.ndarray, width: float) -> np.ndarray:
    """Return the Gaussian whose sum over all whole lags is 1."""
    total = width * math.sqrt(2 * np.pi) if width > 2 else np.exp(-0.5 * (np.arange(-20, 21) / width) ** 2).sum()
    return np.exp(-0.5 * (lags / width) ** 2) / total


def boxcar(spec: Spec) -> np.ndarray:
    """Return the matrix that smooths in scale, and divides by scale.

    A scale counts by how much of its cell lies in the window, so the width does not depend on `voices`.
    """
    half = decorrelation(spec.mother)[1] * math.log(2) / 2
    centre, widths = np.log(spec.steps), spec.widths
    edges = np.concatenate([[centre[0] - widths[0] / 2], (centre[1:] + centre[:-1]) / 2, [centre[-1] + widths[-1] / 2]])
    return np.diff(np.clip(edges, centre[:, None] - half, centre[:, None] + half)) / spec.steps


def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return |a|^2, |b|^2, and the real and imaginary parts of a conj(b), along a new first axis."""
    cross = a * b.conj()
    return np.stack(np.broadcast_arrays(power(a), power(b), cross.real, cross.imag))


def ratio(smoothed: np.ndarray) -> np.ndarray:
    """Return squared coherence from smoothed `products`; NaN where a series has no power."""
    first, second, real, imag = smoothed
    first, second = np.where(first > 0, first, np.nan), np.where(second > 0, second, np.nan)
    return np.minimum(real / first * real / second + imag / first * imag / second, 1)


def _smooth_in_time(values: np.ndarray, width: float) -> np.ndarray:
    length = values.shape[-1]
    lags = min(math.ceil(8.5 * width), length - 1)
    size = scipy.fft.next_fast_len(length + lags, real=True)
    response = scipy.fft.rfft(wrap(gaussian(np.arange(-lags, lags + 1), width), size)).real
    return scipy.fft.irfft(scipy.fft.rfft(values, size) * response, size, overwrite_x=True)[..., :length]


@serial_blas
def coherence(a: np.ndarray, b: np.ndarray, spec: Spec) -> np.ndarray:
    """Return squared coherence and phase, (2, scale, ..., time), of raw series that broadcast."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    energy, count, length = replace(spec, norm="energy"), len(spec.scales), shape[-1]
    sources = [
        (x.reshape(-1, length), np.broadcast_to(np.arange(x.size // length).reshape(x.shape[:-1]), shape[:-1]).ravel())
        for x in (a, b)
    ]
    alive = np.flatnonzero(np.logical_and(*(np.isfinite(x).any(axis=1)[index] for x, index in sources)))
    out = np.full((2, count, math.prod(shape[:-1]), length), np.nan, spec.real_dtype)
    smoother, most = boxcar(spec), max(2**20 // (count * length), 1)
    for start in range(0, alive.size, most):
        some = alive[start : start + most]
        coefs = []
        for x, index in sources:  # an index against a field is transformed once a tile
            distinct, back = np.unique(index[some], return_inverse=True)
            coefs.append(transform(x[distinct], energy, spec.rows, residuals=False, moments=False).coef[:, back])
        outside = np.isnan(coefs[0][0]) | np.isnan(coefs[1][0])
        timed = np.empty((4, count, some.size, length))
        for j, width in enumerate(time_widths(spec)):
            pair = (np.where(outside, 0, coef[j]).astype(complex) for coef in coefs)
            timed[:, j] = _smooth_in_time(products(*pair), width)
        smoothed = (smoother @ timed.reshape(4, count, -1)).reshape(timed.shape)
        squared = np.where(outside, np.nan, ratio(smoothed))
        out[0][:, some] = squared
        out[1][:, some] = np.where(np.isnan(squared), np.nan, np.arctan2(smoothed[3], smoothed[2]))
    return out.reshape(2, count, *shape)
