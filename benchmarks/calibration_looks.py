"""The outcomes, for `calibration.rates`, of the tests of one series that pool its coefficients or its looks."""

import numpy as np
import xarray as xr
from calibration import bands_of, by_band, gaps, red_noise

MEMBERS = 10
WHOLE = {"period": ("scale", [np.inf])}  # the label of a verdict on a whole record


def of_record(passed):
    return passed.expand_dims(scale=1).assign_coords(WHOLE)


def as_ensembles(a):
    members = a.values[: len(a) // MEMBERS * MEMBERS].reshape(-1, MEMBERS, a.sizes["time"])
    return xr.DataArray(members, dims=("series", "member", "time"))


def power_law_noise(rng, exponent, missing):
    """Stretches of longer series, so that their ends do not join."""
    length = 4 * missing.shape[1]
    chord = 2 * np.sin(np.pi * np.fft.rfftfreq(length)[1:])
    spectrum = np.fft.rfft(rng.standard_normal((len(missing), length))) * np.append(0, chord ** (-exponent / 2))
    values = np.fft.irfft(spectrum)[:, : missing.shape[1]]
    return xr.DataArray(np.where(missing, np.nan, values), dims=("series", "time"))


def means(cell, w, suffix="", **options):
    on_ladder = w.cwt.reliable(1).any([dim for dim in ("time", "member") if dim in w.dims])
    if suffix:
        spectrum = w.cwt.global_spectrum(cell.level, **options)
        yield f"global{suffix}", spectrum.power > spectrum.threshold, on_ladder
    passed = by_band([w.cwt.band_mean(band, cell.level, **options).p_value for band in bands_of(w)], w) < 1 - cell.level
    yield f"band mean{suffix}", passed, by_band([on_ladder.sel(period=hi, drop=True) for _, hi in bands_of(w)], w)
    spectrum = w.cwt.global_spectrum(cell.level, test="any_period", **options)
    passed = of_record((spectrum.power > spectrum.threshold).any("scale"))
    yield f"any period{suffix}", passed, xr.ones_like(passed)


def outcomes(cell, rng, series):
    missing = gaps(cell.mask, rng, series, cell.length)
    options = {"wavelet": cell.wavelet, "voices": cell.voices}
    a = red_noise(rng, cell.lag1, missing)
    w = a.cwt(**options)
    yield from means(cell, w)
    for limit in (0.1, 0.5):
        passed = w.cwt.significant(cell.level, max_missing=limit, test="patch").any(["scale", "time"])
        yield "patch", of_record(passed), of_record(w.cwt.reliable(limit).any(["scale", "time"]))
    yield from means(cell, as_ensembles(a).cwt(**options), ", pooled", pool="member")
    if cell.mask in ("none", "span"):
        w = power_law_noise(rng, 2 * cell.lag1, missing).cwt(**options)
        yield "pointwise, power law", w.cwt.significant(cell.level, noise="power_law"), w.cwt.reliable()
        yield from means(cell, w, ", power law", noise="power_law")
