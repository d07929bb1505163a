"""The null distribution of power on an uneven record: its mean, and Satterthwaite's (1946) degrees of freedom.

The noise is AR(1) plus measurement error (`ar1_with_error.py`). A local fit's complex amplitude Z is linear in the
samples (`fit_weights.py`), which gives its expected power exactly. With e the error's fraction of the variance,

    E[|Z|²] = variance · ((1 - e) Σ |weights on the AR(1) innovations|² + e Σ |weights on the samples|²)

A sum Q of power over times or scales is taken to be E[Q] · χ²(dof) / dof, with dof = 2 E[Q]² / Var(Q).

In the public functions, `block` holds the raw series, (..., sample), of which only the pattern of NaN is used. The
`parameters` are the fields of `Ar1WithError`, and broadcast against the series.
"""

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

TIME_MEAN_FIELDS = ("expected", "dof", "leakage")  # the fields that `ar1_time_mean_distribution` returns

# The logarithm of the power is interpolated between nodes, to about 0.3%. The nodes are fixed, and one series' result
# therefore never depends on the other series.
_TIME_NODE_STEP = 0.25  # in scales
_PERSISTENCE_NODE_STEP = 0.3  # in ln(persistence)
_PERSISTENCE_NODE_STEP_FOR_DOF = 1.0  # the dof hardly depend on the persistence, and use the nearest node

_ENTRIES_AT_ONCE = 2**18  # of `FitWeights.weights`: 4 MB
_KERNELS_PER_SAMPLE = 36  # a kernel is 9 scales wide, and there are 4 nodes to a scale
_QUADRATURE_POINTS = 5  # of the Gauss-Hermite rule across the wavelet's band, where the spectrum is smooth
_TINY = 1e-300  # it keeps logarithms and ratios finite where the power is 0

# A function that returns a positive statistic of the noise in each fit, (series, centre).
_FitStatistic = Callable[[FitWeights, Ar1WithError], np.ndarray]


@dataclass(frozen=True)
class FitGeometry:
    """The sampling times of a record, and the times and scales at which its fits are tested."""

    times: np.ndarray  # of the samples
    grid: np.ndarray  # the times on which the fits are centred
    spec: Spec
    rows: np.ndarray  # the indices of the tested scales among those of `spec`

    @property
    def scales(self) -> np.ndarray:
        return np.asarray(self.spec.steps[self.rows])


def _flattened(
    block: np.ndarray, parameters: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> tuple[np.ndarray, Ar1WithError]:
    """Return the series, (series, sample), and their noise, broadcast to `shape`. A series without a fit is all NaN."""
    series = np.broadcast_to(block, (*shape, block.shape[-1])).reshape(-1, block.shape[-1])
    noise = Ar1WithError(*(np.broadcast_to(field, shape).ravel().astype(float) for field in parameters))
    lacks_fit = np.isnan(sum(noise))
    return np.where(lacks_fit[:, None], np.nan, series), noise


def _groups(
    series: np.ndarray, noise: Ar1WithError, times: np.ndarray
) -> Iterator[tuple[np.ndarray, Samples, Ar1WithError]]:
    """Yield the indices of series that have values at the same times, with their `Samples` and their noise."""
    for rows, samples in groups_of(series, times):
        yield rows, samples, Ar1WithError(*(field[rows] for field in noise))


def ar1_power_of_fits(
    samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Ar1WithError
) -> np.ndarray:
    """Return E[|Z|²], (series, centre), for the noise of series that have the same sampling times."""
    return _interpolated_in_time(_ar1_unit_power, samples, centres, scale, omega0, noise) * noise.variance[:, None]


def ar1_power_if_even(scale: float, omega0: float, noise: Ar1WithError) -> np.ndarray:
    """Return E[|Z|²] for each series' noise if its samples were even, and a median step apart.

    Any excess of `ar1_power_of_fits` over this value is spectral leakage from other periods.
    """
    offsets, weights = np.polynomial.hermite.hermgauss(_QUADRATURE_POINTS)
    lag1 = np.exp(-1 / noise.persistence)
    red = ar1_spectrum(lag1, (omega0 + offsets) / scale) @ weights / weights.sum()
    spectrum = noise.variance * ((1 - noise.error_share) * red + noise.error_share)
    return np.asarray(spectrum / energy_factor(scale) ** 2)


def _interpolated_in_time(
    statistic: _FitStatistic, samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Ar1WithError
) -> np.ndarray:
    """Return a `statistic` of the fits, (series, centre).

    Its logarithm is interpolated between nodes in time, if the nodes are fewer than the centres.
    """
    positions = centres / (_TIME_NODE_STEP * scale)
    nodes = np.union1d(np.floor(positions), np.ceil(positions))
    computed_times = nodes * (_TIME_NODE_STEP * scale) if nodes.size < centres.size else centres
    batch_count = min(math.ceil(_KERNELS_PER_SAMPLE * samples.times.size / _ENTRIES_AT_ONCE), computed_times.size)
    batches = np.array_split(computed_times, batch_count)
    values = np.hstack([statistic(FitWeights(samples, batch, scale, omega0), noise) for batch in batches])
    if computed_times is centres:
        return values
    logarithms = np.log(values + _TINY)
    below = np.searchsorted(nodes, np.floor(positions))
    above = np.minimum(below + 1, nodes.size - 1)
    return np.asarray(np.exp(logarithms[:, below] + (positions % 1) * (logarithms[:, above] - logarithms[:, below])))


def _ar1_unit_power(kernels: FitWeights, noise: Ar1WithError) -> np.ndarray:
    """Return E[|Z|²], (series, centre), for the noise scaled to unit variance."""
    position = np.log(noise.persistence) / _PERSISTENCE_NODE_STEP
    nodes = np.union1d(np.floor(position), np.ceil(position))
    interpolation_weights = np.maximum(1 - np.abs(position[:, None] - nodes), 0)
    persistences = (math.exp(node * _PERSISTENCE_NODE_STEP) for node in nodes)
    on_innovations = (kernels.on_ar1_innovations(persistence, include_past=True) for persistence in persistences)
    log_red_at_nodes = np.log([kernels.variance(weights) + _TINY for weights in on_innovations])
    red = np.exp(interpolation_weights @ log_red_at_nodes)
    error_fraction = noise.error_share[:, None]
    return np.asarray((1 - error_fraction) * red + error_fraction * kernels.variance(kernels.weights))


def _ar1_noncircularity(kernels: FitWeights, noise: Ar1WithError) -> np.ndarray:
    """Return |E[Z²]| / E[|Z|²], (series, centre): 0 if the noise favours no phase, and 1 if it allows only one axis."""
    nearest_nodes = np.rint(np.log(noise.persistence) / _PERSISTENCE_NODE_STEP_FOR_DOF)
    nodes, node_of_series = np.unique(nearest_nodes, return_inverse=True)
    persistences = (math.exp(node * _PERSISTENCE_NODE_STEP_FOR_DOF) for node in nodes)
    on_innovations = [kernels.on_ar1_innovations(persistence, include_past=True) for persistence in persistences]
    error_fraction = noise.error_share[:, None]

    def of_noise(moment: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        red = np.array([moment(weights) for weights in on_innovations])[node_of_series]
        return np.asarray((1 - error_fraction) * red + error_fraction * moment(kernels.weights))

    return np.asarray(np.abs(of_noise(kernels.pseudo_variance)) / (of_noise(kernels.variance) + _TINY))


def _norm_factors(geometry: FitGeometry) -> np.ndarray:
    """Return, for each scale, the power in the result's norm over the squared amplitude |Z|²."""
    energy_factors = [energy_factor(scale) for scale in geometry.scales]
    return np.asarray((geometry.spec.gains[geometry.rows] * energy_factors) ** 2)


def _at_every_fit(
    statistic: _FitStatistic, block: np.ndarray, parameters: tuple[np.ndarray, ...], geometry: FitGeometry
) -> np.ndarray:
    """Return a `statistic` of each series' noise at every scale and time, (..., scale, time)."""
    shape = np.broadcast_shapes(block.shape[:-1], *(field.shape for field in parameters))
    series, noise = _flattened(block, parameters, shape)
    out = np.full((len(series), geometry.rows.size, geometry.grid.size), np.nan)
    omega0 = omega0_of(geometry.spec)
    for rows, samples, group_noise in _groups(series, noise, geometry.times):
        for j, scale in enumerate(geometry.scales):
            out[rows, j] = _interpolated_in_time(statistic, samples, geometry.grid, scale, omega0, group_noise)
    return out.reshape(*shape, *out.shape[1:])


@serial_blas
def ar1_expected_power(block: np.ndarray, *parameters: np.ndarray, geometry: FitGeometry) -> np.ndarray:
    """Return the expected power of each series' noise, in the result's norm, (..., scale, time)."""
    power = _at_every_fit(_ar1_unit_power, block, parameters, geometry)
    power *= Ar1WithError(*parameters).variance[..., None, None] * _norm_factors(geometry)[:, None]
    return power


@serial_blas
def ar1_band_dof(block: np.ndarray, means: np.ndarray, *parameters: np.ndarray, geometry: FitGeometry) -> np.ndarray:
    """Return the dof, (..., time), of a sum of power over scales whose terms have the `means`, (..., time, scale).

    With f each term's fraction of the mean, c its noncircularity, and C the `correlation_of_power`,

        2 / dof = Σ Σ f[j] f[k] (C[j, k] + c[j] c[k] (2 - C[j, k]))

    The second term is for the slow changes that uneven sampling leaks into every scale at once. That leakage is
    noncircular, and is correlated across all the scales.
    """
    noncircularity = _at_every_fit(_ar1_noncircularity, block, parameters, geometry).swapaxes(-1, -2)
    fractions = _fractions_of_sum(means)
    correlation = correlation_of_power(geometry.scales, omega0_of(geometry.spec))
    leakage = fractions * noncircularity
    circular_term = ((fractions @ correlation) * fractions).sum(axis=-1)
    leakage_term = ((leakage @ (2 - correlation)) * leakage).sum(axis=-1)
    return np.asarray(2 / (circular_term + leakage_term))


@serial_blas
def ar1_time_mean_distribution(
    block: np.ndarray, counted: np.ndarray, *parameters: np.ndarray, geometry: FitGeometry
) -> np.ndarray:
    """Return the expected value, the dof and the expected leakage of a mean of power over time, (..., scale, field).

    The mask `counted`, (..., scale, time), marks the times in the mean. The leakage is the part of the expected value
    that comes from other periods.
    """
    shape = np.broadcast_shapes(block.shape[:-1], counted.shape[:-2], *(field.shape for field in parameters))
    series, noise = _flattened(block, parameters, shape)
    counted = np.broadcast_to(counted, (*shape, *counted.shape[-2:])).reshape(-1, *counted.shape[-2:])
    out = np.full((len(series), geometry.rows.size, len(TIME_MEAN_FIELDS)), np.nan)
    omega0 = omega0_of(geometry.spec)
    for rows, samples, group_noise in _groups(series, noise, geometry.times):
        for j, (scale, norm_factor) in enumerate(zip(geometry.scales, _norm_factors(geometry), strict=True)):
            for subgroup in identical_rows(counted[rows, j]):  # the series that count the same times
                centres = geometry.grid[counted[rows[subgroup[0]], j]]
                if centres.size:
                    subgroup_noise = Ar1WithError(*(field[subgroup] for field in group_noise))
                    expected = ar1_power_of_fits(samples, centres, scale, omega0, subgroup_noise).mean(axis=1)
                    leakage = np.maximum(expected - ar1_power_if_even(scale, omega0, subgroup_noise), 0)
                    dof = _ar1_time_mean_dof(samples, centres, scale, omega0, subgroup_noise)
                    out[rows[subgroup], j] = np.column_stack([norm_factor * expected, dof, norm_factor * leakage])
    return out.reshape(*shape, *out.shape[1:])


def _ar1_time_mean_dof(
    samples: Samples, centres: np.ndarray, scale: float, omega0: float, noise: Ar1WithError
) -> np.ndarray:
    """Return, for each series, the dof of the mean of power over the `centres`: (tr G)² / tr(G²), and at least 1.

    G is the covariance matrix of the fits' real and imaginary parts, weighted as in the mean. To keep G small, the
    centres are put in bins one scale wide, and one fit stands for each bin.
    """
    _, bins, counts = np.unique(np.floor(centres / scale), return_inverse=True, return_counts=True)
    bin_centres = np.bincount(bins, centres) / counts
    kernels = FitWeights(samples, bin_centres, scale, omega0)
    weights = np.tile(counts / centres.size, 2)
    white = kernels.covariance(kernels.weights)
    node_of_series = np.rint(np.log(noise.persistence) / _PERSISTENCE_NODE_STEP_FOR_DOF)
    dof = np.empty(node_of_series.size)
    for node in np.unique(node_of_series):
        at_node = node_of_series == node
        persistence = math.exp(node * _PERSISTENCE_NODE_STEP_FOR_DOF)
        red = kernels.covariance(kernels.on_ar1_innovations(persistence, include_past=False))
        # G is (1 - e) · red + e · white, for the error fraction e. Both traces are expanded in e.
        e = noise.error_share[at_node]
        trace = (1 - e) * (weights @ red.diagonal()) + e * (weights @ white.diagonal())
        red_red = weights @ (red * red) @ weights
        red_white = weights @ (red * white) @ weights
        white_white = weights @ (white * white) @ weights
        trace_of_square = (1 - e) ** 2 * red_red + 2 * e * (1 - e) * red_white + e**2 * white_white
        dof[at_node] = trace**2 / (trace_of_square + _TINY)
    return np.maximum(dof, 1)


def correlation_of_power(scales: np.ndarray, omega0: float) -> np.ndarray:
    """Return the correlation of Morlet power between scales at one time, (scale, scale), on well-sampled noise.

    For the scales s and r, the correlation is 2 s r / (s² + r²) · exp(-ω₀² (s - r)² / (s² + r²)).
    """
    s, r = scales[:, None], scales
    sum_of_squares = s**2 + r**2
    return np.asarray(2 * s * r / sum_of_squares * np.exp(-(omega0**2) * (s - r) ** 2 / sum_of_squares))


def _fractions_of_sum(means: np.ndarray) -> np.ndarray:
    """Return each mean's fraction of the sum along the last axis. Means that are all 0 get equal fractions."""
    return np.asarray((means + _TINY) / (means + _TINY).sum(axis=-1, keepdims=True))


def band_mean_dof(means: np.ndarray, dof: np.ndarray, geometry: FitGeometry) -> np.ndarray:
    """Return the dof of a sum over scales of time means, from the `means` and the `dof` of its terms, (..., scale).

    With f each term's fraction of the sum, and C the `correlation_of_power`, the result is
    1 / Σ Σ (f[j] f[k] C[j, k] / √(dof[j] dof[k])).
    """
    deviations = _fractions_of_sum(means) / np.sqrt(dof)
    correlation = correlation_of_power(geometry.scales, omega0_of(geometry.spec))
    return np.asarray(1 / ((deviations @ correlation) * deviations).sum(axis=-1))
