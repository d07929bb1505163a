"""A result of method="wwz" as the local fits that it consists of: their stamps, their times, and which are valid."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from ...chunked import uneven
from ...core import checks
from ...core.uneven.transform import unsampled
from ...stats.power.power_sums import double_precision_power
from ...stats.uneven.expected_power import FitGeometry
from . import seal
from .apply import elementwise
from .kinds import ELAPSED, SAMPLE, SAMPLE_ELAPSED, SAMPLE_VALUE, UNSAMPLED
from .result import Result

_ROUNDING = 1e-6  # of an unsampled fraction, so that a fraction of zero passes even a limit of zero


@dataclass(frozen=True)
class LocalFits:
    """The fits at some of a result's scales. Every variable here has both scale and time, whatever was selected."""

    result: Result
    inside: np.ndarray  # the positions of those scales in the Dataset
    every: int = 1  # a figure needs only every so many times

    @classmethod
    def of(cls, result: Result, every: int = 1) -> LocalFits:
        """Return the fits at all the result's scales."""
        return cls(result, np.arange(result.rows.size), every)

    def _in_steps(self, name: str, dim: Hashable) -> np.ndarray:
        """Return a coordinate of elapsed time, in median steps."""
        coord = self.result.ds.variables.get(name)
        if coord is None or not set(coord.dims) <= {dim} or not np.isfinite(coord.values).all():
            raise ValueError(
                f"{self.result.action} needs the coordinate {name!r} as method='wwz' made it; keep it, "
                "and test records with different stamps before you join their results"
            )
        return np.atleast_1d(coord.values).astype(float) / self.result.recipe.dt

    @cached_property
    def geometry(self) -> FitGeometry:
        """The stamps of the samples, and the times and scales of the fits."""
        stamps = self._in_steps(SAMPLE_ELAPSED, SAMPLE)
        times = self._in_steps(ELAPSED, self.result.dim)[:: self.every]
        if (np.diff(stamps) < 0).any() or SAMPLE not in self.result.variable(SAMPLE_VALUE).dims:
            raise seal.changed_error(self.result)
        return FitGeometry(stamps, times, self.result.recipe.spec, self.result.rows[self.inside])

    def cube(self, variable: xr.Variable) -> xr.Variable:
        """Return a variable of the Dataset at these scales and times."""
        sizes = {"scale": 1, self.result.dim: 1, **variable.sizes}
        return variable.set_dims(sizes).isel({"scale": self.inside, self.result.dim: slice(None, None, self.every)})

    def as_selected(self, variable: xr.Variable) -> xr.Variable:
        """Return a computed variable without the dimensions that the user has selected away."""
        gone = [dim for dim in ("scale", self.result.dim) if dim in variable.dims and dim not in self.result.ds.dims]
        return variable.squeeze(gone)

    @cached_property
    def has_value(self) -> xr.Variable:
        """Where there is a coefficient."""
        return self.cube(self.result.main).notnull()

    def power(self) -> xr.Variable:
        """Return |coef|²."""
        return elementwise(double_precision_power, self.cube(self.result.main))

    def reliable(self, max_missing: float) -> xr.Variable:
        """Return where the samples determine the fit: away from the ends, and from steps that are too long."""
        return self._unsampled_fraction() <= max(max_missing - _ROUNDING, _ROUNDING)

    def _unsampled_fraction(self) -> xr.Variable:
        """Return the fraction of each wavelet that lies on long steps. A pair has it stored."""
        if self.result.recipe.kind != "transform":
            return self.cube(self.result.variable(UNSAMPLED))
        geometry = self.geometry
        series = self.result.variable(SAMPLE_VALUE).transpose(..., SAMPLE)
        series = series.chunk({SAMPLE: -1}) if series.chunks else series.compute()
        function = partial(unsampled, times=geometry.times, grid=geometry.grid, spec=geometry.spec)
        fractions = uneven.cube(function, series.data, geometry.rows, geometry.grid.size, np.float32)
        return xr.Variable(("scale", *series.dims[:-1], self.result.dim), fractions)

    def counted(self, max_missing: float | None) -> xr.Variable:
        """Return the times that count in a mean: those with a coefficient, and unless None, a reliable one."""
        return self.has_value if max_missing is None else self.has_value & self.reliable(max_missing)

    def sum_over_time(self, counted: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
        """Return the sum of power over the times `counted`, and their number."""
        time = [self.result.dim]
        return self.power().where(counted, 0).sum(time, skipna=False), counted.sum(time)

    def warning_if_unresolved(self, weights: xr.Variable, counted: xr.Variable) -> xr.Variable:
        """Return a band's weights, which warn when they are computed if a series lacks some of the band's scales."""
        has_times = counted.any([self.result.dim])
        lacks_a_scale = has_times.any(["scale"]) & ~has_times.all(["scale"])
        return weights + elementwise(partial(_warn_if_any, action=self.result.action), lacks_a_scale)


def _warn_if_any(lacks_a_scale: np.ndarray, action: str) -> np.ndarray:
    if lacks_a_scale.any():
        checks.warn(
            f"{action} is NaN for a series whose samples resolve only a part of the band, as even ones do "
            "under 2.2 steps; choose periods at which the global spectrum has values"
        )
    return np.zeros(lacks_a_scale.shape)
