"""The real FFT and its inverse, which for a long series go in two stages of many short FFTs (Cooley and Tukey).

Short FFTs stay in cache, and SciPy runs several at once in vector registers, so that is up to twice as quick.
A whole transform of 2^20 points gains about 4%, and more if it has few scales.
The series is laid out in rows: its sample n = columns * n1 + n2 is at [n1, n2], and its bin k = k1 + rows * k2 at
[k1, k2]. The first stage runs down the columns. Their values are real, so only the first half of the k1 are kept.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.fft

_LONG = 2**20  # points: a shorter FFT stays in cache as it is
_ROW_COUNTS = range(32, 257)  # any of these is about as quick


def rfft(x: np.ndarray, size: int) -> np.ndarray:
    """Return scipy.fft.rfft(x, size)."""
    rows = _rows(size)
    if rows is None:
        return scipy.fft.rfft(x, size)
    leading = x.shape[:-1]
    if x.shape[-1] < size:
        padded = np.zeros((*leading, size), x.dtype)
        padded[..., : x.shape[-1]] = x
        x = padded
    grid = scipy.fft.rfft(x[..., :size].reshape(*leading, rows, -1), axis=-2)
    grid *= _twiddles(size, rows, grid.dtype)
    grid = scipy.fft.fft(grid, overwrite_x=True)

    spectrum = np.empty((*leading, size // 2 + 1), grid.dtype)
    rising, falling = _as_grid(spectrum, rows)
    below_nyquist, above_nyquist = np.split(grid, 2, axis=-1)
    np.conjugate(above_nyquist, out=falling)
    rising[...] = below_nyquist
    return spectrum


def irfft(spectrum: np.ndarray, size: int) -> np.ndarray:
    """Return scipy.fft.irfft(spectrum, size). The spectrum may be overwritten."""
    rows = _rows(size)
    if rows is None or spectrum.shape[-1] != size // 2 + 1:
        return scipy.fft.irfft(spectrum, size, overwrite_x=True)
    leading = spectrum.shape[:-1]
    # An inverse FFT is the forward one of the conjugate, so the same twiddles serve.
    grid = np.empty((*leading, rows // 2 + 1, size // rows), np.result_type(spectrum, np.complex64))
    rising, falling = _as_grid(spectrum, rows)
    below_nyquist, above_nyquist = np.split(grid, 2, axis=-1)
    np.conjugate(rising, out=below_nyquist)
    above_nyquist[...] = falling

    grid = scipy.fft.fft(grid, norm="forward", overwrite_x=True)
    grid *= _twiddles(size, rows, grid.dtype)
    return scipy.fft.hfft(grid, rows, axis=-2, norm="forward", overwrite_x=True).reshape(*leading, size)


def _rows(size: int) -> int | None:
    """The number of rows, which leaves an even number of columns; None if the FFT goes in one stage."""
    if size < _LONG:
        return None
    return next((rows for rows in _ROW_COUNTS if size % (2 * rows) == 0), None)


def _as_grid(spectrum: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Two views, (k1, k2), of the bins of a real FFT: rising from 0, and falling from Nyquist.

    The first is the grid's left half. The second is the conjugate of its right half, which lies above Nyquist.
    """

    def view(bins: np.ndarray) -> np.ndarray:
        every_row = bins.reshape(*bins.shape[:-1], -1, rows).swapaxes(-1, -2)
        return every_row[..., : rows // 2 + 1, :]

    return view(spectrum[..., :-1]), view(spectrum[..., :0:-1])


@lru_cache(maxsize=2)  # only a few, since each is as large as a spectrum
def _twiddles(size: int, rows: int, dtype: np.dtype) -> np.ndarray:
    """exp(-2 pi i k1 n2 / size), the phases between the two stages."""
    step = np.exp(-2j * np.pi / size * np.arange(size // rows))
    twiddles = np.empty((rows // 2 + 1, step.size), dtype)
    # Products are far quicker than exp, and so few of them lose no more than a digit of double precision.
    phases = np.ones_like(step)
    for row in twiddles:
        row[...] = phases
        phases *= step
    return twiddles
