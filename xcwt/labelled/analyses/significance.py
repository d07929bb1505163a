"""The threshold of the pointwise test of power, away from a record's ends and gaps."""

from __future__ import annotations

import xarray as xr

from ..nulls.choice import null_for
from ..nulls.noise_options import NoiseOptions, check_level
from ..result import memory_needs, wording
from ..result.result import Result
from ..result.settings import AnalysisSettings


def significance(ds: xr.Dataset, level: float, noise: NoiseOptions) -> xr.DataArray:
    """Return the result of ``w.cwt.significance``."""
    result = Result(ds, "significance()")
    memory_needs.check_method(result, "significance")
    level = check_level(level)
    threshold = null_for(result, noise).overall().threshold(level)
    long_name = wording.threshold_name(AnalysisSettings(level, noise.noise), "wavelet power")
    units = wording.squared_units(result.recipe)
    return result.label(threshold, "threshold", drop=("coi",), long_name=long_name, units=units)
