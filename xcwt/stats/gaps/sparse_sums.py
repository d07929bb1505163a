"""Convolves a few scattered values with a short kernel, at a cost that follows their number."""

from __future__ import annotations

import numpy as np
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view

_BLOCK = 128  # outputs that share a window: fewer need more indices, and more multiply more zeros
_PRODUCTS_AN_FFT = 40  # a convolution by FFT costs as much for each output as so many products here


def is_cheaper(values: int, taps: int, outputs: int) -> bool:
    """Return whether `convolve` is quicker than an FFT, for so many of each."""
    is_small = (taps + _BLOCK) * _BLOCK <= outputs  # else the kernel's matrix would be larger than the result
    return is_small and values * (taps + _BLOCK) < _PRODUCTS_AN_FFT * outputs


def convolve(
    series: np.ndarray, places: np.ndarray, values: np.ndarray, taps: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Convolve an array, (series, place), that is zero but for these values, with a centred kernel.

    Each block of outputs is the values in a window round it times one Toeplitz matrix, so all are one sparse product.
    """
    count, length = shape
    reach = taps.size // 2
    window = _BLOCK + 2 * reach
    blocks = -(-length // _BLOCK)

    # The series lie end to end on one line, so far apart that no window sees two.
    spacing = blocks * _BLOCK + 2 * reach
    on_line = series * spacing + places
    order = np.argsort(on_line, kind="stable")
    on_line, values = on_line[order], values[order]

    starts = (np.arange(count)[:, None] * spacing + np.arange(blocks) * _BLOCK - reach).ravel()
    first = np.searchsorted(on_line, starts)
    seen = np.searchsorted(on_line, starts + window) - first
    row_edges = np.append(0, np.cumsum(seen))
    members = np.arange(row_edges[-1]) + np.repeat(first - row_edges[:-1], seen)
    in_window = on_line[members] - np.repeat(starts, seen)
    windows = scipy.sparse.csr_array((values[members], in_window, row_edges), shape=(starts.size, window))

    padded = np.zeros(taps.size + 2 * (_BLOCK - 1))
    padded[_BLOCK - 1 : _BLOCK - 1 + taps.size] = taps
    toeplitz = np.ascontiguousarray(sliding_window_view(padded, _BLOCK)[::-1])  # (place in window, place in block)
    sums: np.ndarray = windows @ toeplitz
    return sums.reshape(count, -1)[:, :length]
