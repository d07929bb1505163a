"""A real cluster on loopback: several processes, with several threads each and a memory limit."""

import os
import time

import dask.threaded
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from samples import field

import xcwt
from xcwt.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.timeout(180), pytest.mark.xdist_group("cluster")]


@pytest.fixture(scope="module")
def client():
    with Client(
        n_workers=2, threads_per_worker=3, memory_limit="1GiB", host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client


@pytest.fixture
def stored(tmp_path):
    field().to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc", chunks={"time": 12, "lon": 1}) as ds:
        yield ds.sst


def test_transform_inverse_and_statistics(client, stored):
    def everything(da):
        w = da.cwt(voices=4)
        pair = xcwt.coherence(da[:, 1, 1], da, surrogates=10, voices=4)
        inverses = w.cwt.inverse(), w.cwt.inverse(method="lstsq")
        return w, *inverses, w.cwt.significant(), w.cwt.global_spectrum(), w.cwt.band_power((1, 2)), pair

    for lazy, eager in zip(everything(stored), everything(field()), strict=True):
        xr.testing.assert_allclose(lazy.compute(), eager, atol=1e-6)


def test_a_graph_built_beside_a_client_runs_on_threads(client, stored):
    xr.testing.assert_allclose(stored.cwt().compute(scheduler=dask.threaded.get), field().cwt())


def test_a_users_wavelet_reaches_the_workers(client, stored):
    class Local(xcwt.Wavelet):
        def spectrum(self, u):
            return u**4 * 2.0 ** -abs(u) * (u > 0)

    xr.testing.assert_allclose(stored.cwt(wavelet=Local(), voices=2), field().cwt(wavelet=Local(), voices=2))


@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
def test_repeated_writes(client, stored, tmp_path, name):
    for factor in (1, 2, 3):
        w = (factor * stored).cwt(voices=6)
        (w.cwt.to_netcdf if name.endswith("nc") else w.cwt.to_zarr)(tmp_path / name)
        with xcwt.open_dataset(tmp_path / name, chunks={}) as back:
            xr.testing.assert_allclose(back.cwt.inverse(), factor * field())
    assert {path.name for path in tmp_path.iterdir()} == {"in.nc", name}


def test_a_worker_killed_midway(client, stored, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id[0] == 2 and block_id[-1] == 2 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    w = stored.cwt()
    w = w.assign(coef=w.coef.copy(data=w.coef.data.map_blocks(die_once, meta=np.empty((0,) * 4, complex))))
    w.cwt.to_netcdf(tmp_path / "w.nc")
    assert marker.exists()
    with xcwt.open_dataset(tmp_path / "w.nc") as back:
        xr.testing.assert_allclose(back, field().cwt())


def test_the_command_joins_a_cluster(client, stored, tmp_path):
    with dask.config.set(scheduler="threads"):
        before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        main(["spectrum", str(tmp_path / "in.nc"), str(tmp_path / "s.nc"), "--scheduler", client.scheduler.address])
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before
    with xcwt.open_dataset(tmp_path / "s.nc") as back:
        xr.testing.assert_allclose(back, field().cwt().cwt.global_spectrum())


def test_large_anomalies_built_here_or_for_threads(client, stored):
    def spectrum(da):
        return (da - da.mean("time")).cwt(voices=2).cwt.global_spectrum()

    with dask.config.set({"array.chunk-size": "1KiB"}):
        here = spectrum(stored)
        persisted = stored.persist()
        with dask.config.set(scheduler="threads"):
            for_threads, from_futures = spectrum(stored), spectrum(persisted)
    for lazy in (here, for_threads, from_futures):
        xr.testing.assert_allclose(lazy.compute(), spectrum(field()))


def test_a_workers_warning_reaches_the_user(client):
    da = field()
    da[7, 1, 1] = -9999
    with pytest.warns(UserWarning, match="-9999"):
        da.chunk().cwt().variance.compute()
        client.run(lambda: time.sleep(0.5))  # the message travels apart from the result


def test_the_retries_of_an_input_outlive_a_large_join(client, tmp_path):
    def fail_once(block, block_id=None):
        if block_id[0] == 1 and not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise OSError("the archive did not answer")
        return block

    da = field().chunk(time=40)
    with dask.annotate(retries=3):
        da = da.copy(data=da.data.map_blocks(fail_once, meta=np.empty((0, 0, 0))))
    with dask.config.set({"array.chunk-size": "1KiB", "scheduler": "threads"}):
        variance = da.cwt(periods=[1]).variance
    assert any("xcwt-joined" in name for name in variance.data.dask.layers)
    with dask.config.set({"optimization.fuse.active": False}):  # Dask's own condition for keeping annotations
        xr.testing.assert_allclose(variance.compute(), field().cwt(periods=[1]).variance)
