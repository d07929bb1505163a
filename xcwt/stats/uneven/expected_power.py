"""The power that a record's noise has in each local fit, and the degrees of freedom of its means."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.uneven.fit import energy_factor, omega0_of
from ...core.uneven.samples import Samples, groups_of, identical_rows
from ..noise.ar1 import ar1_spectrum
from .ar1_with_error import Ar1WithError
from .fit_weights import FitWeights

OF_A_MEAN = ("expected", "dof", "leaked")  # the last is the part of the first that comes from other periods

# The logarithm of the power is interpolated, to 0.3% or so. The nodes are fixed, so no series depends on another.
_TIME_NODES = 0.25  # apart, in scales
_PERSISTENCE_NODES = 0.3  # apart, in its logarithm
_NODES_FOR_DOF = 1.0  # the same, without interpolation: degrees of freedom hardly feel it
_ENTRIES_AT_ONCE = 2**18
_ENTRIES_A_SAMPLE = 36  # so many kernels hold each sample
_SPECTRUM_NODES = 5  # across the wavelet's band, where the spectrum is smooth
_TINY = 1e-300


@dataclass(frozen=True)
class FitGeometry:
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
) -> tuple[np.ndarray, Ar1WithError]:
    series = np.broadcast_to(block, (*shape, block.shape[-1])).reshape(-1, block.shape[-1])
    noise = Ar1WithError(*(np.broadcast_to(one, shape).ravel().astype(float) for one in parameters))
    return np.where(np.isnan(sum(noise))[:, None], np.nan, series), noise


def _groups(
    series: np.ndarray, noise: Ar1WithError, times: np.ndarray
) -> Iterator[tuple[np.ndarray, Samples, Ar1WithError]]:
    for rows, samples in groups_of(series, times):
        yield rows, samples, Ar1WithError(*(one[rows] for one in noise))


def power_of_noise(
    samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Ar1WithError
) -> np.ndarray:
    """Return the mean squared amplitude, (series, centre), of the noise of series with the same samples."""
    return _by_nodes(_power_at, samples, centres, scale, omega0, noise) * noise.variance[:, None]


def power_if_even(scale: float, omega0: float, noise: Ar1WithError) -> np.ndarray:
    """Return the mean squared amplitude of each series' noise on even samples, a median step apart.

    What `power_of_noise` has beyond this has leaked in from other periods, through rough sampling.
    """
    offsets, weights = np.polynomial.hermite.hermgauss(_SPECTRUM_NODES)
    red = ar1_spectrum(np.exp(-1 / noise.persistence), (omega0 + offsets) / scale) @ weights / weights.sum()
    spectrum = noise.variance * ((1 - noise.error_share) * red + noise.error_share)
    return np.asarray(spectrum / energy_factor(scale) ** 2)


def _by_nodes(
    function: Callable[[FitWeights, Ar1WithError], np.ndarray],
    samples: Samples,
    centres: np.ndarray,
    scale: float,
    omega0: float,
    noise: Ar1WithError,
) -> np.ndarray:
    """A positive function of the kernels, (series, centre); from nodes in time, if those are fewer."""
    places = centres / (_TIME_NODES * scale)
    nodes = np.union1d(np.floor(places), np.ceil(places))
    at = nodes * (_TIME_NODES * scale) if nodes.size < centres.size else centres
    pieces = min(math.ceil(_ENTRIES_A_SAMPLE * samples.times.size / _ENTRIES_AT_ONCE), at.size)
    values = np.hstack(
        [function(FitWeights(samples, some, scale, omega0), noise) for some in np.array_split(at, pieces)]
    )
    if at is centres:
        return values
    logarithms = np.log(values + _TINY)
    below = np.searchsorted(nodes, np.floor(places))
    above = np.minimum(below + 1, nodes.size - 1)
    return np.asarray(np.exp(logarithms[:, below] + (places % 1) * (logarithms[:, above] - logarithms[:, below])))


def _power_at(kernels: FitWeights, noise: Ar1WithError) -> np.ndarray:
    """That of noise with a variance of 1."""
    place = np.log(noise.persistence) / _PERSISTENCE_NODES
    nodes = np.union1d(np.floor(place), np.ceil(place))
    weights = np.maximum(1 - np.abs(place[:, None] - nodes), 0)
    shocks = (kernels.of_innovations(math.exp(node * _PERSISTENCE_NODES), from_the_start=True) for node in nodes)
    red = np.exp(weights @ np.log([kernels.power(one) + _TINY for one in shocks]))
    share = noise.error_share[:, None]
    return np.asarray((1 - share) * red + share * kernels.power(kernels.weights))


def _lopsidedness_at(kernels: FitWeights, noise: Ar1WithError) -> np.ndarray:
    """|<Z^2>| / <|Z|^2>: 0 if the noise gives every phase equally often, and 1 if only one and its opposite."""
    nodes, which = np.unique(np.rint(np.log(noise.persistence) / _NODES_FOR_DOF), return_inverse=True)
    shocks = [kernels.of_innovations(math.exp(node * _NODES_FOR_DOF), from_the_start=True) for node in nodes]
    share = noise.error_share[:, None]
    square, power = (
        (1 - share) * np.array([mean(one) for one in shocks])[which] + share * mean(kernels.weights)
        for mean in (kernels.square, kernels.power)
    )
    return np.asarray(np.abs(square) / (power + _TINY))


def _to_norm(setting: FitGeometry) -> np.ndarray:
    """The power in the result's norm, over the squared amplitude."""
    return np.asarray((setting.spec.gains[setting.rows] * [energy_factor(scale) for scale in setting.scales]) ** 2)


def _cube(
    function: Callable[[FitWeights, Ar1WithError], np.ndarray],
    block: np.ndarray,
    parameters: tuple[np.ndarray, ...],
    setting: FitGeometry,
) -> np.ndarray:
    shape = np.broadcast_shapes(block.shape[:-1], *(one.shape for one in parameters))
    series, noise = _flattened(block, parameters, shape)
    out = np.full((len(series), setting.rows.size, setting.grid.size), np.nan)
    for rows, samples, own in _groups(series, noise, setting.times):
        for j, scale in enumerate(setting.scales):
            out[rows, j] = _by_nodes(function, samples, setting.grid, scale, omega0_of(setting.spec), own)
    return out.reshape(*shape, *out.shape[1:])


@serial_blas
def mean_power(block: np.ndarray, *parameters: np.ndarray, setting: FitGeometry) -> np.ndarray:
    """Return the power that is expected of each series' noise, (..., scale, time)."""
    power = _cube(_power_at, block, parameters, setting)
    power *= Ar1WithError(*parameters).variance[..., None, None] * _to_norm(setting)[:, None]
    return power


@serial_blas
def dof_of_band(block: np.ndarray, means: np.ndarray, *parameters: np.ndarray, setting: FitGeometry) -> np.ndarray:
    """Return those of a sum over scales at each time. Its terms have these `means`, (..., time, scale).

    Uneven samples let slow changes leak into every scale at once. That part is noncircular, and shared.
    """
    noncircularity = _cube(_lopsidedness_at, block, parameters, setting).swapaxes(-1, -2)
    shares, correlation = _shares(means), correlation_of_power(setting.scales, omega0_of(setting.spec))
    leaked = shares * noncircularity
    spread = ((shares @ correlation) * shares).sum(axis=-1) + ((leaked @ (2 - correlation)) * leaked).sum(axis=-1)
    return np.asarray(2 / spread)


@serial_blas
def time_mean(block: np.ndarray, counted: np.ndarray, *parameters: np.ndarray, setting: FitGeometry) -> np.ndarray:
    """Return `OF_A_MEAN` of power over the times `counted`, (..., scale, field)."""
    shape = np.broadcast_shapes(block.shape[:-1], counted.shape[:-2], *(one.shape for one in parameters))
    series, noise = _flattened(block, parameters, shape)
    counted = np.broadcast_to(counted, (*shape, *counted.shape[-2:])).reshape(-1, *counted.shape[-2:])
    out = np.full((len(series), setting.rows.size, len(OF_A_MEAN)), np.nan)
    omega0 = omega0_of(setting.spec)
    for rows, samples, of_group in _groups(series, noise, setting.times):
        for j, (scale, factor) in enumerate(zip(setting.scales, _to_norm(setting), strict=True)):
            for some in identical_rows(counted[rows, j]):
                centres = setting.grid[counted[rows[some[0]], j]]
                if centres.size:
                    own = Ar1WithError(*(one[some] for one in of_group))
                    expected = power_of_noise(samples, centres, scale, omega0, own).mean(axis=1)
                    leaked = np.maximum(expected - power_if_even(scale, omega0, own), 0)
                    dof = _dof_of_mean(samples, centres, scale, omega0, own)
                    out[rows[some], j] = np.column_stack([factor * expected, dof, factor * leaked])
    return out.reshape(*shape, *out.shape[1:])


def _dof_of_mean(samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Ar1WithError) -> np.ndarray:
    """(tr G)^2 / tr G^2, where G is the covariance of the fits. Fits a scale apart stand for those between them."""
    _, bins, counts = np.unique(np.floor(centres / scale), return_inverse=True, return_counts=True)
    kernels = FitWeights(samples, np.bincount(bins, centres) / counts, scale, omega0)
    weights = np.tile(counts / centres.size, 2)
    white = kernels.covariance(kernels.weights)
    nodes = np.rint(np.log(noise.persistence) / _NODES_FOR_DOF)
    dof = np.empty(nodes.size)
    for node in np.unique(nodes):
        red = kernels.covariance(kernels.of_innovations(math.exp(node * _NODES_FOR_DOF), from_the_start=False))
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


def _shares(means: np.ndarray) -> np.ndarray:
    """Of their sum. Those of a constant series, which are all 0, are equal."""
    return np.asarray((means + _TINY) / (means + _TINY).sum(axis=-1, keepdims=True))


def dof_of_band_mean(means: np.ndarray, dof: np.ndarray, setting: FitGeometry) -> np.ndarray:
    """Return the degrees of freedom of a sum of means over time, from those of its terms, (..., scale)."""
    deviations = _shares(means) / np.sqrt(dof)
    correlation = correlation_of_power(setting.scales, omega0_of(setting.spec))
    return np.asarray(1 / ((deviations @ correlation) * deviations).sum(axis=-1))
