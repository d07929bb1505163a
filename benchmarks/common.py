"""Timing and printing for the benchmarks, and the source of an earlier commit."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

ROOT = Path(__file__).resolve().parents[1]
# Samples, series, scales, voices. The scales are 2 * 2 ** (j / voices) steps.
WORKLOADS = {"monthly": (1800, 200, 96, 12), "daily": (16436, 10, 128, 12), "long": (1_000_000, 1, 96, 6)}


@contextlib.contextmanager
def checked_out(commit):
    """Yield a temporary folder that holds the package as it was at a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "xcwt"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def seconds(function):
    start = time.perf_counter()
    kept = function()  # noqa: F841 (freeing the result is not timed)
    return time.perf_counter() - start


def cpu_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def race(functions, rounds=7, budget=6.0):
    """The best time of each function.

    They take turns, so that a noisy machine treats them alike. Each runs three times in a row, because
    on a virtual machine memory that was just freed is much cheaper to touch than memory that was not.
    """
    times = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            if len(times[name]) * min(times[name], default=0) < budget:
                times[name] += [seconds(function) for _ in range(3)]
    return {name: min(own) for name, own in times.items()}


def import_the_rest():
    """xarray and Dask import several packages on first use, which is no part of a job."""
    ds = xr.Dataset({"x": ("time", [1.0, 2.0])}, {"time": ("time", np.arange(2.0))}).chunk()
    xr.apply_ufunc(np.abs, ds.x, dask="parallelized", output_dtypes=[float]).mean().compute(scheduler="synchronous")


def white(samples, series, dtype="float64"):
    """Noise as a climate file has it: time first."""
    values = np.random.default_rng(0).standard_normal((samples, series)).astype(dtype)
    return xr.DataArray(values, {"time": np.arange(samples)}, ("time", "cell"), "x")


def ladder(count, voices):
    return 2 * 2 ** (np.arange(count) / voices)


def table(title, header, rows):
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print("|", " | ".join(map(_cell, row)), "|", flush=True)


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"
