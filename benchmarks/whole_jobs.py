"""Whole jobs as a user first meets them: CPU time, one thread, a fresh process, float32 and default options.

python benchmarks/whole_jobs.py            # this tree
python benchmarks/whole_jobs.py COMMIT     # beside the xcwt of that commit, in turns
"""

import os
import subprocess
import sys
import warnings

import dask
import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from common import ROOT, checked_out, cpu_seconds, import_the_rest, table

MONTHS = pd.date_range("1870", periods=1800, freq="MS")
DAYS = pd.date_range("1979", periods=16_436)
ROUNDS = 3


def red(times, cells=0, seed=0):
    """Noise with a lag-1 of 0.7, time first."""
    shocks = np.random.default_rng(seed).standard_normal((len(times), max(cells, 1)))
    values = scipy.signal.lfilter([1], [1, -0.7], shocks, axis=0).astype("float32")
    da = xr.DataArray(values, {"time": times}, ("time", "cell"), "x")
    return da if cells else da.isel(cell=0)


def monthly_pair(xcwt):
    a, b = red(MONTHS), red(MONTHS, seed=1)
    return lambda: xcwt.coherence(a, b)


def daily_pair(xcwt):
    a, b = red(DAYS), red(DAYS, seed=1)
    return lambda: xcwt.coherence(a, b)


def index_and_cells(xcwt):
    index, field = red(MONTHS), red(MONTHS, 400, seed=1).chunk()
    return lambda: xcwt.coherence(index, field).coherence.mean("time").compute()


def band_inverse(xcwt):
    field = red(MONTHS, 4000).chunk(cell=500)
    return lambda: field.cwt().cwt.inverse(periods=(2, 8)).compute()


def gappy_stations(xcwt):
    stations = red(DAYS, 60)
    stations = stations.where(np.random.default_rng(2).random(stations.shape) > 0.02).chunk()
    return lambda: stations.cwt().cwt.significant().compute()


def different_spans(xcwt):
    stations = red(MONTHS, 200)
    start, cut = np.random.default_rng(2).integers(0, 600, (2, 200))
    row = np.arange(len(MONTHS))[:, None]
    stations = stations.where((row >= start) & (row < len(MONTHS) - cut))
    return lambda: stations.cwt(boundary="reflect")


JOBS = {
    "coherence of one pair, 1,800 months": monthly_pair,
    "coherence of one pair, 16,436 days": daily_pair,
    'an index against 400 lazy cells of 1,800 months, `coherence.mean("time")`': index_and_cells,
    "`inverse(periods=(2, 8))` of a lazy field of 4,000 cells": band_inverse,
    "`significant()` of 60 lazy daily stations with 2% scattered gaps": gappy_stations,
    '200 monthly stations of different spans, with `boundary="reflect"`': different_spans,
}


def prepared(name):
    """The job, with its input made and its modules imported."""
    import pkgutil
    from importlib import import_module

    import xcwt

    for module in pkgutil.walk_packages(xcwt.__path__, "xcwt."):
        if not module.name.startswith(("xcwt.__main__", "xcwt.plot", "xcwt.cli")):
            import_module(module.name)
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")
    import_the_rest()
    return globals()[name](xcwt)


def in_fresh_process(job, tree):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, __file__, "--job", job.__name__], env=environment))


def rows(trees):
    for title, job in JOBS.items():
        rounds = [[in_fresh_process(job, tree) for tree in trees] for _ in range(ROUNDS)]
        now, *before = np.min(rounds, axis=0).tolist()
        yield title, now, *before, *(then / now for then in before)


def main(arguments):
    if arguments[:1] == ["--job"]:
        print(cpu_seconds(prepared(arguments[1])))
    elif not arguments:
        table("Whole jobs, CPU seconds", ("job", "xcwt"), rows([ROOT]))
    else:
        with checked_out(arguments[0]) as folder:
            table("Whole jobs, CPU seconds", ("job", "xcwt", arguments[0], "speed-up"), rows([ROOT, folder]))


if __name__ == "__main__":
    main(sys.argv[1:])
