"""method="wwz" on several records, each with stamps of its own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise, series
from uneven_reference import red_noise, stamps

import xcwt
from calibration.rates import rejection_rates
from calibration.suites import uneven, uneven_pairs

pytestmark = pytest.mark.filterwarnings("ignore:on an axis of ages")

ONE, OTHER = stamps(400), 20 + 1.3 * stamps(260, seed=1)


def wave(times, delay=0.0, period=25):
    return np.cos(2 * np.pi * (times - delay) / period)


def test_on_an_even_grid_each_form_is_the_default_one():
    a, c = (series(red_noise(np.arange(300.0), seed=seed)) for seed in (0, 1))
    b = a.shift(time=2).fillna(0) + c + noise(300)
    options = {"periods": [8, 12]}
    for call, name in (
        (lambda **more: xcwt.cross(a, b, **more), "cross"),
        (lambda **more: xcwt.coherence(a, b, **more), "coherence"),
        (lambda **more: xcwt.coherence(a, b, controls=[c], smoothing=2, **more), "phase"),
        (lambda **more: xcwt.multiple_coherence(a, [b, c], **more), "coherence"),
    ):
        even, fitted = (call(method=method, **options)[name][:, 140:160] for method in ("fft", "wwz"))
        np.testing.assert_allclose(fitted, even, atol=1e-4)
    even, fitted = (xcwt.band_coherence(a, b, (6, 24), controls=[c], method=method) for method in ("fft", "wwz"))
    for name in ("coherence", "phase", "lag", "gain"):
        assert fitted[name] == pytest.approx(float(even[name]), rel=0.03)


@pytest.mark.parametrize(
    ("of_a", "of_b", "units"),
    [
        (lambda t: (t, {}), lambda t: (t, {}), None),
        (lambda t: (600 - t, {"units": "ka BP"}), lambda t: (1000 * (600 - t) + 50, {"units": "years b2k"}), None),
        (lambda t: (600 - t, {}), lambda t: (600 - t, {"units": "ka BP"}), None),
        (lambda t: (600 - t, {"units": "yr BP"}), lambda t: (1350 + t, {"units": "years CE"}), None),
        (
            lambda t: (pd.Timestamp("2000") + pd.to_timedelta(t, "h"), {}),
            lambda t: (60 * t, {"units": "minutes since 2000-01-01"}),
            "hours",
        ),
    ],
)
def test_a_lead_in_real_time(of_a, of_b, units):
    (one, attrs_a), (other, attrs_b) = of_a(ONE), of_b(OTHER)
    a, b = series(wave(ONE), one, **attrs_a), series(3 * wave(OTHER, delay=4), other, **attrs_b)
    options = {"method": "wwz", "units": units, "periods": [25], "norm": "amplitude"}
    cross = xcwt.cross(a, b, **options).cross.dropna("time")
    np.testing.assert_allclose(cross, 3 * np.exp(2j * np.pi * 4 / 25), atol=1e-7)
    pair = xcwt.coherence(a, b, **options)
    assert pair.cwt.significant().sum() == pair.cwt.reliable().sum() > 100
    pooled = xcwt.band_coherence(a, b, (18, 40), method="wwz", units=units)
    assert (float(pooled.lag), float(pooled.gain)) == pytest.approx((4, 3), rel=0.04)


def test_rows_meet_by_the_middles_of_what_they_stand_for():
    months = pd.date_range("1900", periods=1200, freq="MS")
    monthly = series(wave(1900 + (np.arange(1200) + 0.5) / 12, period=8), months)
    annual = monthly.resample(time="YS").mean()
    for other in (
        annual,
        monthly.resample(time="YE").mean(),
        series(annual.values, np.arange(1900, 2000), units="years"),
    ):
        assert abs(xcwt.global_coherence(monthly, other, method="wwz", periods=[8]).lag) < 0.005


def test_an_index_against_a_lazy_field():
    values = red_noise(OTHER, series=(4,))
    values[1], values[2, :60] = np.nan, np.nan
    index, field = series(red_noise(ONE, seed=2), ONE), xr.DataArray(values.T, {"time": OTHER, "cell": np.arange(4)})
    for call in (xcwt.cross, xcwt.coherence, xcwt.global_coherence):
        together, lazy, alone = (
            call(index, b, method="wwz", periods=[12, 30]) for b in (field, field.chunk(cell=3), field[:, 2])
        )
        assert lazy.threshold.chunks
        xr.testing.assert_allclose(lazy.compute(), together)
        xr.testing.assert_allclose(together.isel(cell=2), alone)
        assert together.threshold.isel(cell=1).isnull().all()


def test_a_pair_is_saved_and_sealed(tmp_path):
    pair = xcwt.coherence(series(red_noise(ONE), ONE), series(red_noise(OTHER, seed=1), OTHER), method="wwz", voices=2)
    pair.cwt.to_netcdf(tmp_path / "pair.nc")
    with xcwt.open_dataset(tmp_path / "pair.nc") as back:
        xr.testing.assert_equal(back.cwt.significant(), pair.cwt.significant())
    with pytest.raises(ValueError, match="as it was made"):
        (2 * pair).assign_attrs(pair.attrs).cwt.significant()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (series(noise(50), 1000 + stamps(50)), "0 stamps in the span"),
        (series(noise(50), stamps(50), units="m"), "one unit"),
        (xr.DataArray(noise(50), dims="time"), "no time coordinate"),
        (series(noise(50), pd.date_range("2000", periods=50)), "plain numbers"),
    ],
)
def test_records_that_cannot_meet(other, message):
    with pytest.raises(ValueError, match=message):
        xcwt.coherence(series(noise(400), ONE, units="days"), other, method="wwz")


@pytest.mark.slow
@pytest.mark.parametrize("tests", [uneven.outcomes, uneven_pairs.outcomes], ids=["power", "pairs"])
def test_a_cell_of_the_calibration(tests):
    for name, every in rejection_rates(uneven.UnevenCell(60, 0.9, "short", series=200, error=0.05), tests).items():
        assert [str(rate) for rate in every if rate.fails] == [], name
        assert np.median([rate.percent for rate in every]) > 0.4, name


def random_stamps(count, seed):
    return np.sort(np.random.default_rng(seed).uniform(0, 1500, count))


def seen_at(*all_times, trials=30):
    """One red process, at several sets of stamps."""
    values = red_noise(np.concatenate(all_times), 15, 1e-9, series=(trials,))
    parts = np.split(values, np.cumsum([times.size for times in all_times])[:-1], axis=1)
    return [
        xr.DataArray(part, {"time": times}, ("trial", "time")) for part, times in zip(parts, all_times, strict=True)
    ]


def test_the_interval_of_the_gain_allows_for_a_rough_record():
    a, b = seen_at(random_stamps(300, 0), random_stamps(700, 1))
    pooled = xcwt.band_coherence(a, 2 * b, (30, 55), method="wwz")
    assert pooled.gain.mean() < 1.7 and (abs(pooled.gain - 2) < pooled.gain_error).mean() > 0.9


def test_a_verdict_that_a_leak_could_decide_warns():
    times = random_stamps(500, 0)
    a, b = (series(3 * wave(times, period=100) + red_noise(times, 5, seed=seed), times) for seed in (1, 2))
    with pytest.warns(UserWarning, match="share rough stamps"):
        xcwt.band_coherence(a, b, (18, 25), method="wwz")
    assert xcwt.band_coherence(a, b, (80, 125), method="wwz").p_value < 1e-6
    a, b, control = seen_at(*map(random_stamps, (600, 600, 200), range(3)), trials=3)
    with pytest.warns(UserWarning, match="control is too roughly sampled"):
        xcwt.band_coherence(a, b, (30, 55), controls=[control], method="wwz")


def test_decimal_years_stand_for_their_months():
    dated = series(noise(240), pd.date_range("1950", periods=240, freq="MS"))
    for years in (1950 + np.arange(240) / 12, 1950 + (np.arange(240) + 0.5) / 12):
        decimal = series(dated.values, years, units="years")
        assert abs(xcwt.band_coherence(decimal, dated, (0.4, 1), method="wwz").lag) < 1e-6
