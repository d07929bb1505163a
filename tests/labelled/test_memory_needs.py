"""Every call on data that are not chunked is refused if it cannot fit, and only then."""

import subprocess
import sys
import tracemalloc
from functools import cache, partial

import numpy as np
import pytest
import xarray as xr
from samples import noise

import xcwt
from xcwt.chunked import memory
from xcwt.labelled.result import memory_needs

BAND = (4, 16)
METHODS = {
    "power": lambda w: w.cwt.power(),
    "phase": lambda w: w.cwt.phase(),
    "entropy": lambda w: w.cwt.entropy(),
    "reliable": lambda w: w.cwt.reliable(),
    "significance": lambda w: w.cwt.significance(),
    "significant": lambda w: w.cwt.significant(),
    "p_value": lambda w: w.cwt.p_value(),
    "global_spectrum": lambda w: w.cwt.global_spectrum(),
    "band_power": lambda w: w.cwt.band_power((None, None)),
    "band_mean": lambda w: w.cwt.band_mean((None, None)),
    "inverse": lambda w: w.cwt.inverse(),
    "ellipse": lambda w: w.cwt.ellipse(),
}
FURTHER = {"patches": lambda w: w.cwt.significant(test="patch"), "filter": lambda w: w.cwt.inverse(where=True)}


def stations(count, length=128, dim="s"):
    return xr.DataArray(noise((length, count)).astype("float32"), {"time": np.arange(length)}, ("time", dim))


RESULTS = {
    "real": lambda da: da.cwt(voices=4),
    "vector": lambda da: (da + 1j * da.roll(time=7)).cwt(voices=4),
    "wwz": lambda da: da.cwt(voices=4, method="wwz"),
    "cross": lambda da: xcwt.cross(da, da.roll(time=7), voices=4),
    "coherence": lambda da: xcwt.coherence(da, da.roll(time=7), voices=4, surrogates=2),
}


@cache
def result(kind, count):
    return RESULTS[kind](stations(count))


def estimate_and_peak(call, monkeypatch):
    estimates = []
    monkeypatch.setattr(memory_needs, "refuse_if_too_large", lambda needed, what: estimates.append(needed))
    tracemalloc.start()
    try:
        call()
        return np.array([max(estimates), tracemalloc.get_traced_memory()[1]])
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *(("real", name) for name in ("power", "phase", "reliable", "p_value", "patches", "band_power", "filter")),
        *(("vector", name) for name in ("significant", "p_value", "inverse", "filter", "ellipse")),
        *(("wwz", name) for name in ("significance", "significant", "p_value", "global_spectrum", "band_mean")),
        ("cross", "significant"),
        ("coherence", "significant"),
    ],
)
def test_the_estimates_are_the_measured_peaks(kind, name, monkeypatch):
    """The growth from one size to another leaves out the tiles, whose size is fixed."""
    small, large = (partial((METHODS | FURTHER)[name], result(kind, count)) for count in (400, 800))
    small()
    estimate, peak = estimate_and_peak(large, monkeypatch) - estimate_and_peak(small, monkeypatch)
    assert 0.7 * peak < estimate < 1.05 * peak


def test_every_method_is_listed():
    public = {name for name in dir(result("real", 2).cwt) if not name.startswith("_")}
    assert public - {"plot", "to_netcdf", "to_zarr"} == METHODS.keys()


@pytest.fixture
def no_memory_left(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 1000)
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"significance"}))
def test_each_method_of_a_file_that_cannot_be_loaded_is_refused_by_name(name, tmp_path, request):
    result("vector", 2).cwt.to_netcdf(tmp_path / "w.nc")
    request.getfixturevalue("no_memory_left")
    with xcwt.open_dataset(tmp_path / "w.nc") as w:
        with pytest.raises(MemoryError, match=rf"{name}\(\) needs .* GB.*\.chunk\(\).*chunks=\{{\}}"):
            METHODS[name](w)
        METHODS[name](w.chunk())


def test_and_so_is_loading_or_copying_it(tmp_path, request):
    result("real", 2).cwt.to_netcdf(tmp_path / "w.nc")
    request.getfixturevalue("no_memory_left")
    with xcwt.open_dataset(tmp_path / "w.nc") as w:
        for call in (w.load, partial(w.cwt.to_zarr, tmp_path / "w.zarr"), w.isel(s=0).cwt.plot):
            with pytest.raises(MemoryError, match=r"chunks=\{\}"):
                call()


@pytest.mark.parametrize("method", ["fft", "wwz"])
@pytest.mark.parametrize(
    "relate",
    [
        xcwt.cross,
        xcwt.coherence,
        xcwt.multiple_coherence,
        xcwt.global_coherence,
        partial(xcwt.band_coherence, periods=BAND),
    ],
)
def test_all_the_pairs_of_too_many_stations_are_refused_at_once(relate, method):
    a = xr.DataArray(np.broadcast_to(noise((128, 1)), (128, 300_000)), {"time": np.arange(128)}, ("time", "s"))
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB.*\.chunk\(\)"):
        relate(a, a.rename(s="s2"), method=method)


def test_so_are_too_many_p_values():
    with pytest.raises(MemoryError, match=r"fdr\(\) needs"):
        xcwt.fdr(xr.DataArray(np.broadcast_to(0.5, 10**12)))


GB = 10**9
SLURM = "slurm/uid_1/job_7"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            f"0::/{SLURM}/step_0",
            {
                "memory.max": "max",
                f"{SLURM}/step_0/memory.max": "max",
                f"{SLURM}/memory.max": 4 * GB,
                f"{SLURM}/memory.current": 4 * GB,
                f"{SLURM}/memory.stat": f"anon {3 * GB}\nactive_file {GB // 20}\ninactive_file {GB // 20}",
            },
        ),
        (
            f"5:cpu,cpuacct:/other\n4:memory:/{SLURM}\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63,
                f"memory/{SLURM}/memory.limit_in_bytes": GB,
                f"memory/{SLURM}/memory.usage_in_bytes": GB,
                f"memory/{SLURM}/memory.stat": f"total_active_file 0\ntotal_inactive_file {GB // 10}",
            },
        ),
        ("4:memory:/docker/not/seen/from/inside", {"memory/memory.limit_in_bytes": GB // 10}),
    ],
)
def test_the_limit_is_that_of_the_processs_own_control_group(groups, files, tmp_path, monkeypatch):
    for name, text in {"own": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS_ROOT", tmp_path)
    assert memory.free_memory() == GB // 10


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
def test_or_that_of_ulimit():
    code = (
        "import psutil, resource; from xcwt.chunked.memory import free_memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1)); print(free_memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(10**8, rel=0.05)
