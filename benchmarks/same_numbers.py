"""Checks that this tree gives the numbers of another commit, for a change that should alter none.

    python benchmarks/same_numbers.py COMMIT [WORD...]

Every test is run on even, gappy, vector and uneven records, in memory and lazily, through the public calls alone.
Thresholds, p-values and all other values must agree to 1e-12 of their size. Masks, labels, warnings and errors must
be equal. With words, only the cases whose names hold them all are run.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from common import ROOT, checked_out, table

import xcwt

TOLERANCE = 1e-12
LENGTH = 240
MONTHS = pd.date_range("1950", periods=LENGTH, freq="MS")
BAND = (1, 3)  # years
VOICES = 4


def even(seed):
    """Three stations of red noise, with a cycle in the band."""
    shocks = np.random.default_rng(seed).standard_normal((3, LENGTH))
    noise = [scipy.signal.lfilter([1], [1, -lag1], row) for lag1, row in zip((0.1, 0.6, 0.9), shocks, strict=True)]
    values = np.array(noise) + np.cos(2 * np.pi * np.arange(LENGTH) / 20 + seed)
    return xr.DataArray(values, {"time": MONTHS}, ("station", "time"), f"x{seed}", {"units": "K"})


def gappy(seed):
    """Scattered gaps, one long gap, a late start, every second row, a constant stretch, and no values at all."""
    da = xr.concat([even(seed), even(seed + 10)], "station")
    da[0, np.random.default_rng(seed).random(LENGTH) < 0.2] = np.nan
    da[1, 100:130] = da[2, :60] = da[3, 1::2] = da[5] = np.nan
    da[4, 40:70] = 0
    return da


def vector(seed, real=even):
    return ((real(seed) + 0.5j * real(seed + 1)) * np.exp(0.4j)).rename(f"z{seed}")


def uneven(seed):
    rows = np.sort(np.random.default_rng(seed).choice(LENGTH, 150, replace=False))
    return gappy(seed).isel(time=rows, station=[0, 1, 5])


# Each record, with the options of its transform.
RECORDS = {
    "even": (even, {}),
    "even single": (lambda seed: even(seed).astype("float32"), {}),
    "even paul reflect": (even, {"wavelet": "paul", "boundary": "reflect", "norm": "amplitude"}),
    "even circle": (lambda seed: even(seed).drop_vars("time").rename(time="x"), {"dim": "x", "boundary": "periodic"}),
    "gappy": (gappy, {}),
    "gappy dog": (gappy, {"wavelet": "dog", "detrend": "linear"}),
    "gappy deseasoned": (gappy, {"deseason": "year"}),
    "gappy backwards linear": (lambda seed: gappy(seed)[:, ::-1], {"gaps": "linear"}),
    "vector": (vector, {}),
    "vector gappy": (partial(vector, real=gappy), {}),
    "uneven": (uneven, {"method": "wwz"}),
}
NOISES = {
    "red": {},
    "given lag1": {"lag1": 0.5},
    "given lag1 exact": {"lag1": 0.5, "formulas": "exact"},
    "published": {"formulas": "torrence_compo"},
    "power law": {"noise": "power_law"},
}
CUTS = {
    "whole": lambda w: w,
    "lazy": lambda w: w,
    "lazy scales": lambda w: w.isel(scale=slice(4, 18)),
    "stretch": lambda w: w.isel({w.coi.dims[0]: slice(30, 130)}),
    "thinned": lambda w: w.isel({w.coi.dims[0]: slice(None, None, 3)}),
    "one scale": lambda w: w.isel(scale=9, station=0),
}


def band_of(options):
    return (12, 36) if "dim" in options else BAND


def tests_of_one(band, noise):
    """The calls on a transform that take a noise."""
    of_band_mean = {name: value for name, value in noise.items() if name != "formulas"}
    return {
        "significance": lambda w: w.cwt.significance(**noise),
        "significant": lambda w: w.cwt.significant(0.9, max_missing=0.4, **noise),
        "p_value": lambda w: w.cwt.p_value(max_missing=0.4, **noise),
        "global_spectrum": lambda w: w.cwt.global_spectrum(**noise),
        "band_power": lambda w: w.cwt.band_power(band, **noise),
        "band_mean": lambda w: w.cwt.band_mean(band, **of_band_mean),
    }


def further_calls(band):
    return {
        "transform": lambda w: w,
        "reliable": lambda w: w.cwt.reliable(0.3),
        "inverse": lambda w: w.cwt.inverse(periods=band),
        "reliable spectrum": lambda w: w.cwt.global_spectrum(reliable_only=True, rectify=True),
        "any period": lambda w: w.cwt.global_spectrum(test="any_period"),
        "pooled spectrum": lambda w: w.cwt.global_spectrum(pool=[d for d in ("station", "sense") if d in w.dims]),
        "pooled band_mean": lambda w: w.cwt.band_mean(band, pool=[d for d in ("station", "sense") if d in w.dims]),
        "fdr": lambda w: xcwt.fdr(w.cwt.p_value(), 0.2),
    }


def with_local_test(pair):
    return pair.assign(significant=pair.cwt.significant(max_missing=0.4), reliable=pair.cwt.reliable())


def calls_on_pairs(band, options):
    local = {**options, "voices": VOICES, "surrogates": 20}
    return {
        "cross": lambda a, b, c: with_local_test(xcwt.cross(a, b, voices=VOICES, **options)),
        "coherence": lambda a, b, c: with_local_test(xcwt.coherence(a, b, **local)),
        "partial": lambda a, b, c: with_local_test(xcwt.coherence(a, b, controls=[c], smoothing=2, **local)),
        "multiple": lambda a, b, c: with_local_test(xcwt.multiple_coherence(a, [b, c], **local)),
        "global_coherence": lambda a, b, c: xcwt.global_coherence(a, b, voices=2, **options),
        "band_coherence": lambda a, b, c: xcwt.band_coherence(a, b, band, controls=[c], **options),
    }


@cache
def record_of(name, seed, lazy):
    da = RECORDS[name][0](seed)
    return da.chunk(station=3) if lazy else da


@cache
def transform_of(name, cut):
    with warnings.catch_warnings(action="ignore"):
        return CUTS[cut](record_of(name, 0, "lazy" in cut).cwt(voices=VOICES, **RECORDS[name][1]))


def on_transform(call, name, cut):
    return call(transform_of(name, cut))


def on_records(call, name, lazy):
    return call(*(record_of(name, seed, lazy) for seed in (0, 1, 2)))


def cases():
    """Yield each case's name, and a function that computes it."""
    for name, (_, options) in RECORDS.items():
        band = band_of(options)
        is_main = name in ("even", "gappy", "vector gappy", "uneven", "even circle")
        for cut in CUTS if is_main else ("whole",):
            calls = further_calls(band)
            for noise in NOISES if cut == "whole" else ("red", "power law") if cut == "lazy" else ("red",):
                calls |= {f"{test}, {noise}": call for test, call in tests_of_one(band, NOISES[noise]).items()}
            for test, call in calls.items():
                yield f"{name}: {test}, {cut}", partial(on_transform, call, name, cut)
        for lazy in (False, True) if is_main else (False,):
            for test, call in calls_on_pairs(band, options).items():
                yield f"{name}: {test}{', lazy' * lazy}", partial(on_records, call, name, lazy)
    for name, noise in (("gappy", "red"), ("vector", "red"), ("even", "given lag1"), ("even", "power law")):
        call = partial(lambda w, noise: w.cwt.significant(0.6, test="patch", **noise), noise=NOISES[noise])
        yield f"{name}: patch, {noise}", partial(on_transform, call, name, "whole")
    yield "gappy: patch of coherence", partial(on_records, patches_of_coherence, "gappy", False)


def patches_of_coherence(a, b, c):
    return xcwt.coherence(a[:2], b[:2], period_range=BAND, voices=VOICES).cwt.significant(0.6, test="patch")


def labels_of(variable):
    """A variable's attributes, but for xcwt's own records, to which a release may add."""
    return {key: value for key, value in variable.attrs.items() if not key.startswith("xcwt_")}


def outcome(function):
    """What a case gives, as text that must be equal and arrays that must agree."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function().compute()
        except (ValueError, TypeError) as error:
            return {"error": str(error)}, {}
    ds = result if isinstance(result, xr.Dataset) else result.to_dataset()
    text = {name: repr((variable.dims, variable.dtype, labels_of(variable))) for name, variable in ds.variables.items()}
    text["history"] = ds.attrs.get("history", "").replace(xcwt.__version__, "")
    text["warnings"] = sorted({str(warning.message) for warning in caught if warning.category is UserWarning})
    return text, {name: variable.values for name, variable in ds.variables.items()}


def difference(one, other):
    """The largest difference of two arrays, relative to each value; infinite if they cannot be compared."""
    if one.shape != other.shape or one.dtype.kind not in "fc":
        return 0.0 if np.array_equal(one, other) else np.inf
    unequal = (one != other) & ~(np.isnan(one) & np.isnan(other))
    ratios = np.abs(one[unequal] - other[unequal]) / np.maximum(np.abs(one), np.abs(other))[unequal]
    return float(np.nan_to_num(ratios, nan=np.inf).max(initial=0))


def compare(now, before):
    """Print each case that differs, and the largest difference for each record. Return whether all agree."""
    differences = {name: [] for name in RECORDS}
    for case, (text, arrays) in now.items():
        old_text, old_arrays = before[case]
        changed = [key for key in text.keys() | old_text.keys() if text.get(key) != old_text.get(key)]
        for key in changed:
            print(f"{case}: {key} is {text.get(key)}, and was {old_text.get(key)}")
        of_arrays = {key: difference(arrays[key], old_arrays[key]) for key in arrays.keys() & old_arrays.keys()}
        for key, size in of_arrays.items():
            if size > TOLERANCE:
                print(f"{case}: {key} differs by {size:.1e}")
        differences[case.split(":")[0]].append(np.inf if changed else max(of_arrays.values(), default=0))
    rows = [(name, len(sizes), f"{max(sizes):.1e}") for name, sizes in differences.items() if sizes]
    table("Relative differences", ("record", "cases", "largest"), rows)
    return all(size <= TOLERANCE for sizes in differences.values() for size in sizes)


def record(path, words):
    with dask.config.set(scheduler="synchronous"):
        outcomes = {name: outcome(function) for name, function in cases() if all(word in name for word in words)}
    Path(path).write_bytes(pickle.dumps(outcomes))


def start(tree, path, words):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([sys.executable, __file__, "--record", path, *words], env=environment)


def main(commit, *words):
    with checked_out(commit) as earlier, tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "now"), Path(folder, "before")]
        processes = [start(tree, path, words) for tree, path in zip((ROOT, earlier), paths, strict=True)]
        failed = [process.wait() for process in processes]
        return not any(failed) and compare(*(pickle.loads(path.read_bytes()) for path in paths))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--record"]:
        record(sys.argv[2], sys.argv[3:])
    else:
        sys.exit(not main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
