"""The types of the arguments that several public calls share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

Dims = tuple[Hashable, ...]
Period = float | str  # a number in the result's units, or text such as "18 months"
Periods = Sequence[Period] | np.ndarray
Band = tuple[Period | None, Period | None]  # (shortest, longest); None leaves that end open
Lag1 = float | xr.DataArray | None  # the noise's lag-1 autocorrelation; None estimates it from each series
Mask = xr.DataArray | np.ndarray
Dimensions = Hashable | Sequence[Hashable] | None  # one name, or several


def dimensions_in(argument: str, given: Dimensions, allowed: Dims) -> Dims:
    """Return the dimensions in `given` as a tuple. Any that is not `allowed` raises an error that names `argument`."""
    if given is None:
        return ()
    names = tuple(dict.fromkeys(given)) if isinstance(given, list | tuple | set) else (given,)
    for name in names:
        if name not in allowed:
            raise ValueError(f"{argument} names {name!r}, which it cannot take; choose among {list(allowed)}")
    return names
