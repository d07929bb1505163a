"""Peak memory and disk of large jobs, and the graph of a global reanalysis."""

import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import dask.array
import netCDF4
import numpy as np
import pandas as pd
import psutil
import xarray as xr
from common import seconds, table

import xcwt  # noqa: F401

SCALES = 101  # of the default ladder on 1,800 months
SPECTRUM = """
import sys, xcwt
xcwt.open_dataset(sys.argv[1], chunks={"time": 12}).sst.cwt().cwt.global_spectrum().cwt.to_netcdf(sys.argv[2])
"""
COHERENCE = """
import sys, xcwt
sst = xcwt.open_dataset(sys.argv[1], chunks={"time": 12}).sst
xcwt.band_coherence(sst.isel(lat=0, lon=0, drop=True).compute(), sst, (2, 8)).cwt.to_netcdf(sys.argv[2])
"""
ANOMALY_JOB = Path(__file__).with_name("anomaly_job.py")
YEARS = 150
POLL_SECONDS = 0.1


def write_field(path, cells):
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in (("time", None), ("lat", cells // 100), ("lon", 100)):
            file.createDimension(dim, size)
        months = file.createVariable("time", "i4", "time")
        months.units, months[:] = "months since 1870-01-01", np.arange(1800)
        sst = file.createVariable("sst", "f4", ("time", "lat", "lon"))
        for month in range(1800):
            sst[month] = rng.standard_normal(sst.shape[1:], dtype="float32")


def write_archive(folder, cells):
    """One file a year, of an annual cycle and noise."""
    rng = np.random.default_rng(0)
    for year in range(1870, 1870 + YEARS):
        months = pd.date_range(str(year), periods=12, freq="MS")
        values = rng.standard_normal((12, cells // 500, 500), dtype="float32")
        values += np.cos(2 * np.pi * np.arange(12) / 12)[:, None, None]
        xr.DataArray(values, {"time": months}, ("time", "lat", "lon"), "sst").to_netcdf(folder / f"sst_{year}.nc")


def measure(*arguments, scratch):
    """The seconds, the peak resident GB, and the peak GB of temporary files of a Python process and its workers."""
    start, free = time.perf_counter(), shutil.disk_usage(scratch).free
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(scratch)}
    process = psutil.Popen([sys.executable, *map(str, arguments)], env=environment)
    memory = disk = 0
    while True:
        ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        if ended:
            break
        with contextlib.suppress(psutil.Error):
            memory = max(memory, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        disk = max(disk, free - shutil.disk_usage(scratch).free)
        time.sleep(POLL_SECONDS)
    assert status == 0
    own_peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - start, max(memory, own_peak) / 1e9, disk / 1e9


def memory_rows(folder):
    source, out = folder / "in.nc", folder / "out.nc"
    for cells in (10_000, 40_000, 160_000):
        write_field(source, cells)
        figures = measure("-c", SPECTRUM, source, out, scratch=folder)[:2]
        yield "global spectrum, input in yearly chunks", f"{cells:,}", cells * 1800 * SCALES * 8 / 1e9, *figures
    write_field(source, 10_000)
    figures = measure("-c", COHERENCE, source, out, scratch=folder)[:2]
    yield "band coherence with an index, input in yearly chunks", "10,000", "none", *figures
    for cells in (1000, 4000, 8000):
        write_field(source, cells)
        figures = measure("-m", "xcwt", "transform", source, out, "--overwrite", scratch=folder)[:2]
        yield "`xcwt transform` to a file", f"{cells:,}", out.stat().st_size / 1e9, *figures
        out.unlink()


def anomaly_rows(folder):
    for cells, schedulers in ((350_000, ("threads", "workers")), (1_400_000, ("threads",))):
        write_archive(folder, cells)
        for scheduler in schedulers:
            reads = folder / "reads.txt"
            reads.write_text("")
            figures = measure(ANOMALY_JOB, folder, scheduler, scratch=folder)
            passes = max(Counter(reads.read_text().split()).values())
            yield cells * 12 * YEARS * 4 / 1e9, scheduler, *figures, passes


def building_rows():
    code = (
        "import dask.array, pandas as pd, xarray as xr, xcwt\n"
        "noise = dask.array.random.default_rng(0).random((14610, 181, 360), chunks=(1, -1, -1), dtype='f4')\n"
        "xr.DataArray(noise, {'time': pd.date_range('1981', periods=14610)}, ('time', 'lat', 'lon')).cwt()"
    )
    yield "40 years of daily 1 degree data, a chunk a day", *measure("-c", code, scratch=tempfile.gettempdir())[:2]
    code = "import dask.array, xarray as xr, xcwt; xr.DataArray(dask.array.ones(10**8), dims='time').cwt()"
    yield "one series of 1e8 points, whose `coi` is 0.8 GB", *measure("-c", code, scratch=tempfile.gettempdir())[:2]


def graph_rows():
    days = pd.date_range("1981-01-01", "2020-12-31")
    years = [
        dask.array.zeros((n, 721, 1440), dtype="f4", chunks=-1, name=f"file-{year}")
        for year, n in days.year.value_counts(sort=False).items()
    ]
    da = xr.DataArray(dask.array.concatenate(years), {"time": days}, ("time", "lat", "lon"))
    yield "seconds to build the graph", seconds(da.cwt)
    w = da.cwt()
    coef = w.coef.data
    yield "coefficients", f"{coef.shape}, {coef.nbytes / 1e12:.1f} TB"
    yield "chunks", f"{coef.chunksize}, {np.prod(coef.chunksize) * 8 / 1e6:.0f} MB"
    yield "tasks for the coefficients", f"{len(coef.dask):,}"
    yield "tasks for the global spectrum", f"{len(w.cwt.global_spectrum().power.data.dask):,}"
    sample = xr.DataArray(
        np.random.default_rng(0).standard_normal((days.size, 40), dtype="f4"), {"time": days}, ("time", "cell")
    )
    best = min(seconds(sample.cwt) for _ in range(4))
    yield (
        "estimate from 40 cells: core-hours for the coefficients, without reading or writing",
        best / 40 * 721 * 1440 / 3600,
    )


with tempfile.TemporaryDirectory() as name:
    table(
        "Peak memory, 1,800 months in single precision",
        ("job", "cells", "cube or file, GB", "seconds", "peak GB"),
        memory_rows(Path(name)),
    )
with tempfile.TemporaryDirectory() as name:
    table(
        f"A band-power map of the anomalies of {YEARS} yearly files",
        ("input, GB", "scheduler", "seconds", "peak GB", "temporary disk, GB", "passes over the input"),
        anomaly_rows(Path(name)),
    )
table("Only building the graph, imports included", ("input", "seconds", "peak GB"), building_rows())
table("40 years of daily 0.25 degree data, in yearly chunks", ("what", "figure"), graph_rows())
