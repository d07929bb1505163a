"""The scales' responses on a bank's circle, each at only the bins that it reaches: what the inverses filter with."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from .bank import Bank
from .bins import Bins
from .circle import Circle, wrap
from .engines.brief.octaves import BandPosition, Octave, octaves_of
from .mother import taper

_MIN_BANDED_LENGTH = 8192  # under "zero": the fade below widens the bands of a shorter record to most of its bins
# A fade over W samples widens a band by this over W, in radians a sample: its spectrum has fallen to 1e-15 there.
_FADE_BANDWIDTH = 130


class Band(NamedTuple):
    """Some neighbouring scales, the bins that they reach, and their responses there, (scale, bin)."""

    rows: range
    bins: Bins
    responses: np.ndarray
    reach: int | None = None  # under "zero", the lag by which their kernels end, if they are known to
    is_cut: bool = False  # under "zero", whether their kernels have the long tails of a band that Nyquist cuts


def bands_of(bank: Bank) -> list[Band]:
    """Return bands that cover the scales, in order. Those of method="fft" are the definition's, where that pays."""
    spec, circle = bank.spec, bank.circle
    if spec.method != "fft" or (spec.boundary == "zero" and spec.length < _MIN_BANDED_LENGTH):
        every = Bins.all(circle.size, spec.mother.is_real)
        return [Band(spec.rows, every, every.pick_complex(bank.scale_responses()))]
    octaves = octaves_of(spec)
    if spec.boundary != "zero":
        return [_sampled(octave, circle) for octave in octaves]
    inside = [octave for octave in octaves if octave.kind is BandPosition.INSIDE]
    cut_rows = range(inside[0].rows.start) if inside else spec.rows
    bands = [_cut(bank, cut_rows)] if cut_rows else []
    for octave in inside:
        # A kernel that ends this soon does not wrap round the circle on to the record.
        if octave.reach is not None and octave.reach <= circle.size - circle.length:
            bands.append(_sampled(octave, circle)._replace(reach=octave.reach))
        else:
            bands.append(_faded(octave, circle))
    return bands


def _sampled(octave: Octave, circle: Circle) -> Band:
    bins = octave.bins(circle.size)
    return Band(octave.rows, bins, bins.sample(octave.responses).astype(complex))


def _cut(bank: Bank, rows: range) -> Band:
    """The scales that Nyquist cuts, under "zero", from the engine's transform of an impulse."""
    every = Bins.all(bank.circle.size, bank.spec.mother.is_real)
    responses = np.empty((len(rows), every.count), complex)
    for j, taps in bank.impulse_responses(rows):
        responses[j] = every.forward(wrap(taps, every.size))
    return Band(rows, every, responses, is_cut=True)


def _faded(octave: Octave, circle: Circle) -> Band:
    """Scales whose kernels outlast the record, under "zero".

    Only lags below the length matter. To cut a kernel there would spread it over every bin, so it fades out
    over the lags that the circle has to spare. It then stays smooth, and a coarse grid round the circle holds it.
    """
    last_lag = circle.length - 1
    fade_length = circle.size - 2 * last_lag
    widening = math.ceil(_FADE_BANDWIDTH / fade_length * circle.size / (2 * np.pi))
    bins = octave.bins(circle.size, spare=widening)
    least_points = 2 * max(bins.below, bins.above) + 1
    points = min(scipy.fft.next_fast_len(least_points), circle.size)
    step = circle.size / points
    lags = int((last_lag + fade_length) / step)
    distance = step * np.abs(np.arange(-lags, lags + 1))
    into_fade = np.maximum(distance - last_lag, 0) / fade_length
    fade = taper(1 + 2 * into_fade)  # the taper falls between 1 and 3
    coarse = replace(bins, size=points)
    responses = np.empty((len(octave.rows), bins.count), complex)
    for response, scale, gain in zip(responses, octave.scales, octave.gains, strict=True):
        taps = fade * octave.mother.kernel(scale / step, lags)
        # A response grows as sqrt(scale), and the scale was divided.
        response[:] = gain * math.sqrt(step) * coarse.forward(wrap(taps, points))
    return Band(octave.rows, bins, responses)
