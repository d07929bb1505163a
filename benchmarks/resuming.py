"""A transform of about 5 GB, written to an S3 server from two workers, killed half way, resumed, and inverted.

    python benchmarks/resuming.py SST.nc [GIGABYTES]

SST.nc holds a field `sst`, which is tiled along a new dimension. The server is moto's, on loopback, so this needs the
extra `test`, and about twice the transform's size in memory.
"""

import logging
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import fsspec
import numpy as np
import xarray as xr
from moto.server import ThreadedMotoServer

import xcwt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "files" / "stores"))
from store_jobs import logged_blocks, run_command


def timed(label, line, **options):
    start = time.perf_counter()
    done = run_command(line, DASK_ARRAY__CHUNK_SIZE="128MiB", **options)
    print(f"{label}: {time.perf_counter() - start:.0f} s, status {done.returncode} {done.stderr}", flush=True)
    return done


def start_server():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    os.environ.update(AWS_ENDPOINT_URL=endpoint, AWS_ACCESS_KEY_ID="test", AWS_SECRET_ACCESS_KEY="test")
    os.environ.update(AWS_DEFAULT_REGION="us-east-1", AWS_EC2_METADATA_DISABLED="true")
    s3 = fsspec.filesystem("s3", endpoint_url=endpoint, use_listings_cache=False)
    s3.mkdir("results")
    return s3


def main(sst, gigabytes):
    tiles = round(gigabytes * 1e9 / sst.chunk().cwt().nbytes)
    # Each tile is offset, so that no two blocks of the input are the same.
    tiled = xr.concat([sst + np.float32(tile) for tile in range(tiles)], "tile").transpose("time", ...)
    tiled.drop_encoding().to_netcdf("in.nc")
    s3 = start_server()
    print(f"{tiles} tiles; the transform has {tiled.chunk().cwt().nbytes / 1e9:.2f} GB")

    timed("unbroken", "transform in.nc s3://results/unbroken.zarr --workers 2")
    blocks = len(logged_blocks())
    os.remove("blocks.log")
    unbroken = {name.split(".zarr/")[1]: file["ETag"] for name, file in s3.find("results", detail=True).items()}
    s3.rm("results/unbroken.zarr", recursive=True)

    line = "transform in.nc s3://results/w.zarr --workers 2"
    assert timed("killed", line, signal_at=blocks // 2).returncode == -signal.SIGKILL
    timed("resumed", f"{line} --resume")
    print(f"{len(logged_blocks()) - blocks} of {blocks} blocks were computed again")
    files = s3.find("results", detail=True)
    resumed = {name.split(".zarr/")[1]: file["ETag"] for name, file in files.items()}
    print(f"{len(files)} objects, {sum(file['size'] for file in files.values()) / 1e9:.2f} GB")
    print("objects that differ from the unbroken run's:", sorted(dict(unbroken.items() ^ resumed.items())))

    timed("inverse", "inverse s3://results/w.zarr back.nc --workers 2")
    with xcwt.open_dataset("back.nc") as back:
        error = float(abs(back.sst - tiled).max())
        same_land = bool((back.sst.isnull() == tiled.isnull()).all())
    print(f"largest error {error:.1e}, of values up to {float(tiled.max()):.0f}; same land: {same_land}")


if __name__ == "__main__":
    field = xcwt.open_dataset(sys.argv[1]).sst.load()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(field, float(sys.argv[2]) if sys.argv[2:] else 5)
