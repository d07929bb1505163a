"""The discrete Gauss transform, at a cost that does not grow with the Gaussian's standard deviation.

    sum[c] = sum over i of values[i] * exp(-(times[i] - centres[c])^2 / (2 deviation^2))

The Gaussian is the convolution of two that are narrower by sqrt(2). The trapezoid rule evaluates that convolution on
a grid of nodes, whose step is a fixed fraction of the deviation. The result is a product of two sparse matrices.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse

_NODE_STEP = 0.45  # in standard deviations: the sum over nodes is then the integral, to 5e-11
_REACH = 11  # nodes to each side: the next one would have 2e-12 of the peak
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_HEIGHT = _NODE_STEP / math.sqrt(math.pi / 2)  # so that the whole Gaussian peaks at 1


class GaussianSums:
    """The linear operator from values at `times` to their Gaussian-weighted sums round each of `centres`."""

    def __init__(self, times: np.ndarray, centres: np.ndarray, deviation: float) -> None:
        self.times, self.centres, self.deviation = times, centres, deviation
        first = min(times.min(), centres.min())
        time_positions, centre_positions = ((some - first) / (_NODE_STEP * deviation) for some in (times, centres))
        nodes = round(max(time_positions.max(), centre_positions.max())) + _OFFSETS.size + 1
        self._time_weights = _node_weights(time_positions, nodes)
        self._centre_weights = _node_weights(centre_positions, nodes)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the sums, (centre, column), of values that are (time, column)."""
        return _via_nodes(self._time_weights, self._centre_weights, values)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """Return the transposed operator's result, (time, column), for values that are (centre, column)."""
        return _via_nodes(self._centre_weights, self._time_weights, values)


def _node_weights(positions: np.ndarray, nodes: int) -> scipy.sparse.csr_array:
    """The narrower Gaussian as a sparse matrix, (position, node). Positions count node steps."""
    nearest = np.rint(positions)
    weights = _OFFSETS - (positions - nearest)[:, None]
    np.square(weights, out=weights)
    weights *= -(_NODE_STEP**2)
    np.exp(weights, out=weights)
    index_type = np.int32 if max(weights.size, nodes) < 2**31 else np.int64
    columns = nearest.astype(index_type)[:, None] + np.arange(_OFFSETS.size, dtype=index_type)
    row_starts = np.arange(0, weights.size + 1, _OFFSETS.size, dtype=index_type)
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (positions.size, nodes))


def _via_nodes(gather: scipy.sparse.csr_array, spread: scipy.sparse.csr_array, values: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(values)
    at_nodes = gather.T @ values.view(float)  # complex values go as pairs of real ones
    at_nodes *= _HEIGHT
    return np.asarray(spread @ at_nodes).view(values.dtype)
