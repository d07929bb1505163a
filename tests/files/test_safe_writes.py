"""No write destroys an input, or the output of another job."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from samples import field

import xcwt
from xcwt.cli import main


@pytest.fixture(params=["nc", "zarr"])
def kind(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def save(data, path):
    writer = data.cwt if isinstance(data, xr.Dataset) else data
    if str(path).endswith(".nc"):
        writer.to_netcdf(path)
    else:
        writer.to_zarr(path, **({} if writer is not data else {"zarr_format": 2}))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("opener", [xcwt.open_dataset, xr.open_dataset])
@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    "analyse",
    [
        lambda da: da.cwt(),
        lambda da: (da - da.mean("time")).rename("anomaly").cwt().cwt.global_spectrum(),
        lambda da: xcwt.cross(field(30)[:, 1, 1].rename("index"), 2 * da),
    ],
)
def test_a_result_never_replaces_its_input(kind, opener, chunks, analyse):
    save(field(30), f"in.{kind}")
    os.symlink(f"in.{kind}", f"link.{kind}")
    before = contents()
    with opener(f"in.{kind}", chunks=chunks) as ds:
        result = analyse(ds.sst)
        for name in ("in", "link"):
            with pytest.raises(ValueError, match="also an input"):
                save(result, f"{name}.{kind}")
    assert contents() == before


@pytest.mark.parametrize("load", [False, True])
def test_nor_one_of_several_inputs(kind, load):
    for year, piece in field(36).groupby("time.year"):
        save(piece, f"{year}.{kind}")
    with xr.open_mfdataset([f"{year}.{kind}" for year in (1990, 1991, 1992)]) as ds:
        sst = ds.sst.load() if load else ds.sst
        with pytest.raises(ValueError, match="also an input"):
            save((sst - sst.mean("time")).cwt(), f"1991.{kind}")


def test_nor_the_transform_that_a_summary_comes_from(kind):
    save(field(30).cwt(), f"w.{kind}")
    with xcwt.open_dataset(f"w.{kind}") as w, pytest.raises(ValueError, match="also an input"):
        save(w.cwt.global_spectrum(), f"w.{kind}")


def test_other_files_and_earlier_results_are_replaced(kind):
    save(field(30), f"in.{kind}")
    save(field(30), f"out.{kind}")
    with xcwt.open_dataset(f"in.{kind}", chunks={}) as ds:
        for voices in (1, 2):
            save(ds.sst.cwt(voices=voices), f"out.{kind}")
    with xcwt.open_dataset(f"out.{kind}") as back:
        xr.testing.assert_allclose(back, field(30).cwt(voices=2))


@pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")
def test_nor_a_store_that_holds_the_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    field(30).to_zarr("par.zarr", group="raw", zarr_format=2)
    before = contents()
    with pytest.raises(SystemExit):
        main(["transform", "par.zarr/raw", "par.zarr", "--overwrite"])
    with pytest.raises(SystemExit):
        main(["transform", "par.zarr/raw", "par.zarr/raw/sst/0.0.0", "--overwrite"])
    assert capsys.readouterr().err.count("also an input") == 2
    for opened in (xcwt.open_dataset("par.zarr/raw"), xr.open_zarr("par.zarr", group="raw")):
        for target in ("par.zarr", "par.zarr/raw"):
            with pytest.raises(ValueError, match="also an input"):
                opened.sst.cwt().cwt.to_zarr(target)
    assert contents() == before


@pytest.mark.parametrize("existed", [False, True])
def test_the_job_that_finishes_second_fails(kind, existed):
    theirs = field(20).cwt(voices=1)
    if existed:
        save(field(9).cwt(), f"w.{kind}")

    def other_job_finishes(block):
        save(theirs, f"w.{kind}")
        return block

    da = field(30).chunk()
    with pytest.raises(FileExistsError, match="another job"):
        save(da.copy(data=da.data.map_blocks(other_job_finishes, meta=np.empty((0, 0, 0)))).cwt(), f"w.{kind}")
    assert os.listdir() == [f"w.{kind}"]
    with xcwt.open_dataset(f"w.{kind}") as back:
        xr.testing.assert_identical(back, theirs)


def test_a_file_system_without_hard_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    field(20).cwt().cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as back:
        xr.testing.assert_identical(back, field(20).cwt())


FULL_DISK = """
import resource, sys, xcwt
from samples import field, open_files_in
w = field(2000).cwt()
resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, resource.RLIM_INFINITY))
try:
    w.cwt.to_netcdf(sys.argv[1] + "/w.nc")
except OSError as error:
    print("disk" in str(error), sum(open_files_in(sys.argv[1])))
w.isel(scale=slice(2)).cwt.to_netcdf(sys.argv[1] + "/w.nc")
"""


def test_a_full_disk_is_freed_at_once(tmp_path):
    tests = Path(__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", FULL_DISK, tmp_path], cwd=tests).split() == [b"True", b"0"]
    assert os.listdir(tmp_path) == ["w.nc"]


def test_chunks_of_zeros_are_written_for_older_readers(tmp_path):
    field(20)[:, 1:].cwt().cwt.to_zarr(tmp_path / "w.zarr")
    assert (tmp_path / "w.zarr" / "missing" / "0.0.0").is_file()


@pytest.mark.parametrize("opener", [xcwt.open_dataset, xr.open_dataset])
@pytest.mark.parametrize(
    "step",
    [
        lambda da: da,
        lambda da: da.resample(time="YS").mean(),
        lambda da: da.groupby("time.year").mean(),
        lambda da: da.assign_coords(time=np.arange(60)),
    ],
)
def test_nor_an_input_whose_coordinates_are_all_gone(kind, opener, step):
    save(field(60), f"in.{kind}")
    with opener(f"in.{kind}") as ds:
        index = step(ds.sst.mean(["lat", "lon"]))
    with pytest.raises(ValueError, match="also an input"):
        save(index.cwt().cwt.global_spectrum(), f"in.{kind}")


def test_a_copy_of_data_in_memory_is_no_input(kind):
    save(field(30), f"copy.{kind}")
    save(field(30).cwt(), f"copy.{kind}")
    with xcwt.open_dataset(f"copy.{kind}") as back:
        xr.testing.assert_identical(back, field(30).cwt())
