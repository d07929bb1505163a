"""A pair of evenly sampled records, brought onto the first one's grid over their common span."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array, SeriesMoments
from ...chunked.pooled import pooled_coherence
from ...core import gaps
from ...stats.coherence.corrections import CoherenceCorrection, CrossPowerCorrection, ThresholdCorrection
from ...stats.coherence.thresholds import Simulation, ar1_thresholds, typical_lag1
from ...stats.gaps.records import INPUT_LETTERS
from ...stats.noise.quantiles import product_quantile
from ...stats.pooled.estimate import PoolingOptions
from ...stats.power.background import Background
from ..inputs import even_grid, joining
from ..inputs.arguments import Dims
from ..inputs.joining import Joined, Member
from ..inputs.options import CheckedOptions, resolve
from ..nulls.noise_options import NoiseOptions
from ..result import memory_needs
from ..result.apply import elementwise
from ..result.kinds import SEAL, TABLE
from ..result.records import RecordVariables
from ..result.variables import Variables, missing_in
from .assembler import Assembler
from .pair import CrossSpectrum, LocalCoherence, Pair, PairRequest


@dataclass(frozen=True)
class EvenPair(Pair):
    """The inputs' series have axes that broadcast, with time last."""

    series: tuple[Array, ...]  # a, b, and any further ones
    joined: Joined

    @classmethod
    def of(cls, request: PairRequest) -> EvenPair:
        """Return the pair that a call asks for."""
        kind = request.kind
        joined = joining.join(request.arrays, request.dim, request.options)
        members = joined.members
        check = partial(resolve, axis=joining.common_axis(joined), single_precision=request.single_precision)
        checked = replace(request.completed(check(request.options_with_ladder(check))), delay=members[1].delay)
        if not request.is_lazy:
            memory_needs.check_pair(kind, joined.sizes.values(), joined.length, checked.spec)

        on_grid = [_on_common_grid(member, joined, checked) for member in members]
        smooths_across_scales = TABLE[kind].main.has_time and kind != "cross"  # which needs them all in one chunk
        chunked = mapping.in_matching_chunks(on_grid, checked.spec, whole_ladder=smooths_across_scales)
        joins = [join for member in members for join in even_grid.joins_of(member.da, member.axis)]
        series = tuple(mapping.in_bounded_memory(chunked, joins))

        arrays = tuple(member.da for member in members)
        assembler = Assembler(
            arrays, request.sources(arrays), checked, joined.coords, joined.order, members[0].axis.dim
        )
        return cls(kind, assembler, joined.description, any(member.axis.is_age for member in members), series, joined)

    @property
    def delays(self) -> tuple[float, ...]:
        return tuple(member.delay for member in self.joined.members)

    @property
    def _series_dims(self) -> Dims:
        return tuple(self.joined.sizes)

    @property
    def _dims(self) -> Dims:
        return (*self._series_dims, self.assembler.time)

    def cross_spectrum(self, level: float, noise: NoiseOptions) -> CrossSpectrum:
        spec = self.checked.spec
        background = noise.background(spec, np.array(spec.rows))
        correction = self._overall_correction(CrossPowerCorrection(background))
        threshold = self._endless_cross_threshold(background, level) * correction
        coef_a = mapping.coefficients(self.series[0], spec)
        coef_b = mapping.coefficients(self.series[1], replace(spec, delay=self.checked.delay))
        # The product is in double precision, since that of two values in single precision may overflow.
        product = coef_a.astype(np.result_type(spec.coef_dtype, float), copy=False) * coef_b.conj()
        for_test = {"threshold_allowance": correction}
        return CrossSpectrum(self._cube(product), threshold, for_test, [f"formulas={noise.formulas!r}"])

    def _endless_cross_threshold(self, background: Background, level: float) -> xr.Variable:
        """Return the threshold of |Wa conj(Wb)| for two independent AR(1) series without ends or gaps."""
        spec = self.checked.spec
        threshold = xr.Variable(["scale"], spec.gains**2 * product_quantile(level, spec.mother.is_real))
        for letter, moments in zip("ab", self._moments, strict=False):
            variance, lag1 = (xr.Variable(self._series_dims, values) for values in (moments.variance, moments.lag1))
            count = (~self._records[f"missing_{letter}"]).sum([self.assembler.time])
            function = partial(_ar1_amplitude, background)
            threshold = threshold * elementwise(function, variance, lag1, count, scales=len(spec.scales))
        return threshold

    def coherence(self, simulation: Simulation) -> LocalCoherence:
        spec, window, form = self.checked.spec, simulation.window, simulation.form
        squared, phase = mapping.coherence(self.series, spec, self.delays, window, form)
        constant_rows = self._constant_rows()
        correction = self._overall_correction(CoherenceCorrection(window, spec.scales, form), constant_rows)

        lag1_a, *of_predictors = (self._records[f"lag1_{letter}"] for letter in INPUT_LETTERS[: 1 + form.predictors])
        simulate = partial(ar1_thresholds, scales=spec.scales, simulation=simulation)
        endless = elementwise(simulate, lag1_a, elementwise(typical_lag1, *of_predictors), scales=len(spec.scales))
        threshold = (1 - (1 - endless) ** correction).astype(spec.real_dtype)
        for_test = {"threshold_allowance": correction, "constant_rows": constant_rows}
        return LocalCoherence(self._cube(squared), None if phase is None else self._cube(phase), threshold, for_test)

    def _pooled(self, pooling: PoolingOptions) -> Variables:
        dims = self._series_dims if pooling.over_band else ("scale", *self._series_dims)
        return {name: xr.Variable(dims, values) for name, values in pooled_coherence(self.series, pooling).items()}

    def _cube(self, data: Array) -> xr.Variable:
        return xr.Variable(("scale", *self._dims), data)

    def _constant_rows(self) -> xr.Variable:
        of_each = (mapping.along_time(gaps.constant_rows, series, np.int32) for series in self.series)
        long_name = "length of the longest run of equal values that any input is in"
        return self.assembler.variable(reduce(np.maximum, of_each), self._dims, long_name)

    def _overall_correction(
        self, correction: ThresholdCorrection, constant_rows: xr.Variable | None = None
    ) -> xr.Variable:
        """Return the correction for ends and gaps that a threshold without time gets, at each scale."""
        spec = self.checked.spec
        variables = {name: variable for name, variable in self._records.items() if name != SEAL}
        if constant_rows is not None:
            variables["constant_rows"] = constant_rows
        records = RecordVariables(variables, self.assembler.time, spec, slice(0, spec.length))
        (overall,) = records.by_scale(correction.overall, 1, len(spec.scales))
        return self.labelled(overall, "allowance in the threshold for ends and gaps")

    def _record_variables(self) -> Variables:
        return self._records

    @cached_property
    def _records(self) -> Variables:
        variable, moments = self.assembler.variable, self._moments
        # The added axis keeps the outcome for a lone pair an array, where it would be a scalar.
        edge_ratio = np.stack([own.edge_ratio for own in moments])[..., None].mean(axis=0)[..., 0]
        mean_left_in = np.stack([own.offset for own in moments])[..., None].max(axis=0)[..., 0]
        variables = self.assembler.record_variables(self._missing, edge_ratio, mean_left_in, self._dims)
        for letter, series, own, source in zip(INPUT_LETTERS, self.series, moments, self.sources, strict=False):
            missing = self._broadcast(missing_in(series), self._missing.shape)
            variables[f"missing_{letter}"] = variable(missing, self._dims, f"{source.label} is missing")
            long_name = f"lag-1 autocorrelation of detrended {source.label}"
            variables[f"lag1_{letter}"] = variable(own.lag1, self._series_dims, long_name)
        return variables

    @cached_property
    def _missing(self) -> Array:
        """Where any input is missing."""
        return reduce(operator.or_, map(missing_in, self.series))

    @cached_property
    def _moments(self) -> list[SeriesMoments]:
        """The moments of each input, broadcast to the pairs."""
        shape = tuple(self.joined.sizes.values())
        of_each = (mapping.moments(series, self.checked.spec) for series in self.series)
        return [SeriesMoments(*(self._broadcast(moment, shape) for moment in own)) for own in of_each]

    def _broadcast(self, array: Array, shape: tuple[int, ...]) -> Array:
        """Return an array of one input with the shape of the pairs, and if it is lazy with their chunks."""
        if not mapping.is_lazy(array):
            return np.broadcast_to(array, shape).copy()
        chunks = self._missing.chunks[: len(shape)]  # type: ignore[union-attr]
        return np.broadcast_to(array, shape).rechunk(chunks, method="tasks")  # type: ignore[attr-defined]


def _ar1_amplitude(background: Background, variance: np.ndarray, lag1: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the root of the expected power of the AR(1) process fitted to `count` values, (..., scale)."""
    return np.sqrt(background.fitted_power(variance, lag1[..., None], count))


def _on_common_grid(member: Member, joined: Joined, checked: CheckedOptions) -> Array:
    """Return one input's series over the common span, with an axis for each dimension of the pairs."""
    axis = joined.members[0].axis
    series = even_grid.on_grid(member.da, member.axis, checked.spec)[..., member.rows]
    series_dims = tuple(dim for dim in member.da.dims if dim != member.axis.dim)
    if checked.refuse_gaps:
        # The stamps are the first input's, but the rows that its axis lacks may lie outside the common span.
        series = even_grid.refuse_gaps(series, joined.coords, replace(axis, rows=None), series_dims, checked.spec)
    return xr.Variable((*series_dims, axis.dim), series).set_dims((*joined.sizes, axis.dim)).data
