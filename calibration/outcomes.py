"""The significance tests that several suites share, in the form that `rates.rejection_rates` counts.

In these functions `w` is a wavelet transform of noise, and `options` go to the test's own method.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

MAX_MISSING = 0.5  # the greatest `max_missing` at which the tests claim their rates
MAX_MISSING_VALUES = (0.1, MAX_MISSING)


class Outcome(NamedTuple):
    """Where a test rejects the null hypothesis, and which points enter its rate."""

    rejected: xr.DataArray
    counted: xr.DataArray


def two_octave_bands(result):
    """The (shortest, longest) periods of adjacent bands of two octaves, from a result's shortest period upwards."""
    periods = result.period.values
    width = round(2 / np.log2(periods[1] / periods[0]))  # in scales
    return [(periods[j], periods[j + width]) for j in range(0, periods.size - width, width)]


def in_each_band(result, test):
    """The outcomes of `test(band)` in each two-octave band, joined along scale and labelled by the shortest period."""
    bands = two_octave_bands(result)
    labels = {"period": ("scale", [shortest for shortest, _ in bands])}
    by_field = zip(*map(test, bands), strict=True)
    return Outcome(*(xr.concat(masks, "scale", coords="minimal").assign_coords(labels) for masks in by_field))


def pointwise(w, level, max_missing, **options):
    """The test of power at each time and scale, counted where the coefficient is reliable."""
    return Outcome(w.cwt.significant(level, max_missing=max_missing, **options), w.cwt.reliable(max_missing))


def pointwise_pair(pair, max_missing):
    """The test of a cross spectrum or a coherence at each time and scale, counted where the value is reliable."""
    return Outcome(pair.cwt.significant(max_missing=max_missing), pair.cwt.reliable(max_missing))


def pair_variants(name, pair, statistic):
    """Yield the named outcomes of `pointwise_pair`, and of comparing `statistic` with the stored threshold."""
    above_threshold = statistic > pair.threshold
    for max_missing in MAX_MISSING_VALUES:
        rejected, reliable = pointwise_pair(pair, max_missing)
        yield name, rejected, reliable
        yield f"{name}, one threshold", above_threshold, reliable


def global_power(w, level, **options):
    """The test of the time-mean power at each period."""
    spectrum = w.cwt.global_spectrum(level, **options)
    return Outcome(spectrum.power > spectrum.threshold, spectrum.power.notnull() & _is_resolved(w))


def band_power(w, level, reliable):
    """The test of each band's power at each time, counted where all the band's scales are `reliable`."""

    def test(band):
        result = w.cwt.band_power(band, level)
        return Outcome(result.power > result.threshold, reliable.sel(period=slice(*band)).all("scale"))

    return in_each_band(w, test)


def band_mean(w, level, **options):
    """The test of each band's time-mean power, counted if the record resolves the band's longest period."""
    is_resolved = _is_resolved(w)

    def test(band):
        p_value = w.cwt.band_mean(band, level, **options).p_value
        return Outcome(p_value < 1 - level, is_resolved.sel(period=band[1], drop=True))

    return in_each_band(w, test)


def any_period(w, level, **options):
    """The test of whether a record's global spectrum has a peak at any period."""
    spectrum = w.cwt.global_spectrum(level, test="any_period", **options)
    rejected = _label_whole_record((spectrum.power > spectrum.threshold).any("scale"))
    return Outcome(rejected, xr.ones_like(rejected))


def any_patch(w, level, max_missing):
    """The test of whether a record has any significant patch, counted if the record has a reliable coefficient."""
    masks = pointwise(w, level, max_missing, test="patch")
    return Outcome(*(_label_whole_record(mask.any(["scale", "time"])) for mask in masks))


def pooled_coherence(result):
    """The test of a global or band coherence, counted where the result has a p-value."""
    return Outcome(result.coherence > result.threshold, result.p_value.notnull())


def _is_resolved(w):
    """Whether a period has any time outside the cone of influence, as the default periods of a record do."""
    return w.cwt.reliable(1).any([dim for dim in ("time", "member") if dim in w.dims])


def _label_whole_record(mask):
    """The mask with one scale, whose infinite period stands for the whole record."""
    return mask.expand_dims(scale=1).assign_coords(period=("scale", [np.inf]))
