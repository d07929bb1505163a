"""The tests of method="wwz", on real and synthetic samplings, with and without measurement error."""

import itertools
import os
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import statsmodels.datasets.co2
import xarray as xr
from calibration import VALUES_AT_ONCE, Cell, bands_of, by_band

import xcwt

REAL = {"odp1148": "odp1148_d18o.txt", "lr04": "lr04_stack.csv"}
SAMPLINGS = (*REAL, "co2", "60%", "random", "short")
ERRORS = (0.0, 0.05)
LAGS = (0.0, 0.5, 0.9, 0.98)  # of the red noise, over the median step


@dataclass(frozen=True)
class UnevenCell(Cell):
    error: float = 0.0  # the share of measurement error in the variance

    def __str__(self):
        return f"wwz n={self.length} lag1={self.lag1:g} stamps={self.mask} error={self.error:g}"


@cache
def stamps(name):
    """In median steps; None if the file is not at hand."""
    rng = np.random.default_rng(0)
    if name in REAL:  # the ages of two records of marine oxygen isotopes
        path = Path(os.environ.get("XCWT_TEST_DATA", "")) / REAL[name]
        if not path.exists():
            return None
        times = xcwt.read_table(path).time.values
    elif name == "co2":  # the weeks with a value at Mauna Loa, 1958 to 1975
        times = np.flatnonzero(statsmodels.datasets.co2.load_pandas().data.co2.notna()[:900])
    elif name == "60%":  # of the rows are missing
        times = np.flatnonzero(rng.random(1000) > 0.6)
    elif name == "random":  # with a hiatus, and some replicates
        times = np.cumsum(rng.exponential(1, 300) * (rng.random(300) > 0.1) + 30 * (np.arange(300) == 120))
    else:
        times = np.cumsum(rng.gamma(3, 1, 60))
    steps = np.diff(times)
    return (times - times[0]) / np.median(steps[steps > 0])


def noise(rng, times, lag1, error, series):
    kept = lag1 ** np.diff(times)
    values = rng.standard_normal((times.size, series))
    for row in range(1, times.size):
        values[row] = kept[row - 1] * values[row - 1] + np.sqrt(1 - kept[row - 1] ** 2) * values[row]
    values = np.sqrt(1 - error) * values + np.sqrt(error) * rng.standard_normal(values.shape)
    return xr.DataArray(values.T, {"time": times}, ("series", "time"))


def as_one_period(verdict):
    return verdict.expand_dims("scale").assign_coords(period=("scale", [np.nan]))


def one_series(cell, w):
    reliable = {limit: w.cwt.reliable(limit) for limit in (0.1, 0.5)}
    above = w.cwt.power() > w.cwt.significance(cell.level)
    for mask in reliable.values():
        yield "wwz pointwise", above, mask
    for options in ({}, {"reliable_only": True}):
        spectrum = w.cwt.global_spectrum(cell.level, **options)
        yield "wwz global", spectrum.power > spectrum.threshold, spectrum.power.notnull()
    spectrum = w.cwt.global_spectrum(cell.level, test="any_period")
    passes = as_one_period((spectrum.power > spectrum.threshold).any("scale"))
    yield "wwz any period", passes, xr.ones_like(passes)
    w = w.isel(scale=slice(1, None))  # an even stretch has no value at two steps
    bands = [w.cwt.band_power(band, cell.level) for band in bands_of(w)]
    clear = by_band([reliable[0.5].sel(period=slice(*band)).all("scale") for band in bands_of(w)], w)
    yield "wwz band", by_band([band.power > band.threshold for band in bands], w), clear
    means = [w.cwt.band_mean(band, cell.level) for band in bands_of(w)]
    yield "wwz band mean", *(by_band(parts, w) for parts in zip(*map(verdict, means), strict=True))


def verdict(result):
    return result.p_value < 0.05, result.p_value.notnull()


def pairs(cell, a, b, c):
    options = {"method": "wwz", "voices": cell.voices, "level": cell.level, "grid_step": 4}
    found = {
        "cross": xcwt.cross(a, b, **options),
        "coherence": xcwt.coherence(a, b, **options),
        "partial coherence": xcwt.coherence(a, b, controls=[c], **options),
        "multiple coherence": xcwt.multiple_coherence(a, [b, c], **options),
    }
    for (name, pair), limit in itertools.product(found.items(), (0.1, 0.5)):
        yield f"wwz {name}", pair.cwt.significant(max_missing=limit), pair.cwt.reliable(limit)
    del options["grid_step"]
    for controls in ([], [c]):
        pooled = xcwt.global_coherence(a, b, controls=controls, **options)
        yield "wwz global coherence", *verdict(pooled)
    ladder = pooled.isel(scale=slice(2, max(pooled.sizes["scale"] - 3, 9)))
    bands = [xcwt.band_coherence(a, b, band, **options) for band in bands_of(ladder)]
    yield "wwz band coherence", *(by_band(parts, ladder) for parts in zip(*map(verdict, bands), strict=True))


def outcomes(cell, rng, series):
    a = noise(rng, stamps(cell.mask), cell.lag1, cell.error, series)
    yield from one_series(cell, a.cwt(method="wwz", voices=cell.voices))


def outcomes_of_pairs(cell, rng, series):
    """Without error, the records share their stamps, as in one core. With it, b has those of that core turned over."""
    times = stamps(cell.mask)
    others = times[-1] - times[::-1] if cell.error else times
    records = [noise(rng, own, cell.lag1, cell.error, series) for own in (times, others, others)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*may be all that makes")  # among so many trials, chance suggests a leak
        return list(pairs(cell, *records))


def _cell(name, lag1, error, series):
    """A long record has more times to count, and gets fewer series: a whole number of batches."""
    length = stamps(name).size
    return UnevenCell(
        length, lag1, name, series=series if length < 1000 else VALUES_AT_ONCE // length * (series // 300), error=error
    )


def grid():
    for name, lag1, error in itertools.product(SAMPLINGS, LAGS, ERRORS):
        if stamps(name) is not None and (lag1 or not error):  # white noise has nothing but error
            yield _cell(name, lag1, error, 600)


def grid_of_pairs():
    """Each sampling has a pair without error and one with it, and takes the lag-1 values in turn."""
    cells = itertools.product(SAMPLINGS, ERRORS)
    for (name, error), lag1 in zip(cells, itertools.cycle((0.98, 0.5, 0.0, 0.9, 0.9, 0.98))):
        if stamps(name) is not None:
            yield _cell(name, lag1, error, 360)
