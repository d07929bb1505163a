"""The p-value of each coefficient's power: the probability that noise has more."""

from __future__ import annotations

import xarray as xr

from ..nulls.choice import null_for
from ..nulls.noise_options import NoiseOptions
from ..result import memory_needs, wording
from ..result.result import Result
from ..result.settings import AnalysisSettings


def p_value(ds: xr.Dataset, noise: NoiseOptions, max_missing: float) -> xr.DataArray:
    """Return the result of ``w.cwt.p_value``."""
    result = Result(ds, "p_value()")
    result.refuse_if_no_times()
    memory_needs.check_method(result, "p_value")
    null = null_for(result, noise)
    values = null.pointwise(max_missing).p_value(null.coefficient_power())
    long_name = wording.p_value_name(AnalysisSettings(noise=noise.noise), "wavelet power")
    return result.label(values, "p_value", long_name=long_name, units="1")
