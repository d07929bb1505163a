"""The tests of power with method="wwz", on real and synthetic uneven times, with and without measurement error."""

import itertools
from dataclasses import dataclass

from calibration.noise import uneven_red_noise
from calibration.outcomes import MAX_MISSING, MAX_MISSING_VALUES, Outcome, any_period, band_power, in_each_band
from calibration.rates import VALUES_IN_BATCH, Cell
from calibration.sampling import UNEVEN_SAMPLINGS, uneven_times

ERROR_FRACTIONS = (0.0, 0.05)
LAG1_VALUES = (0.0, 0.5, 0.9, 0.98)  # the red noise's autocorrelation over the median step


@dataclass(frozen=True)
class UnevenCell(Cell):
    """A cell whose `mask` names one of `UNEVEN_SAMPLINGS`."""

    error: float = 0.0  # the fraction of the variance that is white measurement error

    def __str__(self):
        return f"wwz n={self.length} lag1={self.lag1:g} stamps={self.mask} error={self.error:g}"


def outcomes(cell, rng, series):
    a = uneven_red_noise(rng, uneven_times(cell.mask), cell.lag1, cell.error, series)
    w = a.cwt(method="wwz", voices=cell.voices)
    above_threshold = w.cwt.power() > w.cwt.significance(cell.level)
    reliable = {max_missing: w.cwt.reliable(max_missing) for max_missing in MAX_MISSING_VALUES}
    for counted in reliable.values():
        yield "wwz pointwise", above_threshold, counted
    for options in ({}, {"reliable_only": True}):
        spectrum = w.cwt.global_spectrum(cell.level, **options)
        yield "wwz global", spectrum.power > spectrum.threshold, spectrum.power.notnull()
    yield "wwz any period", *any_period(w, cell.level)
    w = w.isel(scale=slice(1, None))  # an evenly sampled stretch has no value at a period of two steps
    yield "wwz band", *band_power(w, cell.level, reliable[MAX_MISSING])
    yield "wwz band mean", *in_each_band(w, lambda band: at_five_percent(w.cwt.band_mean(band, cell.level)))


def at_five_percent(result):
    """The outcome of rejecting where a result's p-value is under 0.05."""
    return Outcome(result.p_value < 0.05, result.p_value.notnull())


def make_cell(sampling, lag1, error, series):
    """An `UnevenCell`. A record of 1,000 times or more gets fewer series: one batch for each 300 that are asked for."""
    length = uneven_times(sampling).size
    if length >= 1000:
        series = VALUES_IN_BATCH // length * (series // 300)
    return UnevenCell(length, lag1, sampling, series=series, error=error)


def cells():
    """Yield each sampling with each lag-1 and error, but add no error to noise that is already white."""
    for sampling, lag1, error in itertools.product(UNEVEN_SAMPLINGS, LAG1_VALUES, ERROR_FRACTIONS):
        if uneven_times(sampling) is not None and (lag1 or not error):
            yield make_cell(sampling, lag1, error, 600)
