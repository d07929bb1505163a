"""URLs and store objects as input and output, against a real S3 protocol server on loopback."""

import os
import signal
import uuid
from collections import Counter

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from moto.server import ThreadedMotoServer
from samples import field, noise, nothing_computed
from store_jobs import computed_blocks, interrupt, logged_blocks, run_command

import xcwt
from xcwt.cli import main

pytestmark = pytest.mark.xdist_group("s3")


@pytest.fixture(scope="module")
def s3():
    """The server's file system. The environment sends every client there, with keys, so that none looks elsewhere."""
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    settings = {"AWS_ENDPOINT_URL": endpoint, "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    settings |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true", "no_proxy": "127.0.0.1"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        yield fsspec.filesystem("s3", use_listings_cache=False)
    server.stop()


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.mkdir(name)
    return f"s3://{name}"


def transform(da=None):
    return (field() if da is None else da).chunk(lon=1).cwt(voices=1)


def other_field():
    return field().copy(data=field().values + 1)


def load(store, **options):
    with xcwt.open_dataset(store, **options) as ds:
        return ds.load()


@pytest.fixture(
    params=[
        pytest.param("s3", marks=pytest.mark.slow),
        "memory",
        "file",
        "MemoryStore",
        "LocalStore",
        "FsspecStore",
        "mapper",
        "dict",
    ]
)
def target(request, tmp_path):
    match request.param:
        case "s3":
            return request.getfixturevalue("bucket") + "/w.zarr"
        case "memory":
            return f"memory://{uuid.uuid4().hex}/w.zarr"
        case "file":
            return (tmp_path / "w.zarr").as_uri()
        case "MemoryStore":
            return zarr.storage.MemoryStore()
        case "LocalStore":
            return zarr.storage.LocalStore(tmp_path / "w.zarr")
        case "FsspecStore":
            return zarr.storage.FsspecStore.from_url(f"memory://{uuid.uuid4().hex}")
        case "mapper":
            return fsspec.get_mapper(f"memory://{uuid.uuid4().hex}")
    return {}


def test_a_store_is_unfinished_then_resumed_then_never_replaced(target):
    interrupt(transform(), target, after=3, resume=False)
    with pytest.raises(OSError, match="is incomplete: its write has not finished"):
        load(target)
    with nothing_computed():
        with pytest.raises(FileExistsError, match=r"did not finish.*resume=True"):
            transform().cwt.to_zarr(target)
        with pytest.raises(ValueError, match=r"cannot resume.*other input values"):
            transform(other_field()).cwt.to_zarr(target, resume=True)
    with computed_blocks() as blocks:
        transform().cwt.to_zarr(target, resume=True)
    assert len(blocks) == 1
    with nothing_computed():
        transform().cwt.to_zarr(target, resume=True)
        for resume in (False, True):
            with pytest.raises(FileExistsError, match="holds a complete store"):
                transform(other_field()).cwt.to_zarr(target, resume=resume)
    xr.testing.assert_identical(load(target, chunks={}), transform().compute())


def test_an_input_behind_a_file_system_of_references():
    field().to_zarr("in.zarr", zarr_format=2)
    files = fsspec.filesystem("file").find("in.zarr")
    references = {name.partition("in.zarr/")[2]: [name] for name in files}
    options = {"engine": "zarr", "backend_kwargs": {"storage_options": {"fo": references}}}
    xr.testing.assert_equal(load("reference://", **options).sst, field())


@pytest.mark.slow
def test_no_reader_opens_a_store_until_another_process_has_finished_it(bucket):
    interrupt(transform(), f"{bucket}/w.zarr", after=3)
    with pytest.raises(FileNotFoundError):
        zarr.open_group(f"{bucket}/w.zarr", mode="r")
    with pytest.raises(OSError, match="has not finished"):
        load(f"{bucket}/w.zarr")
    transform().cwt.to_zarr(f"{bucket}/w.zarr", resume=True, storage_options={"skip_instance_cache": True})
    xr.testing.assert_identical(load(f"{bucket}/w.zarr"), transform().compute())


@pytest.mark.slow
def test_an_eager_result_with_storage_options_and_a_lost_chunk(s3, bucket):
    options = {"endpoint_url": os.environ["AWS_ENDPOINT_URL"], "key": "given", "secret": "never stored"}
    w = field().cwt(voices=1)
    w.cwt.to_zarr(f"{bucket}/w.zarr", storage_options=options)
    xr.testing.assert_identical(load(f"{bucket}/w.zarr", storage_options=options), w)
    np.testing.assert_array_equal(xr.open_zarr(f"{bucket}/w.zarr").lowpass, w.lowpass)
    assert not any(b"never stored" in data for data in s3.cat(s3.find(bucket)).values())
    s3.rm(f"{bucket}/w.zarr/coef_real/0.2.0.0")
    with pytest.raises(OSError, match=r"w.zarr is incomplete: it lacks the chunk coef_real/0.2.0.0"):
        load(f"{bucket}/w.zarr")
    w.cwt.to_zarr(f"{bucket}/w.zarr", resume=True)
    xr.testing.assert_identical(load(f"{bucket}/w.zarr"), w)


@pytest.mark.slow
def test_a_cut_chunk_is_written_again(s3, bucket):
    interrupt(transform(), f"{bucket}/w.zarr", after=3)
    for kept, chunk in zip((0, 100), s3.glob(f"{bucket}/w.zarr/coef_real/0.1.0.*"), strict=False):
        s3.pipe(chunk, s3.cat(chunk)[:kept])
    transform().cwt.to_zarr(f"{bucket}/w.zarr", resume=True)
    xr.testing.assert_identical(load(f"{bucket}/w.zarr"), transform().compute())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.zarr", "in.nc"])
def test_a_remote_input_that_changed_is_refused(s3, bucket, name):
    def upload(da):
        if name.endswith("nc"):
            da.to_netcdf("in.nc")
            s3.put("in.nc", f"{bucket}/in.nc")
        else:
            da.to_zarr(f"{bucket}/in.zarr", zarr_format=2, mode="w")

    def job():
        return transform(xcwt.open_dataset(f"{bucket}/{name}", chunks={}).sst)

    upload(field())
    interrupt(job(), "w.zarr", after=1)
    interrupt(job(), "w.zarr", after=1)  # the same input is accepted
    upload(other_field())
    with pytest.raises(ValueError, match="input files that have changed"):
        job().cwt.to_zarr("w.zarr", resume=True)


@pytest.mark.slow
def test_the_command_reads_and_writes_urls(s3, bucket):
    field().to_zarr(f"{bucket}/in.zarr", zarr_format=2)
    field().to_zarr("memory://in.zarr", zarr_format=2, mode="w")
    for number, piece in enumerate((field()[:60], field()[60:])):
        piece.to_netcdf("piece.nc", format=("NETCDF4", "NETCDF3_CLASSIC")[number])
        s3.put("piece.nc", f"{bucket}/piece{number}.nc")
    for source in (f"{bucket}/in.zarr", "memory://in.zarr", f"{bucket}/piece*.nc"):
        main(["spectrum", source, "out.nc", "--voices", "1", "--overwrite"])
        xr.testing.assert_allclose(load("out.nc"), field().cwt(voices=1).cwt.global_spectrum())
    main(["transform", f"{bucket}/in.zarr", f"{bucket}/w.zarr", "--voices", "1"])
    main(["inverse", f"{bucket}/w.zarr", f"{bucket}/back.zarr/"])
    xr.testing.assert_allclose(load(f"{bucket}/back.zarr").sst, field())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transform {0}/in.zarr {0}/in.zarr --overwrite", "holds a complete store"),
        ("transform {0}/in.zarr {0}/papers.zarr --overwrite", "already holds 'thesis.txt'"),
        ("transform {0}/in.zarr {0}/w.nc", "only a Zarr store can be written"),
        ("transform {0}/in.zarr {0}-absent/w.zarr", "cannot reach"),
        ("transform {0}/absent.zarr w.zarr", "there is no Zarr store or file"),
        ("transform {0}/papers.zarr/thesis.txt w.zarr", "not a netCDF file"),
        ("transform {0}/cut.nc w.zarr", "truncated"),
        ("transform unknown://in.zarr w.zarr", "Protocol not known"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(s3, bucket, capsys, line, words):
    field().to_zarr(f"{bucket}/in.zarr", zarr_format=2)
    cut = bytes(field().to_netcdf(engine="scipy"))[:-400]
    s3.pipe({f"{bucket}/papers.zarr/thesis.txt": b"precious", f"{bucket}/cut.nc": cut})
    before = s3.find(bucket, detail=True)
    with pytest.raises(SystemExit):
        main(line.format(bucket).split())
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert s3.find(bucket, detail=True) == before
    assert not os.listdir()


@pytest.mark.slow
def test_overwrite_starts_an_unfinished_store_again_without_its_chunks(s3, bucket):
    interrupt(transform(other_field()), f"{bucket}/w.zarr", after=3)
    field().to_netcdf("in.nc")
    main(["spectrum", "in.nc", f"{bucket}/w.zarr", "--voices", "1", "--overwrite"])
    xr.testing.assert_allclose(load(f"{bucket}/w.zarr"), field().cwt(voices=1).cwt.global_spectrum())
    assert not s3.exists(f"{bucket}/w.zarr/coef_real")


def test_a_job_that_is_taken_over_fails_and_the_store_is_right():
    store, calls = zarr.storage.MemoryStore(), []

    def take_over(block):
        calls.append(1)
        if len(calls) == 2:
            w.cwt.to_zarr(store, resume=True)
        return block

    da = field().chunk(lon=1)
    w = transform(da.copy(data=da.data.map_blocks(take_over, meta=np.empty((0, 0, 0)), name="taken")))
    with dask.config.set(scheduler="synchronous"), pytest.raises(OSError, match="another job has taken it over"):
        w.cwt.to_zarr(store)
    xr.testing.assert_identical(load(store), transform().compute())


def test_of_two_jobs_that_start_together_one_withdraws():
    class Contested(zarr.storage.MemoryStore):
        async def set(self, key, value):
            await super().set(".xcwt-unfinished-other", value)
            await super().set(key, value)

    objects = {}
    with nothing_computed(), pytest.raises(FileExistsError, match="another job has begun"):
        transform().cwt.to_zarr(Contested(objects))
    assert list(objects) == [".xcwt-unfinished-other"]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"target": zarr.storage.MemoryStore(read_only=True)}, ValueError, "open it for writing"),
        ({"target": 7}, TypeError, "give a path, a URL or a zarr Store"),
        ({"target": "w.zarr", "storage_options": {"anon": True}}, ValueError, "are for a URL"),
        ({"target": "w.zarr", "resume": "yes"}, ValueError, "True or False"),
        ({}, TypeError, "give one of them"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        transform().cwt.to_zarr(**arguments)
    assert not os.listdir()


@pytest.mark.slow
def test_two_workers_are_killed_and_resumed(bucket):
    da = xr.DataArray(noise((200, 60)), dims=("time", "cell"), name="x")
    da.to_zarr(f"{bucket}/in.zarr", zarr_format=2)
    line = f"transform {bucket}/in.zarr {bucket}/w.zarr --voices 1 --workers 2"
    assert run_command(line, signal_at=6).returncode == -signal.SIGKILL
    done = run_command(f"{line} --resume")
    assert (done.returncode, done.stderr) == (0, "")
    counts = Counter(logged_blocks())
    assert len(counts) > 8
    assert counts.total() - len(counts) <= 2
    xr.testing.assert_allclose(load(f"{bucket}/w.zarr"), da.cwt(voices=1))
