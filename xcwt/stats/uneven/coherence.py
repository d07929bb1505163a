"""The coherence of uneven records: their local fits go through the usual window, but for those that are invalid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.special

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.trends import divide_or_zero
from ...core.uneven.fit import omega0_of, period_of
from ...core.uneven.gaussian_sums import GaussianSums
from ..coherence import partial_coherence
from ..coherence.partial_coherence import PAIR, CoherenceForm
from ..coherence.thresholds import Simulation, ar1_thresholds
from ..coherence.window import Window
from .sets import SameSampling, Sets

FIELDS = ("coherence", "phase", "allowance")
_NODE_STEP = 0.5  # in scales: products of fits vary so slowly that a sum over such nodes is their integral
# Chance coherence hardly depends on the noise. It is highest on red noise that is well sampled, which stands for all.
_LAG1, _SCALE = 0.9, 16.0
# A window that passes the record's ends holds fewer independent values. The allowance is its share inside, to minus a
# power. That is fitted to simulated records: more series raise it, and less so in a wider window.
_POWER_FOR_A_PAIR, _POWER_A_SERIES, _POWER_OF_SMOOTHING = 1.6, 0.8, -0.6
# So does one whose shorter scales lie beyond what the samples resolve. A scale counts if its fits are valid here and
# there, since rough sampling mixes in other periods, which gives back what the invalid ones take.
_WEIGHT_OF_SCALES, _MOSTLY_VALID = 0.5, 0.3
# And so does one in which a few samples, such as those beside a hiatus, have much of the weight.
_WEIGHT_OF_LUMPS = 0.7
_LEAST_INSIDE = 1e-3  # the threshold is 1 long before
_PRODUCTS_AT_ONCE = 2**22  # they take 32 MB


@serial_blas
def coherence(
    *blocks: np.ndarray,
    times: Sequence[np.ndarray],
    grid: np.ndarray,
    span: float,
    spec: Spec,
    window: Window,
    form: CoherenceForm,
) -> np.ndarray:
    """Return `FIELDS`, (..., field, scale, time). The last is for `threshold`."""
    sets = Sets(blocks, times, span, spec)
    stencil = window.stencil(spec.scales)
    weights = stencil.weights * stencil.scales  # those are for the energy norm, and these for amplitudes
    weights /= weights.sum(axis=1, keepdims=True)
    power = _POWER_FOR_A_PAIR + _POWER_A_SERIES * (form.count - PAIR.count) * window.smoothing**_POWER_OF_SMOOTHING
    out = np.full((sets.size, len(FIELDS), len(spec.scales), grid.size), np.nan, spec.real_dtype)
    for alike in sets.batches(_PRODUCTS_AT_ONCE // (form.count**2 * len(stencil.scales) * grid.size)):
        in_time, valid = zip(*(_in_time(sets, alike, grid, scale, window) for scale in stencil.scales), strict=True)
        inside = weights @ np.array([_inside(alike, grid, scale, window) for scale in stencil.scales])
        resolved = weights @ np.minimum(np.array(valid) / _MOSTLY_VALID, 1)
        lumps = np.array([_lumpiness(alike, grid, scale, window, omega0_of(spec)) for scale in spec.scales])
        usable = inside * resolved**_WEIGHT_OF_SCALES / (1 + _WEIGHT_OF_LUMPS * lumps)
        out[alike.numbers, 2] = np.maximum(usable, _LEAST_INSIDE) ** -power
        for j, of_scale in enumerate(weights):
            smoothed = np.sum([of_scale[k] * in_time[k] for k in np.flatnonzero(of_scale)], axis=0)
            if form.is_multiple:
                out[alike.numbers, 0, j] = partial_coherence.explained(smoothed, form, spec.single_precision)
            else:
                of_pair = partial_coherence.reduced(smoothed, form, spec.single_precision)
                out[alike.numbers, 0, j] = partial_coherence.ratio(of_pair)
                out[alike.numbers, 1, j] = partial_coherence.phase(of_pair)
    return out.reshape(*sets.shape, *out.shape[1:])


def _in_time(
    sets: Sets, alike: SameSampling, grid: np.ndarray, scale: float, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The products at one scale, smoothed in time, (product, set, time); and the window's share that is valid."""
    deviation = window.deviation(scale)
    nodes = sets.nodes(_NODE_STEP * min(scale, deviation))
    fits = sets.fits(alike, nodes, scale)
    is_valid = np.all([fit.is_valid for fit in fits], axis=0)
    shares = is_valid * (nodes[1] - nodes[0]) / (deviation * math.sqrt(2 * math.pi))
    products = np.moveaxis(partial_coherence.products(*alike.amplitudes(fits)), 1, 0) * shares[:, None, None]
    smoothed = GaussianSums(nodes, grid, deviation)(np.column_stack([products.reshape(nodes.size, -1), shares]))
    return smoothed[:, :-1].T.reshape(*products.shape[1:], grid.size), smoothed[:, -1]


def _widened(scale: float, window: Window) -> float:
    """The deviation of the window, with that of the wavelet's own energy."""
    return math.hypot(window.deviation(scale), scale / math.sqrt(2))


def _lumpiness(alike: SameSampling, grid: np.ndarray, scale: float, window: Window, omega0: float) -> np.ndarray:
    """The sum of the samples' squared shares in the power of white noise, beyond that of samples of equal weight.

    It is the geometric mean of the two lumpiest inputs', since it takes two to be coherent by chance.
    """
    deviation, of_inputs = _widened(scale, window), []
    for group in alike.groups:
        samples = group.samples
        powers = np.column_stack([samples.durations(period_of(scale, omega0)) ** 2, np.ones(samples.times.size)])
        totals = GaussianSums(samples.times, grid, deviation)(powers)
        squares = GaussianSums(samples.times, grid, deviation / math.sqrt(2))(powers**2)
        own, if_equal = divide_or_zero(squares, totals**2).T.clip(0, 1)
        of_inputs.append(np.maximum(own - if_equal, 0))
    return np.asarray(np.sqrt(np.sort(of_inputs, axis=0)[-2:].prod(axis=0)))


def _inside(alike: SameSampling, grid: np.ndarray, scale: float, window: Window) -> np.ndarray:
    """The share of the window that lies in every record."""
    start = max(group.samples.distinct[0] for group in alike.groups)
    stop = min(group.samples.distinct[-1] for group in alike.groups)
    deviation = _widened(scale, window)
    return np.asarray(scipy.special.ndtr((stop - grid) / deviation) - scipy.special.ndtr((start - grid) / deviation))


def threshold(allowance: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Return the coherence that unrelated records pass."""
    lag1 = np.array(_LAG1)
    return np.asarray(1 - (1 - ar1_thresholds(lag1, lag1, (_SCALE,), simulation)[0]) ** allowance)
