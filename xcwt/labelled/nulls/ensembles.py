"""What the tests of a mean of power share: the sums over time, pooling over an ensemble, and the verdict."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...stats.gaps.retained_power import MAX_MISSING
from ...stats.multiplicity import any_period
from ...stats.noise.quantiles import chance_above, chi_square, chi_square_at
from ...stats.power import power_sums
from ...stats.power.pointwise import Null
from ..analyses.statistics import elementwise, reliable_mask
from ..inputs.arguments import Dimensions, Dims, dimensions_in
from ..result.kinds import SENSE
from ..result.result import Result
from ..result.series import unedited_series

# Each member's background is off by an error of about this over its dof, which pooling does not average away.
_SHARED_ERROR = 0.3
# A fit across gaps adds one of this, times the share of the record that is missing, over the number of values.
_SHARED_ERROR_OF_GAPS = 7


class Mean(NamedTuple):
    """A mean of power, and its distribution on noise. Each is NaN where there are no values."""

    power: xr.Variable
    expected: xr.Variable
    dof: xr.Variable

    def pooled(self, result: Result, dims: Dims) -> Mean:
        """Return the mean over independent members, with the dof that match its variance."""
        if not dims:
            return self
        if result.is_vector and SENSE in dims:  # the senses are not independent, and `dof` is of their mean already
            of_senses = Mean(*(part.mean(SENSE, skipna=False) if SENSE in part.dims else part for part in self))
            return of_senses.pooled(result, tuple(dim for dim in dims if dim != SENSE))
        counts = self.power.notnull() & self.expected.notnull() & self.dof.notnull()
        members = counts.sum(dims)
        members = members.where(members > 0)

        def mean(values: xr.Variable) -> xr.Variable:
            return values.where(counts, 0).sum(dims, skipna=False) / members

        expected = mean(self.expected)
        parts = self.expected / expected.where(expected > 0)
        spread = mean(parts**2 / self.dof) / members
        errors = (_SHARED_ERROR / self.dof, _error_of_gaps(result))
        shared = sum(mean(parts * error) ** 2 for error in errors) * (1 - 1 / members)
        return Mean(mean(self.power), expected, (1 / (spread + shared)).where(expected != 0, 1))

    def verdict(self, level: float, at_any_of: Null | None = None) -> tuple[xr.Variable, xr.Variable]:
        """Return the threshold and the p-value: of each mean by itself, or allowing for all the scales of a test."""
        p_value = elementwise(chance_above, self.power, self.expected, self.dof, dtype=float)
        if at_any_of is None:
            return self.expected * elementwise(partial(chi_square, level), self.dof, dtype=float), p_value
        quantile = elementwise(partial(_quantile_at_any, level=level, null=at_any_of), self.dof, dtype=float)
        return self.expected * quantile, elementwise(partial(_chance_at_any, null=at_any_of), p_value, dtype=float)


def _error_of_gaps(result: Result) -> xr.Variable:
    if not all(map(result.has, ("present", "record_start", "record_stop"))):
        return xr.Variable([], 0.0)
    present = result.variable("present").clip(min=1)
    span = (result.variable("record_stop") - result.variable("record_start")).clip(min=1)
    return _SHARED_ERROR_OF_GAPS * (1 - present / span) / present


def _quantile_at_any(dof: np.ndarray, level: float, null: Null) -> np.ndarray:
    return chi_square_at(any_period.looks(null).at_one(1 - level), dof)


def _chance_at_any(chance: np.ndarray, null: Null) -> np.ndarray:
    return any_period.looks(null).at_any(chance)


def pool_of(result: Result, pool: Dimensions) -> Dims:
    """Return the dimensions that `pool` names."""
    return dimensions_in("pool", pool, tuple(dim for dim in result.main.dims if dim not in ("scale", result.dim)))


def describe_pool(dims: Dims) -> str:
    """Return the end of a long name."""
    return f", averaged over {' and '.join(map(str, dims))}" if dims else ""


def total_and_count(result: Result, inside: np.ndarray, reliable_only: bool) -> tuple[xr.Variable, xr.Variable]:
    """Return the sum of power over time and the number of times in it, at the Dataset's scales `inside`."""
    series = unedited_series(result)
    if series is not None:  # then the Dataset has every scale, in order
        dims = ("scale", *series.dims)
        rows = range(inside[0], inside[-1] + 1)
        sums = mapping.series_over_time(series.data, result.recipe.spec, rows, reliable_only)
    else:
        is_all = np.array_equal(inside, np.arange(result.rows.size))
        chosen = {"scale": slice(None) if is_all else inside}  # a slice makes no copy
        coef, dims = result.cube(result.variable("coef").isel(chosen, missing_dims="ignore"))
        keep = ~result.missing
        if reliable_only:
            keep = keep & reliable_mask(result, MAX_MISSING).isel(chosen, missing_dims="ignore")
        sums = mapping.over_time(power_sums.over_time, coef, keep.set_dims(dims).data)
    without_time = dims[:-1]
    return xr.Variable(without_time, sums[..., 0]), xr.Variable(without_time, sums[..., 1])
