"""Gaussian smoothing in time, computed by decimation and interpolation (multirate filtering) if the Gaussian is wide.

Convolution with a Gaussian equals two convolutions with Gaussians that are 1 / √2 as wide. The first is evaluated only
at nodes that lie `spacing` samples apart, and the second interpolates from the nodes to every sample. Together they
give each sample the weight of the whole Gaussian, times 1 + e. By Poisson's summation formula, |e| <= 2 exp(-(π
deviation / spacing)² / 2), where `deviation` is the whole Gaussian's standard deviation.

Every weight is positive, and has a small relative error. A quiet stretch beside a storm therefore keeps its own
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

# A standard deviation, in samples. The sum of a wider Gaussian equals its integral, to 1e-34. A narrower Gaussian is
# summed over `_NARROW_LAGS`, which reach at least ten standard deviations.
_WIDE_GAUSSIAN = 2
_NARROW_LAGS = np.arange(-20, 21)

_LEAST_BLOCK = 32  # samples: narrower matrices use BLAS badly, and wider ones hold more zeros
_LEAST_SPACING = 2  # nodes that are closer than this would save nothing
_LONGEST_CACHED = 2**12  # samples in a block. The matrices of longer ones are too large to keep


class _Precision(NamedTuple):
    """The settings that decide how closely the Gaussian is approximated."""

    spacings: float  # the number of intervals between nodes in one standard deviation
    reach: float  # where each of the two narrower Gaussians is truncated, in its own standard deviations
    whole_reach: float  # where a Gaussian that is not split in two is truncated, in standard deviations


# The reaches keep the error under 2e-5 of the power near a spike that has 1e6 times as much; in double precision,
# under 1e-7 near one that has 1e12 times. The coefficients themselves are less exact there.
_SINGLE = _Precision(spacings=1.6, reach=6.5, whole_reach=6.8)  # e is 7e-6
_DOUBLE = _Precision(spacings=2.2, reach=8.8, whole_reach=9.2)  # e is 8e-11


def gaussian(lags: np.ndarray, width: float) -> np.ndarray:
    """Return, at `lags`, the Gaussian of standard deviation `width` whose sum over all whole lags is 1."""
    return np.exp(-0.5 * (lags / width) ** 2) / _gaussian_sum(width)


def _gaussian_sum(width: float) -> float:
    if width > _WIDE_GAUSSIAN:
        return width * math.sqrt(2 * np.pi)
    return np.exp(-0.5 * (_NARROW_LAGS / width) ** 2).sum()


def _precision(dtype: np.dtype) -> _Precision:
    return _SINGLE if dtype == np.float32 else _DOUBLE


def padded_length(length: int) -> int:
    """Return the length of a row that holds `length` samples and the rest of their last block, for any Gaussian."""
    spare = max(2 * _LEAST_BLOCK, math.isqrt(length) + 1)
    return _LEAST_BLOCK * math.ceil((length + spare) / _LEAST_BLOCK)


class _Grid(NamedTuple):
    """How a record is cut into equal blocks, each with a few nodes."""

    spacing: int  # samples from one node to the next
    nodes: int  # in a block
    size: int  # samples in a block
    blocks: int

    @classmethod
    def of(cls, max_spacing: int, length: int) -> _Grid:
        """Return a grid for `length` samples, whose nodes are at most `max_spacing` samples apart."""
        if max_spacing >= length:
            return cls(max_spacing, nodes=1, size=length, blocks=1)
        nodes = math.ceil(_LEAST_BLOCK / max_spacing)
        blocks = math.ceil(length / (nodes * max_spacing))
        # Long blocks are shortened, so that the last does not run far past the record.
        spacing = math.ceil(length / blocks) if nodes == 1 else max_spacing
        return cls(spacing, nodes, nodes * spacing, blocks)

    def in_blocks(self, rows: np.ndarray) -> np.ndarray:
        """Return a view of `rows` that is cut into blocks, (block, row, sample)."""
        return rows[:, : self.blocks * self.size].reshape(len(rows), self.blocks, self.size).swapaxes(0, 1)


def smooth(values: np.ndarray, length: int, deviation: float, out: np.ndarray) -> None:
    """Write to `out` the convolution of `values` with a Gaussian, taking zeros beyond the records' `length` samples.

    Both arrays are (row, `padded_length`). The padding of `values` must be zero, and that of `out` is undefined.
    """
    max_spacing = int(deviation / _precision(values.dtype).spacings)
    if max_spacing < _LEAST_SPACING:
        out[:, :length] = _fir(deviation, values.dtype).cover(OffsetSeries(values), 0, length).values[:, :length]
        return
    grid = _Grid.of(max_spacing, length)
    design = _cached_matrix if grid.size <= _LONGEST_CACHED else _matrix
    matrix = design(deviation, grid, values.dtype)

    # Decimate: compute each block's contributions to the nodes in its reach, (block, node, row), and add them up.
    contributions = np.matmul(matrix, grid.in_blocks(values).swapaxes(1, 2), order="C")
    starts = range(0, len(matrix), grid.nodes)
    at_nodes = np.zeros((grid.blocks + len(starts) - 1, grid.nodes, len(values)), values.dtype)
    for shift, start in enumerate(starts):
        part = contributions[:, start : start + grid.nodes]
        at_nodes[shift : shift + grid.blocks, : part.shape[1]] += part
    # Interpolate: the same nodes and weights make up each block of the result. These windows overlap in memory.
    windows = np.ndarray(
        contributions.shape, values.dtype, at_nodes, strides=(at_nodes.strides[0], *contributions.strides[1:])
    )
    np.matmul(windows.swapaxes(1, 2), matrix, out=grid.in_blocks(out))


def _matrix(deviation: float, grid: _Grid, dtype: np.dtype) -> np.ndarray:
    """Return the weights of the narrower Gaussian between a block's samples and the nodes in reach, (node, sample)."""
    width = deviation / math.sqrt(2)
    reach = _precision(dtype).reach * width
    # The nodes lie symmetrically about the block's middle, so that every omitted node is beyond the reach.
    count = math.ceil((grid.size - 1 + 2 * reach) / grid.spacing)
    nodes = (np.arange(count) - (count - 1) / 2) * grid.spacing
    samples = np.arange(grid.size) - (grid.size - 1) / 2
    lags = nodes[:, None] - samples
    # Tinier weights would only make denormal products, which are slow.
    weights = np.where(np.abs(lags) <= reach, gaussian(lags, width), 0)
    # A node stands for `spacing` samples. The matrix is applied twice, so it carries the square root of that factor.
    return aligned(weights * math.sqrt(grid.spacing), dtype)


_cached_matrix = lru_cache(maxsize=512)(_matrix)  # room for a few ladders of scales


@lru_cache(maxsize=128)
def _fir(deviation: float, dtype: np.dtype) -> Fir:
    """Return the whole Gaussian as a finite impulse response filter, for use where nodes would save nothing."""
    lags = math.ceil(_precision(dtype).whole_reach * deviation)
    return Fir(gaussian(np.arange(-lags, lags + 1), deviation), dtype)


def smooth_round_circle(values: np.ndarray, length: int, deviation: float, out: np.ndarray) -> None:
    """Write to `out` the circular convolution of `values` with a Gaussian. The arguments are as for `smooth`."""
    lags = math.ceil(_DOUBLE.whole_reach * min(deviation, length))
    taps = gaussian(np.arange(-lags, lags + 1), deviation)
    response = scipy.fft.rfft(wrap(taps, length)).real  # the taps are symmetric
    spectrum = scipy.fft.rfft(values[:, :length]) * response
    out[:, :length] = scipy.fft.irfft(spectrum, length, overwrite_x=True)
