"""The local fit of a block of raw series, (..., sample), at the times of a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..spec import Spec
from ..threads import serial_blas
from .fit import Carrier, LocalFit, energy_factor, omega0_of
from .samples import Samples, groups_of

_HARMONICS = 6  # of a mean cycle, at most
_SAMPLES_A_TERM = 10  # fewer harmonics are fitted to a short record
_UNRESOLVED = 1e-3  # a combination of the curves that the samples show this faintly is not fitted
_VALUES_AT_ONCE = 2**16  # their products with the wave stay in the cache
_FEWEST_AT_ONCE = 8


def curves_of(times: np.ndarray, spec: Spec) -> np.ndarray:
    """Return orthonormal curves, (sample, curve), that span the mean, any trend and any mean cycles."""
    curves = [np.ones(times.size)]
    if spec.detrend == "linear":
        curves.append((times - times.mean()) / times.std())
    for cycle in spec.cycles:
        affordable = max(times.size // (2 * _SAMPLES_A_TERM * len(spec.cycles)), 1)
        for harmonic in range(1, min(_HARMONICS, math.floor(cycle / 2), affordable) + 1):
            phase = 2 * np.pi * harmonic / cycle * times
            curves += [np.cos(phase), np.sin(phase)]
    basis, sizes, _ = np.linalg.svd(np.stack(curves, axis=1), full_matrices=False)
    return np.asarray(basis[:, sizes > _UNRESOLVED * sizes[0]])


@dataclass(frozen=True)
class SeriesGroup:
    """Series that have the same samples."""

    rows: np.ndarray  # their numbers in the block
    samples: Samples
    values: np.ndarray  # (sample, series), without their trends, and 0 where absent


def cleaned(block: np.ndarray, times: np.ndarray, spec: Spec) -> list[SeriesGroup]:
    """Return the series of a block that have enough values. The fit ignores a mean, so that always goes."""
    series = block.reshape(-1, block.shape[-1])
    groups = []
    for rows, samples in groups_of(series, times):
        own = series[rows][:, samples.present].T.astype(float)
        own -= own[0].copy()  # so that a constant series is exactly zero
        curves = curves_of(samples.times, spec)
        values = np.zeros((times.size, rows.size))
        values[samples.present] = own - curves @ (curves.T @ own)
        groups.append(SeriesGroup(rows, samples, values))
    return groups


@serial_blas
def coefficients(rows: np.ndarray, block: np.ndarray, times: np.ndarray, grid: np.ndarray, spec: Spec) -> np.ndarray:
    """Return (scale, ..., time) at the scales `rows`; NaN where the samples do not determine the fit."""
    groups = cleaned(block, times, spec)
    out = np.full((rows.size, math.prod(block.shape[:-1]), grid.size), complex(np.nan, np.nan), spec.coef_dtype)
    at_once = max(_VALUES_AT_ONCE // max(times.size, grid.size), _FEWEST_AT_ONCE)
    for plane, scale, gain in zip(out, spec.steps[rows], spec.gains[rows], strict=True) if groups else ():
        carrier = Carrier(times, grid, scale, omega0_of(spec))
        for group in groups:
            fit = LocalFit(carrier, group.samples)
            factor = np.where(fit.is_valid, gain * energy_factor(scale), np.nan)
            for start in range(0, group.rows.size, at_once):
                some = slice(start, start + at_once)
                plane[group.rows[some]] = fit.amplitudes(group.values[:, some]).T * factor
    return out.reshape(rows.size, *block.shape[:-1], grid.size)


def _of_fits(
    part: str, blank: np.generic, rows: np.ndarray, block: np.ndarray, times: np.ndarray, grid: np.ndarray, spec: Spec
) -> np.ndarray:
    """An attribute of each `LocalFit`, (scale, ..., time); `blank` for a series without enough values."""
    groups = list(groups_of(block.reshape(-1, block.shape[-1]), times))
    out = np.full((rows.size, math.prod(block.shape[:-1]), grid.size), blank)
    for plane, scale in zip(out, spec.steps[rows], strict=True) if groups else ():
        carrier = Carrier(times, grid, scale, omega0_of(spec))
        for numbers, samples in groups:
            plane[numbers] = getattr(LocalFit(carrier, samples), part)
    return out.reshape(rows.size, *block.shape[:-1], grid.size)


# These take the arguments of `coefficients`.
unsampled = partial(_of_fits, "unsampled", np.float32(np.nan))
validity = partial(_of_fits, "is_valid", np.False_)


def outside(block: np.ndarray, times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return where the times of the grid lie outside each series' record, (..., time)."""
    out = np.ones((math.prod(block.shape[:-1]), grid.size), bool)
    for numbers, samples in groups_of(block.reshape(-1, block.shape[-1]), times):
        out[numbers] = samples.depth(grid) < 0
    return out.reshape(*block.shape[:-1], grid.size)
