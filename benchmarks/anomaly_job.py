"""The commonest real job: `python anomaly_job.py FOLDER threads|workers`, for a folder of files sst_YEAR.nc.

It writes the map of the anomalies' 2 to 8 year variance, and notes in reads.txt each time that a file is read.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import xcwt  # noqa: F401


def note_read(block, log, block_id=None):
    with log.open("a") as file:
        file.write("-".join(map(str, block_id)) + "\n")
    return block


def main(folder):
    sst = xr.open_mfdataset(sorted(folder.glob("sst_*.nc"))).sst
    meta = np.empty((0,) * sst.ndim, sst.dtype)
    sst = sst.copy(data=sst.data.map_blocks(note_read, folder / "reads.txt", meta=meta))
    anomaly = sst.groupby("time.month") - sst.groupby("time.month").mean()
    band = anomaly.cwt().cwt.band_power((2, 8))
    band.assign(power=band.power.mean("time", keep_attrs=True)).drop_dims("time").cwt.to_netcdf(folder / "map.nc")


if __name__ == "__main__":
    cluster = contextlib.nullcontext()
    if sys.argv[2] == "workers":
        from distributed import Client

        cluster = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster:
        main(Path(sys.argv[1]))
