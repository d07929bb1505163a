"""The values of an input as plain real numbers: without pint's wrapping, unpacked, and NaN where missing."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...core import checks, fills

PACKING = ("scale_factor", "add_offset", "_Unsigned")
RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
DECLARED_FILLS = ("_FillValue", "missing_value")


def numeric(da: xr.DataArray) -> xr.DataArray:
    """Return a real array that is unpacked, has NaN for its declared fill values, and has its units as attributes."""
    if not isinstance(da, xr.DataArray):
        raise TypeError(f"expected an xarray.DataArray, got {type(da).__name__}; select a variable, as in ds['name']")
    if da.dtype.kind == "c":
        raise TypeError(
            f"the data are complex (dtype {da.dtype}), but cross and the coherence functions take real series; pass "
            "one component, such as z.real, or that along a direction, (z * np.exp(-1j * angle)).real"
        )
    if da.dtype.kind not in "fiub":
        kind = "text" if da.dtype.kind in "USOT" else "not numbers"
        raise TypeError(
            f"the data are {kind} (dtype {da.dtype}), but must be real numbers; convert them with .astype(float)"
        )
    if da.size == 0:
        raise ValueError(f"the array is empty, with sizes {dict(da.sizes)}; check the selection")
    return _without_packed_ranges(_decoded(without_quantities(da)))


def without_quantities(da: xr.DataArray) -> xr.DataArray:
    """Return the array with the units of any pint quantity, in its data or its coordinates, as attributes."""
    coords = {name: _magnitude(coord) for name, coord in da.coords.variables.items() if _is_quantity(coord)}
    if coords:
        da = da.drop_indexes([name for name in coords if name in da.xindexes]).assign_coords(coords)
    if _is_quantity(da.variable):
        plain = _magnitude(da.variable)
        da = da.copy(deep=False, data=plain.data)
        da.attrs = plain.attrs
    return da


def _is_quantity(variable: xr.Variable) -> bool:
    if "pint" not in sys.modules or variable.dtype.kind not in "fiuc":
        return False
    # Asking an unread variable for its data would read all of it, so ask one value.
    sample = variable if isinstance(variable, xr.IndexVariable) else variable[(slice(1),) * variable.ndim]
    return hasattr(sample.data, "magnitude")


def _magnitude(variable: xr.Variable) -> xr.Variable:
    quantity = variable.data
    unit = str(quantity.units).replace(" ** ", "^").replace("dimensionless", "1")  # as UDUNITS writes them
    return xr.Variable(variable.dims, quantity.magnitude, {**variable.attrs, "units": unit}, variable.encoding)


def decode(data: Any, codes: Mapping[str, Any]) -> Any:
    """Return stored values as xarray decodes them under these attributes."""
    dims = [f"axis_{i}" for i in range(np.ndim(data))]
    return xr.decode_cf(xr.Dataset({"x": xr.Variable(dims, data, codes)}))["x"].data


def _decoded(da: xr.DataArray) -> xr.DataArray:
    """Return the array unpacked and masked, if its file was opened without `mask_and_scale`."""
    codes = {key: da.attrs[key] for key in (*PACKING, *DECLARED_FILLS) if _is_number(da.attrs.get(key))}
    if not codes:
        return da
    decoded = da.copy(deep=False, data=decode(da.data, codes))
    decoded.encoding = {**da.encoding, **codes, "dtype": da.dtype}
    if codes.keys() & set(PACKING):
        decoded.attrs = {key: value for key, value in da.attrs.items() if key not in codes}
    return decoded


def _is_number(value: object) -> bool:
    return np.asarray(value).dtype.kind != "O"


def _without_packed_ranges(da: xr.DataArray) -> xr.DataArray:
    """Return the array without attributes such as `valid_range` in packed units. The inverse is not packed."""
    if not {"scale_factor", "add_offset"} & da.encoding.keys():
        return da
    packed = [key for key in RANGES if np.asarray(da.attrs.get(key)).dtype.kind in "iu"]
    da = da.copy(deep=False)
    da.attrs = {key: value for key, value in da.attrs.items() if key not in packed}
    return da


def default_fills(variable: xr.Variable) -> tuple[Any, ...]:
    """Return the decoded values that stand for netCDF's default fill in this variable."""
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    found: list[Any] = [fills.FLOAT_FILL] if variable.dtype.name in ("float32", "float64") else []
    # A recorder that clips can reach the default fill of 16 bits, so that value is a fill only in data from a file.
    could_be_data = stored.itemsize <= 2 and "dtype" not in encoding
    overridden = encoding.get("_FillValue") is not None or "_Unsigned" in encoding
    if stored.name in fills.DEFAULT_FILLS and not could_be_data and not overridden:
        fill = np.array([fills.DEFAULT_FILLS[stored.name]], stored.name)
        packing = {key: encoding[key] for key in PACKING if key in encoding}
        found.append((decode(fill, packing) if packing else fill)[0].item())
    return tuple(dict.fromkeys(found))


@dataclass(frozen=True)
class FillMasker:
    """Replaces netCDF's default fill values in a block by NaN, and warns of undeclared missing-value codes."""

    name: Hashable
    fills: tuple[Any, ...]
    dtype: np.dtype[Any]
    part: str = ""  # of a vector: ".real" or ".imag"

    @classmethod
    def of(cls, da: xr.DataArray) -> FillMasker:
        """Return the masker for an array from `numeric`."""
        return cls(da.name, default_fills(da.variable), da.dtype if da.dtype.kind == "f" else np.dtype(float))

    def __call__(self, block: np.ndarray) -> np.ndarray:
        missing = np.ma.getmask(block)  # Dask passes on the masked arrays that netCDF4 gives it
        block = np.ma.getdata(block)
        for fill in self.fills:
            missing = missing | (block == fill)
        block = block.astype(self.dtype, copy=False)
        if missing.any():
            block = np.where(missing, self.dtype.type(np.nan), block)
        for code in fills.stray_codes(block):
            shown = format(code, ".7g" if float(np.float32(code)) == code else ".10g")
            checks.warn(
                f"{'the input' if self.name is None else repr(self.name)} has the value {shown}, far from the others, "
                "which is a usual code for a missing value; if it is one, mask it with "
                f"da.where(da{self.part} != {code!r})"
            )
        return block
