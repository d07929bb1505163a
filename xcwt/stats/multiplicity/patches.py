"""The test of whole patches of a scalogram, by their mass (Maris & Oostenveld 2007).

A patch is a connected region where the minus_log_p, -ln(p), passes that of p = 0.05. Its mass is the integral of the
excess over time, in scales, and over ln(scale). On noise, heavy patches come at a rate in proportion to the area
that is tested. So one simulation serves records of any span and any gaps.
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

PATCH_LEVEL = 0.95
CLUSTER_THRESHOLD = -math.log(1 - PATCH_LEVEL)  # the minus_log_p at a patch's edge

_NODES = np.array([-0.9, 0.0, 0.7, 0.95, 0.999])  # of lag-1, with which the masses hardly change
_LEAST_PERIOD = 6  # in steps. A ladder that starts higher has the same patches on a coarser axis, which is quicker
_SHORTEST_COARSE = 1024  # but a record is not made shorter than this, where fitting the noise begins to matter
_LONGEST_TRIAL = 4096  # a longer record counts as several
_OCTAVES = 6  # from the smallest scale. Each has half the area of the last, so larger scales have under 2% of it
_TRIALS = (250, 8000)  # records: the fewest and the most
_TRIAL_VALUES = 1_200_000  # between those, as many as have so many values
_VALUES_AT_ONCE = 2**15
# What gaps leave is in pieces, whose borders cut more patches than their area would hold. So the area counts as the
# whole record's, times its share of that to this power.
_POWER_OF_SHARE = 0.7
# A piece that is shorter than a patch holds only a part of its mass. The last two are fitted to gappy noise.
_EFOLDINGS_A_PATCH = 3
_AS_GOOD_AS_UNBROKEN = 0.85
_POWER_OF_UNBROKEN = 0.9
_HEAVIEST = 150  # beyond so many patches the tail is exponential, which is steadier than their own ranks

_IN_PLANE = np.zeros((3, 3, 3), bool)  # neighbours in scale and in time, but never in another series
_IN_PLANE[1] = scipy.ndimage.generate_binary_structure(2, 1)


class Trial(Protocol):
    """What a test makes of pure noise. It is hashable, so that its simulations can be kept."""

    cost: ClassVar[int]  # of each value, over that of a transform. A costlier test gets fewer trials

    def __hash__(self) -> int: ...

    def minus_log_p(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        """Return (series, scale, time), with NaN where not reliable. Each call of `noise` gives new series."""


@dataclass(frozen=True)
class Ar1PatchTest:
    """All that decides which patches pass."""

    trial: Trial
    spec: Spec  # with the scales that are tested
    level: float


class _Masses(NamedTuple):
    heaviest_first: np.ndarray
    area: float  # on which they were found

    def passed_by(self, expected: np.ndarray) -> np.ndarray:
        """The mass that so many patches pass."""
        masses = np.append(self.heaviest_first, 0)
        last = min(_HEAVIEST, masses.size - 1)
        decay = np.mean(masses[: max(last, 1)] - masses[last])
        in_tail = masses[last] + decay * np.log(max(last, 1) / expected)
        return np.where(expected < last, in_tail, np.interp(expected, np.arange(masses.size), masses))


def _cell_areas(spec: Spec) -> np.ndarray:
    return (spec.widths / spec.steps)[:, None]


def _areas(minus_log_p: np.ndarray, spec: Spec) -> np.ndarray:
    return (~np.isnan(minus_log_p)).sum(axis=2) @ _cell_areas(spec)[:, 0]


def _whole_area(spec: Spec) -> float:
    """The area outside the cone of influence of a record that lacks nothing; at least one row of each scale."""
    in_cone = 2 * np.ceil(spec.mother.efolding * spec.steps) * (not spec.circular)
    return float(np.maximum(spec.length - in_cone, 1) @ _cell_areas(spec)[:, 0])


def _unbroken(minus_log_p: np.ndarray, spec: Spec) -> np.ndarray:
    """How much of a patch's length each series' tested stretches hold, from 0 to 1, as a mean over their area."""
    runs = runs_of(~np.isnan(minus_log_p).reshape(-1, minus_log_p.shape[-1]))
    series, row = np.divmod(runs.series, len(spec.scales))
    patch_length = _EFOLDINGS_A_PATCH * spec.mother.efolding * spec.steps[row]
    # Only gaps count, since the trials have the cone of influence too.
    is_cut_by_gaps = np.bincount(runs.series)[runs.series] > 1
    held = np.where(is_cut_by_gaps, np.minimum(runs.length / patch_length, 1), 1)
    areas = runs.length * _cell_areas(spec)[row, 0]
    return divide_or_zero(*(np.bincount(series, weights, len(minus_log_p)) for weights in (areas * held, areas)))


def _patches(minus_log_p: np.ndarray, spec: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where patches are; the number of the patch at each of those places; and each one's mass."""
    above = minus_log_p > CLUSTER_THRESHOLD
    labels, count = scipy.ndimage.label(above, _IN_PLANE)
    numbers = labels[above]
    if spec.circular and minus_log_p.shape[-1] == spec.length:
        at_seam = above[..., 0] & above[..., -1]
        links = (labels[..., 0][at_seam], labels[..., -1][at_seam])
        graph = scipy.sparse.coo_matrix((np.ones(at_seam.sum()), links), (count + 1, count + 1))
        numbers = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][numbers]
    areas = np.broadcast_to(_cell_areas(spec), above.shape)[above]
    return above, numbers, np.bincount(numbers, (minus_log_p[above] - CLUSTER_THRESHOLD) * areas)


def _coarse(spec: Spec) -> tuple[Spec, float]:
    """A Spec with the same patches in each unit of area, and the rows that each of its own stands for."""
    shortest = 2 * np.pi * spec.scales[0] / spec.mother.centre
    factor = max(min(shortest / _LEAST_PERIOD, spec.length / _SHORTEST_COARSE), 1)
    length = min(round(spec.length / factor), _LONGEST_TRIAL)
    scales = spec.steps[spec.steps <= spec.scales[0] * 2**_OCTAVES] / factor
    plain = {"method": "fft", "norm": "energy", "descending": False, "single_precision": True, "cycles": ()}
    return replace(spec, scales=tuple(scales.tolist()), length=length, **plain), factor  # type: ignore[arg-type]


def _batches(trial: Trial, spec: Spec, lag1: float, seed: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(seed)
    at_once = max(_VALUES_AT_ONCE // spec.length, 1)
    trials = np.clip(_TRIAL_VALUES // (trial.cost * spec.length), *_TRIALS)
    for _ in range(math.ceil(trials / at_once)):
        yield trial.minus_log_p(spec, lambda: ar1_series(rng.standard_normal((at_once, spec.length)), lag1), lag1)


@lru_cache(maxsize=64)
def _masses(trial: Trial, spec: Spec, node: int) -> _Masses:
    spec, factor = _coarse(spec)
    lag1 = _NODES[node] if factor == 1 else max(_NODES[node], 0) ** factor
    masses, area = [], 0.0
    for minus_log_p in _batches(trial, spec, float(lag1), seed=node):
        masses.append(_patches(minus_log_p, spec)[2])
        area += _areas(minus_log_p, spec).sum()
    return _Masses(np.sort(np.concatenate(masses))[::-1], area)


def _critical(test: Ar1PatchTest, lag1: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The mass that noise passes somewhere on these areas, with the chance 1 - level."""
    place = np.interp(np.arctanh(np.nan_to_num(lag1)), np.arctanh(_NODES), np.arange(_NODES.size))
    critical = np.zeros(areas.shape)
    for node in range(_NODES.size):
        weight = np.maximum(1 - np.abs(place - node), 0)
        some = (weight > 0) & (areas > 0)
        if some.any():
            masses = _masses(test.trial, test.spec, node)
            critical[some] += weight[some] * masses.passed_by(-math.log(test.level) * masses.area / areas[some])
    return critical


@serial_blas
def in_significant_patches(minus_log_p: np.ndarray, lag1: np.ndarray, test: Ar1PatchTest) -> np.ndarray:
    """Return where (..., scale, time) lies in a patch that passes. `lag1` has a value for each series."""
    planes = minus_log_p.reshape(-1, *minus_log_p.shape[-2:])
    lag1 = np.broadcast_to(lag1, minus_log_p.shape[:-2]).reshape(-1).astype(float)
    whole = _whole_area(test.spec)
    critical = _critical(test, lag1, whole * (_areas(planes, test.spec) / whole) ** _POWER_OF_SHARE)
    critical *= np.minimum(_unbroken(planes, test.spec) / _AS_GOOD_AS_UNBROKEN, 1) ** _POWER_OF_UNBROKEN
    above, numbers, masses = _patches(planes, test.spec)
    above[above] = masses[numbers] > np.repeat(critical, above.sum(axis=(1, 2)))
    return above.reshape(minus_log_p.shape)
