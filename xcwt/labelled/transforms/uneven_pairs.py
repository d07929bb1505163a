"""A pair under method="wwz": each record keeps its own stamps, and is fitted at the times of one common grid."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import uneven
from ...core.uneven import transform as fits
from ...stats.coherence.thresholds import Simulation
from ...stats.noise.quantiles import product_quantile
from ...stats.pooled.estimate import PoolingOptions
from ...stats.pooled.inference import Estimates
from ...stats.uneven import ar1_with_error, expected_power, pooled
from ...stats.uneven import coherence as uneven_coherence
from ...timeaxis.sampling import Sampling, read_sampling
from ...timeaxis.sampling_pairs import in_the_light_of, on_the_line_of
from ..inputs import joining
from ..inputs.band_ladder import Tiling
from ..nulls.noise_options import NoiseOptions
from ..result import memory_needs
from ..result.apply import Argument, along_dims, elementwise, fields_of
from ..result.kinds import TABLE, UNSAMPLED
from ..result.variables import Variables
from .assembler import Assembler
from .pair import CrossSpectrum, LocalCoherence, Pair, PairRequest
from .uneven_grid import UnevenGrid, samples_of, uneven_grid_of

_FEWEST_COMMON_STAMPS = 3  # distinct ones, of each input, in the common span
_BYTES_A_VALUE = 64  # of the result and of what it is made from, at each scale and time
_ROUNDING = 1e-9  # of a step: stamps that differ by less are the same


class _Samples(NamedTuple):
    """One input."""

    series: xr.Variable  # with its samples last, along a dimension of its own
    stamps: np.ndarray  # in the result's steps

    @property
    def argument(self) -> Argument:
        """The series, as an argument of `along_dims`."""
        return self.series, [self.series.dims[-1]]


@dataclass(frozen=True)
class UnevenPair(Pair):
    """The grid's step is the coarsest of the inputs' median steps over their common span."""

    members: tuple[_Samples, ...]
    grid: UnevenGrid

    @classmethod
    def of(cls, request: PairRequest) -> UnevenPair:
        """Return the pair that a call asks for."""
        names, arrays = list(request.arrays), list(request.arrays.values())
        a, b, *_ = arrays
        partners = [b, *[a] * (len(arrays) - 1)]  # which may call time by another name
        samplings = [
            read_sampling(da, joining.dim_for(da, partner, request.dim))
            for da, partner in zip(arrays, partners, strict=True)
        ]
        samplings = [reduce(in_the_light_of, samplings, sampling) for sampling in samplings]
        first = samplings[0]
        others = zip(names[1:], samplings[1:], strict=True)
        elapsed = [first.elapsed, *(on_the_line_of(first, other, f"a and {name}") for name, other in others)]
        ends, step = _common_span(elapsed, names, first)
        grid_for = partial(uneven_grid_of, sampling=first, step=step, ends=ends, single=request.single_precision)
        grid = grid_for(request.options_with_ladder(lambda options: grid_for(options).checked))
        grid = replace(grid, checked=request.completed(grid.checked))

        timed = joining.with_labels_matched(
            {name: (da, own.dim) for name, da, own in zip(names, arrays, samplings, strict=True)}
        )
        matched = tuple(da for da, _ in timed)
        series = _samples_of_each(matched, samplings, grid, request)
        members = tuple(_Samples(own, grid.times_of(stamps)) for own, stamps in zip(series, elapsed, strict=True))

        on_grid = xr.Dataset(coords=grid.coords(a)).coords
        of_first = a.coords.to_dataset().drop_dims([first.dim], errors="ignore").assign_coords(on_grid)
        coords, order = joining.merged_coords(of_first, timed), joining.order_of(timed)
        assembler = Assembler(matched, request.sources(matched), grid.checked, coords, order, first.dim, grid.cone)
        matching = f"paired {' and '.join(str(member.stamps.size) for member in members)} samples by their times"
        return cls(request.kind, assembler, matching, first.era.is_age, members, grid)

    @property
    def _cube_sizes(self) -> dict[Hashable, int]:
        return {"scale": len(self.checked.spec.scales), self.assembler.time: self.grid.times.size}

    def _of_all(self, function: Callable[..., np.ndarray], sizes: dict[Hashable, int], dtype: DTypeLike) -> xr.Variable:
        """Return the outcome of a function of all the inputs' samples, whose last axes have these sizes."""
        bound = partial(function, times=[member.stamps for member in self.members], span=self.grid.span)
        return along_dims(bound, *(member.argument for member in self.members), output=sizes, dtype=dtype)

    def _of_each(self, function: Callable[..., np.ndarray], dtype: DTypeLike) -> list[xr.Variable]:
        """Return the outcome of a function such as `fits.coefficients` for each input, at every scale and time."""
        spec, times = self.checked.spec, self.grid.times
        cubes = []
        for series, stamps in self.members:
            bound = partial(function, times=stamps, grid=times, spec=spec)
            data = uneven.cube(bound, series.data, np.array(spec.rows), times.size, dtype)
            cubes.append(xr.Variable(("scale", *series.dims[:-1], self.assembler.time), data))
        return cubes

    def cross_spectrum(self, level: float, noise: NoiseOptions) -> CrossSpectrum:
        if noise.formulas == "torrence_compo":
            raise ValueError(
                "the published formulas know nothing of uneven stamps; leave formulas out with method='wwz'"
            )
        a, b = self._of_each(fits.coefficients, self.checked.spec.coef_dtype)
        product = a.astype(complex) * b.conj()
        amplitude_a, amplitude_b = (self._expected_power(member) ** 0.5 for member in self.members)
        threshold = (amplitude_a * amplitude_b * product_quantile(level, real=False)).where(product.notnull())
        return CrossSpectrum(product, threshold, for_test={}, arguments=[])

    def _expected_power(self, member: _Samples) -> xr.Variable:
        """Return the power of the noise that fits one input."""
        spec = self.checked.spec
        geometry = expected_power.FitGeometry(member.stamps, self.grid.times, spec, np.array(spec.rows))
        return along_dims(partial(_power_of_fitted_noise, geometry), member.argument, output=self._cube_sizes)

    def coherence(self, simulation: Simulation) -> LocalCoherence:
        spec, window, form = self.checked.spec, simulation.window, simulation.form
        function = partial(uneven_coherence.coherence, grid=self.grid.times, spec=spec, window=window, form=form)
        sizes = {"field": len(uneven_coherence.FIELDS), **self._cube_sizes}
        squared, phase, dof_correction = fields_of(self._of_all(function, sizes, spec.real_dtype))
        threshold_for = partial(uneven_coherence.coherence_threshold, simulation=simulation)
        threshold = elementwise(threshold_for, dof_correction, dtype=spec.real_dtype)
        has_value = reduce(operator.and_, self._of_each(fits.validity, bool), squared.notnull())
        return LocalCoherence(squared.where(has_value), phase.where(has_value), threshold.where(has_value), {})

    def _pooled(self, pooling: PoolingOptions) -> Variables:
        sizes: dict[Hashable, int] = {"field": len(Estimates._fields), "scale": pooling.pool_count}
        stacked = self._of_all(partial(pooled.pooled_coherence, pooling=pooling), sizes, float)
        stacked = stacked.isel(scale=0) if pooling.over_band else stacked
        return dict(zip(Estimates._fields, fields_of(stacked), strict=True))

    def needs_every_scale_of(self, band: Tiling) -> bool:
        starts_at_nyquist = band.shortest <= 2 * self.checked.dt  # as an open band does; the fit has no value there
        return super().needs_every_scale_of(band) and not starts_at_nyquist

    def _record_variables(self) -> Variables:
        time, times = self.assembler.time, self.grid.times
        unsampled = reduce(np.maximum, self._of_each(fits.unsampled, np.float32))  # type: ignore[arg-type]
        outside = (
            along_dims(
                partial(fits.outside, times=own.stamps, grid=times), own.argument, output={time: times.size}, dtype=bool
            )
            for own in self.members
        )
        missing = reduce(operator.or_, outside).transpose(..., time)
        # The seal needs a number that differs between series, and that a mean over them would not keep.
        anomalies = (along_dims(_squared_first_anomaly, own.argument, output={}) for own in self.members)
        edge_ratio = reduce(operator.add, anomalies).set_dims(missing.dims[:-1])
        return {
            UNSAMPLED: self.labelled(unsampled, "share of the wavelet on steps of over half its period"),
            "missing": self.labelled(missing, "time lies outside a record"),
            "edge_ratio": self.labelled(edge_ratio, "squared first anomalies of the records, over their variances"),
            **self.assembler.seal(edge_ratio.data, missing.dims, times.size),
        }


def _power_of_fitted_noise(geometry: expected_power.FitGeometry, samples: np.ndarray) -> np.ndarray:
    fields = np.moveaxis(ar1_with_error.fit_ar1_with_error(samples, None, geometry.times, geometry.spec), -1, 0)
    return expected_power.ar1_expected_power(samples, *map(np.asarray, fields), geometry=geometry)


def _squared_first_anomaly(samples: np.ndarray) -> np.ndarray:
    """Return (first value - mean)² / variance, for each series; 0 where that is undefined."""
    known = np.ma.masked_invalid(samples.astype(float))
    first = np.take_along_axis(known.filled(0), known.mask.argmin(axis=-1)[..., None], axis=-1)[..., 0]
    return np.ma.filled(np.ma.divide((first - known.mean(axis=-1)) ** 2, known.var(axis=-1)), 0)


def _common_span(elapsed: list[np.ndarray], names: list[str], first: Sampling) -> tuple[tuple[float, float], float]:
    """Return the two ends of the span that all the inputs cover, and its step."""
    start, stop = max(times[0] for times in elapsed), min(times[-1] for times in elapsed)
    slack = _ROUNDING * first.median_step
    inside = [np.unique(times[(start - slack <= times) & (times <= stop + slack)]) for times in elapsed]
    for name, times in zip(names, inside, strict=True):
        if times.size < _FEWEST_COMMON_STAMPS:
            raise ValueError(
                f"{name} has {times.size} stamps in the span that {' and '.join(names)} share, and needs "
                f"{_FEWEST_COMMON_STAMPS}; check their dates, or the units and direction of their ages"
            )
    step = max(replace(first, elapsed=times).median_step for times in inside)
    return (float(start), float(stop)), step


def _samples_of_each(
    arrays: tuple[xr.DataArray, ...], samplings: list[Sampling], grid: UnevenGrid, request: PairRequest
) -> list[xr.Variable]:
    """Return the inputs' samples. If one input is lazy then all are, in chunks whose joint result fits in memory."""
    spec = grid.checked.spec
    most_samples = max(own.rows.size for own in samplings)
    values_per_pair = len(spec.scales) * grid.times.size if TABLE[request.kind].main.has_time else most_samples
    series_sizes = [
        {dim: size for dim, size in da.sizes.items() if dim != own.dim}
        for da, own in zip(arrays, samplings, strict=True)
    ]
    if not request.is_lazy:
        pair_sizes = {dim: size for sizes in series_sizes for dim, size in sizes.items()}
        memory_needs.check_pair(request.kind, pair_sizes.values(), grid.times.size, spec, most_samples)
    series: list[xr.Variable] = []
    for place, (da, sampling, sizes) in enumerate(zip(arrays, samplings, series_sizes, strict=True)):
        earlier_chunks = {dim: max(chunks) for own in series for dim, chunks in list(own.chunksizes.items())[:-1]}
        pairs_per_series = math.prod(chunk for dim, chunk in earlier_chunks.items() if dim not in sizes)
        da = da.chunk() if request.is_lazy and da.chunks is None else da
        data = samples_of(da, sampling, _BYTES_A_VALUE * values_per_pair * pairs_per_series)
        series.append(xr.Variable((*sizes, f"xcwt sample {place}"), data))
    return series
