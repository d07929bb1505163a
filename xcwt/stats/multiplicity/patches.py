"""The cluster-mass test (Maris & Oostenveld 2007), applied to the patches of a scalogram.

A patch, or cluster, is a connected region of time and scale in which the pointwise p-value is under 0.05. Its cluster
mass is ∫∫ ln(0.05 / p) (dt / s) d(ln s), for the scale s. The area of a region is ∫∫ (dt / s) d(ln s). A patch is
significant if noise has a heavier patch, anywhere in the tested area, with a probability under 1 - level.

The null distribution comes from simulated AR(1) noise. Heavy patches are taken to be a Poisson process: with λ(m)
patches heavier than m in a unit of area, an area A has none with the probability exp(-λ(m) A). One simulation of λ
therefore serves records of any span and with any gaps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.sparse.csgraph

from ...core.gaps import runs_of
from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.trends import divide_or_zero
from ..noise.ar1 import ar1_series

PATCH_LEVEL = 0.95  # the confidence level of the pointwise test that outlines a patch
CLUSTER_THRESHOLD = -math.log(1 - PATCH_LEVEL)  # the value of -ln p at a patch's edge

_LAG1_NODES = np.array([-0.9, 0.0, 0.7, 0.95, 0.999])  # these few suffice: masses hardly depend on lag-1
# In steps. Scales that start at a longer period have the same patches on a coarser time axis, which is quicker.
_SHORTEST_PERIOD = 6
_SHORTEST_COARSE = 1024  # rows. A record is not coarsened to fewer, where the error of the noise's fit begins to matter
_LONGEST_TRIAL = 4096  # rows. A longer record counts as several of this length
_OCTAVES = 6  # simulated, from the smallest scale. Each has half the area of the last, so the rest have under 2%
_TRIALS = (250, 8000)  # the fewest and the most simulated records
_TRIAL_VALUES = 1_200_000  # within those limits, the simulated records have this many values in all, over `Trial.cost`
_VALUES_AT_ONCE = 2**15  # of simulated noise in one batch, which limits the memory
# Gaps break the tested area into pieces, whose borders cut through more patches than that area alone would hold. The
# effective area is therefore (whole area) · (tested area / whole area)^p, with this exponent p.
_AREA_EXPONENT = 0.7
# A piece that is shorter than a patch holds only a part of the patch's mass. The critical mass is therefore multiplied
# by min(u / u₀, 1)^p, where u is `_unbroken_fraction`. Both u₀ and p are fitted to simulated noise with gaps.
_PATCH_EFOLDINGS = 3  # the length of a typical patch, in e-folding times
_AS_GOOD_AS_UNBROKEN = 0.85  # u₀
_UNBROKEN_EXPONENT = 0.9  # p
_TAIL_PATCHES = 150  # an exponential tail is fitted to this many of the heaviest patches: steadier than their ranks

_CONNECTIVITY = np.zeros((3, 3, 3), bool)  # a patch connects along scale and time, but never across series
_CONNECTIVITY[1] = scipy.ndimage.generate_binary_structure(2, 1)


class Trial(Protocol):
    """A pointwise test, as applied to simulated noise. It is hashable, so that its simulations can be cached."""

    cost: ClassVar[int]  # the work for each value, over that of a transform. A costlier test gets fewer records

    def __hash__(self) -> int: ...

    def minus_log_p(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        """Return -ln p, (series, scale, time), with NaN where unreliable. Each call of `noise` gives new series."""


@dataclass(frozen=True)
class Ar1PatchTest:
    """The choices that define a cluster-mass test against AR(1) noise."""

    trial: Trial
    spec: Spec  # with the scales that are tested
    level: float


class _ClusterMasses(NamedTuple):
    """The cluster masses of all the patches in a simulation."""

    heaviest_first: np.ndarray
    area: float  # the total area that was simulated

    def exceeded_by(self, expected: np.ndarray) -> np.ndarray:
        """Return the mass that an `expected` number of the simulated patches exceed. The number need not be whole."""
        masses = np.append(self.heaviest_first, 0)
        tail_count = min(_TAIL_PATCHES, masses.size - 1)
        mean_excess = np.mean(masses[: max(tail_count, 1)] - masses[tail_count])
        in_tail = masses[tail_count] + mean_excess * np.log(max(tail_count, 1) / expected)
        return np.where(expected < tail_count, in_tail, np.interp(expected, np.arange(masses.size), masses))


def _cell_areas(spec: Spec) -> np.ndarray:
    """Return the area of one coefficient at each scale s, Δ(ln s) / s, as (scale, 1)."""
    return (spec.widths / spec.steps)[:, None]


def _tested_areas(minus_log_p: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the tested area of each series: the area in which -ln p is not NaN."""
    return (~np.isnan(minus_log_p)).sum(axis=2) @ _cell_areas(spec)[:, 0]


def _whole_area(spec: Spec) -> float:
    """Return the area outside the cone of influence of a complete record, with at least one row at each scale."""
    in_cone = 2 * np.ceil(spec.mother.efolding * spec.steps) * (not spec.circular)
    return float(np.maximum(spec.length - in_cone, 1) @ _cell_areas(spec)[:, 0])


def _unbroken_fraction(minus_log_p: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the area-weighted mean of min(length / patch length, 1) over each series' tested stretches, (series,).

    A stretch is a run of tested times at one scale.
    """
    runs = runs_of(~np.isnan(minus_log_p).reshape(-1, minus_log_p.shape[-1]))
    series, row = np.divmod(runs.series, len(spec.scales))
    patch_length = _PATCH_EFOLDINGS * spec.mother.efolding * spec.steps[row]
    # A scale with a single stretch counts as unbroken, since the simulated records have the cone of influence too.
    is_cut_by_gaps = np.bincount(runs.series)[runs.series] > 1
    fractions = np.where(is_cut_by_gaps, np.minimum(runs.length / patch_length, 1), 1)
    areas = runs.length * _cell_areas(spec)[row, 0]
    return divide_or_zero(*(np.bincount(series, weights, len(minus_log_p)) for weights in (areas * fractions, areas)))


def _find_patches(minus_log_p: np.ndarray, spec: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a mask of the patches, the patch number of each True cell of the mask, and each patch's cluster mass."""
    in_patch = minus_log_p > CLUSTER_THRESHOLD
    labels, count = scipy.ndimage.label(in_patch, _CONNECTIVITY)
    numbers = labels[in_patch]
    if spec.circular and minus_log_p.shape[-1] == spec.length:
        # On a circular axis, patches that meet across the two ends are one patch.
        at_seam = in_patch[..., 0] & in_patch[..., -1]
        links = (labels[..., 0][at_seam], labels[..., -1][at_seam])
        graph = scipy.sparse.coo_matrix((np.ones(at_seam.sum()), links), (count + 1, count + 1))
        numbers = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][numbers]
    areas = np.broadcast_to(_cell_areas(spec), in_patch.shape)[in_patch]
    return in_patch, numbers, np.bincount(numbers, (minus_log_p[in_patch] - CLUSTER_THRESHOLD) * areas)


def _coarsened(spec: Spec) -> tuple[Spec, float]:
    """Return a cheaper `Spec` with the same patches per unit area, and the factor by which its time step is longer."""
    shortest_period = 2 * np.pi * spec.scales[0] / spec.mother.centre
    factor = max(min(shortest_period / _SHORTEST_PERIOD, spec.length / _SHORTEST_COARSE), 1)
    length = min(round(spec.length / factor), _LONGEST_TRIAL)
    scales = spec.steps[spec.steps <= spec.scales[0] * 2**_OCTAVES] / factor
    fixed_options = {"method": "fft", "norm": "energy", "descending": False, "single_precision": True, "cycles": ()}
    return replace(spec, scales=tuple(scales.tolist()), length=length, **fixed_options), factor  # type: ignore[arg-type]


def _ar1_batches(trial: Trial, spec: Spec, lag1: float, seed: int) -> Iterator[np.ndarray]:
    """Yield -ln p, (series, scale, time), for batches of simulated AR(1) noise."""
    rng = np.random.default_rng(seed)
    at_once = max(_VALUES_AT_ONCE // spec.length, 1)
    trials = np.clip(_TRIAL_VALUES // (trial.cost * spec.length), *_TRIALS)
    for _ in range(math.ceil(trials / at_once)):
        yield trial.minus_log_p(spec, lambda: ar1_series(rng.standard_normal((at_once, spec.length)), lag1), lag1)


@lru_cache(maxsize=64)
def _ar1_cluster_masses(trial: Trial, spec: Spec, node: int) -> _ClusterMasses:
    """Return the cluster masses of simulated AR(1) noise whose lag-1 is `_LAG1_NODES[node]`."""
    spec, factor = _coarsened(spec)
    lag1 = _LAG1_NODES[node] if factor == 1 else max(_LAG1_NODES[node], 0) ** factor  # over one coarse step
    masses, area = [], 0.0
    for minus_log_p in _ar1_batches(trial, spec, float(lag1), seed=node):
        masses.append(_find_patches(minus_log_p, spec)[2])
        area += _tested_areas(minus_log_p, spec).sum()
    return _ClusterMasses(np.sort(np.concatenate(masses))[::-1], area)


def _ar1_critical_mass(test: Ar1PatchTest, lag1: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Return the cluster mass that AR(1) noise exceeds in each series' area with the probability 1 - level.

    The mass m solves exp(-λ(m) · area) = level, and is interpolated between `_LAG1_NODES`, linearly in artanh(lag-1).
    """
    position = np.interp(np.arctanh(np.nan_to_num(lag1)), np.arctanh(_LAG1_NODES), np.arange(_LAG1_NODES.size))
    critical = np.zeros(areas.shape)
    for node in range(_LAG1_NODES.size):
        weight = np.maximum(1 - np.abs(position - node), 0)
        uses_node = (weight > 0) & (areas > 0)
        if uses_node.any():
            masses = _ar1_cluster_masses(test.trial, test.spec, node)
            critical[uses_node] += weight[uses_node] * masses.exceeded_by(
                -math.log(test.level) * masses.area / areas[uses_node]
            )
    return critical


@serial_blas
def in_significant_patches(minus_log_p: np.ndarray, lag1: np.ndarray, test: Ar1PatchTest) -> np.ndarray:
    """Return a mask of the significant patches of -ln p, (..., scale, time). `lag1` has a value for each series."""
    planes = minus_log_p.reshape(-1, *minus_log_p.shape[-2:])
    lag1 = np.broadcast_to(lag1, minus_log_p.shape[:-2]).reshape(-1).astype(float)
    whole = _whole_area(test.spec)
    critical = _ar1_critical_mass(test, lag1, whole * (_tested_areas(planes, test.spec) / whole) ** _AREA_EXPONENT)
    critical *= np.minimum(_unbroken_fraction(planes, test.spec) / _AS_GOOD_AS_UNBROKEN, 1) ** _UNBROKEN_EXPONENT
    in_patch, numbers, masses = _find_patches(planes, test.spec)
    in_patch[in_patch] = masses[numbers] > np.repeat(critical, in_patch.sum(axis=(1, 2)))
    return in_patch.reshape(minus_log_p.shape)
