"""The values of a complex input. Each component is decoded and masked as a real input is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...chunked import vectors as blocks
from ...core.vectors import as_complex
from . import values
from .values import FillMasker


def is_vector(da: object) -> bool:
    """Return whether an input is u + iv."""
    return isinstance(da, xr.DataArray) and da.dtype.kind == "c"


def numeric(da: xr.DataArray) -> xr.DataArray:
    """Return `values.numeric` of a real or a complex array."""
    if not is_vector(da):
        return values.numeric(da)
    da = values.without_quantities(da)
    u, v = (values.numeric(da.copy(deep=False, data=part)) for part in (da.data.real, da.data.imag))
    is_decoded = u.encoding.keys() & {*values.PACKING, *values.DECLARED_FILLS}
    return u.copy(deep=False, data=blocks.as_complex(u.data, v.data) if is_decoded else da.data)


@dataclass(frozen=True)
class VectorFillMasker:
    """A `FillMasker` for each of u and v. A vector is missing where either component is."""

    real: FillMasker
    imag: FillMasker
    dtype: np.dtype[Any]

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return as_complex(self.real(block.real), self.imag(block.imag)).astype(self.dtype, copy=False)


def fill_masker_of(da: xr.DataArray) -> FillMasker | VectorFillMasker:
    """Return the `FillMasker` of a real array from `numeric`, or the `VectorFillMasker` of a complex one."""
    if not is_vector(da):
        return FillMasker.of(da)
    real_dtype = np.finfo(da.dtype).dtype
    stand_in = xr.DataArray(np.zeros((), real_dtype), name=da.name)
    stand_in.encoding = {key: value for key, value in da.encoding.items() if key != "dtype"}
    masker = FillMasker.of(stand_in)
    return VectorFillMasker(replace(masker, part=".real"), replace(masker, part=".imag"), da.dtype)
