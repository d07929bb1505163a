"""When a record is observed: the gap masks of even records, and the times of uneven records.

The real patterns come from the folder that the environment variable XCWT_TEST_DATA names.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import xcwt

MASKS = ("none", "long", "20%", "50%", "season", "second", "span", "real")
ISOTOPE_FILES = {"odp1148": "odp1148_d18o.txt", "lr04": "lr04_stack.csv"}  # marine oxygen isotopes
UNEVEN_SAMPLINGS = (*ISOTOPE_FILES, "co2", "60%", "random", "short")


def station_masks():
    """Where daily temperature and rain are missing at three Canadian stations, or None without the file."""
    path = _data_file("ahccd_stations_noleap.nc")
    if not path.exists():
        return None
    with xr.open_dataset(path) as ds:
        return np.concatenate([ds.tasmax.isnull().values, ds.pr.isnull().values])


def is_available(mask):
    """Whether `gap_mask` can make the named mask: "real" needs the stations' file."""
    return mask != "real" or station_masks() is not None


def gap_mask(name, rng, series, length, steps_a_year=12):
    """A Boolean array (series, time) that is true where a value is missing. `name` is one of `MASKS`."""
    if name == "real":
        return _station_excerpts(rng, series, length)
    if name.endswith("%"):  # scattered at random
        return rng.random((series, length)) < float(name[:-1]) / 100
    time = np.arange(length)
    missing = {
        "none": time < 0,
        "long": abs(time - 0.45 * length) < length / 20,  # one gap, of a tenth of the record
        "season": (12 * time / steps_a_year + 7) % 12 < 4,  # the same four months of every year
        "second": time % 2 == 1,
        "span": time < length - max(length // 4, 20),  # all but the last quarter
    }
    return np.broadcast_to(missing[name], (series, length))


def _station_excerpts(rng, series, length):
    """Excerpts of the stations' masks, each round a random gap. An excerpt that is over half missing gets no gaps."""
    masks = station_masks()
    stations, rows = np.nonzero(masks)
    chosen = rng.integers(rows.size, size=series)
    starts = np.clip(rows[chosen] - rng.integers(length, size=series), 0, masks.shape[1] - length)
    missing = masks[stations[chosen, None], starts[:, None] + np.arange(length)]
    return missing & (missing.mean(axis=1, keepdims=True) <= 0.5)


@cache
def uneven_times(name):
    """The times of one of `UNEVEN_SAMPLINGS`, in median steps from the first time, or None without its file."""
    rng = np.random.default_rng(0)
    if name in ISOTOPE_FILES:
        path = _data_file(ISOTOPE_FILES[name])
        if not path.exists():
            return None
        times = xcwt.read_table(path).time.values
    elif name == "co2":  # the weeks with a value at Mauna Loa, 1958 to 1975
        from statsmodels.datasets import co2  # slow to import, and needed only here

        times = np.flatnonzero(co2.load_pandas().data.co2.notna()[:900])
    elif name == "60%":  # an even record that lacks 60% of its rows
        times = np.flatnonzero(rng.random(1000) > 0.6)
    elif name == "random":  # exponential steps, with one hiatus and some repeated times
        times = np.cumsum(rng.exponential(1, 300) * (rng.random(300) > 0.1) + 30 * (np.arange(300) == 120))
    else:  # "short"
        times = np.cumsum(rng.gamma(3, 1, 60))
    steps = np.diff(times)
    return (times - times[0]) / np.median(steps[steps > 0])


def _data_file(name):
    return Path(os.environ.get("XCWT_TEST_DATA", "")) / name
