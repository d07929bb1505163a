import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from samples import field, nothing_computed
from threadpoolctl import threadpool_info, threadpool_limits

from xcwt.chunked import mapping, plan
from xcwt.core import bank, threads
from xcwt.core.engines.fft import FftEngine
from xcwt.core.threads import serial_blas
from xcwt.stats.power import power_sums

CALLS = {
    "transform": lambda w: w,
    "inverse": lambda w: w.cwt.inverse(),
    "masked": lambda w: w.cwt.inverse(periods=(0.5, 2), where=w.cwt.significant(0.5)),
    "lstsq": lambda w: w.cwt.inverse(method="lstsq"),
    "power": lambda w: w.cwt.power(rectify=True),
    "phase": lambda w: w.cwt.phase(),
    "entropy": lambda w: w.cwt.entropy(),
    "reliable": lambda w: w.isel(time=slice(3, None)).cwt.reliable(),
    "significance": lambda w: w.cwt.significance(lag1=w.lag1 / 2, formulas="exact"),
    "spectrum": lambda w: w.cwt.global_spectrum(),
    "reliable spectrum": lambda w: w.cwt.global_spectrum(reliable_only=True),
    "selected spectrum": lambda w: w.isel(lat=[1, 2]).cwt.global_spectrum(reliable_only=True),
    "band": lambda w: w.cwt.band_power((0.5, 2)),
    "selected band": lambda w: w.isel(lon=1).cwt.band_power((0.5, 2)),
}


def gappy(n=100):
    da = field(n)
    da[:6, 1, 1] = da[20:25, 2, 2] = np.nan
    return da


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("options", [{}, {"wavelet": "dog", "boundary": "reflect", "norm": "amplitude"}])
def test_lazy_in_lazy_out_with_the_same_answer(name, options):
    da = gappy().isel(time=slice(None, None, -1 if options else 1))
    with nothing_computed():
        if options and name == "phase":
            options = {"wavelet": "paul"}
        lazy = CALLS[name](da.chunk(time=12, lon=2).cwt(**options))
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(lazy, CALLS[name](da.cwt(**options)), atol=1e-10)


@pytest.mark.slow
@given(
    st.permutations(["time", "lat", "lon"]),
    st.fixed_dictionaries({"time": st.integers(5, 70), "lat": st.integers(1, 3), "lon": st.integers(1, 4)}),
    st.sampled_from(["1KiB", "4KiB", "40KiB", "1MiB"]),
)
def test_any_chunking_and_order_of_dimensions(order, chunks, limit):
    da = gappy(70)
    with dask.config.set({"array.chunk-size": limit}):
        w = da.transpose(*order).chunk(chunks).cwt(voices=2)
    assert w.coef.dims == ("scale", *order)
    xr.testing.assert_allclose(w.transpose("scale", *da.dims), da.cwt(voices=2), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "bound"), [("float64", 1e-9), ("float32", 2e-5)])
@pytest.mark.parametrize("wavelet", ["morlet", "dog", "paul"])
def test_the_shortcuts_to_the_sums_match_the_coefficients(wavelet, dtype, bound):
    x = np.random.default_rng(0).standard_normal((4, 1531))
    x[1] += 30 * np.sin(np.arange(1531) / 2)
    x[2], x[3] = x[2].cumsum(), np.eye(1, 1531)
    for da in (
        xr.DataArray(x.astype(dtype), dims=("kind", "time")),
        xr.DataArray(x[0, :1280].astype(dtype), dims="time"),
    ):
        lazy, eager = (one.cwt(wavelet=wavelet, norm="amplitude").cwt for one in (da.chunk(), da))
        spectra = lazy.global_spectrum().compute(), eager.global_spectrum()
        xr.testing.assert_allclose(*(one[["power", "threshold"]] for one in spectra), rtol=bound, atol=0)
        # A p-value magnifies the rounding of power, by the root of its degrees of freedom.
        xr.testing.assert_allclose(*(one.p_value for one in spectra), rtol=0, atol=100 * bound)
        quick, plain = (w.band_power((2, None)).power for w in (lazy, eager))
        assert (abs(quick - plain) <= bound * plain.max("time")).all()


def test_reductions_of_a_long_series_match_the_coefficients():
    da = xr.DataArray(np.random.default_rng(0).standard_normal(20_011), dims="time")
    lazy, eager = (one.cwt(voices=3).cwt for one in (da.chunk(), da))
    xr.testing.assert_allclose(lazy.global_spectrum(), eager.global_spectrum(), rtol=1e-9)
    xr.testing.assert_allclose(lazy.band_power((50, None)), eager.band_power((50, None)), rtol=1e-9)


def reanalysis():
    years = [dask.array.zeros((365, 721, 1440), dtype="float32", chunks=-1, name=f"year-{i}") for i in range(40)]
    return xr.DataArray(
        dask.array.concatenate(years), {"time": pd.date_range("1980", periods=14600)}, ("time", "lat", "lon")
    )


@pytest.mark.slow
def test_chunks_are_sized_by_the_output():
    with nothing_computed():
        coef = reanalysis().cwt().coef.data
    size = np.prod(coef.chunksize) * coef.dtype.itemsize
    assert plan.chunk_limit() / 8 < size <= plan.chunk_limit()
    assert coef.numblocks[0] > 1
    assert coef.numblocks[1] == 1


def test_selecting_a_scale_and_a_station_computes_little_else(monkeypatch):
    seen, transform = [], mapping.transform_block
    monkeypatch.setattr(
        mapping,
        "transform_block",
        lambda x, spec, rows, **k: seen.append((x.size, len(rows))) or transform(x, spec, rows, **k),
    )
    with dask.config.set({"array.chunk-size": "100KiB"}):
        field().chunk().cwt().coef.isel(scale=20, lat=1, lon=1).compute()
    ((size, scales),) = seen
    assert size <= 2 * 120
    assert scales <= 16


def test_reductions_never_make_the_cube_and_band_makes_only_its_scales(monkeypatch):
    w, seen, batches = field().chunk().cwt(), [], FftEngine.batches
    monkeypatch.setattr(FftEngine, "batches", lambda self, rows: seen.append(len(rows)) or batches(self, rows))
    for reduced in (w.cwt.global_spectrum(), w.cwt.band_power((1, 2))):
        assert not any("xcwt-coef" in name for name in reduced.__dask_graph__().layers)
    w.cwt.band_power((1, 2)).compute()
    assert seen == [12]


@pytest.mark.parametrize("reduce", [lambda w: w.cwt.global_spectrum().power, lambda w: w.cwt.band_power((1, 2)).power])
def test_edited_coefficients_give_the_edited_answer(reduce):
    w = field().chunk().cwt()
    plain = reduce(w).compute()
    xr.testing.assert_allclose(reduce(w.assign(coef=3 * w.coef)), 9 * plain)
    xr.testing.assert_allclose(reduce(w.transpose()), plain.transpose())
    w.coef[:, :, 1] = 0
    assert reduce(w).isel(lat=1).max() == 0
    w["coef"].data = w.coef.data * 0
    assert reduce(w).max() == 0


def test_an_edited_mask_counts_too():
    w = field().chunk().cwt()
    masked = w.assign(missing=w.missing | (w.time.dt.year < 1995))
    xr.testing.assert_allclose(masked.cwt.global_spectrum().power, w.cwt.power()[:, 60:].mean("time"))


def test_tasks_carry_no_filters_and_banks_are_shared():
    w = field(500).chunk(lon=1).cwt()
    before = len(pickle.dumps(w.coef.data))
    bank._cached.cache_clear()
    w.coef.compute()
    assert bank._cached.cache_info().misses == 1
    assert len(pickle.dumps(w.coef.data)) == before < field(500).nbytes + 20_000


def test_blas_is_on_one_thread_only_while_the_core_runs():
    def threads():
        return max(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])

    with threadpool_limits(2):
        outside = threads()
        with serial_blas:
            with serial_blas:
                pass
            assert threads() == 1
        assert threads() == outside
        with ThreadPoolExecutor(1) as pool:  # as in Dask's tasks
            assert pool.submit(serial_blas(threads)).result() == 1
        assert threads() == outside


@pytest.mark.parametrize("per_thread", [False, True])
def test_blas_limits_are_restored_whether_each_thread_has_one_or_all_share_one(per_thread, monkeypatch):
    class Library:
        threading_layer = "openmp"  # under which it depends on the build
        state = threading.local() if per_thread else SimpleNamespace()

        def get_num_threads(self):
            return getattr(self.state, "limit", 8)

        def set_num_threads(self, limit):
            self.state.limit = limit

    def task(_):
        with serial_blas:
            together.wait()
            inside = library.get_num_threads()
            together.wait()
        together.wait()
        return inside, library.get_num_threads()

    library, together = Library(), threading.Barrier(3)
    found = [(library, threads._limit_is_per_thread(library))]
    monkeypatch.setattr(threads, "_libraries", lambda: found)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(task, range(3))) == [(1, 8)] * 3


def test_over_time_skips_nan():
    sums = power_sums.over_time(np.array([[1.0, np.nan, 2.0, 5.0]]), np.array([True, True, True, False]))
    np.testing.assert_array_equal(sums, [[5, 2]])
