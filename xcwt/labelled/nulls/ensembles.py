"""The mean of a statistic over the independent members of an ensemble, with Satterthwaite's degrees of freedom.

If the M members have the expected values m and the degrees of freedom d, their mean has
1 / dof = mean((m / mean m)² / d) / M, plus the square of any relative error that all the members' backgrounds share.
"""

from __future__ import annotations

import xarray as xr

from ..inputs.arguments import Dimensions, Dims, dimensions_in
from ..result.result import Result

# Each member's background has a relative error of about this over its dof, which pooling does not average away.
_SHARED_ERROR = 0.3
# A fit across gaps adds an error of this times the fraction of the record that is missing, over the number of values.
_SHARED_ERROR_OF_GAPS = 7


def pool_of(result: Result, pool: Dimensions) -> Dims:
    """Return the dimensions that the argument `pool` names."""
    return dimensions_in("pool", pool, tuple(dim for dim in result.main.dims if dim not in ("scale", result.dim)))


def describe_pool(dims: Dims) -> str:
    """Return the words that end the `long_name` of a pooled statistic."""
    return f", averaged over {' and '.join(map(str, dims))}" if dims else ""


def mean_over_members(
    result: Result, statistic: xr.Variable, expected: xr.Variable, dof: xr.Variable, dims: Dims
) -> tuple[xr.Variable, xr.Variable, xr.Variable]:
    """Return the mean of a statistic over the members that have one, with its expected value and its dof."""
    has_value = statistic.notnull() & expected.notnull() & dof.notnull()
    members = has_value.sum(dims)
    members = members.where(members > 0)

    def mean(values: xr.Variable) -> xr.Variable:
        return values.where(has_value, 0).sum(dims, skipna=False) / members

    pooled_expected = mean(expected)
    weights = expected / pooled_expected.where(pooled_expected > 0)
    from_sampling = mean(weights**2 / dof) / members
    errors = (_SHARED_ERROR / dof, _error_from_gaps(result))
    from_shared_errors = sum(mean(weights * error) ** 2 for error in errors) * (1 - 1 / members)
    pooled_dof = (1 / (from_sampling + from_shared_errors)).where(pooled_expected != 0, 1)
    return mean(statistic), pooled_expected, pooled_dof


def _error_from_gaps(result: Result) -> xr.Variable:
    if not all(map(result.has, ("present", "record_start", "record_stop"))):
        return xr.Variable([], 0.0)
    present = result.variable("present").clip(min=1)
    span = (result.variable("record_stop") - result.variable("record_start")).clip(min=1)
    return _SHARED_ERROR_OF_GAPS * (1 - present / span) / present
