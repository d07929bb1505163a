"""What the tests of a local fit compare its power with: noise that has the record's own stamps."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import uneven
from ...core.uneven import transform as fits
from ...stats.uneven import ar1_with_error, expected_power
from ..nulls import red_noise
from ..nulls.red_noise import NoiseOptions
from . import seal
from .kinds import ELAPSED, SAMPLE, SAMPLE_ELAPSED, SAMPLE_VALUE, UNSAMPLED
from .result import Result

_TIE = 1e-6  # a share of nothing is under a limit of nothing


def applied(
    function: Callable[..., np.ndarray],
    *arguments: tuple[xr.Variable, list[Hashable]],
    output: dict[Hashable, int],
    dtype: DTypeLike = float,
) -> xr.Variable:
    """Apply a function to variables, each with the dimensions that it needs whole and last. `output` has its own."""
    variables = [one if one.chunks is None else one.chunk(dict.fromkeys(whole, -1)) for one, whole in arguments]
    result: xr.Variable = xr.apply_ufunc(
        function,
        *variables,
        input_core_dims=[whole for _, whole in arguments],
        output_core_dims=[list(output)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": output, "meta": np.empty(0, dtype), "allow_rechunk": True},
        keep_attrs=False,
    )
    return result


@dataclass(frozen=True)
class LocalFits:
    """The result of a local fit, at some of its scales."""

    result: Result
    inside: np.ndarray  # their positions in the Dataset
    every: int = 1  # a picture takes only some of the times

    @classmethod
    def of(cls, result: Result, every: int = 1) -> LocalFits:
        return cls(result, np.arange(result.rows.size), every)

    def _steps(self, name: str, dim: Hashable) -> np.ndarray:
        coord = self.result.ds.variables.get(name)
        if coord is None or not set(coord.dims) <= {dim} or not np.isfinite(coord.values).all():
            raise ValueError(
                f"{self.result.action} needs the coordinate {name!r} as method='wwz' made it; keep it, "
                "and test records with different stamps before you join their results"
            )
        return np.atleast_1d(coord.values).astype(float) / self.result.recipe.dt

    @cached_property
    def setting(self) -> expected_power.Setting:
        times, grid = self._steps(SAMPLE_ELAPSED, SAMPLE), self._steps(ELAPSED, self.result.dim)[:: self.every]
        if (np.diff(times) < 0).any() or SAMPLE not in self.result.variable(SAMPLE_VALUE).dims:
            raise seal.changed(self.result)
        return expected_power.Setting(times, grid, self.result.recipe.spec, self.result.rows[self.inside])

    def cube(self, variable: xr.Variable) -> xr.Variable:
        """Return a variable of the Dataset at these scales and times. It has both dimensions, whatever was selected."""
        sizes = {"scale": 1, self.result.dim: 1, **variable.sizes}
        return variable.set_dims(sizes).isel({"scale": self.inside, self.result.dim: slice(None, None, self.every)})

    def as_selected(self, variable: xr.Variable) -> xr.Variable:
        """Drop the dimensions of a computed variable that the user has selected away."""
        gone = [dim for dim in ("scale", self.result.dim) if dim in variable.dims and dim not in self.result.ds.dims]
        return variable.squeeze(gone)

    @cached_property
    def has_value(self) -> xr.Variable:
        """Where there is a coefficient."""
        return self.cube(self.result.main).notnull()

    def reliable(self, max_missing: float) -> xr.Variable:
        """Return where the samples determine the fit, away from the ends and from steps that are too long."""
        return self._unsampled() <= max(max_missing - _TIE, _TIE)

    def _unsampled(self) -> xr.Variable:
        if self.result.recipe.kind != "transform":
            return self.cube(self.result.variable(UNSAMPLED))
        setting = self.setting
        series = self.result.variable(SAMPLE_VALUE).transpose(..., SAMPLE)
        series = series.chunk({SAMPLE: -1}) if series.chunks else series.compute()
        function = partial(fits.unsampled, times=setting.times, grid=setting.grid, spec=setting.spec)
        shares = uneven.cube(function, series.data, setting.rows, setting.grid.size, np.float32)
        return xr.Variable(("scale", *series.dims[:-1], self.result.dim), shares)

    def _noise(self, options: NoiseOptions) -> list[tuple[xr.Variable, list[Hashable]]]:
        """The fields of a `Noise`, as arguments of `applied`."""
        result = self.result
        if options.noise != "red" or options.formulas == "torrence_compo":
            raise ValueError(
                "method='wwz' is tested against red noise and measurement error at its own stamps; "
                "leave out noise= and formulas="
            )
        series = result.variable(SAMPLE_VALUE)
        if options.lag1 is None:
            fields = [result.variable(name) for name in ("noise_variance", "persistence", "error_share")]
            fields[1] = fields[1] / result.recipe.dt
        else:
            lag1 = red_noise.given_lag1(result, options.lag1)
            function = partial(_with_given_lag1, times=self.setting.times, spec=self.setting.spec)
            fitted = applied(
                function, (series, [SAMPLE]), (lag1, []), output={"field": len(ar1_with_error.Noise._fields)}
            )
            fields = [fitted.isel(field=place) for place in range(fitted.sizes["field"])]
        check = partial(_refuse_other_samples, message=str(seal.changed(result)))
        zero = applied(check, (series, [SAMPLE]), (result.variable("present"), []), output={})
        fields[0] = seal.if_unchanged(result, fields[0] + zero)
        return [(field, []) for field in fields]

    def mean_power(self, options: NoiseOptions) -> xr.Variable:
        """Return the power that is expected of the noise; NaN where there is no coefficient."""
        function = partial(expected_power.mean_power, setting=self.setting)
        sizes = {"scale": self.inside.size, self.result.dim: self.setting.grid.size}
        power = applied(function, (self.result.variable(SAMPLE_VALUE), [SAMPLE]), *self._noise(options), output=sizes)
        return power.where(self.has_value).transpose("scale", ...)

    def time_mean(self, options: NoiseOptions, counted: xr.Variable) -> list[xr.Variable]:
        """Return `background.OF_A_MEAN` of the noise's power over the times `counted`."""
        function = partial(expected_power.time_mean, setting=self.setting)
        series = self.result.variable(SAMPLE_VALUE)
        sizes: dict[Hashable, int] = {"scale": self.inside.size, "field": len(expected_power.OF_A_MEAN)}
        whole: list[Hashable] = ["scale", self.result.dim]
        stacked = applied(function, (series, [SAMPLE]), (counted, whole), *self._noise(options), output=sizes)
        return [stacked.isel(field=place) for place in range(sizes["field"])]

    def dof_of_band(self, options: NoiseOptions, means: xr.Variable) -> xr.Variable:
        """Return the degrees of freedom of a sum over these scales at each time, whose terms have these means."""
        function = partial(expected_power.dof_of_band, setting=self.setting)
        series, time = self.result.variable(SAMPLE_VALUE), self.result.dim
        output = {time: self.setting.grid.size}
        return applied(function, (series, [SAMPLE]), (means, [time, "scale"]), *self._noise(options), output=output)


def _with_given_lag1(block: np.ndarray, lag1: np.ndarray, **setting: object) -> np.ndarray:
    if (lag1 < 0).any():
        raise ValueError(f"with method='wwz', lag1 cannot be negative, got {lag1.min():g}; give 0 for white noise")
    persistence = -1 / np.log(np.maximum(lag1, np.exp(-0.5 / ar1_with_error.SHORTEST)))
    return ar1_with_error.fitted(block, np.asarray(persistence), **setting)  # type: ignore[arg-type]


def _refuse_other_samples(block: np.ndarray, present: np.ndarray, message: str) -> np.ndarray:
    count = np.isfinite(block).sum(axis=-1)
    if ((count != present) & (count > 0) & (present > 0)).any():
        raise ValueError(message)
    return np.zeros(np.broadcast_shapes(count.shape, present.shape))
