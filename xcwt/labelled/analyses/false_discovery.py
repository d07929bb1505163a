"""Control of the false discovery rate (Benjamini & Hochberg 1995; for fields, Wilks 2016) over labelled p-values.

With the N p-values that are not NaN sorted as p(1) <= ... <= p(N), the k smallest are significant, where k is the
largest rank with p(k) <= q k / N.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ...core import checks
from ...stats.multiplicity import false_discovery
from ..inputs.arguments import Dimensions, dimensions_in
from ..result import memory_needs


def fdr(p: xr.DataArray, q: float, dim: Dimensions) -> xr.DataArray:
    """Return the result of `xcwt.fdr`."""
    if isinstance(p, xr.Dataset):
        raise TypeError(f"p is a Dataset, with {list(p.data_vars)}; pass its variable, as in xcwt.fdr(result.p_value)")
    p = p if isinstance(p, xr.DataArray) else xr.DataArray(np.asarray(p))
    if p.dtype.kind not in "fiu":
        raise TypeError(f"p has the type {p.dtype}; pass p-values, such as a result's p_value")
    memory_needs.check_fdr(p)
    q = checks.number("q", q, 0, 1)
    dims = list(p.dims if dim is None else dimensions_in("dim", dim, p.dims))
    in_one_chunk = p.variable if p.chunks is None else p.variable.chunk(dict.fromkeys(dims, -1))
    is_significant = xr.apply_ufunc(
        partial(false_discovery.rejected, q=q, axes=len(dims)),
        in_one_chunk,
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0, bool)},
        keep_attrs=False,
    )
    attrs = {"long_name": f"significant at a false discovery rate of {q:g}", "units": "1"}
    attrs.update({key: p.attrs[key] for key in ["grid_mapping"] if key in p.attrs})
    return xr.DataArray(is_significant.transpose(*p.dims).data, p.coords, p.dims, "significant", attrs)
