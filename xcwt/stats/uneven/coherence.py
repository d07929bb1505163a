"""Wavelet coherence (Torrence & Webster 1999) of uneven records, and its significance threshold.

The squared coherence is R² = |<Za conj(Zb)>|² / (<|Za|²> <|Zb|²>). Here Z are the complex amplitudes of the local fits,
and <.> smooths in time and scale with the window of even records, leaving out the fits that are invalid.

The threshold is 1 - (1 - t)^k, where t is the threshold for even AR(1) noise. By Goodman's (1957) distribution, the dof
correction k amounts to dividing the residual degrees of freedom by k. Its formula is xcwt's own, and its constants are
fitted to simulated records:

    k = (f · v^0.5 / (1 + 0.7 c))^-p

f is the fraction of the window inside the records, v is the fraction of the window's scales that the samples resolve,
and c measures how far the weight is concentrated in a few samples, such as those beside a hiatus.
"""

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
from .sets import RecordSets, SetBatch

FIELDS = ("coherence", "phase", "dof_correction")
_NODE_STEP = 0.5  # in scales: products of fits vary so slowly that a sum over such nodes is their integral
_PRODUCTS_AT_ONCE = 2**22  # they take 32 MB

# Chance coherence hardly depends on the noise. It is highest on well-sampled red noise, which stands for all noise.
_REFERENCE_LAG1 = 0.9
_REFERENCE_SCALE = 16.0  # in steps

# These three make the exponent p. Each series after the second raises p, and does so less in a wider window.
_EXPONENT_FOR_PAIR = 1.6
_EXPONENT_PER_EXTRA_SERIES = 0.8
_SMOOTHING_EXPONENT = -0.6

_RESOLVED_EXPONENT = 0.5  # of v
# A scale counts fully in v once this fraction of its fits is valid. Rough sampling mixes in other periods, whose
# independent values make up for those of the invalid fits.
_VALID_FRACTION_FOR_RESOLVED = 0.3
_CONCENTRATION_WEIGHT = 0.7  # the factor of c
_MIN_EFFECTIVE_FRACTION = 1e-3  # this floor keeps k finite; the threshold has reached 1 long before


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
    """Return `FIELDS` at the times `grid`, (..., field, scale, time). Multiple coherence has a phase of NaN.

    The `blocks` of raw series, `times` and `span` are as in `RecordSets`.
    """
    sets = RecordSets(blocks, times, span, spec)
    stencil = window.stencil(spec.scales)
    # The stencil's weights are for the energy norm, in which power is proportional to scale · amplitude².
    scale_weights = stencil.weights * stencil.scales
    scale_weights /= scale_weights.sum(axis=1, keepdims=True)
    extra_series = form.count - PAIR.count
    exponent = _EXPONENT_FOR_PAIR + _EXPONENT_PER_EXTRA_SERIES * extra_series * window.smoothing**_SMOOTHING_EXPONENT
    out = np.full((sets.size, len(FIELDS), len(spec.scales), grid.size), np.nan, spec.real_dtype)
    squared_coherence, phase, dof_correction = out.swapaxes(0, 1)  # views, each (set, scale, time)
    products_per_set = form.count**2 * len(stencil.scales) * grid.size
    for batch in sets.batches(_PRODUCTS_AT_ONCE // products_per_set):
        by_scale = (_smoothed_in_time(sets, batch, grid, scale, window) for scale in stencil.scales)
        products, valid_fractions = zip(*by_scale, strict=True)

        inside = scale_weights @ np.array([_fraction_inside(batch, grid, scale, window) for scale in stencil.scales])
        resolved = scale_weights @ np.minimum(np.array(valid_fractions) / _VALID_FRACTION_FOR_RESOLVED, 1)
        concentration = np.array(
            [_weight_concentration(batch, grid, scale, window, omega0_of(spec)) for scale in spec.scales]
        )
        effective_fraction = inside * resolved**_RESOLVED_EXPONENT / (1 + _CONCENTRATION_WEIGHT * concentration)
        dof_correction[batch.indices] = np.maximum(effective_fraction, _MIN_EFFECTIVE_FRACTION) ** -exponent

        for row, weights in enumerate(scale_weights):
            smoothed = np.sum([weights[k] * products[k] for k in np.flatnonzero(weights)], axis=0)
            if form.is_multiple:
                squared_coherence[batch.indices, row] = partial_coherence.multiple_coherence(
                    smoothed, form, spec.single_precision
                )
            else:
                partial_spectra = partial_coherence.without_controls(smoothed, form, spec.single_precision)
                squared_coherence[batch.indices, row] = partial_coherence.squared_coherence(partial_spectra)
                phase[batch.indices, row] = partial_coherence.phase(partial_spectra)
    return out.reshape(*sets.shape, *out.shape[1:])


def _smoothed_in_time(
    sets: RecordSets, batch: SetBatch, grid: np.ndarray, scale: float, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Return one scale's `partial_coherence.products`, smoothed in time, as (product, set, time).

    The second result is the fraction of the window in which every input's fit is valid, (time,).
    """
    deviation = window.deviation(scale)
    nodes = sets.nodes(_NODE_STEP * min(scale, deviation))
    fits = sets.fits(batch, nodes, scale)
    is_valid = np.all([fit.is_valid for fit in fits], axis=0)
    node_weights = is_valid * (nodes[1] - nodes[0]) / (deviation * math.sqrt(2 * math.pi))
    products = np.moveaxis(partial_coherence.products(*batch.amplitudes(fits)), 1, 0)  # (node, product, set)
    weighted = products * node_weights[:, None, None]
    columns = np.column_stack([weighted.reshape(nodes.size, -1), node_weights])
    smoothed = GaussianSums(nodes, grid, deviation)(columns)
    return smoothed[:, :-1].T.reshape(*products.shape[1:], grid.size), smoothed[:, -1]


def _combined_deviation(scale: float, window: Window) -> float:
    """Return the standard deviation in time of the window, once convolved with the wavelet's squared envelope."""
    return math.hypot(window.deviation(scale), scale / math.sqrt(2))


def _weight_concentration(batch: SetBatch, grid: np.ndarray, scale: float, window: Window, omega0: float) -> np.ndarray:
    """Return the module's c at each time: the excess of Σ w² / (Σ w)² over its value for samples of equal duration.

    A sample's weight w in the smoothed power of white noise is its squared duration times the window. The ratio is
    one over the effective sample size. Chance coherence takes two inputs, and c is therefore the geometric mean of
    the two largest excesses among the inputs.
    """
    deviation = _combined_deviation(scale, window)
    excesses = []
    for group in batch.groups:
        samples = group.samples
        durations = samples.durations(period_of(scale, omega0))
        weights = np.column_stack([durations**2, np.ones(samples.times.size)])
        sums = GaussianSums(samples.times, grid, deviation)(weights)
        sums_of_squares = GaussianSums(samples.times, grid, deviation / math.sqrt(2))(weights**2)
        actual, if_equal = divide_or_zero(sums_of_squares, sums**2).T.clip(0, 1)
        excesses.append(np.maximum(actual - if_equal, 0))
    two_largest = np.sort(excesses, axis=0)[-2:]
    return np.asarray(np.sqrt(two_largest.prod(axis=0)))


def _fraction_inside(batch: SetBatch, grid: np.ndarray, scale: float, window: Window) -> np.ndarray:
    """Return the fraction of one scale's window that lies inside every record, at each time."""
    start = max(group.samples.distinct[0] for group in batch.groups)
    stop = min(group.samples.distinct[-1] for group in batch.groups)
    deviation = _combined_deviation(scale, window)
    return np.asarray(scipy.special.ndtr((stop - grid) / deviation) - scipy.special.ndtr((start - grid) / deviation))


def coherence_threshold(dof_correction: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Return the significance threshold of squared coherence, 1 - (1 - t)^k, for the `dof_correction` k."""
    lag1 = np.array(_REFERENCE_LAG1)
    threshold_if_even = ar1_thresholds(lag1, lag1, (_REFERENCE_SCALE,), simulation)[0]
    return np.asarray(1 - (1 - threshold_if_even) ** dof_correction)
