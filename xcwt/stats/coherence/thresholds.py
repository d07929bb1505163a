"""Monte Carlo thresholds for the squared coherence of AR(1) noise on endless records (Grinsted et al. 2004).

A surrogate is a simulated pair, or larger set, of independent AR(1) series. The threshold is the quantile of the
surrogates' squared coherence at the confidence level. It is tabulated over period and two lag-1 correlations.

No whole series is simulated. A smoothed product is a quadratic form in a few tens of Fourier components, whatever the
scale or the record's length. In the eigenvectors of that form, called the window's modes, the product is the sum
Σ a_m conj(b_m) (a Karhunen-Loève expansion). Only the amplitudes a_m and b_m are drawn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.autoregression import MAX_LAG1
from ...core.mother import TINY
from ...core.threads import serial_blas
from ..noise.ar1 import ar1_spectrum
from . import partial_coherence
from .partial_coherence import PAIR, CoherenceForm
from .window import Window

# The table's nodes in lag-1 and in log₂(period in steps). Thresholds change slowly with both, except where Nyquist
# truncates the wavelet. The nodes are fixed, so that a threshold depends on no other series and no other period.
_LAG1_NODES = np.array([-MAX_LAG1, -0.9, -0.5, 0.0, 0.5, 0.8, 0.95, 0.99, 0.999, MAX_LAG1])
_PERIOD_NODES = np.array([-1, 0, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, *range(4, 41)])

_WINDOWS_PER_SURROGATE = 32  # as many independent windows as a record of 30 or so cycles has
_WINDOWS_AT_ONCE = 2**14  # their random numbers take 4 MB for each series
_MODES_PER_DRAW = 16  # random numbers are drawn for a multiple of this many modes, so that periods can reuse them

# The Fourier components cover all but this fraction of the wavelet's energy at each end of its band.
_BAND_TAIL_ENERGY = 1e-5
# Evenly spaced components make a periodic series. Its period is this many times the summed widths of the Gaussian and
# the wavelet, so that a window does not see the repetition.
_WIDTHS_PER_REPEAT = 10
_MOST_COMPONENTS = 1024  # reached only by a wavelet whose spectrum has a long tail
_OMITTED_POWER = 1e-4  # the weakest modes are left out, up to this fraction of the window's power in all

_FEW_CYCLES = 16  # a circular axis that holds more cycles of a period is as good as endless
_NEARLY_ONE = 0.999  # on a circle, a higher threshold is taken as 1: one mode makes coherence 1 but for rounding


@dataclass(frozen=True)
class Simulation:
    """The choices that decide a threshold, besides the period and the noise's lag-1."""

    window: Window
    level: float
    surrogates: int
    seed: int
    circle: int = 0  # the length of a circular axis, and otherwise 0
    form: CoherenceForm = PAIR


class _Corner(NamedTuple):
    """One of the four entries of the table that surround each pair of lag-1 values."""

    row: np.ndarray  # if swapping a and b leaves the threshold the same, row <= column, and half the table serves
    column: np.ndarray
    weight: np.ndarray  # in bilinear interpolation


def _node_position(lag1: np.ndarray) -> np.ndarray:
    """Return the position of each lag-1 among `_LAG1_NODES`, as a fractional index that is linear in artanh(lag-1)."""
    return np.interp(np.arctanh(lag1), np.arctanh(_LAG1_NODES), np.arange(_LAG1_NODES.size))


def _bracketing_nodes(position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below = np.minimum(position.astype(int), _LAG1_NODES.size - 2)
    return below, below + 1


def _corners(lag1_a: np.ndarray, lag1_b: np.ndarray, symmetric: bool) -> Iterator[_Corner]:
    """Yield the four corners for bilinear interpolation in the table, at each pair of lag-1 values."""
    position_a = _node_position(lag1_a)
    position_b = _node_position(lag1_b)
    for i in _bracketing_nodes(position_a):
        for j in _bracketing_nodes(position_b):
            weight = (1 - np.abs(position_a - i)) * (1 - np.abs(position_b - j))
            yield _Corner(np.minimum(i, j), np.maximum(i, j), weight) if symmetric else _Corner(i, j, weight)


def typical_lag1(*lag1: np.ndarray) -> np.ndarray:
    """Return the lag-1 that stands for several series in the table: their mean under Fisher's z, tanh(mean artanh)."""
    return lag1[0] if len(lag1) == 1 else np.tanh(np.mean(np.arctanh(lag1), axis=0))


def ar1_thresholds(
    lag1_a: np.ndarray, lag1_b: np.ndarray, scales: tuple[float, ...], simulation: Simulation
) -> np.ndarray:
    """Return the threshold of squared coherence for AR(1) noise, (..., scale); NaN where a lag-1 is NaN.

    Only the table's entries that these series need are simulated, and each process caches them. With several
    predictors, `lag1_b` is their `typical_lag1`. Controls are simulated with the `typical_lag1` of a and b.
    """
    lag1_a, lag1_b = np.broadcast_arrays(lag1_a, lag1_b)
    known = ~np.isnan(lag1_a + lag1_b)
    table = np.zeros((_LAG1_NODES.size, _LAG1_NODES.size, len(scales)))
    total = np.zeros((known.sum(), len(scales)))
    symmetric = not simulation.form.is_multiple
    for row, column, weight in _corners(lag1_a[known].astype(float), lag1_b[known].astype(float), symmetric):
        for i, j in np.unique(np.stack([row, column])[:, weight > 0], axis=1).T:
            table[i, j] = _ar1_table_entry(scales, _LAG1_NODES[i], _LAG1_NODES[j], simulation)
        total += weight[:, None] * table[row, column]
    out = np.full((*known.shape, len(scales)), np.nan)
    out[known] = total
    return out


@lru_cache(maxsize=128)  # room for two whole tables, of 55 entries each
def _ar1_table_entry(scales: tuple[float, ...], lag1_a: float, lag1_b: float, simulation: Simulation) -> np.ndarray:
    """Return the threshold for AR(1) noise at one pair of lag-1 nodes, (scale,), interpolated in log₂(period)."""
    octaves = np.log2(2 * np.pi * np.array(scales) / simulation.window.mother.centre)
    # On a circle, the longest waves have only a few whole wavenumbers, which differ from one period to the next. Each
    # such period is simulated by itself, and is not interpolated.
    is_direct = _has_few_cycles(octaves, simulation)
    positions = np.interp(octaves[~is_direct], _PERIOD_NODES, np.arange(_PERIOD_NODES.size))
    nodes = _PERIOD_NODES[np.union1d(np.floor(positions), np.ceil(positions)).astype(int)]
    out = np.empty(octaves.size)
    out[is_direct] = [_ar1_quantile(float(octave), lag1_a, lag1_b, simulation) for octave in octaves[is_direct]]
    if nodes.size:
        endless = replace(simulation, circle=0)
        out[~is_direct] = np.interp(
            octaves[~is_direct], nodes, [_ar1_quantile(float(x), lag1_a, lag1_b, endless) for x in nodes]
        )
    return out


def _has_few_cycles(octaves: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Return whether a circular axis is too short to count as endless, at each period of 2^octaves steps."""
    # A wider window reaches further round the circle, and so do the weak modes on which more series depend.
    reach = max(simulation.window.smoothing, 1) * simulation.form.count / PAIR.count
    return (simulation.circle > 0) & (simulation.circle < _FEW_CYCLES * reach * 2**octaves)


@lru_cache(maxsize=4096)
@serial_blas
def _ar1_quantile(octave: float, lag1_a: float, lag1_b: float, simulation: Simulation) -> float:
    """Return the quantile of the AR(1) surrogates' squared coherence, at the period of 2^octave steps."""
    form = simulation.form
    of_controls = float(typical_lag1(np.array(lag1_a), np.array(lag1_b)))
    lag1_of_series = [lag1_a, *[lag1_b] * form.predictors, *[of_controls] * form.controls]
    roots = [_ar1_covariance_root(simulation.window, octave, lag1, simulation.circle) for lag1 in lag1_of_series]
    count = simulation.surrogates * _WINDOWS_PER_SURROGATE
    batches = []
    for done in range(0, count, _WINDOWS_AT_ONCE):
        size = min(_WINDOWS_AT_ONCE, count - done)
        amplitudes = [
            root @ _normals(simulation.seed, done, series, len(root), size) for series, root in enumerate(roots)
        ]
        batches.append(_squared_coherence(amplitudes, form))
    quantile = float(np.quantile(np.concatenate(batches), simulation.level))
    return 1.0 if simulation.circle and quantile > _NEARLY_ONE else quantile


def _squared_coherence(amplitudes: list[np.ndarray], form: CoherenceForm) -> np.ndarray:
    """Return the squared coherence in each simulated window, from each series' amplitudes, (mode, window)."""
    if form == PAIR:
        return partial_coherence.squared_coherence(partial_coherence.products(*amplitudes).sum(axis=1))
    smoothed = np.zeros((form.count**2, amplitudes[0].shape[1]))
    for of_one_mode in zip(*amplitudes, strict=True):  # all at once, the products of many series would be large
        smoothed += partial_coherence.products(*of_one_mode)
    if form.is_multiple:
        squared = partial_coherence.multiple_coherence(smoothed, form, single_precision=True)
    else:
        squared = partial_coherence.squared_coherence(
            partial_coherence.without_controls(smoothed, form, single_precision=True)
        )
    return np.nan_to_num(squared, nan=1)  # with fewer modes than series, nothing can be significant


def _normals(seed: int, batch: int, series: int, modes: int, size: int) -> np.ndarray:
    """Return independent complex normal values, (mode, window). Asking for more modes leaves the first unchanged."""
    return _cached_normals(seed, batch, series, _MODES_PER_DRAW * math.ceil(modes / _MODES_PER_DRAW), size)[:modes]


@lru_cache(maxsize=10)  # the entries of a table mostly use the same one or two draws for each series
def _cached_normals(seed: int, batch: int, series: int, modes: int, size: int) -> np.ndarray:
    rng = np.random.default_rng([seed, batch, series])
    return rng.standard_normal((modes, 2 * size), np.float32).view(np.complex64)


@lru_cache(maxsize=128)
def _window_modes(window: Window, octave: float, circle: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies of the Fourier components, and the matrix M, (mode, component), of the window's modes.

    For two series with the components x and y, the smoothed product is proportional to Σ (M x) conj(M y).
    """
    mother = window.mother
    stencil = window.stencil((2**octave * mother.centre / (2 * np.pi),))
    smallest, largest = stencil.scales[0], stencil.scales[-1]
    highest = min(mother.band(math.sqrt(_BAND_TAIL_ENERGY)) / smallest, np.pi)
    lowest = min(mother.band(math.sqrt(1 - _BAND_TAIL_ENERGY)) / largest, highest / 2)
    repeat = _WIDTHS_PER_REPEAT * (window.deviation(largest) + mother.efolding * largest)
    count = min(math.ceil((highest - lowest) * repeat / (2 * np.pi)) + 1, _MOST_COMPONENTS)
    omega = lowest + (highest - lowest) * (np.arange(count) + 0.5) / count
    if circle:
        highest_wavenumber = np.clip(math.ceil(highest * circle / (2 * np.pi)), 1, max(circle // 2, 1))
        count = int(min(highest_wavenumber, _MOST_COMPONENTS))
        omega = 2 * np.pi / circle * np.arange(1, count + 1, dtype=np.float64)

    # Smoothing in time weights the product of two components by the Gaussian's response at their difference.
    differences = omega[:, None] - omega
    quadratic_form = np.zeros((count, count), complex)
    for scale, weight in zip(stencil.scales, stencil.weights[0], strict=True):
        response = mother.response(scale, omega)
        aliases = [differences + 2 * np.pi * turn for turn in (-1, 0, 1)]  # the Gaussian is sampled
        in_time = sum(np.exp(-0.5 * (alias * window.deviation(scale)) ** 2) for alias in aliases)
        quadratic_form += weight * response.conj()[:, None] * response * in_time
    powers, vectors = np.linalg.eigh(quadratic_form / max(np.trace(quadratic_form).real, TINY))  # the weakest first
    is_kept = np.cumsum(powers) > _OMITTED_POWER
    if not is_kept.any():  # Nyquist leaves nothing of the wavelet
        return omega, np.ones((1, count))
    return omega, np.sqrt(powers[is_kept])[:, None] * vectors[:, is_kept].conj().T


@lru_cache(maxsize=512)
def _ar1_covariance_root(window: Window, octave: float, lag1: float, circle: int) -> np.ndarray:
    """Return a square root of the covariance matrix of the modes' amplitudes on AR(1) noise, (mode, mode).

    Multiplying independent normal values by this matrix gives amplitudes with that covariance, up to a factor.
    """
    omega, modes = _window_modes(window, octave, circle)
    spectrum = ar1_spectrum(np.array(lag1), omega)
    covariance = (modes * spectrum) @ modes.conj().T
    variances, vectors = np.linalg.eigh(covariance / np.trace(covariance).real)
    return (vectors * np.sqrt(np.maximum(variances, 0))).astype(np.complex64)
