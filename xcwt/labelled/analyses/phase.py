"""Wavelet phase: the angle of each coefficient, or the angle by which the first record of a pair leads."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..result import direction, memory_needs
from ..result.apply import elementwise
from ..result.result import Result


def phase(ds: xr.Dataset) -> xr.DataArray:
    """Return the result of ``w.cwt.phase``."""
    result = Result(ds, "phase()", ("transform", "cross", "coherence"))
    memory_needs.check_method(result, "phase")
    is_stored = result.recipe.kind == "coherence"
    if not is_stored and result.main.dtype.kind != "c":
        raise ValueError("the coefficients are real, and so have no phase; use a complex wavelet such as 'morlet'")
    direction.note_phase(result)
    if is_stored:
        values = result.variable("phase")
    else:
        values = elementwise(np.angle, result.main, dtype=np.finfo(result.main.dtype).dtype)
    label = result.recipe.sources[0].label
    long_name = f"wavelet phase of {label}" if result.recipe.kind == "transform" else f"phase by which {label} leads"
    return result.label(values, "phase", long_name=long_name, units="radians")
