"""How often each test rejects pure red noise, over a grid of lengths, colours and gaps. The tests run a part of it.

`python benchmarks/calibration.py [WORD...]` runs the cells whose description has all the words, and lists each.
This file has the grid, and the tests of single times and scales. `calibration_suites.py` lists the others.
"""

import itertools
import os
import sys
import zlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xcwt

LENGTHS = (40, 150, 1000, 16000)
LAGS = (0.0, 0.5, 0.9)
MASKS = ("none", "long", "20%", "50%", "season", "second", "span", "real")
SERIES = {40: 2000, 150: 1500, 1000: 800, 16000: 200}  # in a cell, and half as many pairs
VALUES_AT_ONCE = 400_000
MOST, LEAST, LONG = 7.5, 1.0, 1000  # percent; the lower bound holds from that length
ERRORS = 3.5  # standard errors beyond a bound: among the grid's 50,000 rates, chance alone gives a few at 3


def real_masks():
    """The gaps of daily temperature and rain at three Canadian stations, or None without the file."""
    path = Path(os.environ.get("XCWT_TEST_DATA", "")) / "ahccd_stations_noleap.nc"
    if not path.exists():
        return None
    with xr.open_dataset(path) as ds:
        return np.concatenate([ds.tasmax.isnull().values, ds.pr.isnull().values])


def gaps(name, rng, series, length):
    """Where values are missing."""
    time = np.arange(length)
    if name == "real":  # stretches of the stations, each round one of its gaps
        masks = real_masks()
        stations, rows = np.nonzero(masks)
        chosen = rng.integers(rows.size, size=series)
        starts = np.clip(rows[chosen] - rng.integers(length, size=series), 0, masks.shape[1] - length)
        missing = masks[stations[chosen, None], starts[:, None] + time]
        return missing & (missing.mean(axis=1, keepdims=True) <= 0.5)
    if name.endswith("%"):
        return rng.random((series, length)) < float(name[:-1]) / 100
    missing = {
        "none": time < 0,
        "long": abs(time - 0.45 * length) < length / 20,
        "season": (time + 7) % 12 < 4,
        "second": time % 2 == 1,
        "span": time < length - max(length // 4, 20),
    }
    return np.broadcast_to(missing[name], (series, length))


def red_noise(rng, lag1, missing):
    shocks = rng.standard_normal(missing.shape)
    shocks[:, 0] /= np.sqrt(1 - lag1**2)
    return xr.DataArray(np.where(missing, np.nan, lfilter([1], [1, -lag1], shocks)), dims=("series", "time"))


@dataclass(frozen=True)
class Cell:
    length: int
    lag1: float
    mask: str
    wavelet: str = "morlet"
    series: int = 0  # or else as in SERIES
    level: float = 0.95

    @property
    def voices(self):
        """The fewest on which a band can be integrated."""
        return 4 if self.wavelet == "morse" else 3

    def __str__(self):
        return f"{self.wavelet} n={self.length} lag1={self.lag1:g} gaps={self.mask}"


class Rate(NamedTuple):
    percent: float
    error: float  # its standard error, from the scatter between series
    cell: Cell
    period: float

    @property
    def low(self):
        return self.percent - ERRORS * self.error

    @property
    def high(self):
        return self.percent + ERRORS * self.error

    @property
    def fails(self):
        return self.low > MOST or (self.cell.length >= LONG and self.high < LEAST)

    def __str__(self):
        where = f"{self.cell}, period {self.period:.3g}" if np.isfinite(self.period) else self.cell
        return f"{self.percent:.1f} ± {self.error:.1f} ({where})"


def bands_of(w):
    """Two octaves at a time, up the ladder."""
    periods = w.period.values
    rungs = round(2 / np.log2(periods[1] / periods[0]))
    return [(periods[j], periods[j + rungs]) for j in range(0, periods.size - rungs, rungs)]


def by_band(results, w):
    """Join one outcome for each band, labelled by the band's shortest period."""
    return xr.concat(results, "scale", coords="minimal").assign_coords(period=("scale", [lo for lo, _ in bands_of(w)]))


def one_series(cell, w, limits=(0.1, 0.5)):
    """Yield each test's name, where it rejects, and where it counts. `limits` are values of `max_missing`."""
    reliable = {limit: w.cwt.reliable(limit) for limit in limits}
    for limit, mask in reliable.items():
        yield "pointwise", w.cwt.significant(cell.level, max_missing=limit), mask
    given = {"lag1": cell.lag1, "formulas": "exact"}
    yield "pointwise, lag-1 given", w.cwt.significant(cell.level, max_missing=0.5, **given), reliable[0.5]
    # A period counts if the cone of influence leaves it a time, as on the default ladder of the series' own record.
    on_ladder = w.cwt.reliable(1).any("time")
    for name, options in (("global", {}), ("global", {"reliable_only": True}), ("global, lag-1 given", given)):
        spectrum = w.cwt.global_spectrum(cell.level, **options)
        yield name, spectrum.power > spectrum.threshold, spectrum.power.notnull() & on_ladder
    bands = [w.cwt.band_power(band, cell.level) for band in bands_of(w)]
    above = by_band([band.power > band.threshold for band in bands], w)
    for mask in reliable.values():
        yield "band", above, by_band([mask.sel(period=slice(*band)).all("scale") for band in bands_of(w)], w)


def pairs(cell, a, b):
    options = {"wavelet": cell.wavelet, "voices": cell.voices, "level": cell.level}
    for name in ("cross",) if cell.wavelet == "dog" else ("cross", "coherence"):
        pair = getattr(xcwt, name)(a, b, **options)
        above = abs(pair[name]) > pair.threshold
        for limit in (0.1, 0.5):
            mask = pair.cwt.reliable(limit)
            yield name, pair.cwt.significant(max_missing=limit), mask
            yield f"{name}, one threshold", above, mask


def outcomes(cell, rng, series):
    missing = gaps(cell.mask, rng, series, cell.length)
    a = red_noise(rng, cell.lag1, missing)
    yield from one_series(cell, a.cwt(wavelet=cell.wavelet, voices=cell.voices))
    # Half of the pairs share their gaps, as at one station, and half pair a station with a complete index.
    quarter = max(series // 4, 1)
    for other in (missing[:quarter], np.zeros_like(missing[:quarter])):
        yield from pairs(cell, red_noise(rng, cell.lag1, other), a[:quarter])


def rates(cell, outcomes=outcomes):
    """Each test's rate at each period. Lag-1 is estimated, unless the test's name says that it is given."""
    rng = np.random.default_rng(zlib.crc32(str(cell).encode()))
    total = cell.series or SERIES[cell.length]
    batch = min(total, VALUES_AT_ONCE // cell.length)
    counts = defaultdict(list)
    for _ in range(total // batch):
        for number, (name, above, counted) in enumerate(outcomes(cell, rng, batch)):
            times = ["time"] if "time" in above.dims else []
            sums = [mask.sum(times).transpose("scale", "series").values for mask in (above & counted, counted)]
            counts[number, name, tuple(above.period.values)].append(sums)
    found = defaultdict(list)
    for (_, name, periods), batches in counts.items():
        for period, rejected, tested in zip(periods, *np.concatenate(batches, axis=-1), strict=True):
            if np.count_nonzero(tested) >= min(100, tested.size // 2):  # fewer series tell too little
                found[name].append(Rate(*_with_error(rejected, tested), cell, period))
    return found


def _with_error(rejected, tested):
    share = rejected.sum() / tested.sum()
    error = np.sqrt(((rejected - share * tested) ** 2).sum()) / tested.sum()
    one_series = tested.max() / tested.sum()  # no scatter shows where nothing was rejected
    return 100 * share, 100 * max(error, one_series / 2)


def grid():
    masks = [mask for mask in MASKS if mask != "real" or real_masks() is not None]
    yield from itertools.starmap(Cell, itertools.product(LENGTHS, LAGS, masks))
    part = itertools.product((40, 1000), (0.0, 0.9), ("none", "long", "50%", "season"), ("paul", "dog", "morse"))
    yield from itertools.starmap(Cell, part)
    yield from (Cell(16000, 0.9, "20%", wavelet) for wavelet in ("paul", "dog", "morse"))


if __name__ == "__main__":
    from calibration_suites import main

    main(sys.argv[1:])
