"""Where coefficients are free of a record's ends and gaps."""

from __future__ import annotations

import xarray as xr

from ..result import memory_needs
from ..result.kinds import WITH_LOCAL_TEST
from ..result.reliability import check_max_missing, reliable_mask
from ..result.result import Result


def reliable(ds: xr.Dataset, max_missing: float) -> xr.DataArray:
    """Return the result of ``w.cwt.reliable``."""
    result = Result(ds, "reliable()", WITH_LOCAL_TEST)
    result.refuse_if_no_times()
    memory_needs.check_method(result, "reliable")
    mask = reliable_mask(result, check_max_missing(max_missing, for_test=False))
    return result.label(mask, "reliable", long_name="free of edge effects and gaps", units="1")
