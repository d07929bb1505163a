"""Short FIR filters, with a change of rate, as matrix products, so that BLAS does the work."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

_RUN_OUTPUTS = 2**16  # of all series, in one call: its operands then stay in cache
_SMALL_PRODUCT = 10**6  # multiplications: up to here OpenBLAS with AVX-512 works in place, and packs no operand
_BLOCKS_A_STACK = 128  # runs are multiples of this, so that they split evenly into small products
_CACHE_LINE = 64  # bytes
_MANY_SERIES = 8  # from here a product across series has enough rows to be worth a call for each block
FIR_BLOCK = 32  # outputs from one window: narrower matrices use BLAS badly, and wider ones hold more zeros
_MAX_FIR_TAPS = 512  # a longer kernel is quicker by FFT


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Like numpy.empty, but starting on a cache line, which makes vector stores faster."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE  # bytes up to the next line
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Return an aligned, contiguous copy."""
    out = aligned_empty(values.shape, dtype)
    out[...] = values
    return out


def as_real(values: np.ndarray) -> np.ndarray:
    """View complex numbers as pairs of reals along the last axis."""
    return values.view(values.real.dtype) if values.dtype.kind == "c" else values


@dataclass(frozen=True)
class OffsetSeries:
    """Series, (series, time), whose first column has the index `first`; zero beyond both ends."""

    values: np.ndarray
    first: int = 0

    @property
    def stop(self) -> int:
        """One past the last index."""
        return self.first + self.values.shape[1]

    def take(self, start: int, stop: int) -> np.ndarray:
        """Return the samples start..stop-1."""
        if self.first <= start and stop <= self.stop:
            return self.values[:, start - self.first : stop - self.first]
        out = np.zeros((self.values.shape[0], stop - start), self.values.dtype)
        low = max(start, self.first)
        high = min(stop, self.stop)
        if low < high:
            out[:, low - start : high - start] = self.values[:, low - self.first : high - self.first]
        return out

    def windows(self, start: int, width: int, hop: int, count: int) -> np.ndarray:
        """Return a view, (series, count, width), of windows that begin `hop` apart."""
        stop = start + (count - 1) * hop + width
        values = self.values
        skip = start - self.first
        if skip < 0 or stop > self.stop or not values.flags.c_contiguous:
            values = np.ascontiguousarray(self.take(start, stop))
            skip = 0
        item = values.itemsize
        shape = (len(values), count, width)
        strides = (values.shape[1] * item, hop * item, item)
        # The constructor checks the bounds, and is far quicker than as_strided.
        return np.ndarray(shape, values.dtype, values, skip * item, strides)


@dataclass(frozen=True)
class Blocks:
    """How windows of the input map to blocks of the output."""

    first: int  # the input index at which the window of block 0 begins
    width: int  # input samples in a window
    hop: int  # input samples from one window to the next
    size: int  # output samples in a block

    @classmethod
    def of(cls, lags: int, size: int, input_step: int, output_step: int) -> Blocks:
        """For a kernel of half-length `lags`, on whose grid inputs and outputs lie these steps apart."""
        # The first input that output 0 sees, and the last that output size - 1 sees.
        first = -(lags // input_step)
        last = ((size - 1) * output_step + lags) // input_step
        return cls(first, width=last - first + 1, hop=size * output_step // input_step, size=size)

    def matrix(self, taps: np.ndarray, input_step: int, output_step: int) -> np.ndarray:
        """The Toeplitz matrix that takes a window to a block; complex outputs as pairs of columns."""
        outputs = np.arange(self.size) * output_step
        inputs = (self.first + np.arange(self.width)) * input_step
        lag = outputs - inputs[:, None]
        # Lags beyond the kernel are clipped to a zero at either end.
        padded = np.concatenate([[0], taps, [0]])
        return as_real(padded.take(lag + padded.size // 2, mode="clip"))

    def segments(self, source: OffsetSeries, length: int, start: int = 0) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of outputs, `length` in all from block `start`, with their windows."""
        stack_outputs = len(source.values) * _BLOCKS_A_STACK * self.size
        longest_run = max(_RUN_OUTPUTS // stack_outputs, 1) * _BLOCKS_A_STACK
        block_count = math.ceil(length / self.size)
        block = 0
        while block < block_count:
            left = block_count - block
            count = left if left < 2 * _BLOCKS_A_STACK else min(longest_run, left - left % _BLOCKS_A_STACK)
            first_input = self.first + (start + block) * self.hop
            run = slice(block * self.size, min((block + count) * self.size, length))
            yield run, source.windows(first_input, self.width, self.hop, count)
            block += count


def _multiply(rows: np.ndarray, matrices: np.ndarray, out: np.ndarray) -> None:
    """Write rows @ matrices to `out`, as a stack of small products if the rows divide evenly."""
    row_count, inner = rows.shape[-2:]
    columns = out.shape[-1]
    height = row_count
    while height * inner * columns > _SMALL_PRODUCT and height % 2 == 0:
        height //= 2
    stack = rows.reshape(*rows.shape[:-2], -1, height, inner)
    np.matmul(stack, matrices[..., None, :, :], out=out.reshape(*out.shape[:-2], -1, height, columns))


def project(windows: np.ndarray, matrix: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return windows @ matrix. BLAS cannot read overlapping rows, so take rows across series or copy."""
    if out is None:
        out = np.empty((*windows.shape[:2], matrix.shape[1]), matrix.dtype)
    if len(windows) < _MANY_SERIES:
        _multiply(windows.copy(), matrix, out)
    else:
        _multiply(windows.swapaxes(0, 1), matrix, out.swapaxes(0, 1))
    return out


def expand(terms: np.ndarray, matrices: np.ndarray, out: np.ndarray) -> None:
    """Write terms (series, block, k) @ matrices (scale, k, column) to `out`, whose last block may be cut."""
    flat = as_real(out)
    columns = matrices.shape[-1]
    full_blocks, rest = divmod(flat.shape[-1], columns)
    cut = full_blocks * columns
    if full_blocks:
        blocks = flat[..., :cut].reshape(*flat.shape[:2], full_blocks, columns)
        _multiply(terms[:, :full_blocks], matrices[:, None], blocks)
    if rest:
        np.matmul(terms[:, full_blocks], matrices[..., :rest], out=flat[..., cut:])


class Fir:
    """A centred FIR filter whose output is kept at every `stride`-th sample, and whose inputs lie `spacing` apart."""

    def __init__(self, taps: np.ndarray, dtype: DTypeLike, stride: int = 1, spacing: int = 1) -> None:
        self.lags = taps.size // 2
        self.blocks = Blocks.of(self.lags, FIR_BLOCK, input_step=spacing, output_step=stride)
        self.matrix = aligned(self.blocks.matrix(taps, input_step=spacing, output_step=stride), dtype)
        self.dtype = np.result_type(dtype, np.complex64) if taps.dtype.kind == "c" else np.dtype(dtype)

    def cover(self, source: OffsetSeries, start: int, stop: int) -> OffsetSeries:
        """Return whole blocks of output that include start..stop-1."""
        size = self.blocks.size
        first_block = start // size
        block_count = math.ceil(stop / size) - first_block
        out = np.empty((len(source.values), block_count, size), self.dtype)
        for run, windows in self.blocks.segments(source, block_count * size, first_block):
            target = out[:, run.start // size : run.stop // size]
            project(windows, self.matrix, as_real(target))
        return OffsetSeries(out.reshape(len(out), -1), first_block * size)


def convolve(long: np.ndarray, short: np.ndarray, lags: int) -> np.ndarray:
    """Return the convolution of two real, centred kernels at lags -lags..lags, which `long` must reach."""
    if short.size <= _MAX_FIR_TAPS:
        source = OffsetSeries(long[None], -(long.size // 2))
        return Fir(short, long.dtype).cover(source, -lags, lags + 1).take(-lags, lags + 1)[0]
    # This is scipy.signal.fftconvolve, which is too slow to import for a first transform.
    size = scipy.fft.next_fast_len(long.size + short.size, real=True)
    full = scipy.fft.irfft(scipy.fft.rfft(long, size) * scipy.fft.rfft(short, size), size)
    lag_zero = long.size // 2 + short.size // 2
    return full[lag_zero - lags : lag_zero + lags + 1]
