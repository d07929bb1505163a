import contextlib
import os
import pty
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from samples import field, noise

import xcwt
from xcwt.cli import main, selection

COMMAND = [sys.executable, "-m", "xcwt"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = field().to_dataset().assign_attrs(history="measured", title="a title")
    ds["lat_bnds"] = ("lat", "nv"), ds.lat.values[:, None] + [-5, 5]
    ds["time_bnds"] = ("time", "nv"), np.stack([ds.time, ds.time + np.timedelta64(27, "D")], axis=1)
    ds["area"] = ("lat", "lon"), np.ones((3, 4))
    ds.lat.attrs["bounds"], ds.time.attrs["bounds"] = "lat_bnds", "time_bnds"
    ds.to_netcdf("in.nc", encoding={"time": {"units": "days since 1990-01-01"}})
    return tmp_path


def run(line, *more):
    main([*line.split(), *more])


def load(path):
    with xcwt.open_dataset(path) as ds:
        return ds.load().drop_vars("lat_bnds", errors="ignore")


@pytest.mark.parametrize("middle", ["w.nc", "w.zarr"])
def test_transform_and_inverse(middle):
    run(f"transform in.nc {middle}")
    run(f"inverse {middle} back.nc")
    with xr.open_dataset("back.nc") as back:
        xr.testing.assert_allclose(back.sst, field())
        assert back.sst.attrs == field().attrs
        assert back[back.lat.attrs["bounds"]].shape == (3, 2)
        assert "bounds" not in back.time.attrs
        assert back.attrs["history"].startswith("measured\nxcwt")
    run(f"inverse {middle} band.nc --periods 1", "30 months")
    xr.testing.assert_allclose(load("band.nc").sst, field().cwt().cwt.inverse(periods=(1, 2.5)))


def test_forward_options():
    run(
        "transform in.nc w.nc --wavelet Morse(3,beta=9) --periods 6,1year --units months "
        "--detrend none --norm 1 --boundary reflect"
    )
    options = {"periods": [6, 12], "units": "months", "detrend": None, "norm": 1, "boundary": "reflect"}
    xr.testing.assert_allclose(load("w.nc"), field().cwt(wavelet=xcwt.Morse(3, 9), **options))


def test_statistics_commands():
    field()[:, 1, 1].rename("index").to_netcdf("index.nc")
    run("spectrum in.nc s.nc --level 0.9 --lag1 0.3 --reliable-only")
    run("band in.nc b.nc --periods 1 2")
    run("coherence index.nc in.nc c.nc --surrogates 5 --voices 3")
    xr.testing.assert_allclose(load("s.nc"), field().cwt().cwt.global_spectrum(0.9, 0.3, True))
    xr.testing.assert_allclose(load("b.nc"), field().cwt().cwt.band_power((1, 2)))
    xr.testing.assert_allclose(
        load("c.nc"), xcwt.coherence(field()[:, 1, 1], field(), surrogates=5, voices=3), atol=1e-6
    )


def test_yearly_files_globs_and_zarr_inputs(capsys):
    for year, piece in field().groupby("time.year"):
        piece.to_netcdf(f"y{year}.nc")
    field().to_zarr("in.zarr", zarr_format=2)
    shuffled = " ".join(f"y{1990 + 3 * i % 10}.nc" for i in range(10))
    for inputs in ("y*.nc", shuffled, "in.zarr"):
        run(f"transform {inputs} w.nc --overwrite")
        xr.testing.assert_allclose(load("w.nc"), field().cwt())
    os.remove("y1993.nc")
    run("transform y*.nc w.nc --overwrite")
    assert load("w.nc").present.max() == 108
    field()[36:48].assign_attrs(units="degC").to_netcdf("y1993.nc")
    with pytest.raises(SystemExit):
        run("transform y*.nc w.nc --overwrite")
    assert "y1993.nc differs" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "mark"), [("f.png", b"\x89PNG"), ("f.pdf", b"%PDF"), ("f.svg", b"<?xml")])
def test_plot(folder, name, mark):
    run("transform in.nc w.nc")
    for line in (
        f"plot w.nc {name} --sel lat=1 --isel lon=2",
        f"plot in.nc {name} --sel lat=0 --sel lon=90 --summary --overwrite",
    ):
        run(line, "--dpi", "40")
        assert (folder / name).read_bytes().startswith(mark)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transform absent.nc w.nc", "absent.nc"),
        ("transform none*.nc w.nc", "no file matches"),
        ("transform text.nc w.nc", "not a netCDF"),
        ("transform in.nc w.nc --var tas", "no variable 'tas'"),
        ("transform two.nc w.nc", "(a, b); name one with --var"),
        ("transform two.nc w.nc --var a --var b", "once for each variable"),
        ("transform in.nc w.nc --wavelet haar", "unknown wavelet 'haar'"),
        ("transform in.nc w.nc --wavelet morlet(exit(0))", "cannot read the wavelet"),
        ("transform in.nc w.nc --scales 0", "positive"),
        ("transform in.nc w.nc --voices many", "'many'"),
        ("transform in.nc w.nc --colour", "--colour"),
        ("transform in.nc", "Missing argument"),
        ("transform in.nc two.nc", "--overwrite"),
        ("transform in.nc in.nc --overwrite", "also an input"),
        ("transform in.nc absent/w.nc", "does not exist"),
        ("transform in.nc in.nc w.nc", "duplicate"),
        ("transform in.nc w.nc --workers 1 --scheduler x", "conflict"),
        ("inverse in.nc x.nc", "not an xcwt result"),
        ("band in.nc b.nc --periods 50 60", "no scale has a period"),
        ("plot in.nc f.png", "['lat', 'lon']"),
        ("plot in.nc f.png --sel lat=40", "-10.0 to 10.0"),
        ("plot in.nc f.gif", "'gif'"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(folder, capsys, line, words):
    (folder / "text.nc").write_text("1,2\n")
    xr.Dataset({name: ("time", noise(9)) for name in "ab"}).to_netcdf("two.nc")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(SystemExit) as stop:
        run(line)
    (message,) = capsys.readouterr().err.splitlines()
    assert stop.value.code
    assert words in message
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("more", [[], pytest.param(["--workers", "2"], marks=pytest.mark.slow)])
def test_progress_bar_on_a_terminal(more):
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*COMMAND, "transform", "in.nc", "w.nc", *more], stderr=theirs)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):
        while data := os.read(ours, 4096):
            shown += data
    os.close(ours)
    assert process.wait() == 0
    assert b"100% Completed" in shown
    xr.testing.assert_allclose(load("w.nc"), field().cwt())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
def test_a_full_disk_leaves_the_old_output(folder, name):
    run(f"transform in.nc {name} --voices 1")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000 if name == "w.nc" else 9000,) * 2)

    done = subprocess.run(
        [*COMMAND, "transform", "in.nc", name, "--overwrite"], preexec_fn=small_disk, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert {path.name for path in folder.iterdir()} == {"in.nc", name}
    xr.testing.assert_allclose(load(name), field().cwt(voices=1))


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize(
    ("more", "send"), [([], os.kill), (["--workers", "2"], os.kill), (["--workers", "2"], os.killpg)]
)
def test_an_interrupt_leaves_the_old_output(folder, sent, more, send):
    xr.DataArray(noise((600, 3000)), dims=("time", "cell"), name="x").to_netcdf("big.nc")
    (folder / "w.nc").write_text("old")

    def as_in_a_terminal():
        os.setsid()
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    command = [*COMMAND, "transform", "big.nc", "w.nc", "--overwrite", *more]
    process = subprocess.Popen(command, preexec_fn=as_in_a_terminal, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not list(folder.glob(".xcwt-*/spool/*" if more else ".xcwt-*/spool")):
        time.sleep(0.01)
    send(process.pid, sent)
    assert process.communicate()[1].strip() == "xcwt: interrupted; nothing was written"
    assert process.wait() == 130
    assert (folder / "w.nc").read_text() == "old"
    assert {path.name for path in folder.iterdir()} == {"in.nc", "big.nc", "w.nc"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
def test_of_two_commands_with_one_output_the_second_fails(name, monkeypatch, capsys):
    transform = xcwt.accessors.TransformAccessor.__call__

    def while_another_finishes(*arguments, **options):
        subprocess.run([*COMMAND, "transform", "in.nc", name, "--voices", "1"], check=True)
        return transform(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(xcwt.accessors.TransformAccessor, "__call__", while_another_finishes)
        run(f"transform in.nc {name}")
    assert "another job" in capsys.readouterr().err
    xr.testing.assert_allclose(load(name), field().cwt(voices=1))


def test_another_repeated_option_is_warned_of(capsys):
    run("spectrum in.nc s.nc --level 0.5 --level 0.9 --var sst --var sst")
    assert "--level is given more than once" in capsys.readouterr().err
    xr.testing.assert_allclose(load("s.nc"), field().cwt().cwt.global_spectrum(0.9))


@pytest.mark.parametrize(
    ("labels", "wanted", "found"),
    [
        ([350, 355, 0, 5], -10, 350),
        ([350, 355, 0, 5], 359, 0),
        ([350, 355, 0, 5], 100, None),
        (np.arange(0, 360, 2.5), -120, 240),
        (np.arange(-180, 180, 2.5), 240, -120),
    ],
)
def test_longitudes_lie_on_a_circle(labels, wanted, found):
    da = xr.DataArray(labels, {"lon": labels})
    if found is None:
        with pytest.raises(ValueError, match="cannot select"):
            selection.select(da, [f"lon={wanted}"], [])
    else:
        assert selection.select(da, [f"lon={wanted}"], []) == found


def test_a_station_is_selected_by_its_name_or_number():
    da = xr.DataArray([10, 20, 30], {"wmo": ("station", [2, 0, 7], {"cf_role": "timeseries_id"})}, "station")
    assert selection.select(da, ["station=2"], []) == 10
    with pytest.raises(ValueError, match="cannot select"):
        selection.select(da, ["station=1"], [])
