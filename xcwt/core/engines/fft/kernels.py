"""Designs the low-rank factors of a group of kernels."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...mother import Mother
from ..banded import Blocks
from .filters import Filter, Kernel
from .pyramid import DOUBLED
from .tolerance import TAIL_DIVISOR

MIN_EFOLDINGS = 2  # a kernel is taken to reach this far, so one that may not is refused before it is computed
_MAX_FACTORED_LAGS = 200  # in samples of the level; the cost of the factors grows with it, and an FFT's hardly does

# The guess at the number of terms, with some to spare: the samples that a block spans, and this many for each digit.
_TERMS_A_DIGIT = 4.5


class Factors(NamedTuple):
    """For each scale j of a group, a block of coefficients is window @ basis @ matrices[j]."""

    blocks: Blocks
    basis: np.ndarray  # (sample of the window, term)
    matrices: np.ndarray  # (scale, term, column)


@lru_cache(maxsize=512)
def group_factors(
    mother: Mother, scales: tuple[float, ...], level: int, block_size: int, tolerance: float
) -> Factors | None:
    """Return the factors of a group, which hold for any record length; None if a kernel is too long for them."""
    step = 0.5 if level == DOUBLED else level
    if MIN_EFOLDINGS * mother.efolding * scales[-1] > _MAX_FACTORED_LAGS * step:
        return None
    kernels = []
    for scale in reversed(scales):  # the longest first, to give up early
        own = Filter.of_scale(mother, scale)
        if level == DOUBLED:
            kernel = own.doubled().kernel(tolerance / TAIL_DIVISOR, _MAX_FACTORED_LAGS)
        else:
            kernel = own.kernel(tolerance / TAIL_DIVISOR, _MAX_FACTORED_LAGS * level)
        if not kernel.complete:
            return None
        kernels.append(kernel)
    return _factor(kernels[::-1], level, block_size, tolerance)


def _factor(kernels: list[Kernel], level: int, block_size: int, tolerance: float) -> Factors:
    """Write the kernels' Toeplitz matrices as one basis times a matrix each, within `tolerance` of each.

    The indices are j for the scale, w for the sample of a window, c for the column of a block and r for the term.
    """
    # Steps on the kernels' grid, which is the finer of the level's and the record's.
    input_step = 1 if level == DOUBLED else level
    output_step = 2 if level == DOUBLED else 1
    lags = max(kernel.taps.size for kernel in kernels) // 2
    blocks = Blocks.of(lags, block_size, input_step, output_step)
    # Each sample of a decimated level stands for `input_step` of the record's.
    # Lags that were trimmed off cost nothing where a window holds them anyway.
    exact = input_step * np.stack([blocks.matrix(kernel.untrimmed, input_step, output_step) for kernel in kernels])

    # The doubled level fills only the lower half of its band, and errors elsewhere do no harm.
    judged = _lower_half_band(blocks.width) @ exact if level == DOUBLED else exact
    norms = np.array([np.linalg.norm(matrix) for matrix in judged])[:, None, None]

    # Side by side, and at unit norm so that each counts alike, the matrices share their left singular vectors.
    side_by_side = np.concatenate(judged / norms, axis=1)
    guess = blocks.hop + math.ceil(_TERMS_A_DIGIT * -math.log10(tolerance))
    right = _fewest_terms(side_by_side, _likely_rows(side_by_side, guess), len(kernels), tolerance)
    if right is None:
        every_row, _ = np.linalg.qr(side_by_side.T)
        right = _fewest_terms(side_by_side, every_row, len(kernels), tolerance)
        assert right is not None
    right = right.reshape(len(right), len(kernels), -1).swapaxes(0, 1)  # (j, r, c)

    # The basis has to act on samples, so it comes from the exact matrices. Its columns get unit length.
    basis = (exact @ (right / norms).swapaxes(1, 2)).sum(axis=0)
    lengths = np.linalg.norm(basis, axis=0)
    return Factors(blocks, basis / lengths, right * norms * lengths[:, None])


def _lower_half_band(width: int) -> np.ndarray:
    """Cosines and sines, one a row of `width` samples, at `width` frequencies between 0 and pi / 2."""
    omega = (np.arange(width) + 0.5) * np.pi / (2 * width)
    phase = omega[:, None] * np.arange(width)
    return np.concatenate([np.cos(phase), np.sin(phase)])


def _likely_rows(matrix: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal columns that nearly span the rows of a matrix of rank under `count`, from random sums of those.

    The SVD within that space takes a fifth of the time of the whole. The seed is fixed, so results repeat.
    """
    mixing = np.random.default_rng(0).standard_normal((min(count, len(matrix)), len(matrix)))
    space, _ = np.linalg.qr((mixing @ matrix).T)
    return space


def _fewest_terms(side_by_side: np.ndarray, space: np.ndarray, count: int, tolerance: float) -> np.ndarray | None:
    """The fewest right singular vectors within `space` that give each of `count` matrices within `tolerance`.

    The matrices have unit norm. Return the vectors as rows, or None if not even all of them are enough.
    """
    left, singular, right = np.linalg.svd(side_by_side @ space, full_matrices=False)
    left = left * singular
    right = right @ space.T
    # With fewer terms than this, the matrices would lose too much even on average.
    losses = np.cumsum(singular[::-1] ** 2)
    fewest = np.count_nonzero(losses > count * tolerance**2)
    for rank in range(fewest, singular.size + 1):
        error = left[:, :rank] @ right[:rank]
        error -= side_by_side
        column_losses = np.einsum("wc,wc->c", error, error)
        if column_losses.reshape(count, -1).sum(axis=1).max() <= tolerance**2:
            return right[:rank]
    return None
