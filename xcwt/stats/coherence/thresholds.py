"""Monte Carlo thresholds for coherence on endless records, tabulated over period and the two lag-1 correlations.

A surrogate is a simulated pair of independent red-noise series, or a larger set, whose coherence is therefore all
chance. Only what one window sees of them is simulated: a few tens of Fourier components, whatever the scale or the
record's length.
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

# Thresholds change slowly with lag-1 and with period, but for Nyquist's cut. The nodes are fixed, so a threshold
# depends on no other series and no other period.
NODES = np.array([-MAX_LAG1, -0.9, -0.5, 0.0, 0.5, 0.8, 0.95, 0.99, 0.999, MAX_LAG1])
_OCTAVES = np.array([-1, 0, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, *range(4, 41)])  # of the period, in steps

_WINDOWS_A_SURROGATE = 32  # as many independent windows as a record of 30 or so cycles has
_WINDOWS_AT_ONCE = 2**14  # their random numbers take 4 MB for each series
_MODES_A_DRAW = 16  # random numbers are drawn for a multiple of this, so that periods can share them

# The Fourier components cover all but this share of the wavelet's energy at each end of its band. They are so close
# that the series repeats only after this many times the widths of the Gaussian and the wavelet together.
_BEYOND_BAND = 1e-5
_WIDTHS_A_REPEAT = 10
_MOST_COMPONENTS = 1024  # reached only by a wavelet whose spectrum has a long tail
_UNSEEN_POWER = 1e-4  # the modes of the window that are left out hold less than this share

_FEW_CYCLES = 16  # round a circle. With more, it is as good as endless
_CERTAIN = 0.999  # a higher threshold is taken as 1: there is one mode, and coherence is 1 but for rounding


@dataclass(frozen=True)
class Simulation:
    """What decides a threshold, besides the period and the noise."""

    window: Window
    level: float
    surrogates: int
    seed: int
    circle: int = 0  # the length of an axis that is one
    form: CoherenceForm = PAIR


class _Corner(NamedTuple):
    """One of the four entries of the table round each pair of lag-1 values."""

    row: np.ndarray  # the smaller node, if a threshold is the same for (a, b) as for (b, a): half the table then serves
    column: np.ndarray
    weight: np.ndarray  # in bilinear interpolation


def _place(lag1: np.ndarray) -> np.ndarray:
    """The position among the nodes, as a fractional index."""
    return np.interp(np.arctanh(lag1), np.arctanh(NODES), np.arange(NODES.size))


def _nodes_round(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below = np.minimum(place.astype(int), NODES.size - 2)
    return below, below + 1


def _corners(lag1_a: np.ndarray, lag1_b: np.ndarray, symmetric: bool) -> Iterator[_Corner]:
    place_a = _place(lag1_a)
    place_b = _place(lag1_b)
    for i in _nodes_round(place_a):
        for j in _nodes_round(place_b):
            weight = (1 - np.abs(place_a - i)) * (1 - np.abs(place_b - j))
            yield _Corner(np.minimum(i, j), np.maximum(i, j), weight) if symmetric else _Corner(i, j, weight)


def typical_lag1(*lag1: np.ndarray) -> np.ndarray:
    """Return the one lag-1 that stands for those of several series in the table."""
    return lag1[0] if len(lag1) == 1 else np.tanh(np.mean(np.arctanh(lag1), axis=0))


def ar1_thresholds(
    lag1_a: np.ndarray, lag1_b: np.ndarray, scales: tuple[float, ...], simulation: Simulation
) -> np.ndarray:
    """Return the threshold, (..., scale), simulating only the entries that these series need and the process lacks.

    With several predictors, `lag1_b` is their `typical_lag1`. Controls are given the one that is typical of a and b.
    """
    lag1_a, lag1_b = np.broadcast_arrays(lag1_a, lag1_b)
    known = ~np.isnan(lag1_a + lag1_b)
    table = np.zeros((NODES.size, NODES.size, len(scales)))
    total = np.zeros((known.sum(), len(scales)))
    symmetric = not simulation.form.is_multiple
    for row, column, weight in _corners(lag1_a[known].astype(float), lag1_b[known].astype(float), symmetric):
        for i, j in np.unique(np.stack([row, column])[:, weight > 0], axis=1).T:
            table[i, j] = _threshold(scales, NODES[i], NODES[j], simulation)
        total += weight[:, None] * table[row, column]
    out = np.full((*known.shape, len(scales)), np.nan)
    out[known] = total
    return out


@lru_cache(maxsize=128)  # room for two whole tables, of 55 entries each
def _threshold(scales: tuple[float, ...], lag1_a: float, lag1_b: float, simulation: Simulation) -> np.ndarray:
    """One entry of the table, at each scale."""
    octaves = np.log2(2 * np.pi * np.array(scales) / simulation.window.mother.centre)
    # On a circle, the longest waves have only a few whole wavenumbers, which differ from one period to the next.
    is_own = _has_few_cycles(octaves, simulation)
    places = np.interp(octaves[~is_own], _OCTAVES, np.arange(_OCTAVES.size))
    nodes = _OCTAVES[np.union1d(np.floor(places), np.ceil(places)).astype(int)]
    out = np.empty(octaves.size)
    out[is_own] = [_quantile(float(octave), lag1_a, lag1_b, simulation) for octave in octaves[is_own]]
    if nodes.size:
        endless = replace(simulation, circle=0)
        out[~is_own] = np.interp(octaves[~is_own], nodes, [_quantile(float(x), lag1_a, lag1_b, endless) for x in nodes])
    return out


def _has_few_cycles(octaves: np.ndarray, simulation: Simulation) -> np.ndarray:
    # A wider window reaches further round the circle, and so do the weak modes on which more series depend.
    reach = max(simulation.window.smoothing, 1) * simulation.form.count / PAIR.count
    return (simulation.circle > 0) & (simulation.circle < _FEW_CYCLES * reach * 2**octaves)


@lru_cache(maxsize=4096)
@serial_blas
def _quantile(octave: float, lag1_a: float, lag1_b: float, simulation: Simulation) -> float:
    """The quantile of the surrogates' squared coherence at one period."""
    form = simulation.form
    of_controls = float(typical_lag1(np.array(lag1_a), np.array(lag1_b)))
    lags = [lag1_a, *[lag1_b] * form.predictors, *[of_controls] * form.controls]
    mixers = [_mixer(simulation.window, octave, lag1, simulation.circle) for lag1 in lags]
    count = simulation.surrogates * _WINDOWS_A_SURROGATE
    batches = []
    for done in range(0, count, _WINDOWS_AT_ONCE):
        size = min(_WINDOWS_AT_ONCE, count - done)
        modes = [
            mixer @ _normals(simulation.seed, done, series, len(mixer), size) for series, mixer in enumerate(mixers)
        ]
        batches.append(_squared(modes, form))
    quantile = float(np.quantile(np.concatenate(batches), simulation.level))
    return 1.0 if simulation.circle and quantile > _CERTAIN else quantile


def _squared(modes: list[np.ndarray], form: CoherenceForm) -> np.ndarray:
    """The squared coherence in each window, from each series' modes, (mode, window)."""
    if form == PAIR:
        return partial_coherence.ratio(partial_coherence.products(*modes).sum(axis=1))
    smoothed = np.zeros((form.count**2, modes[0].shape[1]))
    for of_one_mode in zip(*modes, strict=True):  # all at once, the products of many series would be large
        smoothed += partial_coherence.products(*of_one_mode)
    if form.is_multiple:
        squared = partial_coherence.explained(smoothed, form, single_precision=True)
    else:
        squared = partial_coherence.ratio(partial_coherence.reduced(smoothed, form, single_precision=True))
    return np.nan_to_num(squared, nan=1)  # with fewer modes than series, nothing can be significant


def _normals(seed: int, batch: int, series: int, modes: int, size: int) -> np.ndarray:
    """Independent complex normal values, (mode, window). Those of fewer modes are the first of those of more."""
    return _drawn(seed, batch, series, _MODES_A_DRAW * math.ceil(modes / _MODES_A_DRAW), size)[:modes]


@lru_cache(maxsize=10)  # the entries of a table mostly use the same one or two for each series
def _drawn(seed: int, batch: int, series: int, modes: int, size: int) -> np.ndarray:
    rng = np.random.default_rng([seed, batch, series])
    return rng.standard_normal((modes, 2 * size), np.float32).view(np.complex64)


@lru_cache(maxsize=128)
def _modes(window: Window, octave: float, circle: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the matrix from their components to the modes whose products sum to a smoothed product."""
    mother = window.mother
    stencil = window.stencil((2**octave * mother.centre / (2 * np.pi),))
    smallest, largest = stencil.scales[0], stencil.scales[-1]
    highest = min(mother.band(math.sqrt(_BEYOND_BAND)) / smallest, np.pi)
    lowest = min(mother.band(math.sqrt(1 - _BEYOND_BAND)) / largest, highest / 2)
    repeat = _WIDTHS_A_REPEAT * (window.deviation(largest) + mother.efolding * largest)
    count = min(math.ceil((highest - lowest) * repeat / (2 * np.pi)) + 1, _MOST_COMPONENTS)
    omega = lowest + (highest - lowest) * (np.arange(count) + 0.5) / count
    if circle:
        highest_wavenumber = np.clip(math.ceil(highest * circle / (2 * np.pi)), 1, max(circle // 2, 1))
        count = int(min(highest_wavenumber, _MOST_COMPONENTS))
        omega = 2 * np.pi / circle * np.arange(1, count + 1, dtype=np.float64)

    # Smoothing in time weights the product of two components by the Gaussian's response at their difference.
    differences = omega[:, None] - omega
    form = np.zeros((count, count), complex)
    for scale, weight in zip(stencil.scales, stencil.weights[0], strict=True):
        response = mother.response(scale, omega)
        aliases = [differences + 2 * np.pi * turn for turn in (-1, 0, 1)]  # the Gaussian is sampled
        in_time = sum(np.exp(-0.5 * (alias * window.deviation(scale)) ** 2) for alias in aliases)
        form += weight * response.conj()[:, None] * response * in_time
    powers, vectors = np.linalg.eigh(form / max(np.trace(form).real, TINY))  # the weakest first
    seen = np.cumsum(powers) > _UNSEEN_POWER
    if not seen.any():  # Nyquist leaves nothing of the wavelet
        return omega, np.ones((1, count))
    return omega, np.sqrt(powers[seen])[:, None] * vectors[:, seen].conj().T


@lru_cache(maxsize=512)
def _mixer(window: Window, octave: float, lag1: float, circle: int) -> np.ndarray:
    """The matrix from independent normal values to the modes of a window on this noise."""
    omega, modes = _modes(window, octave, circle)
    noise = ar1_spectrum(np.array(lag1), omega)
    covariance = (modes * noise) @ modes.conj().T
    variances, vectors = np.linalg.eigh(covariance / np.trace(covariance).real)
    return (vectors * np.sqrt(np.maximum(variances, 0))).astype(np.complex64)
