"""A result that xarray has changed is right, or a test refuses it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import error
from samples import nothing_computed, ragged, red

import xcwt

LADDER = {"period_range": (3, 30), "voices": 4}
REFUSAL = "needs the result as it was made|unbroken"


@pytest.fixture(autouse=True)
def kept_recipe():
    """An older xarray drops it in arithmetic, which is refused too, in other words."""
    with xr.set_options(keep_attrs=True):
        yield


def transform(seed=0, lazy=False, **options):
    da = red(0.5, 96, 4, seed)
    return (da.chunk(k=2) if lazy else da).cwt(**(LADDER | options))


def joined(*results):
    return xr.concat(results, "k", data_vars="all", coords="minimal", compat="override", join="override")


TESTS = {
    "significance": lambda w: w.cwt.significance(),
    "significant": lambda w: w.cwt.significant(),
    "given lag1": lambda w: w.cwt.significant(lag1=0.5),
    "global": lambda w: w.cwt.global_spectrum().threshold,
    "band": lambda w: w.cwt.band_power((4, 16)).threshold,
}
CHANGES = {
    "times ten": lambda w: w * 10,
    "nearly one": lambda w: w * 1.001,
    "plus one": lambda w: w + 1,
    "sum": lambda w: w + transform(1),
    "mean of two": lambda w: (w + transform(1)) / 2,
    "anomaly": lambda w: w - w.mean("k"),
    "mean": lambda w: w.mean("k"),
    "total": lambda w: w.sum("k"),
    "weighted": lambda w: w.weighted(xr.DataArray([1.0, 2, 3, 4], dims="k")).mean("k"),
    "coarsen series": lambda w: w.coarsen(k=2).mean(),
    "coarsen": lambda w: w.coarsen(time=2).mean(),
    "coarsen by three": lambda w: w.coarsen(time=3).mean(),
    "rolling": lambda w: w.rolling(time=3, center=True, min_periods=1).mean(),
    "interp": lambda w: w.interp(time=w.time[:-1].values + 0.5),
    "other wavelet": lambda w: joined(w, red(0.5, 96, 4).cwt(wavelet=xcwt.Morlet(7), scales=w.scale.values)),
    "other norm": lambda w: joined(w, transform(1, norm="amplitude")),
    "other boundary": lambda w: joined(w, transform(1, boundary="reflect")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_test_refuses_a_changed_result(change):
    changed = CHANGES[change](transform())
    for test in TESTS.values():
        with pytest.raises(ValueError, match=REFUSAL):
            test(changed)


@pytest.mark.parametrize("change", ["times ten", "sum", "anomaly", "mean", "other norm"])
@pytest.mark.parametrize("test", ["significant", "global", "band"])
def test_a_lazy_result_is_refused_when_it_is_computed(test, change):
    with nothing_computed():
        outcome = TESTS[test](CHANGES[change](transform(lazy=True)))
    with pytest.raises(ValueError, match=REFUSAL):
        outcome.compute()


@pytest.mark.parametrize("function", [xcwt.cross, xcwt.coherence])
def test_a_changed_pair_is_refused(function):
    pair = function(red(0.5, 96, 4), red(0.5, 96, 4, 1), periods=[4, 8])
    for change in ("times ten", "mean", "rolling"):
        with pytest.raises(ValueError, match=REFUSAL):
            CHANGES[change](pair).cwt.significant()
    xr.testing.assert_equal(pair.isel(k=[2, 0]).cwt.significant(), pair.cwt.significant().isel(k=[2, 0]))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("other", [{"voices": 8}, {"dt": 2, "units": "days", "period_range": (6, 60)}], ids=str)
def test_results_of_unlike_ladders_are_refused_once_joined(other, lazy):
    w, unlike = transform(lazy=lazy), transform(1, lazy, **other)
    both = joined(w, unlike.isel(scale=slice(w.sizes["scale"])))
    for call in (*TESTS.values(), lambda w: w.cwt.inverse()):
        with pytest.raises(ValueError, match=r"unlike result|were joined"):
            call(both).compute()


OCEAN = xr.DataArray([True, False, True, True, False, True, True], dims="k")
HARMLESS = {
    "selection": lambda x: x.isel(k=[5, 3, 3]),
    "one series": lambda x: x.isel(k=4),
    "transposed": lambda x: x.transpose(..., "k"),
    "copy": lambda x: x.copy(deep=True),
    "chunked": lambda x: x.chunk(k=3),
    "new dimension": lambda x: x.expand_dims(member=2),
    "dropped": lambda x: x.where(OCEAN, drop=True),
    "split and joined": lambda x: xr.concat([x.isel(k=slice(3, None)), x.isel(k=slice(3))], "k"),
    "stacked": lambda x: xr.concat([x, x], "run").stack(cell=("run", "k")),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_selecting_and_joining_commute_with_the_tests(name):
    w, change = ragged().cwt(**LADDER), HARMLESS[name]
    for test in TESTS.values():
        actual, expected = test(change(w)), change(test(w))
        np.testing.assert_allclose(actual.transpose(*expected.dims).astype(float), expected.astype(float), rtol=1e-5)


@pytest.mark.parametrize("lazy", [False, True])
def test_masked_series_are_left_out_and_the_rest_are_tested(lazy):
    w = (ragged().chunk(k=4) if lazy else ragged()).cwt(**LADDER)
    for test in TESTS.values():
        masked = test(w.where(OCEAN)).compute()
        xr.testing.assert_allclose(masked.isel(k=OCEAN), test(w).isel(k=OCEAN))
        assert not masked.isel(k=~OCEAN).fillna(0).any()


def test_like_results_that_were_made_apart_can_be_joined():
    parts = [transform(0), transform(1)]
    both = xr.concat(parts, pd.Index(["a", "b"], name="run"))
    for test in TESTS.values():
        xr.testing.assert_allclose(test(both).sel(run="b", drop=True), test(parts[1]))


def test_edited_coefficients_are_tested_against_the_records_own_noise():
    w = transform()
    louder = w.assign(coef=w.coef * 100)
    xr.testing.assert_equal(louder.cwt.significance(), w.cwt.significance())
    assert louder.cwt.significant().sum() > 0.99 * w.cwt.reliable().sum()
    assert not w.assign(coef=w.coef * 0).cwt.significant().any()


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
def test_saving_neither_breaks_nor_mends_the_seal(writer, dtype, tmp_path):
    w = ragged().astype(dtype).cwt(**LADDER)
    suffix = ".nc" if writer == "to_netcdf" else ".zarr"
    for name, result in {"whole": w, "scaled": w * 10}.items():
        getattr(result.cwt, writer)(tmp_path / f"{name}{suffix}")
    with xcwt.open_dataset(tmp_path / f"whole{suffix}") as saved:
        for test in TESTS.values():
            xr.testing.assert_allclose(test(saved), test(w))
    with xcwt.open_dataset(tmp_path / f"scaled{suffix}") as saved, pytest.raises(ValueError, match=REFUSAL):
        saved.cwt.significant().compute()


LINEAR = {
    "scaled": lambda a, b: a * -10,
    "sum": lambda a, b: a + b,
    "mean": lambda a, b: a.mean("k"),
    "anomaly": lambda a, b: a - a.mean("k"),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", LINEAR)
def test_what_is_linear_in_the_result_stays_right(name, lazy):
    change = LINEAR[name]
    w, other = transform(lazy=lazy), transform(1)
    x, y = red(0.5, 96, 4), red(0.5, 96, 4, 1)
    changed, expected = change(w, other), change(x, y).cwt(**LADDER)
    assert error(changed.cwt.inverse(), change(x, y)) < 1e-10
    assert error(changed.cwt.power(), expected.cwt.power()) < 1e-10
    assert error(np.exp(1j * changed.cwt.phase()), np.exp(1j * expected.cwt.phase())) < 1e-8
    np.testing.assert_array_equal(changed.cwt.reliable(), expected.cwt.reliable())


@pytest.mark.parametrize("option", [{"gaps": "linear"}, {"detrend": "linear"}], ids=str)
def test_a_join_of_series_that_were_cleaned_differently_is_refused(option):
    da = xr.DataArray(np.random.default_rng(0).standard_normal((2, 100)), dims=("k", "time"))
    joined = xr.concat([da.cwt(), da.cwt(**option)], "k", data_vars="all")
    with pytest.raises(ValueError, match="as it was made"):
        joined.cwt.global_spectrum()


@pytest.mark.parametrize("change", [lambda w: w.real, lambda w: w.imag, lambda w: w.clip(max=50), abs])
def test_a_part_or_a_clipped_result_is_refused(change):
    w = xr.DataArray(10 * np.random.default_rng(0).standard_normal(100), dims="time").cwt()
    with pytest.raises(ValueError, match="as it was made"):
        change(w).cwt.significance()


def test_a_padded_result_is_refused_in_plain_words():
    w = xr.DataArray(np.random.default_rng(0).standard_normal(100), dims="time").cwt()
    with pytest.raises(ValueError, match="unbroken stretch"):
        w.pad(time=5).cwt.reliable()


def test_a_join_of_plain_and_partial_coherence_is_refused():
    a, b, c = (xr.DataArray(x, dims=("k", "time")) for x in np.random.default_rng(0).standard_normal((3, 1, 100)))
    both = [xcwt.coherence(a, b, periods=[8]), xcwt.coherence(a, b, controls=[c], periods=[8])]
    with pytest.raises(ValueError, match="as it was made"):
        xr.concat(both, "k", data_vars="all").cwt.significant()
