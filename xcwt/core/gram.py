"""The scales' part of the least-squares inverse's normal equations: the Gram matrix, the sum of weight * K^T K.

K filters a series at one scale, and keeps the coefficients that lie within the record. On an infinite record the sum
is one convolution. Each band of scales takes the cheapest exact correction for the record's ends.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from .bins import Bins, scale_batches
from .circle import Circle
from .responses import Band

# Kernels that end by this lag have their energy beyond each end in a quadratic form of this order (2 MB).
_SHORT_LAGS = 512
# The norm of the tails that are dropped from weighted kernels, which together pass about 1 of each frequency.
_NEGLIGIBLE_TAIL = 1e-14
_LAGS_AT_ONCE = 2**12  # of the tails that are factored, to stay in cache

# Given the rfft of series on the circle, a term adds the rfft of its result to its second argument.
_Term = Callable[[np.ndarray, np.ndarray], None]


def passed(band: Band, weights: np.ndarray) -> np.ndarray:
    """Return the weighted energy that a band passes of real series, at the bins of an rfft."""
    energy = np.zeros(band.bins.count)
    for weight, response in zip(weights, band.responses, strict=True):
        energy += weight * np.abs(response) ** 2
    total = np.zeros(band.bins.size // 2 + 1)
    band.bins.add_real_part(energy, total)
    return total


class Gram:
    """The sum over scales of weight * K^T K, for the matrix K from a series to a scale's coefficients."""

    def __init__(self, bands: list[Band], weights: np.ndarray, circle: Circle) -> None:
        self._circle = circle
        self._gain = np.zeros(circle.real_bins)  # of the part that is one filter
        self._terms: list[_Term] = []
        self._short_kernels: list[np.ndarray] = []
        for band in bands:
            self._add(band, weights[band.rows.start : band.rows.stop])
        self._edge_matrices = _edge_matrices(np.concatenate(self._short_kernels)) if self._short_kernels else None

    def apply(self, x: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """Return the Gram matrix times the series `x`, (series, time), whose rfft on the circle is `spectrum`."""
        total = spectrum * self._gain
        for term in self._terms:
            term(spectrum, total)
        out = self._circle.fold(scipy.fft.irfft(total, self._circle.size, overwrite_x=True))
        if self._edge_matrices is not None:
            before, after = self._edge_matrices
            out[:, :_SHORT_LAGS] -= x[:, :_SHORT_LAGS] @ before
            out[:, -_SHORT_LAGS:] -= x[:, -_SHORT_LAGS:] @ after
        return out

    def _add(self, band: Band, weights: np.ndarray) -> None:
        circle = self._circle
        if circle.size == circle.length:  # the record is the whole circle
            self._gain += passed(band, weights)
        elif circle.boundary == "reflect" and _is_symmetric(band):
            # The mirror image has the same power as the record, and lacks only the two end samples.
            self._gain += passed(band, weights) / 2
            self._terms.append(partial(_add_end_samples, band, weights / 2))
        elif band.reach is not None and band.reach <= _SHORT_LAGS:
            self._gain += passed(band, weights)
            self._short_kernels.append(_real_kernels(band, weights, _SHORT_LAGS))
        elif band.is_cut:
            self._add_cut(band, weights)
        else:
            self._terms.append(_Masked(band.bins, band.responses, weights, circle))

    def _add_cut(self, band: Band, weights: np.ndarray) -> None:
        """Add scales whose band passes Nyquist. Their kernels never end, but far out the tails have a low rank.

        An orthogonal mixture of the kernels has the same sum of K^T K. The SVD gives one with only a few long kernels.
        """
        circle = self._circle
        last_lag = circle.length - 1
        kernels = _real_kernels(band, weights, last_lag)
        middle = slice(last_lag - _SHORT_LAGS, last_lag + _SHORT_LAGS + 1)
        singular_values, mixing = _left_singular(kernels[:, : middle.start], kernels[:, middle.stop :])
        is_long = singular_values > _NEGLIGIBLE_TAIL
        self._short_kernels.append(mixing[~is_long] @ kernels[:, middle])

        # The kernels lie on the circle from the lag -last_lag, and this turns them back to start at lag 0.
        long_kernels = np.zeros((np.count_nonzero(is_long), circle.size))
        long_kernels[:, : kernels.shape[1]] = mixing[is_long] @ kernels
        every = Bins.all(circle.size, real=True)
        long = Band(range(len(long_kernels)), every, every.forward(np.roll(long_kernels, -last_lag, axis=1)))
        ones = np.ones(len(long_kernels))
        self._gain += passed(band, weights) - passed(long, ones)
        self._terms.append(_Masked(every, long.responses, ones, circle))


class _Masked:
    """Filters, keeps the record's part of the circle, and filters back.

    A narrow band meets only the low harmonics of that mask, so a coarse grid round the circle gives the same.
    """

    def __init__(self, bins: Bins, responses: np.ndarray, weights: np.ndarray, circle: Circle) -> None:
        self._bins = bins
        self._responses = responses
        self._weights = weights
        width = 2 * bins.above - 1 if bins.real else bins.count  # in bins, with the negative ones
        points = min(scipy.fft.next_fast_len(2 * width - 1, real=True), circle.size)
        self._grid = replace(bins, size=points)
        self._mask = (np.arange(circle.size) < circle.length).astype(float)
        if points < circle.size:
            low_harmonics = scipy.fft.rfft(self._mask)[:width]
            self._mask = scipy.fft.irfft(low_harmonics, points) * (points / circle.size)

    def __call__(self, spectrum: np.ndarray, total: np.ndarray) -> None:
        picked = self._bins.pick(spectrum)
        summed = np.zeros_like(picked)
        for some in scale_batches(len(self._responses), len(spectrum) * self._grid.size):
            responses = self._responses[some, None]
            coef = self._grid.inverse(responses * picked)
            coef *= self._mask
            spectra = self._grid.forward(coef)
            spectra *= self._weights[some, None, None] * responses.conj()
            summed += spectra.sum(axis=0)
        self._bins.add_real_part(summed, total)


def _is_symmetric(band: Band) -> bool:
    """Whether the modulus of a mirrored series' coefficients is mirrored too."""
    return not band.responses.imag.any() or not band.responses.real.any()


def _add_end_samples(band: Band, weights: np.ndarray, spectrum: np.ndarray, total: np.ndarray) -> None:
    """The term of the coefficients at a reflected record's two ends, which lie opposite each other on its circle."""
    bins = band.bins
    alternating = 1 - 2 * (np.arange(-bins.below, bins.above) % 2)
    phases = np.stack([np.ones(bins.count), alternating])[:, None]  # (end, 1, bin)
    amplitudes = bins.amplitudes(spectrum)
    coef = (phases * amplitudes) @ band.responses.T  # (end, series, scale)
    if bins.real:
        coef = coef.real
    filtered_back = ((weights * coef).conj() @ band.responses).conj()
    bins.add_real_part((phases * filtered_back).sum(axis=0), total)


def _real_kernels(band: Band, weights: np.ndarray, lags: int) -> np.ndarray:
    """A band's centred kernels, times the roots of their weights. A complex one is two: series are real."""
    parts = 1 if band.bins.real else 2
    kernels = np.empty((len(weights), parts, 2 * lags + 1))
    for kernel, weight, response in zip(kernels, weights, band.responses, strict=True):
        on_circle = band.bins.inverse(np.sqrt(weight) * response)
        taps = np.concatenate([on_circle[-lags:], on_circle[: lags + 1]])
        kernel[0] = taps.real
        kernel[1:] = taps.imag
    return kernels.reshape(-1, 2 * lags + 1)


def _left_singular(*blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of wide matrices set side by side, and their left singular vectors, one a row.

    The SVD follows a QR factorisation, since forming M M^T would lose the small singular values.
    """
    count = len(blocks[0])
    triangle = np.zeros((count, count))
    for block in blocks:
        for first in range(0, block.shape[1], _LAGS_AT_ONCE):
            stacked = np.concatenate([triangle, block[:, first : first + _LAGS_AT_ONCE].T])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    _, singular_values, vectors = np.linalg.svd(triangle)
    return singular_values, vectors


def _edge_matrices(kernels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of the energy that centred kernels put before and after a record, over its samples at that end."""
    earlier_lags = kernels[:, _SHORT_LAGS - 1 :: -1]  # -1, -2, ...
    later_lags = kernels[:, _SHORT_LAGS + 1 :]
    after = _edge_matrix(later_lags)[::-1, ::-1]  # so that its samples run towards the end
    return _edge_matrix(earlier_lags), np.ascontiguousarray(after)


def _edge_matrix(tails: np.ndarray) -> np.ndarray:
    """For samples m and n steps inside an end, the sum over kernels and over i >= 0 of tail[m + i] * tail[n + i]."""
    sums = tails.T @ tails
    for m in reversed(range(len(sums) - 1)):
        sums[m, :-1] += sums[m + 1, 1:]
    return sums
