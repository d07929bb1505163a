"""How often each test rejects noise in one sense of a vector: `python benchmarks/calibration.py vectors`."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from calibration import Cell, Rate, bands_of, by_band, gaps, real_masks, red_noise
from calibration_looks import of_record


class Axis(NamedTuple):
    lag1: float
    deviation: float


# The noise along two axes at right angles, which are independent.
NOISES = {
    "isotropic": (Axis(0.7, 1), Axis(0.7, 1)),
    "colours": (Axis(0.95, 1), Axis(0.2, 1)),  # with equal variances, which alone cannot show where the axes lie
    "variances": (Axis(0.7, 1), Axis(0.7, 1 / 3)),
    "rectilinear": (Axis(0.7, 1), Axis(0.7, 0)),
}
DIRECTION = np.pi / 4  # of the first axis
ERROR = 0.05  # the variance of the white measurement error, over that of the noise
LENGTH = 1000
SERIES = {"none": 400, "20%": 200, "real": 200}  # by mask; gaps take several times as long
SHORT_LENGTH, SHORT_SERIES = 150, 1000
MAX_MISSING = 0.5  # the most at which the tests claim their rates
POINTWISE = (3.0, 7.0)  # percent: the bounds on the pointwise test, which are tighter than those on the others


@dataclass(frozen=True)
class VectorCell(Cell):
    noise: str = "isotropic"
    error: float = 0.0

    def __str__(self):
        return f"{self.wavelet} n={self.length} noise={self.noise} gaps={self.mask} error={self.error:g}"


class PointwiseRate(Rate):
    @property
    def fails(self):
        least, most = POINTWISE
        return self.high < least or self.low > most


def with_own_bounds(found):
    """Hold this suite's pointwise rates to `POINTWISE`."""
    own = {name: every for name, every in found.items() if name.startswith("pointwise, vectors")}
    return found | {name: [PointwiseRate(*rate) for rate in every] for name, every in own.items()}


def vector_noise(cell, rng, missing):
    axes = NOISES[cell.noise]
    first, second = (red_noise(rng, lag1, missing) * deviation * np.sqrt(1 - lag1**2) for lag1, deviation in axes)
    variance_of_component = np.mean([axis.deviation**2 for axis in axes])
    u_error, v_error = np.sqrt(cell.error * variance_of_component) * rng.standard_normal((2, *missing.shape))
    return (first + 1j * second) * np.exp(1j * DIRECTION) + u_error + 1j * v_error


def means(cell, w, suffix="", **options):
    on_ladder = w.cwt.reliable(1).any("time")
    spectrum = w.cwt.global_spectrum(cell.level, **options)
    yield f"global{suffix}", spectrum.power > spectrum.threshold, on_ladder
    p_values = by_band([w.cwt.band_mean(band, cell.level, **options).p_value for band in bands_of(w)], w)
    counted = by_band([on_ladder.sel(period=hi, drop=True) for _, hi in bands_of(w)], w)
    yield f"band mean{suffix}", p_values < 1 - cell.level, counted


def one_sense(cell, w):
    reliable = w.cwt.reliable(MAX_MISSING)
    yield "pointwise", w.cwt.significant(cell.level, max_missing=MAX_MISSING), reliable
    bands = [w.cwt.band_power(band, cell.level) for band in bands_of(w)]
    above = by_band([band.power > band.threshold for band in bands], w)
    yield "band", above, by_band([reliable.sel(period=slice(*band)).all("scale") for band in bands_of(w)], w)
    yield from means(cell, w)
    spectrum = w.cwt.global_spectrum(cell.level, test="any_period")
    passed = of_record((spectrum.power > spectrum.threshold).any("scale"))
    yield "any period", passed, xr.ones_like(passed)
    passed = w.cwt.significant(cell.level, max_missing=MAX_MISSING, test="patch").any(["scale", "time"])
    yield "patch", of_record(passed), of_record(reliable.any(["scale", "time"]))


def outcomes(cell, rng, series):
    """`cell` is a `VectorCell`. One sense stands for both: its mirror image is the other, in noise of the same kind."""
    missing = gaps(cell.mask, rng, series, cell.length)
    w = vector_noise(cell, rng, missing).cwt(wavelet=cell.wavelet, voices=cell.voices)
    found = [*one_sense(cell, w.sel(sense="clockwise")), *means(cell, w, " of both senses", pool="sense")]
    for name, *rest in found:
        yield f"{name}, vectors{' with error' if cell.error else ''}", *rest


def grid():
    """Every noise with every mask, with and without error; and each noise on a short record."""
    masks = [mask for mask in SERIES if mask != "real" or real_masks() is not None]
    for error, noise, mask in itertools.product((0.0, ERROR), NOISES, masks):
        yield VectorCell(LENGTH, NOISES[noise][0].lag1, mask, series=SERIES[mask], noise=noise, error=error)
    for noise, (first, _) in NOISES.items():
        yield VectorCell(SHORT_LENGTH, first.lag1, "none", series=SHORT_SERIES, noise=noise)
