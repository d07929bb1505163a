"""method="wwz": against libwwz on the same times and periods, and as a record grows."""

import contextlib
import io

import libwwz
import numpy as np
import xarray as xr
from common import race, seconds, table

import xcwt  # noqa: F401 (it registers the accessor)

DECAY = 1 / 72  # Foster's constant for a Morlet wavelet of 6 radians
FREQUENCIES = (0.005, 0.2, 0.005)  # the lowest, the highest and their step: libwwz takes no list


def record(samples, series=1):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.gamma(3, 1 / 3, samples))
    return xr.DataArray(rng.standard_normal((series, samples)).cumsum(axis=1), {"time": times}, ("series", "time"))


def against_libwwz(samples, centres):
    da = record(samples)[0]
    found = []

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()):
            found[:] = libwwz.wwt(da.time.values, da.values, centres, [*FREQUENCIES, False], DECAY, parallel=False)

    slow = seconds(theirs)
    times, frequencies = found[0][:, 0], found[1][0]

    def ours():
        return da.cwt(method="wwz", periods=1 / frequencies, grid_step=times[1] - times[0], norm="amplitude")

    np.testing.assert_allclose(ours().time, times)
    fast = race({"xcwt": ours})["xcwt"]
    return f"{samples:,}", f"{centres:,}", frequencies.size, fast, slow, slow / fast


def growth(samples, series, periods):
    da = record(samples, series)
    sizes = []
    best = race({"xcwt": lambda: sizes.append(da.cwt(method="wwz", periods=periods).coef.size)}, rounds=2)["xcwt"]
    return f"{samples:,}", series, f"{periods[0]:g} to {periods[-1]:g}", 1e6 * best / sizes[0]


rows = (against_libwwz(*sizes) for sizes in ((600, 200), (1000, 1000)))
table("Uneven records", ["samples", "times", "periods", "xcwt", "libwwz", "speed-up"], rows)
SHORT, LONG = np.geomspace(4, 64, 48), np.geomspace(1024, 16384, 48)
cases = ((1000, 1, SHORT), (10_000, 1, SHORT), (100_000, 1, SHORT), (100_000, 1, LONG), (1000, 100, SHORT))
table("Growth", ["samples", "series", "periods, in steps", "µs a coefficient"], (growth(*case) for case in cases))
