"""The tests of rotary power, on vector noise of several anisotropies, with and without measurement error."""

import itertools
from dataclasses import dataclass

from calibration.noise import PrincipalAxis, vector_noise
from calibration.outcomes import MAX_MISSING, any_patch, any_period, band_mean, band_power, global_power, pointwise
from calibration.rates import Cell, Rate
from calibration.sampling import gap_mask, is_available

NOISE_AXES = {
    "isotropic": (PrincipalAxis(0.7, 1), PrincipalAxis(0.7, 1)),
    "colours": (PrincipalAxis(0.95, 1), PrincipalAxis(0.2, 1)),  # equal variances do not reveal the axes' direction
    "variances": (PrincipalAxis(0.7, 1), PrincipalAxis(0.7, 1 / 3)),
    "rectilinear": (PrincipalAxis(0.7, 1), PrincipalAxis(0.7, 0)),
}
MEASUREMENT_ERROR = 0.05  # the variance of the white error over the variance of the red noise
LENGTH = 1000
SERIES_BY_MASK = {"none": 400, "20%": 200, "real": 200}  # records with gaps take several times as long
SHORT_LENGTH, SHORT_SERIES = 150, 1000
POINTWISE_BOUNDS = (3.0, 7.0)  # percent; tighter than the bounds on the other tests


@dataclass(frozen=True)
class VectorCell(Cell):
    noise: str = "isotropic"  # a key of NOISE_AXES
    error: float = 0.0

    def __str__(self):
        return f"{self.wavelet} n={self.length} noise={self.noise} gaps={self.mask} error={self.error:g}"


class PointwiseRate(Rate):
    """A rate that is held to `POINTWISE_BOUNDS`."""

    @property
    def fails(self):
        lowest, highest = POINTWISE_BOUNDS
        return self.upper_limit < lowest or self.lower_limit > highest


def with_pointwise_bounds(by_test):
    """The same rates by test, with each pointwise rate as a `PointwiseRate`."""
    return {
        test: [PointwiseRate(*rate) for rate in rates] if test.startswith("pointwise") else rates
        for test, rates in by_test.items()
    }


def outcomes(cell, rng, series):
    missing = gap_mask(cell.mask, rng, series, cell.length)
    w = vector_noise(rng, NOISE_AXES[cell.noise], cell.error, missing).cwt(**cell.transform_options)
    # One sense of rotation stands for both: a mirror swaps the senses, and leaves noise of the same kind.
    clockwise = w.sel(sense="clockwise")
    by_test = {
        "pointwise": pointwise(clockwise, cell.level, MAX_MISSING),
        "band": band_power(clockwise, cell.level, clockwise.cwt.reliable(MAX_MISSING)),
        "global": global_power(clockwise, cell.level),
        "band mean": band_mean(clockwise, cell.level),
        "any period": any_period(clockwise, cell.level),
        "patch": any_patch(clockwise, cell.level, MAX_MISSING),
        "global of both senses": global_power(w, cell.level, pool="sense"),
        "band mean of both senses": band_mean(w, cell.level, pool="sense"),
    }
    for name, outcome in by_test.items():
        yield f"{name}, vectors{' with error' if cell.error else ''}", *outcome


def cells():
    """Yield each noise with each mask, without and with measurement error; and each noise on a short record."""
    masks = filter(is_available, SERIES_BY_MASK)
    for error, noise, mask in itertools.product((0.0, MEASUREMENT_ERROR), NOISE_AXES, masks):
        yield VectorCell(LENGTH, NOISE_AXES[noise][0].lag1, mask, series=SERIES_BY_MASK[mask], noise=noise, error=error)
    for noise, (first_axis, _) in NOISE_AXES.items():
        yield VectorCell(SHORT_LENGTH, first_axis.lag1, "none", series=SHORT_SERIES, noise=noise)
