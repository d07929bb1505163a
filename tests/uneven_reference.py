"""The local fit and its noise, slowly and from their definitions. Nothing here imports xcwt."""

import numpy as np

OMEGA0 = 6.0


def stamps(n=150, seed=0):
    """Uneven times with a median step of about 1, a hiatus and some replicates."""
    rng = np.random.default_rng(seed)
    steps = rng.gamma(3, 0.37, n) * (rng.random(n) > 0.05)
    steps[n // 3] = 9
    return np.cumsum(steps)


def kernel(times, centre, scale):
    """The weights that give the complex amplitude, by weighted least squares on a constant, a cosine and a sine."""
    distinct, which, repeats = np.unique(times, return_inverse=True, return_counts=True)
    halves = np.minimum(np.diff(distinct) / 2, np.pi * scale / (2 * OMEGA0))
    shares = ((np.r_[halves[0], halves] + np.r_[halves, halves[-1]]) / repeats)[which]
    u = (times - centre) / scale
    roots = np.sqrt(shares * np.exp(-(u**2) / 2))
    design = np.column_stack([np.ones_like(u), np.cos(OMEGA0 * u), np.sin(OMEGA0 * u)])
    _, cosine, sine = np.linalg.pinv(roots[:, None] * design) * roots
    return cosine - 1j * sine


def kernels(times, centres, scale):
    return np.array([kernel(times, centre, scale) for centre in centres])


def covariance(times, persistence, error_share, variance=1.0):
    red = np.exp(-np.abs(times[:, None] - times) / persistence)
    return variance * ((1 - error_share) * red + error_share * np.eye(times.size))


def red_noise(times, persistence=3.0, error_share=0.05, series=(), seed=0):
    shocks = np.random.default_rng(seed).standard_normal((*series, times.size))
    return shocks @ np.linalg.cholesky(covariance(times, persistence, error_share)).T
