"""Converts between a vector's two senses of rotation and its components u and v.

The dimension `sense` holds the counterclockwise and the clockwise coefficients, W+ and W- (see `core/vectors.py`). The
user may have selected one sense, or reordered the two.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...chunked import vectors as blocks
from ...core.vectors import sense_divisor
from .kinds import SENSE, SENSES
from .result import RESIDUALS, Result

_COMPONENT = "xcwt component"  # a dimension for u and v, which no input has
# Each sense's factors in Wu = K (W+ + W-) / 2 and in Wv = K (W+ - W-) / 2i, without K / 2. K is `sense_divisor`.
_COMPONENT_FACTORS = {"counterclockwise": (1, -1j), "clockwise": (1, 1j)}


def labels(result: Result) -> list[str]:
    """Return the senses that a vector's result still has, in its own order."""
    coord = result.ds.coords.variables.get(SENSE)
    coef = result.ds.variables.get("coef")
    coef_lost_it = SENSE in result.ds.dims and coef is not None and SENSE not in coef.dims
    if coord is None or coef_lost_it:
        raise ValueError(
            f"{result.action} needs to know each coefficient's sense, but {SENSE!r} was dropped, renamed or summed "
            "over; select with w.sel(sense='clockwise'), without drop=True, or average the two with pool='sense'"
        )
    if coord.dims not in ((), (SENSE,)):
        raise ValueError(
            f"{result.action} needs the same senses for every series, but they vary along {list(coord.dims)}; "
            "call it before you stack or select"
        )
    found = [str(label) for label in np.atleast_1d(coord.values)]
    if not found or len(set(found)) < len(found) or not set(found) <= set(SENSES):
        raise ValueError(f"{result.action} needs one or both of the senses {SENSES}, not {found}; keep those labels")
    return found


def has_all(result: Result) -> bool:
    """Return whether no sense was cut. A real series has none to cut."""
    return not result.is_vector or len(labels(result)) == len(SENSES)


def coefficients(result: Result, coef: xr.Variable) -> dict[str, xr.Variable]:
    """Return the coefficients of each sense that is left."""
    if coef.dtype.kind != "c":
        raise ValueError(f"{result.action} needs a vector's coefficients complex, not {coef.dtype}; keep both parts")
    return {label: coef.isel({SENSE: row}, missing_dims="ignore") for row, label in enumerate(labels(result))}


def both_coefficients(result: Result) -> tuple[xr.Variable, xr.Variable]:
    """Return the counterclockwise and the clockwise coefficients, for a method that needs both senses of a vector."""
    if not result.is_vector:
        raise ValueError(
            f"{result.action} needs a vector, but this is the transform of a real series; use (u + 1j * v).cwt()"
        )
    by_sense = coefficients(result, result.variable("coef"))
    if not has_all(result):
        raise ValueError(
            f"{result.action} needs both senses, but has only {list(by_sense)}; call it before you select one"
        )
    counterclockwise, clockwise = (by_sense[label] for label in SENSES)
    return counterclockwise, clockwise


def at_selected(result: Result, mask: xr.DataArray) -> xr.DataArray:
    """Return a mask at the one sense that the user selected from the result; otherwise the mask unchanged."""
    if not result.is_vector or SENSE not in mask.dims or SENSE in result.ds.dims:
        return mask
    (label,) = labels(result)
    if SENSE not in mask.coords or label not in mask[SENSE].values:
        raise ValueError(f"where does not cover the result's sense, {label!r}; build it on the result's coordinates")
    return mask.sel({SENSE: label})


def as_components(result: Result, coef: xr.Variable) -> xr.Variable:
    """Return the coefficients of u and v, along a new dimension. A sense that is absent or NaN counts as zero."""
    half_divisor = sense_divisor(result.recipe.options.norm) / 2
    terms = []
    for label, values in coefficients(result, coef).items():
        factors = half_divisor * np.array(_COMPONENT_FACTORS[label])
        terms.append(xr.Variable([_COMPONENT], factors.astype(coef.dtype)) * values.fillna(0))
    for name in (*RESIDUALS, "missing"):
        if result.has(name) and SENSE in result.variable(name).dims:
            raise ValueError(
                f"w.where(...) or concat has spread {name!r} along {SENSE!r}; keep one sense with "
                "w.sel(sense='clockwise') or inverse(where=w.sense == 'clockwise'), and join with data_vars='minimal'"
            )
    return sum(terms[1:], start=terms[0])


def split(vector: xr.Variable) -> xr.Variable:
    """Return u and v, along the dimension of `as_components`."""
    return xr.Variable.concat([vector.real, vector.imag], _COMPONENT)


def joined(components: xr.Variable) -> xr.Variable:
    """Return u + iv, from components that lie along the dimension of `split`."""
    u, v = (components.isel({_COMPONENT: index}) for index in range(components.sizes[_COMPONENT]))
    return xr.Variable(u.dims, blocks.as_complex(u.data, v.data))


def along_axes(result: Result, vector: xr.Variable) -> list[xr.Variable]:
    """Return the components of complex series along the result's major and minor principal axes."""
    rotated = vector * np.exp(-1j * result.variable("principal_angle"))
    return [rotated.real, rotated.imag]
