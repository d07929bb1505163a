"""Whatever xarray steps come before the transform, a lazy field gives the eager result."""

import gc
import shutil
import tempfile
import threading
import tracemalloc
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import field, noise, nothing_computed, open_files_in

import xcwt
from xcwt.chunked import spill

# Dask's own advice on the graphs that xarray builds from tiny chunks.
pytestmark = pytest.mark.filterwarnings("ignore::dask.array.core.PerformanceWarning")

STEPS = {
    "scale": lambda da: 1.8 * da + 32,
    "anomaly": lambda da: da - da.mean("time"),
    "standardise": lambda da: (da - da.mean()) / da.std(),
    "zonal anomaly": lambda da: da - 0.5 * da.mean("lon"),
    "climatology": lambda da: (da.groupby("time.month") - da.groupby("time.month").mean()).drop_vars("month"),
    "rolling": lambda da: da.rolling(time=3, center=True).mean(),
    "resample": lambda da: da.resample(time="2MS").mean(),
    "concat": lambda da: xr.concat([da.isel(time=slice(20, None)), da.isel(time=slice(20))], "time").sortby("time"),
    "where": lambda da: da.where(da.time.dt.year != 1992),
    "sel": lambda da: da.sel(time=slice("1990-05", None)).isel(lon=[2, 0, 1]).sortby("lon"),
    "interp": lambda da: da.interp(lat=da.lat * 0.9),
    "cumsum": lambda da: da.cumsum("time").where(da.notnull()) / 10,
    "transpose": lambda da: da.transpose("lon", "time", "lat"),
}


def analyses(da):
    w, options = da.cwt(voices=1), {"voices": 1, "detrend": "linear"}
    index = da.isel(lat=-1, drop=True).mean("lon")
    return {
        "transform": w,
        "inverse": w.cwt.inverse(),
        "lstsq": w.cwt.inverse(method="lstsq"),
        "power": w.cwt.power(),
        "entropy": w.cwt.entropy(),
        "significant": w.cwt.significant(),
        "spectrum": w.cwt.global_spectrum(),
        "band": da.cwt(voices=3, period_range=(0.5, 2)).cwt.band_power((0.5, 2)),
        "cross": xcwt.cross(index, da, **options),
        "coherence": xcwt.coherence(da, index, surrogates=2, **options).drop_vars("phase"),  # which wraps round
    }


@pytest.mark.slow
@given(
    st.lists(st.sampled_from(sorted(STEPS)), min_size=1, max_size=3, unique=True),
    st.fixed_dictionaries({"time": st.integers(7, 40), "lat": st.integers(2, 3), "lon": st.integers(2, 4)}),
    st.sampled_from(["600B", "1500B", "8KiB"]),
)
def test_a_random_chain_of_steps(steps, chunks, limit):
    eager = field(72)
    lazy = eager.chunk(chunks)
    for step in steps:
        eager, lazy = STEPS[step](eager), STEPS[step](lazy)
    expected = analyses(eager)
    with dask.config.set({"array.chunk-size": limit}), tempfile.TemporaryDirectory() as folder:
        with nothing_computed():
            results = analyses(lazy)
        for name, result in dask.compute(results, scheduler="sync")[0].items():
            xr.testing.assert_allclose(result, expected[name], atol=1e-6)
        results["transform"].cwt.to_netcdf(Path(folder, "w.nc"))
        results["band"].cwt.to_zarr(Path(folder, "w.zarr"))
        for name, kind in (("w.nc", "transform"), ("w.zarr", "band")):
            with xcwt.open_dataset(Path(folder, name)) as back:
                xr.testing.assert_allclose(back, expected[kind], atol=1e-6)


@pytest.fixture
def scratch(tmp_path):
    """A small chunk size, under which the archive is large, and an empty temporary directory."""
    (tmp_path / "scratch").mkdir()
    with dask.config.set({"array.chunk-size": "64KiB", "temporary-directory": str(tmp_path / "scratch")}):
        yield tmp_path / "scratch"


@pytest.fixture
def spilled(monkeypatch):
    """The sizes of all that is written to disk."""
    sizes, append = [], spill._File.append
    monkeypatch.setattr(spill._File, "append", lambda file, data: sizes.append(data.nbytes) or append(file, data))
    return sizes


def archive(cells=(12, 20)):
    months = pd.date_range("1990", periods=240, freq="MS")
    return xr.DataArray(noise((240, *cells)), {"time": months}, ("time", "lat", "lon"), "x")


def watched(da, look, **chunks):
    """A lazy copy that calls `look` with the index of each chunk as it is computed."""

    def read(block, block_id=None):
        look(block_id)
        return block.copy()

    return da.copy(data=da.chunk(time=12, **chunks).data.map_blocks(read, meta=np.empty((0,) * da.ndim)))


def spectrum(da):
    return STEPS["climatology"](da).cwt(voices=1).cwt.global_spectrum()


@pytest.mark.parametrize("job", [pytest.param("compute", marks=pytest.mark.slow), "w.nc", "w.zarr", "coherence"])
def test_each_chunk_is_computed_once_and_the_disk_is_cleared(job, scratch, spilled, tmp_path):
    seen = []
    da = watched(archive(), seen.append)
    if job == "compute":
        xr.testing.assert_allclose(spectrum(da).compute(), spectrum(archive()))
    elif job == "coherence":
        xcwt.coherence(da.mean(["lat", "lon"]), da - da.mean("time"), periods=[2], surrogates=2).compute()
    else:
        w = STEPS["anomaly"](da).cwt(periods=[2])
        (w.cwt.to_netcdf if job == "w.nc" else w.cwt.to_zarr)(tmp_path / job)
    assert Counter(Counter(seen).values()) == {1: 20}
    assert sum(spilled) > da.nbytes / 2
    assert not open_files_in(scratch) and not list(scratch.iterdir())


@pytest.mark.slow
def test_several_files_on_processes(scratch, tmp_path):
    for year, piece in archive((4, 20)).groupby("time.year"):
        piece.to_netcdf(tmp_path / f"{year}.nc")
    with xr.open_mfdataset(str(tmp_path / "*.nc")) as ds, dask.config.set(scheduler="processes", num_workers=2):
        spectrum(ds.x).cwt.to_netcdf(tmp_path / "out.nc4")
    with xcwt.open_dataset(tmp_path / "out.nc4") as back:
        xr.testing.assert_allclose(back, spectrum(archive((4, 20))))


def test_one_station_needs_only_its_own_chunks_and_no_disk(scratch, spilled):
    seen = []
    w = STEPS["scale"](watched(archive((12, 40)), seen.append, lat=6)).cwt(voices=1)
    xr.testing.assert_allclose(w.isel(lat=7, lon=3), STEPS["scale"](archive((12, 40))[:, 7, 3]).cwt(voices=1))
    assert {block[1] for block in seen} == {1}
    assert not spilled


def test_one_station_of_a_file_reads_little_of_it(scratch):
    class Counting:
        shape, dtype, ndim, read = (240, 48, 20), np.dtype(float), 3, 0

        def __getitem__(self, key):
            block = np.ones(self.shape)[key]
            Counting.read += block.size
            return block

    da = xr.DataArray(dask.array.from_array(Counting(), (60, -1, -1), name="file"), dims=("time", "lat", "lon"))
    da.cwt(voices=1).isel(lat=7, lon=3).compute(scheduler="sync")
    assert 0 < Counting.read < da.size / 4


@pytest.mark.slow
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_frees_the_disk_although_its_traceback_lives(error, scratch, spilled):
    seen = []

    def fail_late(block):
        seen.append(block)
        if len(seen) == 18:
            assert open_files_in(scratch) or not Path("/proc").is_dir()
            raise error("the input broke")

    with pytest.raises(error, match="broke") as kept:
        spectrum(watched(archive(), fail_late)).compute(scheduler="sync")
    assert spilled and kept.tb is not None
    assert not open_files_in(scratch)


def test_too_little_disk_is_said_early(scratch, monkeypatch):
    seen = []
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=100_000))
    with pytest.raises(OSError, match=r"0\.000461 GB.*scratch \(0\.0001 GB is free\).*temporary_directory"):
        watched(archive(), seen.append).cwt(voices=1).variance.compute(scheduler="sync")
    assert len(seen) < 12


def test_a_temporary_directory_that_is_a_file(scratch):
    (scratch / "file").touch()
    with dask.config.set(temporary_directory=scratch / "file"), pytest.raises(OSError, match="temporary directory"):
        spectrum(archive().chunk(time=12)).compute()


@pytest.mark.slow
def test_the_anomalies_never_stand_in_memory_together(tmp_path):
    values = dask.array.random.default_rng(0).standard_normal((240, 200, 200), chunks=(6, -1, -1))
    da = xr.DataArray(values, dims=("time", "lat", "lon"))
    with dask.config.set({"array.chunk-size": "4MiB", "temporary-directory": str(tmp_path)}):
        variance = (da - da.mean("time")).cwt(periods=[8]).variance
        gc.collect()
        tracemalloc.start()
        try:
            found = variance.compute(scheduler="sync")
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < da.nbytes / 2
    np.testing.assert_allclose(found, da.var("time"))


@pytest.mark.parametrize(
    "value",
    [noise((700, 900)), noise((30, 40)).T[::2], np.ma.masked_less(noise(500), 0), {"n": noise(99), "total": noise(99)}],
)
def test_a_spilled_result_comes_back_as_it_was(value, tmp_path, spilled):
    held = spill.hold(value, spill.Policy(0, str(tmp_path), 0, 0))
    assert spilled
    np.testing.assert_equal(held.load(), value)
    if isinstance(value, np.ndarray):
        held.load()[...] = 0
        np.testing.assert_equal(held.load(), value)


def test_what_a_failed_job_left_in_memory_does_not_fail_the_next(tmp_path):
    (tmp_path / "file").touch()
    left_over = spill.hold(noise(999), spill.Policy(2**30, str(tmp_path / "file"), 0, 0))
    held = spill.hold(noise(999, 1), spill.Policy(0, str(tmp_path), 0, 0))
    np.testing.assert_array_equal([left_over.load(), held.load()], [noise(999), noise(999, 1)])


def test_a_result_that_cannot_be_pickled_stays_in_memory(tmp_path):
    value = [threading.Lock(), noise(999)]
    assert spill.hold(value, spill.Policy(0, str(tmp_path), 0, 0)).load() is value


@pytest.mark.slow
def test_masked_chunks_and_empty_chunks(scratch):
    da = archive()
    da[5:9, 2, 2] = np.nan
    masked = np.ma.masked_equal(da.fillna(7).values, 7)
    lazy = da.copy(data=dask.array.from_array(masked, ((100, 0, 140), (0, 12), -1), asarray=False))
    xr.testing.assert_allclose(lazy.cwt(voices=1), da.cwt(voices=1))


def test_a_result_in_time_chunks_is_joined_again(scratch, spilled):
    w = archive((8, 80)).cwt(periods=[1, 2])
    lazy = w.chunk(time=24)
    xr.testing.assert_equal(lazy.cwt.reliable(), w.cwt.reliable())
    xr.testing.assert_allclose(lazy.isel(lon=slice(9)).cwt.inverse(method="lstsq"), archive((8, 80))[..., :9])
    assert spilled


def test_the_graph_of_daily_chunks_is_small():
    zeros = dask.array.zeros((14610, 181, 360), chunks=(1, -1, -1), dtype="f4")
    da = xr.DataArray(zeros, {"time": pd.date_range("1981", periods=14610)}, ("time", "lat", "lon"))
    assert len(da.cwt().variance.data.dask) < 5 * 14610


@pytest.mark.parametrize(
    "time",
    [
        None,
        lambda n: np.arange(n) * 3 + 7,
        lambda n: (1.7e9 + np.arange(n) / 10)[::-1],
        lambda n: pd.date_range("2000", periods=n, freq="min"),
    ],
)
def test_a_long_lazy_series_takes_little_more_than_its_coordinates(time):
    n = 2**23
    da = xr.DataArray(dask.array.zeros(n), {} if time is None else {"time": time(n)}, "time")
    short = da[:999].cwt()
    tracemalloc.start()
    try:
        w = da.cwt()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * w.coi.nbytes
    assert w.period[0] == short.period[0]
    np.testing.assert_allclose(w.coi[[0, 3, -4, -1]], short.coi[[0, 3, -4, -1]])


def test_one_absent_row_in_a_long_axis_is_still_found():
    time = np.delete(np.arange(2**20 + 9), 2**20)
    assert xr.DataArray(dask.array.zeros(time.size), {"time": time}, "time").cwt().sizes["time"] == time.size + 1
