"""The WWZ of a block of raw series, (..., sample), at the times of an even grid. `fit` gives the method."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..cycles import HARMONICS
from ..spec import Spec
from ..threads import serial_blas
from .fit import Carrier, LocalFit, energy_factor, omega0_of
from .samples import Samples, groups_of

_SAMPLES_PER_PARAMETER = 10  # fewer harmonics are fitted to a short record
_MIN_SINGULAR_VALUE = 1e-3  # relative to the largest: a direction with a smaller one is left out of the basis
_VALUES_AT_ONCE = 2**16  # their products with the wave stay in the cache
_MIN_SERIES_AT_ONCE = 8


def curves_of(times: np.ndarray, spec: Spec) -> np.ndarray:
    """Return an orthonormal basis, (sample, function), of the mean, any linear trend and any mean cycles."""
    curves = [np.ones(times.size)]
    if spec.detrend == "linear":
        curves.append((times - times.mean()) / times.std())
    for cycle in spec.cycles:
        max_harmonics = max(times.size // (2 * _SAMPLES_PER_PARAMETER * len(spec.cycles)), 1)
        for harmonic in range(1, min(HARMONICS, math.floor(cycle / 2), max_harmonics) + 1):
            phase = 2 * np.pi * harmonic / cycle * times
            curves += [np.cos(phase), np.sin(phase)]
    basis, singular_values, _ = np.linalg.svd(np.stack(curves, axis=1), full_matrices=False)
    return np.asarray(basis[:, singular_values > _MIN_SINGULAR_VALUE * singular_values[0]])


@dataclass(frozen=True)
class SeriesGroup:
    """Series that have values at the same times."""

    rows: np.ndarray  # their indices in the block
    samples: Samples
    values: np.ndarray  # (sample, series), without their trends, and 0 where absent


def cleaned(block: np.ndarray, times: np.ndarray, spec: Spec) -> list[SeriesGroup]:
    """Return the detrended series that have enough values, in groups. The mean, which the fit ignores, always goes."""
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
    """Return the coefficients, (scale, ..., time), at the scales `rows`; NaN where the fit is undetermined."""
    groups = cleaned(block, times, spec)
    out = np.full((rows.size, math.prod(block.shape[:-1]), grid.size), complex(np.nan, np.nan), spec.coef_dtype)
    at_once = max(_VALUES_AT_ONCE // max(times.size, grid.size), _MIN_SERIES_AT_ONCE)
    for plane, scale, gain in zip(out, spec.steps[rows], spec.gains[rows], strict=True) if groups else ():
        carrier = Carrier(times, grid, scale, omega0_of(spec))
        for group in groups:
            fit = LocalFit(carrier, group.samples)
            factor = np.where(fit.is_valid, gain * energy_factor(scale), np.nan)
            for start in range(0, group.rows.size, at_once):
                some = slice(start, start + at_once)
                plane[group.rows[some]] = fit.amplitudes(group.values[:, some]).T * factor
    return out.reshape(rows.size, *block.shape[:-1], grid.size)


def _attribute_of_fits(
    attribute: str,
    blank: np.generic,
    rows: np.ndarray,
    block: np.ndarray,
    times: np.ndarray,
    grid: np.ndarray,
    spec: Spec,
) -> np.ndarray:
    """An attribute of each `LocalFit`, (scale, ..., time); `blank` for a series without enough values."""
    groups = list(groups_of(block.reshape(-1, block.shape[-1]), times))
    out = np.full((rows.size, math.prod(block.shape[:-1]), grid.size), blank)
    for plane, scale in zip(out, spec.steps[rows], strict=True) if groups else ():
        carrier = Carrier(times, grid, scale, omega0_of(spec))
        for numbers, samples in groups:
            plane[numbers] = getattr(LocalFit(carrier, samples), attribute)
    return out.reshape(rows.size, *block.shape[:-1], grid.size)


# These take the arguments of `coefficients`.
unsampled = partial(_attribute_of_fits, "unsampled", np.float32(np.nan))
validity = partial(_attribute_of_fits, "is_valid", np.False_)


def outside(block: np.ndarray, times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return where the times of the grid lie outside each series' record, (..., time)."""
    out = np.ones((math.prod(block.shape[:-1]), grid.size), bool)
    for numbers, samples in groups_of(block.reshape(-1, block.shape[-1]), times):
        out[numbers] = samples.depth(grid) < 0
    return out.reshape(*block.shape[:-1], grid.size)
