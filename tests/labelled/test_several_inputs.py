"""Coherence with more than two inputs: joining them, laziness, files, figures and refusals."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.quiver import Quiver
from samples import field, noise, red, series, tone

import xcwt
from xcwt.labelled.nulls.choice import local_null_for
from xcwt.labelled.nulls.noise_options import NoiseOptions
from xcwt.labelled.result.recipe import KINDS
from xcwt.labelled.result.result import Result

QUICK = {"periods": [0.4, 0.8, 1.6], "surrogates": 5}
CALLS = {
    "partial": lambda a, b, z, **options: xcwt.coherence(a, b, controls=[z], **options),
    "multiple": lambda a, b, z, **options: xcwt.multiple_coherence(a, [b, z], smoothing=2, **options),
    "wide": lambda a, b, z, **options: xcwt.coherence(a, b, smoothing=3, **options),
}
partial = CALLS["partial"]
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def monthly(name, seed, start="1990-01", n=120, freq="MS"):
    return series(noise(n, seed), pd.date_range(start, periods=n, freq=freq)).rename(name)


def three():
    z = monthly("z", 2)
    z[50:58] = np.nan
    return field().rename("y"), monthly("x", 1), z


def assert_same_values(found, expected):
    for name in ("coherence", "phase", "threshold"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-9, err_msg=name)


@pytest.mark.parametrize("backwards", [(), (0,), (1,), (2,), (0, 2)], ids=str)
def test_spans_stamps_and_directions(backwards):
    inputs = [monthly("a", 0, n=200), monthly("b", 1, "1991-03", n=200), monthly("z", 2, "1988-01", n=180, freq="ME")]
    common = [da.sel(time=slice("1991-03", "2002-12")) for da in inputs]
    expected = partial(*(series(da.values, common[0].time.values) for da in common), **QUICK)
    inputs = [da[::-1] if number in backwards else da for number, da in enumerate(inputs)]
    inputs[2] = inputs[2].rename(time="month")
    found = partial(*inputs, **QUICK).sortby("time")
    np.testing.assert_array_equal(found.time, expected.time)
    np.testing.assert_allclose(found.coherence, expected.coherence, atol=1e-9)
    np.testing.assert_allclose(found.phase, expected.phase, atol=1e-9)


def test_each_input_is_brought_to_the_first_ones_instants():
    def hourly(minutes, values):
        return series(values, pd.date_range("2000", periods=300, freq="h") + pd.Timedelta(minutes=minutes))

    wave = hourly(0, tone(300, 8) + 0.1 * noise(300))
    later = hourly(20, tone(300, 8, 2 * np.pi / 24) + 0.1 * noise(300, 1))
    found = partial(wave, later, hourly(40, noise(300, 2)), scales=[7.7], units="hours", surrogates=5)
    assert abs(found.phase.median()) < 0.05


def test_stations_are_matched_by_name_among_the_further_inputs():
    b, z = (red(0.5, 100, 3, seed).rename(k="station").assign_coords(station=["p", "q", "r"]) for seed in (1, 2))
    index, options = series(noise(100)), {"periods": [4, 8], "surrogates": 5}
    found = partial(index, b, z.isel(station=[2, 0, 1]), **options)
    assert_same_values(found.sel(station="q"), partial(index, b.sel(station="q"), z.sel(station="q"), **options))
    with pytest.raises(ValueError, match=r"b and controls\[0\]"):
        partial(index, b, z.assign_coords(station=["p", "q", "s"]), **options)


def test_a_dimension_of_the_control_alone():
    a, b, z = monthly("a", 0), monthly("b", 1), field()
    found = partial(a, b, z, **QUICK)
    assert found.coherence.dims == ("scale", *z.dims)
    assert found.coherence[:, :, 0, 1].isnull().all()  # land
    assert_same_values(found.isel(lat=2, lon=3), partial(a, b, z[:, 2, 3], **QUICK))


@each_call
def test_lazy_equals_eager(call):
    y, x, z = three()
    eager, lazy = call(y, x, z, **QUICK), call(y.chunk(lat=2, time=50), x, z.chunk(), **QUICK)
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_allclose(lazy.compute(), eager)
    xr.testing.assert_equal(lazy.cwt.significant().compute(), eager.cwt.significant())


@each_call
def test_saving_and_reopening(call, tmp_path):
    result = call(*three(), **QUICK)
    result.cwt.to_netcdf(tmp_path / "saved.nc")
    with xcwt.open_dataset(tmp_path / "saved.nc") as saved:
        xr.testing.assert_identical(saved.load(), result)
    xr.testing.assert_equal(saved.cwt.reliable(), result.cwt.reliable())
    xr.testing.assert_equal(saved.cwt.significant(), result.cwt.significant())


@each_call
def test_the_allowance_at_each_time_is_that_of_the_results_own_window_and_form(call):
    result = call(*red(0.5, 120, 3), periods=[16], surrogates=5)
    local = local_null_for(Result(result, "a test", KINDS), NoiseOptions()).local_threshold(None, 0.1)
    np.testing.assert_allclose(np.log(1 - local).mean("time"), np.log(1 - result.threshold), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "title", "arrows"),
    [
        ("partial", "temperature and x, given z", 1),
        ("multiple", "temperature explained by x and z", 0),
        ("wide", "temperature and x,", 1),
    ],
)
def test_figures(name, title, arrows):
    ax = CALLS[name](*three(), **QUICK).isel(lat=0, lon=0).cwt.plot(figsize=(4, 3)).axes
    assert ax.get_title().startswith(title)
    assert sum(isinstance(artist, Quiver) for artist in ax.collections) == arrows
    plt.close(ax.figure)


def test_a_result_that_has_lost_a_controls_mask_is_refused():
    with pytest.raises(ValueError, match="'missing_c', which is gone"):
        partial(*three(), **QUICK).drop_vars("missing_c").cwt.significant()


def test_refusals_come_at_once():
    a, b, *others = red(0.5, 100, 6).chunk()
    for error, words, call in (
        (ValueError, "4 controls; give at most 3", lambda: xcwt.coherence(a, b, controls=others)),
        (ValueError, "5 predictors; give from 1 to 4", lambda: xcwt.multiple_coherence(a, [b, *others])),
        (ValueError, "0 predictors", lambda: xcwt.multiple_coherence(a, [])),
        (ValueError, "from 0.5 to 4, got 5", lambda: xcwt.coherence(a, b, smoothing=5)),
        (ValueError, "from 0.5 to 4, got 0", lambda: xcwt.coherence(a, b, smoothing=0)),
        (ValueError, "smoothing must be", lambda: xcwt.coherence(a, b, smoothing="wide")),
        (ValueError, "5 series.*pass smoothing=1", lambda: xcwt.multiple_coherence(a, others, smoothing=0.5)),
        (TypeError, r"controls\[0\] is a ndarray", lambda: xcwt.coherence(a, b, controls=[b.values])),
        (TypeError, "predictors is a Dataset", lambda: xcwt.multiple_coherence(a, b.to_dataset())),
        (ValueError, r"a and controls\[0\].*steps", lambda: xcwt.coherence(a, b, controls=[others[0][::2]])),
        (ValueError, "no common span", lambda: xcwt.coherence(a, b[:40], controls=[others[0][60:]])),
    ):
        with pytest.raises(error, match=words):
            call()
