"""The values of a complex input. Each component is decoded and screened as a real input is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ...chunked import vectors as blocks
from ...core.vectors import as_complex
from . import values
from .values import Screen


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
class VectorScreen:
    """A `Screen` for each of u and v. A vector is missing where either component is."""

    real: Screen
    imag: Screen
    dtype: np.dtype[Any]

    def __call__(self, block: np.ndarray) -> np.ndarray:
        return as_complex(self.real(block.real), self.imag(block.imag)).astype(self.dtype, copy=False)


def screen_of(da: xr.DataArray) -> Screen | VectorScreen:
    """Return the `Screen` of a real array, or the `VectorScreen` of a complex one. The array comes from `numeric`."""
    if not is_vector(da):
        return Screen.of(da)
    real_dtype = np.finfo(da.dtype).dtype
    stand_in = xr.DataArray(np.zeros((), real_dtype), name=da.name)
    stand_in.encoding = {key: value for key, value in da.encoding.items() if key != "dtype"}
    screen = Screen.of(stand_in)
    return VectorScreen(replace(screen, part=".real"), replace(screen, part=".imag"), da.dtype)
