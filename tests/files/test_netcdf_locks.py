"""netCDF files that other threads and other programs are using."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from samples import field

import xcwt

THREADS = """
import sys, xcwt
from concurrent.futures import ThreadPoolExecutor
from samples import field

def write(number):
    w = (field(20) + number).assign_coords(name=("lon", list("abcd"))).cwt(voices=1)
    for _ in range(8):  # replacing a file opens it too
        (w.chunk() if number % 2 else w).cwt.to_netcdf(f"{sys.argv[1]}/{number}.nc")
    with xcwt.open_dataset(f"{sys.argv[1]}/{number}.nc") as back:
        return back.identical(w)

print(*ThreadPoolExecutor(4).map(write, range(4)))
"""


@pytest.mark.slow
def test_four_threads_each_write_their_own_file(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", THREADS, tmp_path], cwd=Path(__file__).parents[1])
    assert output.split() == [b"True"] * 4


@pytest.mark.skipif(sys.platform == "win32", reason="the system itself refuses to open the file")
def test_a_file_that_another_program_is_writing_is_called_locked(tmp_path):
    field(9).to_netcdf(tmp_path / "in.nc")
    code = "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = {**os.environ, "HDF5_USE_FILE_LOCKING": "TRUE"}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "in.nc"], env=environment, **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(OSError, match=r"in\.nc is locked by a program that has it open for writing"):
            xcwt.open_dataset(tmp_path / "in.nc")
        writer.communicate(b"\n")
    xcwt.open_dataset(tmp_path / "in.nc").close()
