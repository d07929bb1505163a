"""Small inputs that many tests use."""

import contextlib
from importlib.resources import files
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from reference import red_noise

import xcwt


def series(values, time=None, **attrs):
    """One series; on a plain count unless `time` is given."""
    time = np.arange(len(values)) if time is None else time
    return xr.DataArray(values, coords={"time": ("time", time, attrs)}, dims="time", name="x")


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def tone(n, period, phase=0.0):
    return np.cos(2 * np.pi * np.arange(n) / period + phase)


def red(lag1, n, members, seed=0):
    """Independent AR(1) series of unit variance, (k, time)."""
    values = red_noise(np.random.default_rng(seed), (members, n), lag1)
    return xr.DataArray(values, {"time": np.arange(n)}, ("k", "time"), "x")


def ragged(n=160, seed=0):
    """Red series with a different mask each: none, all, short spans, one long gap, scattered, and every second row."""
    da = red(0.6, n, 7, seed)
    da[1] = da[2, : n // 4] = da[3, n // 2 : n // 2 + 20] = da[5, 1::2] = da[6, -30:] = da[6, 40:44] = np.nan
    da[4, np.random.default_rng(seed).random(n) < 0.2] = np.nan
    return da


def field(n=120, dtype="float64"):
    """A monthly grid with one land cell."""
    values = (15 + noise((n, 3, 4))).astype(dtype)
    values[:, 0, 1] = np.nan
    coords = {
        "time": ("time", pd.date_range("1990-01", periods=n, freq="MS"), {"standard_name": "time"}),
        "lat": ("lat", [-10.0, 0.0, 10.0], {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", [0.0, 90.0, 180.0, 270.0], {"units": "degrees_east", "standard_name": "longitude"}),
    }
    attrs = {"units": "K", "long_name": "temperature", "source": "synthetic"}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", attrs)


def nino3():
    """Torrence & Compo's series, as the pycwt package ships it."""
    values = np.loadtxt(str(next(files("pycwt").rglob("sst_nino3.dat"))))
    return series(values, 1871 + np.arange(504) / 4, units="years")


class CopyOfMorlet(xcwt.Wavelet):
    """A user's wavelet, not even normalised."""

    def __init__(self, omega0=6.0):
        self.omega0 = omega0

    def spectrum(self, u):
        return 3 * np.exp(-((u - self.omega0) ** 2) / 2)


def nothing_computed():
    """A context in which any Dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


def open_files_in(folder):
    """The sizes of the files in a folder that this process holds open, deleted ones too. Only Linux tells."""
    sizes = []
    for handle in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if str(handle.readlink()).startswith(str(folder)):
                sizes.append(handle.stat().st_size)
    return sizes
