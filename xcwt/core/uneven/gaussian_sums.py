"""Sums of samples under a moving Gaussian, at a cost that does not grow with its width.

The Gaussian is the convolution of two that are narrower by sqrt(2). They meet on a grid of nodes, whose step is a fixed
share of the width. So each sample, and each time, touches the same few nodes at any width.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse

_NODE_STEP = 0.45  # in deviations: the sum over nodes is then the integral, to 5e-11
_REACH = 11  # nodes to each side: the next one would have 2e-12 of the peak
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_HEIGHT = _NODE_STEP / math.sqrt(math.pi / 2)  # so that the whole Gaussian peaks at 1


class GaussianSums:
    """The map from values at `times` to their sums, with weights exp(-u^2 / 2), round each of `centres`."""

    def __init__(self, times: np.ndarray, centres: np.ndarray, deviation: float) -> None:
        self.times, self.centres, self.deviation = times, centres, deviation
        first = min(times.min(), centres.min())
        of_times, of_centres = ((some - first) / (_NODE_STEP * deviation) for some in (times, centres))
        nodes = round(max(of_times.max(), of_centres.max())) + _OFFSETS.size + 1
        self._of_times = _bells(of_times, nodes)
        self._of_centres = _bells(of_centres, nodes)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return (centre, column) from (time, column)."""
        return _through(self._of_times, self._of_centres, values)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """Return (time, column) from (centre, column), with the same weights."""
        return _through(self._of_centres, self._of_times, values)


def _bells(places: np.ndarray, nodes: int) -> scipy.sparse.csr_array:
    """The weight of each node for each place, which is counted in nodes."""
    nearest = np.rint(places)
    weights = _OFFSETS - (places - nearest)[:, None]
    np.square(weights, out=weights)
    weights *= -(_NODE_STEP**2)
    np.exp(weights, out=weights)
    index_type = np.int32 if max(weights.size, nodes) < 2**31 else np.int64
    columns = nearest.astype(index_type)[:, None] + np.arange(_OFFSETS.size, dtype=index_type)
    row_starts = np.arange(0, weights.size + 1, _OFFSETS.size, dtype=index_type)
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (places.size, nodes))


def _through(gather: scipy.sparse.csr_array, spread: scipy.sparse.csr_array, values: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(values)
    at_nodes = gather.T @ values.view(float)  # complex values go as pairs of real ones
    at_nodes *= _HEIGHT
    return np.asarray(spread @ at_nodes).view(values.dtype)
