"""The basic tests on red noise: pointwise, global and band power, the cross spectrum, and coherence.

The lag-1 autocorrelation is estimated from each series, unless the test's name says that it is given.
"""

import numpy as np
import xarray as xr

import xcwt
from calibration.noise import red_noise
from calibration.outcomes import MAX_MISSING, MAX_MISSING_VALUES, band_power, global_power, pair_variants, pointwise
from calibration.sampling import gap_mask


def outcomes(cell, rng, series):
    missing = gap_mask(cell.mask, rng, series, cell.length)
    a = red_noise(rng, cell.lag1, missing)
    yield from power_outcomes(cell, a.cwt(**cell.transform_options))
    # Half of the pairs share their gaps, as at one station, and half pair a station with a complete index.
    quarter = max(series // 4, 1)
    for missing_in_b in (missing[:quarter], np.zeros_like(missing[:quarter])):
        b = red_noise(rng, cell.lag1, missing_in_b)
        for name, pair in pair_results(cell, b, a[:quarter]):
            yield from pair_variants(name, pair, abs(pair[name]))


def power_outcomes(cell, w, max_missing_values=MAX_MISSING_VALUES):
    """Yield the named outcomes of the tests of one transform's power."""
    given = {"lag1": cell.lag1, "formulas": "exact"}
    for max_missing in max_missing_values:
        yield "pointwise", *pointwise(w, cell.level, max_missing)
    yield "pointwise, lag-1 given", *pointwise(w, cell.level, MAX_MISSING, **given)
    yield "global", *global_power(w, cell.level)
    yield "global", *global_power(w, cell.level, reliable_only=True)
    yield "global, lag-1 given", *global_power(w, cell.level, **given)
    reliable = xr.concat([w.cwt.reliable(max_missing) for max_missing in max_missing_values], "max_missing")
    rejected, counted_by_max_missing = band_power(w, cell.level, reliable)
    for counted in counted_by_max_missing.transpose("max_missing", ...):
        yield "band", rejected, counted


def pair_results(cell, a, b):
    """Yield the name and the result of the cross spectrum and, if the wavelet allows, of the coherence."""
    yield "cross", xcwt.cross(a, b, level=cell.level, **cell.transform_options)
    if cell.has_coherence:
        yield "coherence", xcwt.coherence(a, b, level=cell.level, **cell.transform_options)
