"""The smoothing window of coherence: a Gaussian in time, and a boxcar in scale (Torrence & Webster 1999).

For Morlet 6 at the scale s, the usual window is exp(-t² / 2s²) in time, and 0.6 octaves wide in scale. The boxcar is
computed as a weighted sum over a stencil: a set of scales that are evenly spaced in log₂(s) within each window.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.mother import Mother
from ..noise.decorrelation import decorrelation

# The result's own scales can serve as the stencil if they are evenly spaced, and this many fall in a window.
_FEWEST_IN_WINDOW = 3
_DEFAULT_VOICES = 12  # otherwise the stencil has this many scales an octave, as by default, or a multiple of it
_SAME_SCALE = 1e-7  # in octaves: scales that differ by less count as the same scale


class WindowGroup(NamedTuple):
    """A few neighbouring windows."""

    scales: range  # the indices of the stencil's scales that these windows span
    weights: np.ndarray  # (window, scale of that run)


class Stencil(NamedTuple):
    """The scales that are needed to smooth the result's scales, and their weights in each window."""

    scales: tuple[float, ...]
    weights: np.ndarray  # (window, scale): the octaves of each scale's cell that lie in the window, over the scale

    def groups(self, size: int) -> list[WindowGroup]:
        """Return the windows in consecutive groups of at most `size`."""
        groups = []
        for start in range(0, len(self.weights), size):
            weights = self.weights[start : start + size]
            first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]
            groups.append(WindowGroup(range(first, last + 1), weights[:, first : last + 1]))
        return groups


@dataclass(frozen=True)
class Window:
    """The smoothing window for one mother wavelet."""

    mother: Mother
    octaves: float  # the boxcar's width
    smoothing: float = 1.0  # the Gaussian's width, over the usual one

    @classmethod
    def of(cls, mother: Mother, smoothing: float = 1.0) -> Window:
        """Return the window that is as wide as the wavelet's own decorrelation distance in scale."""
        return cls(mother, decorrelation(mother).in_scale, smoothing)

    def deviation(self, scale: float) -> float:
        """Return the Gaussian's standard deviation, smoothing · (e-folding time) / √2, in the unit of `scale`."""
        return self.smoothing * scale * self.mother.efolding / math.sqrt(2)

    def stencil(self, scales: tuple[float, ...]) -> Stencil:
        """Return a stencil that covers the whole window around each of `scales`, adding the scales that are needed.

        Of the default spacing and the spacing of `scales` themselves, the one that needs fewer scales is used.
        If they need equally many, the spacing of `scales` is used.
        """
        centres = np.log2(scales)
        widest_spacing = self.octaves / _FEWEST_IN_WINDOW
        default_spacing = 1 / (_DEFAULT_VOICES * math.ceil(1 / (_DEFAULT_VOICES * widest_spacing) - _SAME_SCALE))
        stencils = [self._stencil(centres, default_spacing)]
        steps = np.diff(centres)
        finest = self.octaves / len(stencils[0].scales)  # a closer spacing would need very many more scales
        if steps.size and np.ptp(steps) < _SAME_SCALE and finest < steps[0] < widest_spacing + _SAME_SCALE:
            stencils.append(self._stencil(centres, float(steps.mean())))
        return min(reversed(stencils), key=lambda stencil: len(stencil.scales))

    def _stencil(self, centres: np.ndarray, spacing: float) -> Stencil:
        """Return the stencil of scales `spacing` octaves apart around each of `centres`, which are log₂(scale)."""
        half = self.octaves / 2
        reach = math.ceil(half / spacing - 0.5 - _SAME_SCALE)  # the last cell that overlaps the window
        offsets = spacing * np.arange(-reach, reach + 1)
        overlaps = np.minimum(offsets + spacing / 2, half) - np.maximum(offsets - spacing / 2, -half)

        log_scales = (centres[:, None] + offsets).ravel()
        order = np.argsort(log_scales)
        is_new = np.diff(log_scales[order], prepend=-np.inf) > _SAME_SCALE
        column = np.empty(log_scales.size, int)
        column[order] = np.cumsum(is_new) - 1
        scales = 2 ** log_scales[order][is_new]
        weights = np.zeros((centres.size, scales.size))
        np.put_along_axis(weights, column.reshape(centres.size, -1), overlaps, axis=1)
        return Stencil(tuple(scales.tolist()), weights / scales)
