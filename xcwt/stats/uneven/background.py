"""The power that a record's noise has in each local fit, and the degrees of freedom of its means."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.uneven.fit import energy_factor, omega0_of
from ...core.uneven.sampling import Samples, alike, groups_of
from .kernels import Kernels
from .noise import Noise

# The logarithm of the power is interpolated, to 0.3% or so. The nodes are fixed, so no series depends on another.
_TIME_NODES = 0.25  # apart, in scales
_PERSISTENCE_NODES = 0.3  # apart, in its logarithm
_NODES_FOR_DOF = 1.0  # the same, without interpolation: degrees of freedom hardly feel it
_ENTRIES_AT_ONCE = 2**18
_ENTRIES_A_SAMPLE = 36  # so many kernels hold each sample
_TINY = 1e-300


@dataclass(frozen=True)
class Setting:
    """The stamps, the times and the scales of a test."""

    times: np.ndarray
    grid: np.ndarray
    spec: Spec
    rows: np.ndarray  # of the scales

    @property
    def scales(self) -> np.ndarray:
        return np.asarray(self.spec.steps[self.rows])


def _flattened(
    block: np.ndarray, parameters: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> tuple[np.ndarray, Noise]:
    series = np.broadcast_to(block, (*shape, block.shape[-1])).reshape(-1, block.shape[-1])
    noise = Noise(*(np.broadcast_to(one, shape).ravel().astype(float) for one in parameters))
    return np.where(np.isnan(sum(noise))[:, None], np.nan, series), noise


def _groups(series: np.ndarray, noise: Noise, times: np.ndarray) -> Iterator[tuple[np.ndarray, Samples, Noise]]:
    for rows, samples in groups_of(series, times):
        yield rows, samples, Noise(*(one[rows] for one in noise))


def power_of_noise(samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Noise) -> np.ndarray:
    """Return the mean squared amplitude, (series, centre), of the noise of series with the same samples."""
    places = centres / (_TIME_NODES * scale)
    nodes = np.union1d(np.floor(places), np.ceil(places))
    if nodes.size >= centres.size:
        return _power_at(samples, centres, scale, omega0, noise)
    logarithms = np.log(_power_at(samples, nodes * (_TIME_NODES * scale), scale, omega0, noise) + _TINY)
    below = np.searchsorted(nodes, np.floor(places))
    above = np.minimum(below + 1, nodes.size - 1)
    between = logarithms[:, below] + (places % 1) * (logarithms[:, above] - logarithms[:, below])
    return np.asarray(np.exp(between) * (noise.variance > 0)[:, None])


def _power_at(samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Noise) -> np.ndarray:
    place = np.log(noise.persistence) / _PERSISTENCE_NODES
    nodes = np.union1d(np.floor(place), np.ceil(place))
    weights = np.maximum(1 - np.abs(place[:, None] - nodes), 0)
    out = np.empty((place.size, centres.size))
    pieces = min(math.ceil(_ENTRIES_A_SAMPLE * samples.times.size / _ENTRIES_AT_ONCE), centres.size)
    for some in np.array_split(np.arange(centres.size), pieces):
        kernels = Kernels(samples, centres[some], scale, omega0)
        shocks = (kernels.of_shocks(math.exp(node * _PERSISTENCE_NODES), from_the_start=True) for node in nodes)
        red = np.exp(weights @ np.log([kernels.power(one) + _TINY for one in shocks]))
        share = noise.error_share[:, None]
        out[:, some] = (1 - share) * red + share * kernels.power(kernels.weights)
    return np.asarray(out * noise.variance[:, None])


def _to_norm(setting: Setting) -> np.ndarray:
    """The power in the result's norm, over the squared amplitude."""
    return np.asarray((setting.spec.gains[setting.rows] * [energy_factor(scale) for scale in setting.scales]) ** 2)


@serial_blas
def mean_power(block: np.ndarray, *parameters: np.ndarray, setting: Setting) -> np.ndarray:
    """Return the power that is expected of each series' noise, (..., scale, time). `parameters` are a `Noise`."""
    shape = np.broadcast_shapes(block.shape[:-1], *(one.shape for one in parameters))
    series, noise = _flattened(block, parameters, shape)
    out = np.full((len(series), setting.rows.size, setting.grid.size), np.nan)
    for rows, samples, own in _groups(series, noise, setting.times):
        for j, (scale, factor) in enumerate(zip(setting.scales, _to_norm(setting), strict=True)):
            out[rows, j] = factor * power_of_noise(samples, setting.grid, scale, omega0_of(setting.spec), own)
    return out.reshape(*shape, *out.shape[1:])


@serial_blas
def time_mean(block: np.ndarray, counted: np.ndarray, *parameters: np.ndarray, setting: Setting) -> np.ndarray:
    """Return the expected mean of power over the times `counted`, and its degrees of freedom, (..., scale, 2)."""
    shape = np.broadcast_shapes(block.shape[:-1], counted.shape[:-2], *(one.shape for one in parameters))
    series, noise = _flattened(block, parameters, shape)
    counted = np.broadcast_to(counted, (*shape, *counted.shape[-2:])).reshape(-1, *counted.shape[-2:])
    out = np.full((len(series), setting.rows.size, 2), np.nan)
    omega0 = omega0_of(setting.spec)
    for rows, samples, of_group in _groups(series, noise, setting.times):
        for j, (scale, factor) in enumerate(zip(setting.scales, _to_norm(setting), strict=True)):
            for some in alike(counted[rows, j]):
                centres = setting.grid[counted[rows[some[0]], j]]
                if centres.size:
                    own = Noise(*(one[some] for one in of_group))
                    out[rows[some], j, 0] = factor * power_of_noise(samples, centres, scale, omega0, own).mean(axis=1)
                    out[rows[some], j, 1] = _dof_of_mean(samples, centres, scale, omega0, own)
    return out.reshape(*shape, *out.shape[1:])


def _dof_of_mean(samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Noise) -> np.ndarray:
    """(tr G)^2 / tr G^2, where G is the covariance of the fits. Fits a scale apart stand for those between them."""
    _, bins, counts = np.unique(np.floor(centres / scale), return_inverse=True, return_counts=True)
    kernels = Kernels(samples, np.bincount(bins, centres) / counts, scale, omega0)
    weights = np.tile(counts / centres.size, 2)
    white = kernels.covariance(kernels.weights)
    nodes = np.rint(np.log(noise.persistence) / _NODES_FOR_DOF)
    dof = np.empty(nodes.size)
    for node in np.unique(nodes):
        red = kernels.covariance(kernels.of_shocks(math.exp(node * _NODES_FOR_DOF), from_the_start=False))
        share = noise.error_share[nodes == node]
        trace = (1 - share) * (weights @ red.diagonal()) + share * (weights @ white.diagonal())
        of_red, of_both, of_white = (
            weights @ (one * other) @ weights for one, other in ((red, red), (red, white), (white, white))
        )
        squares = (1 - share) ** 2 * of_red + 2 * share * (1 - share) * of_both + share**2 * of_white
        dof[nodes == node] = trace**2 / (squares + _TINY)
    return np.maximum(dof, 1)


def correlation_of_power(scales: np.ndarray, omega0: float) -> np.ndarray:
    """Return that of the power at each two scales, at one time, on well-sampled noise."""
    one, other = scales[:, None], scales
    squares = one**2 + other**2
    return np.asarray(2 * one * other / squares * np.exp(-(omega0**2) * (one - other) ** 2 / squares))


def dof_of_sum(means: np.ndarray, dof: np.ndarray | float, scales: np.ndarray, omega0: float) -> np.ndarray:
    """Return the degrees of freedom of a sum over scales, from those of its terms, (..., scale)."""
    total = means.sum(axis=-1, keepdims=True)
    deviations = means / np.where(total > 0, total, np.nan) / np.sqrt(dof)
    spread = ((deviations @ correlation_of_power(scales, omega0)) * deviations).sum(axis=-1)
    return np.where(total[..., 0] == 0, 1, 1 / spread)
