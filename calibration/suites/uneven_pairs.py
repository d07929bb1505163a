"""The cross spectrum and every kind of coherence with method="wwz", on red noise at uneven times."""

import itertools
import warnings

import xcwt
from calibration.noise import uneven_red_noise
from calibration.outcomes import MAX_MISSING_VALUES, in_each_band, pointwise_pair
from calibration.sampling import UNEVEN_SAMPLINGS, uneven_times
from calibration.suites.uneven import ERROR_FRACTIONS, at_five_percent, make_cell


def outcomes(cell, rng, series):
    # Without measurement error the three records share their times, as in one sediment core. With error, the
    # second and third records have the first record's steps in reverse order.
    times = uneven_times(cell.mask)
    other_times = times[-1] - times[::-1] if cell.error else times
    a, b, c = (uneven_red_noise(rng, own, cell.lag1, cell.error, series) for own in (times, other_times, other_times))
    options = {"method": "wwz", "voices": cell.voices, "level": cell.level}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*may be all that makes")  # by chance, a few trials look like leakage
        return [*_pointwise_outcomes(a, b, c, grid_step=4, **options), *_pooled_outcomes(a, b, c, **options)]


def _pointwise_outcomes(a, b, c, **options):
    results = {
        "cross": xcwt.cross(a, b, **options),
        "coherence": xcwt.coherence(a, b, **options),
        "partial coherence": xcwt.coherence(a, b, controls=[c], **options),
        "multiple coherence": xcwt.multiple_coherence(a, [b, c], **options),
    }
    for (name, result), max_missing in itertools.product(results.items(), MAX_MISSING_VALUES):
        yield f"wwz {name}", *pointwise_pair(result, max_missing)


def _pooled_outcomes(a, b, c, **options):
    for controls in ([], [c]):
        by_period = xcwt.global_coherence(a, b, controls=controls, **options)
        yield "wwz global coherence", *at_five_percent(by_period)
    inner_scales = by_period.isel(scale=slice(2, max(by_period.sizes["scale"] - 3, 9)))
    by_band = in_each_band(inner_scales, lambda band: at_five_percent(xcwt.band_coherence(a, b, band, **options)))
    yield "wwz band coherence", *by_band


def cells():
    """Yield each sampling without and with measurement error, taking the lag-1 values in turn."""
    settings = itertools.product(UNEVEN_SAMPLINGS, ERROR_FRACTIONS)
    for (sampling, error), lag1 in zip(settings, itertools.cycle((0.98, 0.5, 0.0, 0.9, 0.9, 0.98))):
        if uneven_times(sampling) is not None:
            yield make_cell(sampling, lag1, error, 360)
