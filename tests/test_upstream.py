"""What xcwt assumes of its dependencies beyond their documented calls. A failure here says what to mend."""

import copy

import dask
import dask.array
import xarray as xr
from samples import field

from xcwt.chunked import bounded
from xcwt.files.netcdf_lock import LOCK
from xcwt.labelled.result.variables import is_in_memory


def test_our_lock_is_the_one_that_xarray_reads_under(tmp_path):
    field(9).to_netcdf(tmp_path / "in.nc")
    with xr.backends.NetCDF4DataStore.open(str(tmp_path / "in.nc")) as store:
        for ours in (LOCK, copy.copy(LOCK)):
            with ours:
                excluded = store.lock.locked()
            assert excluded, "xarray now reads netCDF under another lock; update xcwt/files/netcdf_lock.py"


def test_xarray_still_has_its_helpers_for_backends():
    from xarray.core import indexing

    needed = {"LazilyIndexedArray", "explicit_indexing_adapter", "IndexingSupport"}
    assert needed <= set(dir(indexing)), "xarray moved its helpers for lazy backends; update `on_demand`"


def test_dask_culls_a_layer_before_it_asks_for_its_tasks(monkeypatch):
    made, tasks = [], bounded._BoundedLayer._tasks
    monkeypatch.setattr(bounded._BoundedLayer, "_tasks", lambda self, keys: made.append(len(keys)) or tasks(self, keys))
    with dask.config.set({"array.chunk-size": "1KiB"}):
        field().chunk(time=12).cwt(periods=[1]).isel(lat=1, lon=1).compute()
    assert made == [1], "Dask now expands a whole layer, so one station would cost all of them; update `_BoundedLayer`"


def test_dask_names_equal_steps_alike():
    """The shortcut from the series to their sums recognises unedited coefficients by their name."""
    w = copy.deepcopy(field().transpose("lat", "time", "lon").chunk().cwt())
    layers = w.cwt.global_spectrum().power.data.dask.layers
    assert not any("xcwt-coef" in name for name in layers), "Dask's names changed; update `series_behind`"


def test_xarray_still_says_whether_a_variable_is_in_memory(tmp_path):
    field(9).to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc") as ds:
        states = [is_in_memory(da.variable) for da in (ds.sst, ds.sst.chunk(), ds.sst.compute())]
    assert states == [False, False, True], "xarray changed `_in_memory`; update `is_in_memory`"


def test_zarr_still_runs_a_stores_coroutines_for_us():
    from zarr.core.buffer import default_buffer_prototype
    from zarr.core.sync import sync
    from zarr.storage import MemoryStore

    found = sync(MemoryStore().get("absent", default_buffer_prototype()))
    assert found is None, "zarr moved its event loop or its buffers; update xcwt/files/stores/zarr_objects.py"
