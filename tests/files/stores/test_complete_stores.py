"""A store that has lost a part gives an error, and never a wrong number."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client
from samples import field, noise

import xcwt
from xcwt.cli import main
from xcwt.files import streaming


def gappy():
    """Four columns, each a chunk: all land, gapless, with gaps, and with a late start."""
    da = field(40).fillna(15).assign_coords(height=2.0)
    da[:, :, 0] = da[10:14, 1, 2] = da[:5, :, 3] = np.nan
    return da.chunk(lon=1)


def chunks_in(store):
    return sorted(path for path in Path(store).glob("*/*") if not path.name.startswith("."))


def load(store, **options):
    with xcwt.open_dataset(store, **options) as ds:
        return ds.load()


def copy_without_fills(old, new, **attrs):
    """Copy a store as xarray does by default, and as xcwt 0.1 wrote: without the chunks that are all NaN or zero."""
    ds = xr.open_zarr(old).assign_attrs(attrs)
    for coord in ds.coords.values():
        coord.encoding["_FillValue"] = None
    ds.to_zarr(new, zarr_format=2, write_empty_chunks=False)


def save_as_first_release(w, path):
    """xcwt 0.1 had fewer variables, and recorded no job."""
    kept = {"coef", "lowpass", "highpass", "variance", "lag1", "missing", "present"}
    kept |= {"cross", "coherence", "phase", "power", "threshold"}
    old = w[[name for name in w if name in kept]].assign_attrs(history="xcwt 0.1.0: cwt()")
    old.cwt.to_zarr("whole.zarr")
    layout = json.loads(xr.open_zarr("whole.zarr").xcwt_layout)
    del layout["job"]
    copy_without_fills("whole.zarr", path, xcwt_layout=json.dumps(layout))
    return old.compute()


RESULTS = {
    "transform": lambda da: da.cwt(periods=[0.5]),
    "coherence": lambda da: xcwt.coherence(da, field(40)[:, 2, 2], periods=[0.5], surrogates=2),
    "spectrum": lambda da: da.cwt(periods=[0.5]).cwt.global_spectrum(),
}


def outcomes_of_losing_each_chunk(store, expected):
    """For each chunk, whether the store is refused without it, or gives the right values, or else what it gives."""
    for chunk in chunks_in(store):
        data = chunk.read_bytes()
        chunk.unlink()
        try:
            found = load(store)
            yield chunk, "right" if found.identical(expected) else found
        except OSError as error:
            assert "is incomplete: it lacks the chunk" in str(error)
            yield chunk, "refused"
        chunk.write_bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["transform", "spectrum"])
def test_without_any_one_chunk_a_store_is_refused_or_still_right(kind):
    w = RESULTS[kind](gappy())
    w.cwt.to_zarr("w.zarr")
    outcomes = [outcome for _, outcome in outcomes_of_losing_each_chunk("w.zarr", w.compute())]
    assert all(isinstance(outcome, str) for outcome in outcomes)
    assert outcomes.count("refused") > 0.6 * len(outcomes)


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESULTS)
def test_a_store_of_the_first_release_opens_whole_and_its_losses_are_noticed(kind):
    w = save_as_first_release(RESULTS[kind](gappy().drop_vars("height")), "w.zarr")
    assert len(chunks_in("w.zarr")) < len(chunks_in("whole.zarr"))
    xr.testing.assert_identical(load("w.zarr"), w)
    for chunk, outcome in outcomes_of_losing_each_chunk("w.zarr", w):
        if not isinstance(outcome, str):  # a spectrum has no record of land, so its lost values can only be NaN
            assert kind == "spectrum", chunk
            xr.testing.assert_identical(outcome.fillna(w), w)


def test_what_else_the_first_release_left_out():
    constant = xr.ones_like(field(40)[:, 1, 0])  # its latitude and longitude are 0, and its coherence is NaN
    pair = xcwt.coherence(constant, constant.copy(data=noise(40)), periods=[0.5], surrogates=2)
    pair = save_as_first_release(pair, "c.zarr")
    assert not {"lat", "coherence", "missing"} & {chunk.parent.name for chunk in chunks_in("c.zarr")}
    xr.testing.assert_identical(load("c.zarr"), pair)


def test_a_masked_scale_of_the_first_release_is_refused_with_a_remedy_that_works():
    w = field(40).cwt(voices=1)
    w = save_as_first_release(w.assign(coef=w.coef.where(w.period > 0.2)), "old.zarr")
    with pytest.raises(OSError, match=r"xr.open_zarr\(old\).to_zarr\(new, zarr_format=2, write_empty_chunks=True\)"):
        load("old.zarr")
    xr.open_zarr("old.zarr").to_zarr("new.zarr", zarr_format=2, write_empty_chunks=True)
    xr.testing.assert_identical(load("new.zarr"), w)


def test_a_copy_that_xarray_made_opens():
    w = gappy()[:, :, :2].cwt(voices=1)
    w.cwt.to_zarr("w.zarr")
    copy_without_fills("w.zarr", "copy.zarr")
    xr.testing.assert_identical(load("copy.zarr"), w.compute())


@pytest.fixture
def damaged():
    field().chunk(lon=2).cwt().cwt.to_zarr("w.zarr")
    for chunk in Path("w.zarr/coef_real").glob("0.3[0-5].0.1"):
        chunk.unlink()


@pytest.mark.parametrize("chunks", [None, {}])
def test_every_method_refuses_lost_coefficients(damaged, chunks):
    calls = ["inverse", "power", "phase", "entropy", "significant", "p_value", "global_spectrum"]
    calls = dict.fromkeys(calls, ()) | {"band_power": [(1, 2)], "band_mean": [(1, 2)], "to_netcdf": ["w.nc"]}
    for name, arguments in calls.items():
        with xcwt.open_dataset("w.zarr", chunks=chunks) as w, pytest.raises(OSError, match="is incomplete"):
            getattr(w.cwt, name)(*arguments).compute()
    with xcwt.open_dataset("w.zarr", chunks=chunks) as w:  # the half that is whole can still be used
        xr.testing.assert_allclose(w.isel(lon=[0, 1]).cwt.inverse(), field()[:, :, :2])


@pytest.mark.parametrize("line", ["inverse w.zarr x.nc", "plot w.zarr x.png --isel lat=1 --isel lon=3"])
def test_and_so_does_the_command(damaged, capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == 1
    assert "is incomplete" in capsys.readouterr().err
    assert os.listdir() == ["w.zarr"]


@pytest.mark.parametrize("name", ["present", "coef_imag", "height"])
def test_the_manuals_check_reads_every_chunk(name):
    gappy().cwt(voices=1).cwt.to_zarr("w.zarr")
    max(Path("w.zarr", name).glob("[0-9]*")).unlink()
    with pytest.raises(OSError, match="is incomplete"), xcwt.open_dataset("w.zarr", chunks={}) as w:
        w.coords.to_dataset().load()
        (w != 0).any().compute()


@pytest.mark.parametrize("kept", [0, 10, 16, -1])
def test_a_chunk_that_was_copied_in_part(kept):
    field().cwt(voices=1).cwt.to_zarr("w.zarr")
    chunk = Path("w.zarr/coef_imag/0.1.0.0")
    chunk.write_bytes(chunk.read_bytes()[:kept])
    with pytest.raises(OSError, match=r"incomplete: its chunk coef_imag/0.1.0.0 is cut short"):
        load("w.zarr")


@pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")
@pytest.mark.parametrize("metadata", [[], [".zmetadata"], [".zmetadata", ".zgroup"]])
def test_a_whole_variable_that_was_not_copied(metadata):
    field().cwt(voices=1).cwt.to_zarr("w.zarr")
    shutil.rmtree("w.zarr/edge_ratio")
    for name in metadata:
        Path("w.zarr", name).unlink()
    with pytest.raises(OSError, match="incomplete"):
        load("w.zarr")


def test_a_million_chunks_are_not_listed():
    requests = []

    class Watched(zarr.storage.MemoryStore):
        async def get(self, key, *arguments, **options):
            requests.append(key)
            return await super().get(key, *arguments, **options)

        def list_dir(self, prefix):
            raise AssertionError("the store was listed")

        list_prefix = list_dir

    objects = {}
    da = field()[:, 1].drop_vars("lon").chunk(lon=1)
    da.cwt(voices=1).cwt.to_zarr(objects)
    metadata = json.loads(objects[".zmetadata"].to_bytes())
    for name, array in metadata["metadata"].items():
        if name.endswith(".zarray") and array["shape"][-1:] == [4]:
            array["shape"][-1] = 10**6
    objects[".zmetadata"] = type(objects[".zmetadata"]).from_bytes(json.dumps(metadata).encode())
    with xcwt.open_dataset(Watched(objects, read_only=True)) as w:
        np.testing.assert_allclose(w.isel(lon=2).cwt.inverse(), da[:, 2])
        assert len(requests) < 100
        with pytest.raises(OSError, match="is incomplete"):
            w.isel(lon=999_999).cwt.inverse()


@pytest.mark.parametrize("name", ["w.zarr", "w.nc"])
@pytest.mark.parametrize("chunks", [None, {}])
def test_an_edit_that_was_saved_over_its_own_file_is_not_applied_twice(name, chunks):
    def save(w):
        (w.cwt.to_netcdf if name.endswith("nc") else w.cwt.to_zarr)(name)

    w = field(30).cwt(voices=1)
    save(w)
    with xcwt.open_dataset(name, chunks=chunks) as opened:
        save(opened.assign(coef=opened.coef / 2, lowpass=opened.lowpass.copy() / 2))
    with pytest.raises(OSError, match="has been replaced or changed since it was opened"):
        opened.highpass.isel(time=slice(3)).load() if chunks == {} else opened.variance.load()
    np.testing.assert_array_equal(load(name).coef, w.coef / 2)


@pytest.mark.slow
def test_chunks_that_never_arrive_fail_the_write():
    """Each process has its own copy of a store in memory, and so the workers' chunks vanish."""
    store = zarr.storage.MemoryStore()
    with dask.config.set(scheduler="processes", num_workers=1), pytest.raises(OSError, match="did not arrive"):
        field(20).chunk().cwt(periods=[1]).cwt.to_zarr(store)
    with pytest.raises(OSError, match="incomplete: its write has not finished"):
        xcwt.open_dataset(store)


def test_and_so_they_do_for_netcdf(monkeypatch):
    write = streaming._Target.__setitem__

    def lose_one(target, region, block):
        if target.name != "coef_real" or region[-1].start:
            write(target, region, block)

    monkeypatch.setattr(streaming._Target, "__setitem__", lose_one)
    with pytest.raises(OSError, match="some chunks of 'coef_real' did not reach"):
        field(20).chunk(lon=2).cwt(periods=[1]).cwt.to_netcdf("w.nc")
    assert not os.listdir()


@pytest.mark.slow
def test_a_worker_without_the_shared_folder_fails_the_write_and_the_old_store_stays(tmp_path):
    hide = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(tmp_path / "out")]
    Path("out").mkdir()
    if not shutil.which("unshare") or subprocess.run([*hide, "true"], capture_output=True).returncode:
        pytest.skip("this machine cannot give a process its own view of a folder")
    old = field(20).cwt(voices=1)
    old.cwt.to_zarr("out/w.zarr")
    with Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        command = [*hide, sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
            try:
                client.wait_for_workers(1, timeout=120)
                with pytest.raises(OSError, match="this worker cannot see"):
                    field(30).chunk(lon=2).cwt().cwt.to_zarr("out/w.zarr")
            finally:
                worker.kill()
    assert os.listdir("out") == ["w.zarr"]
    xr.testing.assert_identical(load("out/w.zarr"), old)


def test_a_store_has_the_permissions_of_any_new_folder():
    """On Windows a file inherits them from the hidden folder in which it is made, and keeps them when it is moved."""
    Path("plain").mkdir()
    modes = []

    def look(block):
        modes.extend(folder.stat().st_mode for folder in Path().glob(".xcwt-*"))
        return block

    da = field(20).chunk()
    da.copy(data=da.data.map_blocks(look, meta=np.empty((0, 0, 0)))).cwt(voices=1).cwt.to_zarr("w.zarr")
    assert {*modes} == {Path("w.zarr").stat().st_mode} == {Path("plain").stat().st_mode}


def test_zarr_itself_reads_the_chunks_that_we_encode():
    """They are ragged along every axis, so the padding is tried too."""
    w = field(31, "float32").chunk(lat=2, lon=3).cwt(voices=5).chunk(time=20)
    w.cwt.to_zarr(path="w.zarr")  # under the name that the argument had at first
    plain = zarr.open_group("w.zarr", mode="r")
    np.testing.assert_array_equal(plain["coef_imag"][:], w.coef.imag.transpose("time", ...))
    np.testing.assert_array_equal(plain["present"][:], w.present)
    assert plain["coef_imag"].nchunks_initialized == plain["coef_imag"].nchunks == 2 * w.sizes["scale"] * 2 * 2


def test_metadata_that_were_copied_in_part():
    field().cwt(voices=1).cwt.to_zarr("w.zarr")
    os.truncate("w.zarr/.zmetadata", 100)
    with pytest.raises(OSError, match="is incomplete: its metadata are cut short"):
        xcwt.open_dataset("w.zarr")
