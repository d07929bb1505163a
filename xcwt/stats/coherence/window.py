"""The window over which coherence smooths: a Gaussian in time, and a boxcar in scale (Torrence & Webster 1999)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.mother import Mother
from ..noise.decorrelation import decorrelation

# The boxcar is a sum over scales. A ladder serves for it if its rungs are even, and this many fall in the window.
_LEAST_RUNGS = 3
_OWN_VOICES = 12  # otherwise each scale gets neighbours of its own: those of the default ladder, or a finer one's
_SAME_SCALE = 1e-7  # in octaves: scales that differ by less are one


class WindowGroup(NamedTuple):
    """A few neighbouring windows."""

    scales: range  # the run of a stencil's scales that they span
    weights: np.ndarray  # (window, scale of that run)


class Stencil(NamedTuple):
    """The scales that lie in the windows of some others, and their weights."""

    scales: tuple[float, ...]
    weights: np.ndarray  # (window, scale): the part of each scale's cell that is in the window, over the scale

    def groups(self, most: int) -> list[WindowGroup]:
        """Return the windows, so many at a time."""
        groups = []
        for start in range(0, len(self.weights), most):
            weights = self.weights[start : start + most]
            first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]
            groups.append(WindowGroup(range(first, last + 1), weights[:, first : last + 1]))
        return groups


@dataclass(frozen=True)
class Window:
    """The window of a wavelet."""

    mother: Mother
    octaves: float  # the boxcar's width
    smoothing: float = 1.0  # the Gaussian's width, over the usual one

    @classmethod
    def of(cls, mother: Mother, smoothing: float = 1.0) -> Window:
        """Return the window that is as wide as the wavelet's own decorrelation distance in scale."""
        return cls(mother, decorrelation(mother).in_scale, smoothing)

    def deviation(self, scale: float) -> float:
        """Return the Gaussian's standard deviation. The usual one has the wavelet's own e-folding time."""
        return self.smoothing * scale * self.mother.efolding / math.sqrt(2)

    def stencil(self, scales: tuple[float, ...]) -> Stencil:
        """Return the whole window of every scale, whether or not the ladder holds it."""
        centres = np.log2(scales)
        widest = self.octaves / _LEAST_RUNGS
        own_spacing = 1 / (_OWN_VOICES * math.ceil(1 / (_OWN_VOICES * widest) - _SAME_SCALE))
        stencils = [self._stencil(centres, own_spacing)]
        steps = np.diff(centres)
        finest = self.octaves / len(stencils[0].scales)  # a few closer scales would need very many more
        if steps.size and np.ptp(steps) < _SAME_SCALE and finest < steps[0] < widest + _SAME_SCALE:
            stencils.append(self._stencil(centres, float(steps.mean())))
        return min(reversed(stencils), key=lambda stencil: len(stencil.scales))

    def _stencil(self, centres: np.ndarray, spacing: float) -> Stencil:
        half = self.octaves / 2
        reach = math.ceil(half / spacing - 0.5 - _SAME_SCALE)  # the last cell that overlaps the window
        offsets = spacing * np.arange(-reach, reach + 1)
        overlaps = np.minimum(offsets + spacing / 2, half) - np.maximum(offsets - spacing / 2, -half)

        places = (centres[:, None] + offsets).ravel()
        order = np.argsort(places)
        is_new = np.diff(places[order], prepend=-np.inf) > _SAME_SCALE
        column = np.empty(places.size, int)
        column[order] = np.cumsum(is_new) - 1
        scales = 2 ** places[order][is_new]
        weights = np.zeros((centres.size, scales.size))
        np.put_along_axis(weights, column.reshape(centres.size, -1), overlaps, axis=1)
        return Stencil(tuple(scales.tolist()), weights / scales)
