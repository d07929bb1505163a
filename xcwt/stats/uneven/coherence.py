"""The coherence of uneven records: their local fits go through the usual window, but for those that are invalid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.uneven.sums import GaussianSums
from .. import elimination
from ..elimination import PAIR, Form
from ..surrogates import Simulation, thresholds
from ..window import Window
from .sets import Alike, Sets

FIELDS = ("coherence", "phase", "filled")
_NODE_STEP = 0.5  # in scales: products of fits vary so slowly that a sum over such nodes is their integral
_LAG1, _SCALE, _USUAL_CHANCE, _POWER_OF_FILLED = 0.9, 16.0, 0.05, 0.3
_PRODUCTS_AT_ONCE = 2**22  # they take 32 MB


@serial_blas
def coherence(
    *blocks: np.ndarray,
    times: Sequence[np.ndarray],
    grid: np.ndarray,
    span: float,
    spec: Spec,
    window: Window,
    form: Form,
) -> np.ndarray:
    """Return `FIELDS`, (..., field, scale, time). "filled" is the share of the window that the samples inform."""
    sets = Sets(blocks, times, span, spec)
    stencil = window.stencil(spec.scales)
    weights = stencil.weights * stencil.scales  # those are for the energy norm, and these for amplitudes
    weights /= weights.sum(axis=1, keepdims=True)
    out = np.full((sets.size, len(FIELDS), len(spec.scales), grid.size), np.nan, spec.real_dtype)
    for alike in sets.batches(_PRODUCTS_AT_ONCE // (form.count**2 * len(stencil.scales) * grid.size)):
        in_time, filled = zip(*(_in_time(sets, alike, grid, scale, window) for scale in stencil.scales), strict=True)
        out[alike.numbers, 2] = weights @ np.array(filled)
        for j, of_scale in enumerate(weights):
            smoothed = sum(of_scale[k] * in_time[k] for k in np.flatnonzero(of_scale))
            if form.is_multiple:
                out[alike.numbers, 0, j] = elimination.explained(smoothed, form, spec.single_precision)
            else:
                of_pair = elimination.reduced(smoothed, form, spec.single_precision)
                out[alike.numbers, 0, j] = elimination.ratio(of_pair)
                out[alike.numbers, 1, j] = elimination.phase(of_pair)
    return out.reshape(*sets.shape, *out.shape[1:])


def _in_time(sets: Sets, alike: Alike, grid: np.ndarray, scale: float, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """The products at one scale, (product, set, time), and the samples' coverage, each smoothed in time."""
    deviation = window.deviation(scale)
    nodes = sets.nodes(_NODE_STEP * min(scale, deviation))
    fits = sets.fits(alike, nodes, scale)
    is_valid = np.all([fit.is_valid for fit in fits], axis=0)
    shares = is_valid * (nodes[1] - nodes[0]) / (deviation * math.sqrt(2 * math.pi))
    products = np.moveaxis(elimination.products(*alike.amplitudes(fits)), 1, 0) * shares[:, None, None]
    coverage = np.min([fit.coverage for fit in fits], axis=0).clip(max=1) * shares
    smoothed = GaussianSums(nodes, grid, deviation)(np.column_stack([products.reshape(nodes.size, -1), coverage]))
    return smoothed[:, :-1].T.reshape(*products.shape[1:], grid.size), smoothed[:, -1]


def threshold(filled: np.ndarray, simulation: Simulation) -> np.ndarray:
    """Return the coherence that unrelated records pass, where their samples inform this share of the window."""
    red = np.array(_LAG1)
    plain = float(thresholds(red, red, (_SCALE,), simulation)[0])
    taken = simulation.form.count - 1  # of the window's independent values, by the fit of the other series
    spare = (
        math.log(_USUAL_CHANCE)
        / math.log1p(
            -float(thresholds(red, red, (_SCALE,), replace(simulation, level=1 - _USUAL_CHANCE, form=PAIR))[0])
        )
        + 1
        - taken
    )
    left = (spare + taken) * np.clip(filled, 0, 1) ** _POWER_OF_FILLED - taken
    return 1 - (1 - plain) ** (spare / np.maximum(left, 1e-3))
