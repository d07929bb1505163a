"""An interrupted write goes on from the chunks that are done, and from no others."""

import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import CancelledError
from pathlib import Path

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, KilledWorker
from samples import field, noise, nothing_computed
from store_jobs import computed_blocks, files_of, interrupt, logged_blocks, run_command

import xcwt
from xcwt.cli import main
from xcwt.files.interruptions import Terminated
from xcwt.files.stores.claims import Claim
from xcwt.files.stores.graphs import Survey
from xcwt.files.stores.jobs import Job
from xcwt.files.stores.objects import Folder

BLOCKS = 12  # of `transform`: three chunks of scales for each of four longitudes


def transform(da=None, **options):
    return (field() if da is None else da).chunk(lon=1).cwt(**{"voices": 8, **options})


def leftover():
    (folder,) = Path().glob(".xcwt-w.zarr-*.tmp")
    return folder


def assert_is_whole(w):
    w.cwt.to_zarr("unbroken.zarr")
    assert files_of("w.zarr") == files_of("unbroken.zarr")
    with xcwt.open_dataset("w.zarr") as back:
        xr.testing.assert_identical(back, w.compute())
    assert not list(Path().glob(".xcwt-*"))


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["", "--workers 2"])
def test_a_command_is_killed_three_times_and_repeats_only_the_blocks_in_flight(workers, capsys):
    xr.DataArray(noise((200, 40)), dims=("time", "cell"), name="x").to_netcdf("in.nc")
    with dask.config.set({"array.chunk-size": "256KiB"}), computed_blocks() as blocks:
        main(["transform", "in.nc", "unbroken.zarr"])
    assert len(blocks) > 60
    for flag, share in (("", 0.1), ("--resume", 0.5), ("--resume", 1)):
        killed = run_command(f"transform in.nc w.zarr {workers} {flag}", signal_at=int(share * len(blocks)))
        assert killed.returncode == -signal.SIGKILL, killed.stderr
        assert not Path("w.zarr").exists()
    done = run_command(f"transform in.nc w.zarr {workers} --resume")
    assert (done.returncode, done.stderr) == (0, "")

    counts = Counter(logged_blocks())
    assert counts.keys() == set(blocks)
    in_flight = 2  # threads or workers
    assert counts.total() - len(blocks) <= 3 * in_flight
    assert files_of("w.zarr") == files_of("unbroken.zarr")
    assert not list(Path().glob(".xcwt-*"))


@pytest.mark.slow
def test_a_queues_time_limit_keeps_the_work_and_a_plain_rerun_names_it(capsys):
    xr.DataArray(noise((200, 200)), dims=("time", "cell"), name="x").to_netcdf("in.nc")
    ended = run_command("transform in.nc w.zarr", signal_at=20, signal=signal.SIGTERM)
    assert ended.returncode == 130
    assert f"interrupted; the chunks that are done are kept in {leftover().resolve()}" in ended.stderr
    with pytest.raises(FileNotFoundError, match=f"has not finished, in .*{leftover().name}"):
        xcwt.open_dataset("w.zarr")
    main(["transform", "in.nc", "w.zarr", "--voices", "1"])
    warning = capsys.readouterr().err
    assert leftover().name in warning and "--resume" in warning


def test_only_the_missing_blocks_are_computed_and_the_old_store_stays_until_then():
    old = field(20).cwt(voices=1)
    old.cwt.to_zarr("w.zarr")
    first = interrupt(transform(), "w.zarr")
    with xcwt.open_dataset("w.zarr") as back:
        xr.testing.assert_identical(back, old)
    with computed_blocks() as second:
        transform().cwt.to_zarr("w.zarr", resume=True)
    assert len({*first, *second}) == len(first) + len(second) == BLOCKS
    assert_is_whole(transform())


def test_a_half_written_chunk_is_never_trusted():
    interrupt(transform(), "w.zarr", after=BLOCKS - 1)
    chunks = sorted((leftover() / "new" / "coef_real").glob("0.0.0.*"))
    chunks[0].write_bytes(chunks[0].read_bytes()[:-1])
    chunks[1].write_bytes(b"")
    chunks[2].write_bytes(bytes(chunks[2].stat().st_size))  # as some file systems leave it after a power cut
    chunks[0].with_name("0.0.0.0.5f3a.partial").write_bytes(b"of a killed worker")
    whole = {path: path.stat().st_ino for path in leftover().glob("new/coef_imag/0.0.0.*")}
    with computed_blocks() as blocks:
        transform().cwt.to_zarr("w.zarr", resume=True)
    assert len(blocks) <= 4
    assert all(Path("w.zarr/coef_imag", path.name).stat().st_ino == inode for path, inode in whole.items())
    assert_is_whole(transform())


def one_value_changed():
    da = field()
    da[50, 2, 3] += 1e-9
    return da


def halved(w):
    return w.assign(coef=w.coef.copy(data=w.coef.data / 2))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: transform(detrend="linear"), "another recipe"),
        (lambda: transform(one_value_changed()), "other input values"),
        (lambda: halved(transform()), "other steps"),
        (lambda: transform(field().assign_coords(lat=[1, 2, 3])), "other coordinates"),
        (lambda: field().chunk(lon=2).cwt(voices=8), "or chunks"),
    ],
)
def test_the_leftover_of_another_job_is_refused_and_kept(other, words):
    interrupt(transform(), "w.zarr")
    before = files_of(leftover())
    with nothing_computed(), pytest.raises(ValueError, match=f"cannot resume: .*{leftover().name}.*{words}"):
        other().cwt.to_zarr("w.zarr", resume=True)
    assert files_of(leftover()) == before


@pytest.mark.parametrize("opener", [xcwt.open_dataset, xr.open_dataset])
@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_an_input_that_changed_is_refused_even_with_its_old_size_and_time(opener, name):
    def save(da, path):
        da.to_netcdf(path) if name.endswith("nc") else da.to_zarr(path, zarr_format=2)

    save(field(), name)
    with opener(name, chunks={}) as ds:
        interrupt(transform(ds.sst), "w.zarr")
    save(one_value_changed(), "new" + name)
    changed = name if name.endswith("nc") else f"{name}/sst/0.0.0"
    before = os.stat(changed)
    Path(changed).write_bytes(Path("new" + changed).read_bytes())
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    with opener(name, chunks={}) as ds, pytest.raises(ValueError, match="input files that have changed"):
        transform(ds.sst).cwt.to_zarr("w.zarr", resume=True)


def test_a_table_that_is_read_another_way_is_a_changed_input(capsys):
    Path("in.csv").write_text("year,x\n" + "".join(f"{1900 + n},{n % 7}\n" for n in range(99)))
    with computed_blocks(fail_after=2), pytest.raises(SystemExit):
        main(["transform", "in.csv", "w.zarr", "--resume", "--missing", "3"])
    with pytest.raises(SystemExit):
        main(["transform", "in.csv", "w.zarr", "--resume", "--missing", "4"])
    assert "cannot resume" in capsys.readouterr().err


JOBS = """
import sys, dask, xarray as xr, xcwt
from xcwt.files import lineage, storage
from xcwt.files.stores.contents import Contents

dask.config.set({"array.chunk-size": "4KiB"})
if sys.argv[1] == "cluster":
    from distributed import Client

    client = Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
late = xr.open_dataset("in.nc").sst.chunk(time=12)  # xarray names this at random
ours = xcwt.open_dataset("in.nc").sst.chunk(lon=1)
store = xr.open_zarr("in.zarr").sst
anomaly = late.groupby("time.month") - late.groupby("time.month").mean()
index = late.isel(lat=1, drop=True).mean("lon")
for result in [
    late.cwt(),
    ours.cwt().cwt.global_spectrum(),
    store.cwt().cwt.band_mean((1, 2)),
    anomaly.cwt().cwt.band_power((1, 2)),
    (late + 1j * ours).cwt(voices=1).cwt.ellipse(),
    ours.cwt(method="wwz", voices=1),
    xcwt.cross(index, late, voices=1),
    xcwt.coherence(index, ours, voices=1),
    xcwt.band_coherence(index, late, (1, 2)),
    xcwt.open_dataset("saved.zarr", chunks={"lon": 1}).cwt.global_spectrum(),
]:
    job = Contents.of(storage.encode(result, "time"), "time", lineage.recorded_sources(result)).job
    print(job.recipe, job.labels, job.inputs, job.tasks)
"""


@pytest.mark.slow
def test_every_kind_of_job_is_known_again_in_another_process_and_on_a_cluster():
    field().to_netcdf("in.nc")
    field().to_zarr("in.zarr", zarr_format=2)
    field().cwt(voices=1).cwt.to_zarr("saved.zarr")
    processes = [
        subprocess.Popen(
            [sys.executable, "-W", "ignore", "-c", JOBS, scheduler],
            env={**os.environ, "PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
            text=True,
        )
        for seed, scheduler in (("1", "threads"), ("2", "cluster"))
    ]
    first, second = (process.communicate()[0].splitlines() for process in processes)
    assert len(set(first)) == 10
    assert first == second


def test_no_two_computations_share_a_digest_of_their_tasks():
    xr.Dataset({name: (("time", "x"), noise((40, 4), seed)) for seed, name in enumerate("ab")}).to_netcdf("in.nc")
    with xr.open_dataset("in.nc") as ds:
        a, b = ds.a.chunk(x=1), ds.b.chunk(x=1)
        inputs = [a, b, a - b, b - a, a + 1, a + 2, a[:, ::-1], a.roll(x=1), a.roll(x=2), a.roll(time=1), a - a.mean()]
        inputs += [ds.a[:, [0, 1, 3, 2]].chunk(x=1), ds.a[:, [1, 0, 2, 3]].chunk(x=1), a.persist(), b.persist()]
        inputs += [a.map_blocks(lambda x, n=n: x * n, template=a) for n in (2, 3)]
        inputs += [a.copy(data=dask.array.random.default_rng(seed).random(a.shape)) for seed in (0, 1)]
        digests = {Survey.of([da.cwt(voices=1).coef.data], []).task_digests[0] for da in inputs}
    assert len(digests) == len(inputs)


def test_a_result_in_memory_is_resumed_only_with_the_same_values(monkeypatch):
    def full(folder, objects):
        if "missing/0.0.0" in objects:
            raise OSError("the disk is full")
        put(folder, objects)

    put = Folder.put
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(Folder, "put", full)
        field().cwt().cwt.to_zarr("w.zarr", resume=True)
    with pytest.raises(ValueError, match="other input values"):
        one_value_changed().cwt().cwt.to_zarr("w.zarr", resume=True)
    field().cwt().cwt.to_zarr("w.zarr", resume=True)
    assert_is_whole(field().cwt())


SCRIPT = """
import dataclasses, functools, sys, dask, dask.array, netCDF4, xarray as xr, xcwt
from xcwt.files import storage
from xcwt.files.stores.contents import Contents

FACTOR = float(sys.argv[1])
sst = xcwt.open_dataset("in.nc", chunks={"lon": 2}).sst

def helper(values):
    return FACTOR * values

@functools.cache
def cached():
    return FACTOR

@dataclasses.dataclass
class Correction:
    factor: float

    def apply(self, values):
        return self.factor * values

def mapped(block):
    return helper(block)

def read(name):
    return helper(xr.load_dataset(name).sst.values)

for da in [
    sst.map_blocks(mapped),
    sst.map_blocks(mapped, template=sst),
    xr.apply_ufunc(lambda values: cached() * values, sst, dask="parallelized"),
    xr.apply_ufunc(Correction(FACTOR).apply, sst, dask="parallelized"),
    sst.copy(data=dask.array.from_delayed(dask.delayed(read)("in.nc"), sst.shape, float)),
    FACTOR * sst.copy(data=dask.array.from_array(netCDF4.Dataset("in.nc")["sst"], lock=True)),
]:
    print(Contents.of(storage.encode(da.cwt(voices=1), "time"), "time", []).job.to_text())
"""


@pytest.mark.slow
def test_a_scripts_own_functions_are_known_again_and_a_change_behind_them_is_noticed():
    field().to_netcdf("in.nc")
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT, factor],
            env={**os.environ, "PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
            text=True,
        )
        for factor, seed in (("1", "1"), ("1", "2"), ("2", "1"))
    ]
    first, again, changed = (process.communicate()[0].splitlines() for process in processes)
    jobs = [Job(*text.split()) for text in first]
    assert list(map(Job.difference_from, jobs, again)) == [None] * 6
    assert list(map(Job.difference_from, jobs, changed)) == ["from other input values, or by other steps"] * 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "is_kept"),
    [
        (Terminated(), True),
        (SystemExit(1), True),
        (CancelledError(), True),
        (KilledWorker("task", None, 3), True),
        (KeyboardInterrupt(), False),
        (ValueError(), False),
    ],
)
def test_without_resume_only_a_job_that_was_cut_short_keeps_its_chunks(error, is_kept):
    with computed_blocks(5, error), pytest.raises(type(error)):
        transform().cwt.to_zarr("w.zarr")
    assert bool(os.listdir()) == is_kept
    with computed_blocks() as blocks:
        transform().cwt.to_zarr("w.zarr", resume=True)
    assert len(blocks) == BLOCKS - 5 * is_kept


@pytest.mark.slow
@pytest.mark.parametrize("step", [(Folder, "put", "'.zgroup':"), (Claim, "release", ""), (Path, "replace", "/w.zarr'")])
def test_a_kill_while_the_store_is_put_in_place(step, monkeypatch):
    owner, name, word = step
    original = getattr(owner, name)

    def copy_first(self, *arguments):
        """A copy of the folder is what a kill at this moment would leave."""
        if word in str(arguments) and not Path("../killed").exists():
            shutil.copytree(".", "../killed")
        return original(self, *arguments)

    Path("job").mkdir()
    monkeypatch.chdir("job")
    field(20).cwt(voices=1).cwt.to_zarr("w.zarr")
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, copy_first)
        transform().cwt.to_zarr("w.zarr")
    monkeypatch.chdir("../killed")
    (leftover() / "owner").unlink()
    with nothing_computed():
        transform().cwt.to_zarr("w.zarr", resume=True)
    assert_is_whole(transform())


def test_resuming_a_finished_job_does_nothing_but_another_output_is_kept(capsys):
    field().to_netcdf("in.nc")
    main(["transform", "in.nc", "w.zarr", "--resume"])
    with nothing_computed():
        main(["transform", "in.nc", "w.zarr", "--resume"])
        with pytest.raises(SystemExit):
            main(["transform", "in.nc", "w.zarr", "--resume", "--voices", "1"])
        with pytest.raises(SystemExit):
            main(["transform", "in.nc", "w.nc", "--resume"])
    exists, not_a_store = capsys.readouterr().err.splitlines()
    assert "w.zarr exists; pass --overwrite" in exists
    assert "--resume needs a Zarr store" in not_a_store


def test_a_running_job_is_not_taken_over():
    def resume_meanwhile(block):
        with pytest.raises(FileExistsError, match="still writing"):
            transform().cwt.to_zarr("w.zarr", resume=True)
        return block

    da = field().chunk()
    da.copy(data=da.data.map_blocks(resume_meanwhile, meta=np.empty((0, 0, 0)))).cwt(voices=1).cwt.to_zarr("w.zarr")
    assert os.listdir() == ["w.zarr"]


@pytest.mark.slow
def test_a_lost_cluster_is_resumed_on_threads():
    def die_at_the_last(block, block_id=None):
        if block_id[-1] == 3 and Path(marker).exists():
            os._exit(1)
        return block

    marker = os.path.abspath("die")
    Path(marker).touch()
    da = field().chunk(lon=1)
    w = transform(da.copy(data=da.data.map_blocks(die_at_the_last, meta=np.empty((0, 0, 0)))))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"),
        pytest.raises(KilledWorker),
    ):
        w.cwt.to_zarr("w.zarr")
    Path(marker).unlink()
    assert leftover().exists()
    w.cwt.to_zarr("w.zarr", resume=True)
    assert_is_whole(w)


@pytest.mark.slow
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: os.truncate(path, 10)], ids=["lost", "cut"])
@pytest.mark.parametrize("key", ["time/0", "coi/0", "lat/.zarray", "lag1/.zattrs", ".zmetadata", "coef_imag/0.2.0.0"])
def test_a_finished_store_gets_back_whatever_it_has_lost(key, damage):
    transform().cwt.to_zarr("w.zarr")
    whole = {path: path.read_bytes() for path in Path("w.zarr").rglob("*") if path.is_file()}
    damage(Path("w.zarr", key))
    with computed_blocks() as blocks:
        transform().cwt.to_zarr("w.zarr", resume=True)
    assert len(blocks) == key.startswith("coef")
    assert {path: path.read_bytes() for path in Path("w.zarr").rglob("*") if path.is_file()} == whole
