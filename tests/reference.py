"""Slow, independent implementations of the definition. Nothing here imports xcwt."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

GAUSS_LEGENDRE = leggauss(24)


def morlet(omega0=6.0):
    return lambda u: np.pi**-0.25 * np.exp(-((u - omega0) ** 2) / 2)


def paul(m=4):
    return lambda u: 2**m / math.sqrt(m * math.factorial(2 * m - 1)) * np.maximum(u, 0) ** m * np.exp(-np.abs(u))


def dog(m=2):
    return lambda u: -(1j**m) / math.sqrt(math.gamma(m + 0.5)) * u**m * np.exp(-(u**2) / 2)


def morse(gamma=3.0, beta=20.0):
    r = (2 * beta + 1) / gamma
    norm = math.sqrt(gamma * 2**r / math.gamma(r))
    return lambda u: norm * np.maximum(u, 0) ** beta * np.exp(-(np.abs(u) ** gamma))


def velocity_response(zeta=0.05):
    """The Fourier transform of Masuda's eq. 36, as a sum over its two poles."""
    root = math.sqrt(1 - zeta**2)
    residue, pole = -(1 - 1j * zeta / root) / 2, 2 * np.pi * (zeta + 1j * root)
    return lambda u: 2 * math.sqrt(zeta) * (residue / (pole - 1j * u) + np.conj(residue) / (np.conj(pole) - 1j * u))


def fourier_sums(terms, omega, count):
    """Σ terms exp(i l omega) over the last axis, at l = 0..count - 1.

    With l = q + r, where q is a multiple of about √count, the exponential is a product of two from small tables.
    """
    width = math.isqrt(count) + 1
    coarse, fine = (np.exp(1j * np.outer(lags, omega)) for lags in (np.arange(0, count, width), np.arange(width)))
    return np.array([((row * coarse) @ fine.T).ravel()[:count] for row in terms])


def kernel(spectrum, a, lags):
    """k[l] of the definition at l = -lags..lags, by plain Gauss-Legendre sums."""
    edges = np.concatenate([np.linspace(0, np.pi, lags // 4 + 16), np.pi * 2 ** -np.arange(0, 34, 1 / 8)])
    edges = np.unique(edges)
    x, w = GAUSS_LEGENDRE
    half = np.diff(edges)[:, None] / 2
    omega, weights = (edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()
    plus, minus = (np.sqrt(2 * np.pi * a) * np.conj(spectrum(a * s * omega)) * weights for s in (1, -1))
    alive = np.abs(plus) + np.abs(minus) > 1e-22 * np.abs(plus).max()
    omega, terms = omega[alive], np.stack([plus[alive], minus[alive].conj(), plus[alive].conj(), minus[alive]])
    sums = fourier_sums(terms, omega, lags + 1)
    later, earlier = sums[0] + sums[1].conj(), sums[2].conj() + sums[3]
    return np.concatenate([earlier[:0:-1], later]) / (2 * np.pi)


def transform(x, spectrum, scales, boundary="zero"):
    """coef, (scale, time), of one series that is already detrended; scales in steps."""
    n = len(x)
    if boundary == "zero":
        return np.array([np.convolve(x, kernel(spectrum, a, n - 1))[n - 1 : 2 * n - 1] for a in scales])
    period = x if boundary == "periodic" else np.concatenate([x, x[-2:0:-1]])
    omega = 2 * np.pi * np.fft.fftfreq(len(period))
    rows = []
    for a in scales:
        response = np.conj(spectrum(a * omega)) + 0j
        if len(period) % 2 == 0:
            response[len(period) // 2] = np.conj(spectrum(a * np.array([-np.pi, np.pi]))).mean()
        rows.append(np.sqrt(2 * np.pi * a) * np.fft.ifft(np.fft.fft(period) * response)[:n])
    return np.array(rows)


def error(actual, expected, axis=None):
    """The relative L2 error, over the values that are expected to be there."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    there = np.isfinite(expected)
    difference = np.where(there, actual - np.where(there, expected, 0), 0)
    return np.linalg.norm(difference, axis=axis) / np.linalg.norm(np.where(there, expected, 0), axis=axis)


def red_noise(rng, shape, lag1):
    """Stationary AR(1) series of unit variance along the last axis."""
    x = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        x[..., t] = lag1 * x[..., t - 1] + math.sqrt(1 - lag1**2) * x[..., t]
    return x


def red_covariance(n, lag1):
    return lag1 ** np.abs(np.arange(n)[:, None] - np.arange(n))


def bridging_matrix(missing, lag1):
    """The matrix from an AR(1) series to its mean given all the values that are not missing."""
    covariance, there = red_covariance(len(missing), lag1), ~missing
    matrix = np.zeros(covariance.shape)
    matrix[:, there] = np.linalg.solve(covariance[np.ix_(there, there)], covariance[there]).T
    return matrix
