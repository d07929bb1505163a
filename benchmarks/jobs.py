"""Whole jobs, on Dask's threads with BLAS left as a user has it."""

import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pycwt
import xarray as xr
from common import cpu_seconds, race, seconds, table

import xcwt
from xcwt.core.threads import serial_blas

warnings.simplefilter("ignore")


def climate(cells):
    values = np.random.default_rng(0).standard_normal((1800, cells // 100, 100), dtype="float32")
    return xr.DataArray(values, {"time": pd.date_range("1870", periods=1800, freq="MS")}, ("time", "lat", "lon"), "sst")


def ours(source, folder):
    w = xcwt.open_dataset(source, chunks={"time": -1, "lat": 10}).sst.cwt()
    w.cwt.band_power((2, 8)).cwt.to_netcdf(folder / "band.nc")
    w.cwt.global_spectrum().cwt.to_netcdf(folder / "spectrum.nc")


def theirs(source, folder, count):
    def one_cell(x):
        coef, scales, frequencies, *_ = pycwt.cwt(x - x.mean(), 1 / 12, 1 / 12, 1 / 6 / 1.033, count - 1)
        power, band = abs(coef) ** 2, (frequencies <= 1 / 2) & (frequencies >= 1 / 8)
        return (power[band] / scales[band, None]).sum(axis=0) / 144 / 0.776, power.mean(axis=1)

    band, spectrum = xr.apply_ufunc(
        one_cell,
        xr.open_dataset(source, chunks={"time": -1, "lat": 10}).sst,
        input_core_dims=[["time"]],
        output_core_dims=[["time"], ["scale"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=["float32"] * 2,
        dask_gufunc_kwargs={"output_sizes": {"scale": count}},
    )
    xr.Dataset({"band": band, "spectrum": spectrum}).compute().to_netcdf(folder / "pycwt.nc")


def coherence_rows(da):
    """The aim is a speed-up of at least 1/3."""
    index = da.isel(lat=0, lon=0, drop=True)
    field = da.chunk(lat=10)
    jobs = (lambda: xcwt.band_coherence(index, field, (2, 8)), lambda: field.cwt().cwt.band_power((2, 8)))
    coherence, power = (min(cpu_seconds(job().compute) for _ in range(3)) for job in jobs)
    name = "band-coherence map of an index and those cells, in CPU seconds"
    yield name, coherence, "their band power", power, power / coherence


def rows(folder):
    da = climate(10_000)
    da.to_netcdf(folder / "in.nc")
    first, *again = (seconds(lambda: ours(folder / "in.nc", folder)) for _ in range(4))
    slow = seconds(lambda: theirs(folder / "in.nc", folder, da[:, 0, 0].cwt().sizes["scale"]))
    yield "band-power and global-spectrum maps, 1,800 months x 10,000 cells", first, "pycwt", slow, slow / first
    yield "the same again, best of three", min(again), "pycwt", slow, slow / min(again)
    yield from coherence_rows(da)

    def products(threads):
        with serial_blas, ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda x: [(x @ x).size for _ in range(200)], np.ones((2, 400, 400))))

    times = race({n: partial(products, n) for n in (1, 2)}, budget=4)
    yield (
        "the machine's own limit: bare matrix products on two threads",
        times[2],
        "one thread",
        times[1],
        times[1] / times[2],
    )
    w = da[:, :40].chunk(lat=5).cwt()
    for name, lazy in (
        ("global spectrum", w.cwt.global_spectrum()),
        ("band-power and global-spectrum maps", (w.cwt.band_power((2, 8)), w.cwt.global_spectrum())),
        ("coefficients", w.coef.data.map_blocks(lambda x: x[:1, :1, :1, :1].copy(), meta=w.coef.data._meta)),
    ):
        times = race(
            {n: lambda n=n, lazy=lazy: dask.compute(lazy, scheduler="threads", num_workers=n) for n in (1, 2)},
            budget=15,
        )
        yield f"{name} of 4,000 cells on two threads", times[2], "one thread", times[1], times[1] / times[2]


with tempfile.TemporaryDirectory() as name:
    table("Jobs, seconds", ("job", "xcwt", "against", "its time", "speed-up"), rows(Path(name)))
