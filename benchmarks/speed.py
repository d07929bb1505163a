"""xcwt, through the accessor, beside its peers on one thread. Each makes the whole cube of coefficients."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from common import WORKLOADS, import_the_rest, ladder, race, seconds, table, white

import xcwt
from xcwt.core.bank import bank_for
from xcwt.core.circle import Series
from xcwt.core.transform import transform
from xcwt.labelled.result.recipe import Recipe


def per_series(x, count, transform):
    if len(x) == 1:
        return transform(x[0])
    cube = np.empty((len(x), count, x.shape[1]), complex)
    for series, out in zip(x, cube, strict=True):
        out[...] = transform(series)
    return cube


def double_peers(x, count, voices):
    import pycwt
    import pywt
    import ssqueezepy

    scales, morlet = ladder(count, voices), ssqueezepy.Wavelet(("morlet", {"mu": 6, "dtype": "float64"}))

    def squeeze(values):
        return ssqueezepy.cwt(values, morlet, scales=scales, padtype="zero", l1_norm=False, cache_wavelet=True)[0]

    return {
        "pycwt": lambda: per_series(x, count, lambda s: pycwt.cwt(s, 1, 1 / voices, 2, count - 1)[0]),
        "PyWavelets": lambda: pywt.cwt(x, scales, f"cmor2.0-{3 / np.pi:.5f}", method="fft"),
        "ssqueezepy": lambda: squeeze(x),
        **({"ssqueezepy, looped": lambda: per_series(x, count, squeeze)} if len(x) > 1 else {}),
    }


def single_peers(x, count, voices):
    try:
        import fcwt
    except ImportError as error:
        print(f"fCWT is left out ({error}); on Debian it needs the package libfftw3-single3", file=sys.stderr)
        return {}
    morlet = fcwt.Morlet(6 / (2 * np.pi))
    scales = fcwt.Scales(morlet, fcwt.FCWT_LOGSCALES, 2**20, 2**19 / 2 ** ((count - 1) / voices), 2**19, count)
    transform = fcwt.FCWT(morlet, 1, False, True)

    def run(alive=morlet):  # fCWT keeps a bare pointer to the wavelet
        cube = np.empty((len(x), count, x.shape[1]), np.complex64)
        for series, out in zip(x, cube, strict=True):
            transform.cwt(series, scales, out)
        return cube

    return {"fCWT": run}


def first_call(name, dtype):
    """The best of three fresh processes, after the imports: this includes designing the filters.

    Memory of the output's size is touched and freed just before, as it is before a warm call. On a virtual machine
    the first touch of a page can cost more than the whole transform, whatever the method.
    """
    return min(float(subprocess.check_output([sys.executable, __file__, name, dtype])) for _ in range(3))


def rows(dtype, peers, names):
    for name, (samples, series, count, voices) in WORKLOADS.items():
        da, scales = white(samples, series, dtype), ladder(count, voices)
        others = peers(np.ascontiguousarray(da.values.T), count, voices)
        kind = np.result_type(dtype, np.complex64)
        ours = {"xcwt": lambda: da.cwt(scales=scales), "fill": lambda: np.full((count, *da.shape), 1, kind)}  # noqa: B023
        times = race(ours | others, rounds=11)
        ns = {
            key: value * 1e9 / (count * da.size) for key, value in {**times, "first": first_call(name, dtype)}.items()
        }
        theirs = [min((ns[key] for key in others if key.startswith(peer)), default=np.nan) for peer in names]
        ratios = min(theirs) / ns["xcwt"], ns["xcwt"] / ns["fill"], ns["first"] / ns["xcwt"]
        yield name, ns["xcwt"], ns["first"], ns["fill"], *theirs, *ratios


def short_rows():
    import pycwt

    x = np.random.default_rng(0).standard_normal(504)
    for axis, time in (
        ("decimal years", 1871 + np.arange(504) / 4),
        ("dates", pd.date_range("1871", periods=504, freq="QS")),
    ):
        da = xr.DataArray(x, {"time": time}, name="x")
        first, count = seconds(da.cwt), da.cwt().sizes["scale"]
        times = race({"xcwt": da.cwt, "pycwt": lambda: pycwt.cwt(x, 0.25, 1 / 12, 0.484, count - 1)}, rounds=400)  # noqa: B023
        yield axis, count, 1e3 * times["xcwt"], 1e3 * first, 1e3 * times["pycwt"], times["xcwt"] / times["pycwt"]


def short_profile():
    da = xr.DataArray(np.random.default_rng(0).standard_normal(504), {"time": 1871 + np.arange(504) / 4}, name="x")
    spec = Recipe.from_attrs(da.cwt().attrs).spec
    bank, out = bank_for(spec), np.empty((len(spec.scales), 1, 504), complex)
    parts = {
        "bank": lambda: bank.transform(Series(da.values[None], bank.circle), spec.rows, out),
        "core": lambda: transform(da.values, spec, spec.rows),
        "all": da.cwt,
    }
    ms = {name: 1e3 * time for name, time in race(parts, rounds=400).items()}
    yield ms["bank"], ms["core"] - ms["bank"], ms["all"] - ms["core"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        import xcwt.labelled.transforms.forward  # noqa: F401

        samples, series, count, voices = WORKLOADS[sys.argv[1]]
        da = white(samples, series, sys.argv[2])
        import_the_rest()
        np.full((count, *da.shape), 1, np.result_type(da.dtype, np.complex64))  # see `first_call`
        print(seconds(lambda: da.cwt(scales=ladder(count, voices))))
    else:
        for title, dtype, peers, names in (
            ("Double", "float64", double_peers, ("pycwt", "PyWavelets", "ssqueezepy")),
            ("Single", "float32", single_peers, ("fCWT",)),
        ):
            ratios = ("speed-up", "xcwt / filling", "first call / xcwt")
            header = ("workload", "xcwt", "first call", "filling the output", *names, *ratios)
            table(f"{title} precision, ns a coefficient", header, rows(dtype, peers, names))
        table(
            "One series of 504 points, ms",
            ("axis", "scales", "xcwt", "first call", "pycwt", "xcwt / pycwt"),
            short_rows(),
        )
        table("Its parts, ms", ("coefficients", "residuals, variance, lag-1", "time axis and labels"), short_profile())
