"""Smooths in time by a Gaussian, at a reduced rate where it is wide.

A Gaussian is two others in turn, each 1/sqrt(2) as wide. The first is wanted only at nodes some steps apart, and the
second spreads those over the record again. Together they give each sample the weight of the whole Gaussian, times
1 + e. By Poisson's summation formula, |e| <= 2 exp(-(pi deviation / spacing)^2 / 2).

So it is each weight that is nearly right, and all are positive. A quiet stretch beside a storm keeps its own
precision, as it would not through an FFT or a polynomial, and coherence stays between 0 and 1.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...core.circle import wrap
from ...core.engines.banded import Fir, OffsetSeries, aligned

# In samples. The sum of a wider Gaussian equals its integral, to 1e-34. A narrower one is summed, over ten widths.
_WIDE_GAUSSIAN = 2
_NARROW_LAGS = np.arange(-20, 21)

_LEAST_BLOCK = 32  # samples: narrower matrices use BLAS badly, and wider ones hold more zeros
_LEAST_SPACING = 2  # nodes that are closer than this would save nothing
_LONGEST_CACHED = 2**12  # samples in a block. The matrices of longer ones are too large to keep


class _Precision(NamedTuple):
    """How closely the Gaussian is followed."""

    spacings: float  # between nodes, in one deviation
    reach: float  # of each narrower Gaussian, in its own deviations
    whole_reach: float  # of a Gaussian that is not split


# The reaches keep the error under 2e-5 of the power near a spike that has 1e6 times as much; in double precision,
# under 1e-7 near one that has 1e12 times. The coefficients themselves are less exact there.
_SINGLE = _Precision(spacings=1.6, reach=6.5, whole_reach=6.8)  # e is 7e-6
_DOUBLE = _Precision(spacings=2.2, reach=8.8, whole_reach=9.2)  # e is 8e-11


def gaussian(lags: np.ndarray, width: float) -> np.ndarray:
    """Return the Gaussian whose sum over all whole lags is 1."""
    return np.exp(-0.5 * (lags / width) ** 2) / _gaussian_sum(width)


def _gaussian_sum(width: float) -> float:
    if width > _WIDE_GAUSSIAN:
        return width * math.sqrt(2 * np.pi)
    return np.exp(-0.5 * (_NARROW_LAGS / width) ** 2).sum()


def _precision(dtype: np.dtype) -> _Precision:
    return _SINGLE if dtype == np.float32 else _DOUBLE


def padded_length(length: int) -> int:
    """Return the length of rows that hold a record and the rest of its last block, whatever the Gaussian."""
    spare = max(2 * _LEAST_BLOCK, math.isqrt(length) + 1)
    return _LEAST_BLOCK * math.ceil((length + spare) / _LEAST_BLOCK)


class _Grid(NamedTuple):
    """How a record is cut into equal blocks, each with a few nodes."""

    spacing: int  # samples from one node to the next
    nodes: int  # in a block
    size: int  # samples in a block
    blocks: int

    @classmethod
    def of(cls, widest: int, length: int) -> _Grid:
        """Return a grid whose nodes are at most so far apart."""
        if widest >= length:
            return cls(widest, nodes=1, size=length, blocks=1)
        nodes = math.ceil(_LEAST_BLOCK / widest)
        blocks = math.ceil(length / (nodes * widest))
        # Long blocks are shortened, so that the last does not run far past the record.
        spacing = math.ceil(length / blocks) if nodes == 1 else widest
        return cls(spacing, nodes, nodes * spacing, blocks)

    def in_blocks(self, rows: np.ndarray) -> np.ndarray:
        """Return a view, (block, row, sample)."""
        return rows[:, : self.blocks * self.size].reshape(len(rows), self.blocks, self.size).swapaxes(0, 1)


def smooth(values: np.ndarray, length: int, deviation: float, out: np.ndarray) -> None:
    """Convolve records of this length, taking zeros beyond them.

    Both arrays are (row, `padded_length`). The padding of `values` must be zero, and that of `out` means nothing.
    """
    widest = int(deviation / _precision(values.dtype).spacings)
    if widest < _LEAST_SPACING:
        out[:, :length] = _fir(deviation, values.dtype).cover(OffsetSeries(values), 0, length).values[:, :length]
        return
    grid = _Grid.of(widest, length)
    design = _cached_matrix if grid.size <= _LONGEST_CACHED else _matrix
    matrix = design(deviation, grid, values.dtype)

    # What each block gives to the nodes that it reaches, (block, node, row), is added up a block's nodes at a time.
    given = np.matmul(matrix, grid.in_blocks(values).swapaxes(1, 2), order="C")
    starts = range(0, len(matrix), grid.nodes)
    at_nodes = np.zeros((grid.blocks + len(starts) - 1, grid.nodes, len(values)), values.dtype)
    for shift, start in enumerate(starts):
        part = given[:, start : start + grid.nodes]
        at_nodes[shift : shift + grid.blocks, : part.shape[1]] += part
    # The same nodes, with the same weights, make up each block of the result. These windows overlap in memory.
    windows = np.ndarray(given.shape, values.dtype, at_nodes, strides=(at_nodes.strides[0], *given.strides[1:]))
    np.matmul(windows.swapaxes(1, 2), matrix, out=grid.in_blocks(out))


def _matrix(deviation: float, grid: _Grid, dtype: np.dtype) -> np.ndarray:
    """The narrower Gaussian between a block's samples and the nodes that reach it, (node, sample)."""
    width = deviation / math.sqrt(2)
    reach = _precision(dtype).reach * width
    # The nodes lie evenly about the block's middle. Those that are left out are then beyond the reach.
    count = math.ceil((grid.size - 1 + 2 * reach) / grid.spacing)
    nodes = (np.arange(count) - (count - 1) / 2) * grid.spacing
    samples = np.arange(grid.size) - (grid.size - 1) / 2
    lags = nodes[:, None] - samples
    # Tinier weights would only make denormal products, which are slow.
    weights = np.where(np.abs(lags) <= reach, gaussian(lags, width), 0)
    return aligned(weights * math.sqrt(grid.spacing), dtype)  # a node stands for `spacing` samples, in two uses


_cached_matrix = lru_cache(maxsize=512)(_matrix)  # a few ladders


@lru_cache(maxsize=128)
def _fir(deviation: float, dtype: np.dtype) -> Fir:
    lags = math.ceil(_precision(dtype).whole_reach * deviation)
    return Fir(gaussian(np.arange(-lags, lags + 1), deviation), dtype)


def smooth_round_circle(values: np.ndarray, length: int, deviation: float, out: np.ndarray) -> None:
    """As `smooth`, on an axis that has no ends."""
    lags = math.ceil(_DOUBLE.whole_reach * min(deviation, length))
    taps = gaussian(np.arange(-lags, lags + 1), deviation)
    response = scipy.fft.rfft(wrap(taps, length)).real  # the taps are symmetric
    spectrum = scipy.fft.rfft(values[:, :length]) * response
    out[:, :length] = scipy.fft.irfft(spectrum, length, overwrite_x=True)
