"""The two routes that end in a matrix product. They give sums over time or scale without storing the coefficients."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from ..atrous import lagrange_weights
from ..banded import Blocks, OffsetSeries, aligned, expand, project
from .kernels import Factors
from .pyramid import Pyramid
from .routes import OverlapSave, Route

MIN_INTERPOLATED_BLOCK = 16  # samples: narrower matrices use BLAS badly, and wider ones hold more zeros
_CACHE_BYTES = 2**20  # of coefficients that are only squared and summed
_MAX_CANCELLATION = 30  # costs 1.5 of the 7 digits of single precision, which leaves the 5 that are promised


class Expansion(Route):
    """Each block of coefficients is a few terms, found at a low rate, times a fixed matrix.

    A matrix has a column for each sample of a block; for a complex wavelet two, the real and the imaginary part.
    """

    matrices: np.ndarray  # (scale, term, column)
    blocks: Blocks

    @abstractmethod
    def terms(self, pyramid: Pyramid) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of the record with their terms, (series, block, term)."""

    def apply(self, pyramid: Pyramid, part: slice, out: np.ndarray) -> None:
        for run, terms in self.terms(pyramid):
            expand(terms, self.matrices[part], out[..., run])

    def add_real(self, pyramid: Pyramid, part: slice, weights: np.ndarray, total: np.ndarray) -> None:
        """Add the weighted real parts to `total`, by weighting the matrices instead."""
        real_columns = self.matrices[part, :, :: self._columns_per_sample]
        matrix = np.tensordot(weights, real_columns, 1)
        for run, terms in self.terms(pyramid):
            samples = run.stop - run.start
            total[:, run] += (terms @ matrix).reshape(len(total), -1)[:, :samples]

    def add_power(self, pyramid: Pyramid, part: slice, weights: np.ndarray, total: np.ndarray) -> None:
        """Add the weighted |coef|^2 to `total`, a few blocks at a time, so that the coefficients stay in cache."""
        layers = self._layers(part, weights)
        layer_count, term_count, block_size = layers.shape
        batch = max(_CACHE_BYTES // (layer_count * block_size * layers.itemsize), 1)
        for run, terms in self.terms(pyramid):
            blocks = terms.reshape(-1, term_count)  # of all the series
            sums = np.empty((len(blocks), block_size), layers.dtype)
            for first in range(0, len(blocks), batch):
                some = slice(first, first + batch)
                values = blocks[some] @ layers
                np.einsum("lbc,lbc->bc", values, values, out=sums[some])
            total[:, run] += sums.reshape(len(total), -1)[:, : run.stop - run.start]

    def energy(self, pyramid: Pyramid, part: slice) -> np.ndarray:
        """Return the sum of |coef|^2 over time, (scale, series), from the terms alone."""
        total = np.zeros((part.stop - part.start, pyramid.shape[0]))
        for run, terms in self.terms(pyramid):
            full_blocks, rest = divmod(run.stop - run.start, self.blocks.size)
            total += self._block_energy(terms[:, :full_blocks], part)
            if rest:
                total += self._cut_energy(terms[:, full_blocks], part, rest)
        return np.maximum(total, 0)  # rounding can take a quadratic form below zero

    @cached_property
    def _columns_per_sample(self) -> int:
        return self.matrices.shape[2] // self.blocks.size

    @cached_property
    def _grams(self) -> np.ndarray:
        """G = M M^T for the matrix M of each scale, flattened. A block with the terms t has the energy t G t."""
        matrices = self.matrices.astype(float)
        return (matrices @ matrices.swapaxes(1, 2)).reshape(len(matrices), -1)

    @cached_property
    def _single_grams(self) -> np.ndarray:
        """In single precision: (2, scale, pair of terms), each G and then its diagonal alone."""
        term_count = self.matrices.shape[1]
        diagonals = self._grams * np.eye(term_count).ravel()
        return np.stack([self._grams, diagonals]).astype(np.float32)

    def _layers(self, part: slice, weights: np.ndarray) -> np.ndarray:
        """A matrix, (term, sample), for each real and imaginary part. Their outputs' squares add up to the power."""
        matrices = self.matrices[part]
        scale_count, term_count, _ = matrices.shape
        weighted = matrices * np.sqrt(weights).astype(matrices.dtype)[:, None, None]
        split = weighted.reshape(scale_count, term_count, self.blocks.size, -1)
        layers = np.moveaxis(split, 3, 1).reshape(-1, term_count, self.blocks.size)
        return np.ascontiguousarray(layers)

    def _cut_energy(self, terms: np.ndarray, part: slice, samples: int) -> np.ndarray:
        """The energy of the first samples of one block."""
        matrices = self.matrices[part, :, : samples * self._columns_per_sample]
        values = terms @ matrices
        return np.einsum("jsc,jsc->js", values, values)

    def _block_energy(self, terms: np.ndarray, part: slice) -> np.ndarray:
        """The sum over blocks of t G t, (scale, series); in double precision if single would cancel."""
        # The sum of t t^T over the blocks serves every scale. The copy avoids a slower routine for A^T A.
        products = terms.swapaxes(1, 2) @ terms.copy()
        products = products.reshape(len(terms), -1).T  # (pair of terms, series)
        if terms.dtype != np.float32:
            return self._grams[part] @ products
        # The diagonal's contributions are all positive, so a sum far below theirs comes from cancellation.
        sums, uncancelled = self._single_grams[:, part] @ products
        if (uncancelled / _MAX_CANCELLATION <= sums).all():
            return sums
        return self._block_energy(terms.astype(float), part)


class Factored(Expansion):
    """Neighbouring scales with short kernels: two matrix products through their common low-rank basis."""

    def __init__(self, level: int, factors: Factors, gains: np.ndarray, dtype: DTypeLike) -> None:
        self.level = level
        self.blocks = factors.blocks
        self.basis = aligned(factors.basis, dtype)
        self.matrices = aligned(factors.matrices * gains[:, None, None], dtype)

    def terms(self, pyramid: Pyramid) -> Iterator[tuple[slice, np.ndarray]]:
        for run, windows in self.blocks.segments(pyramid.level(self.level), pyramid.shape[1]):
            yield run, project(windows, self.basis)

    @property
    def spill(self) -> int:
        """How many blocks beyond each end of a record still see it."""
        return -(self.blocks.first // self.blocks.hop)  # `first` is negative, so this rounds up

    def energy_outside(self, pyramid: Pyramid, part: slice) -> np.ndarray:
        """Return the sum of |coef|^2 before and after the record, under "zero"."""
        level = pyramid.level(self.level)
        full_blocks, rest = divmod(pyramid.shape[1], self.blocks.size)
        before = self._terms_of(level, -self.spill, self.spill)
        after = self._terms_of(level, full_blocks, self.spill + 1)
        both = np.concatenate([before, after], axis=1)
        # The first block of `after` begins with the last `rest` samples of the record, which are not outside.
        return self._block_energy(both, part) - self._cut_energy(after[:, 0], part, rest)

    def _terms_of(self, level: OffsetSeries, first_block: int, count: int) -> np.ndarray:
        blocks = self.blocks
        start = blocks.first + first_block * blocks.hop
        return project(level.windows(start, blocks.width, blocks.hop, count), self.basis)


class Interpolated(Expansion):
    """A large scale: convolved on a decimated level, then interpolated by one matrix product.

    The terms of a block are the coarse coefficients round it, and the matrix holds Lagrange's weights.
    """

    def __init__(self, coarse: OverlapSave, points: int, real: bool, dtype: DTypeLike) -> None:
        self.coarse = coarse
        self._dtype = np.dtype(dtype) if real else np.result_type(dtype, np.complex64)
        self.blocks, self.matrices = _lagrange_blocks(coarse.level, points, real, np.dtype(dtype))

    def terms(self, pyramid: Pyramid) -> Iterator[tuple[slice, np.ndarray]]:
        count, length = pyramid.shape
        outputs = self.coarse.outputs
        coarse = OffsetSeries(np.empty((count, len(outputs)), self._dtype), outputs.start)
        self.coarse.convolve(pyramid, coarse.values)
        for run, windows in self.blocks.segments(coarse, length):
            yield run, windows.copy().view(self.matrices.dtype)  # BLAS cannot read windows that overlap


@lru_cache(maxsize=64)
def _lagrange_blocks(step: int, points: int, real: bool, dtype: np.dtype) -> tuple[Blocks, np.ndarray]:
    """The blocks and the matrix that interpolate from every `step`-th sample. Neighbouring scales share them."""
    size = max(step, MIN_INTERPOLATED_BLOCK)
    hop = size // step
    # A block spans `hop` coarse intervals, and each lies in the middle of its own `points` coarse samples.
    blocks = Blocks(first=1 - points // 2, width=points + hop - 1, hop=hop, size=size)
    one_interval = lagrange_weights(points, np.arange(step) / step)
    weights = np.zeros((blocks.width, hop, step))
    for interval in range(hop):
        weights[interval : interval + points, interval] = one_interval
    matrix: np.ndarray = weights.reshape(-1, size)
    if not real:
        matrix = np.kron(matrix, np.eye(2))  # real and imaginary parts alternate, and are interpolated alike
    return blocks, aligned(matrix[None], dtype)
