"""Results whose scales xarray has renamed, selected point by point, or put into a table."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from samples import field, nothing_computed, series, tone

import xcwt

pytestmark = pytest.mark.parametrize("lazy", [False, True], ids=["eager", "lazy"])


def along_mode(w, **coords):
    return w.sel(period=xr.DataArray(w.period.values, coords, "mode"))


def rename_dims(w):
    if isinstance(w, xr.DataArray):  # which has no such method
        return w.to_dataset(name="values").rename_dims(scale="s")["values"]
    return w.rename_dims(scale="s")


REARRANGED = {
    "period": lambda w: w.swap_dims(scale="period"),
    "frequency": lambda w: w.swap_dims(scale="frequency"),
    "rename_dims": rename_dims,
    "rename": lambda w: w.rename(scale="s"),
    "selected": along_mode,
    "selected with labels": lambda w: along_mode(w, mode=[f"m{i}" for i in range(w.sizes["scale"])]),
}
rearranged = pytest.mark.parametrize("rearrange", REARRANGED.values(), ids=REARRANGED)

WITH_SCALE = [
    lambda w: w.cwt.power(),
    lambda w: w.cwt.power(rectify=True),
    lambda w: w.cwt.phase(),
    lambda w: w.cwt.reliable(),
    lambda w: w.cwt.significance(),
    lambda w: w.cwt.significant(0.5),
    lambda w: w.cwt.global_spectrum(reliable_only=True),
]
WITHOUT_SCALE = [
    lambda w: w.cwt.entropy(),
    lambda w: w.cwt.band_power((0.5, "1 year")),
    lambda w: w.cwt.inverse(),
    lambda w: w.cwt.inverse(periods=(0.5, 1), where=w.cwt.significant(0.5)),
    lambda w: w.cwt.inverse(where=w.period < 1),
]


@pytest.fixture
def da(lazy):
    da = field(60).isel(lon=[0, 2])
    return da.chunk(lat=2) if lazy else da


@pytest.fixture
def w(da):
    return da.cwt(voices=4)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def one_series(w):
    return w.isel(lat=1, lon=1)


@rearranged
def test_a_method_commutes_with_renaming_the_scales(w, rearrange):
    for method in WITH_SCALE:
        with nothing_computed():
            got = method(rearrange(w))
        xr.testing.assert_allclose(got, rearrange(method(w)))
    for method in WITHOUT_SCALE:
        xr.testing.assert_allclose(method(rearrange(w)), method(w))


@rearranged
def test_each_scale_has_its_own_threshold(w, rearrange):
    """Torrence & Compo's eqs. 16 and 18."""
    cell = one_series(w)
    spectrum = (1 - 0.7**2) / (1 + 0.7**2 - 1.4 * np.cos(2 * np.pi / (12 * cell.period.values)))
    threshold = rearrange(cell).cwt.significance(lag1=0.7)
    np.testing.assert_allclose(threshold, float(cell.variance) * spectrum * -np.log(0.05), rtol=1e-6)


@rearranged
def test_a_mask_is_matched_by_scale_whatever_its_dimension_is_called(w, rearrange):
    mask = abs(w.coef) > 1
    right = w.assign(coef=w.coef * mask).cwt.inverse(residuals=False)
    backwards = mask.isel(scale=slice(None, None, -1))
    by_period_alone = backwards.swap_dims(scale="period").drop_vars(["scale", "frequency"])
    for result in (w, rearrange(w)):
        for where in (backwards, rearrange(backwards), by_period_alone, mask.values):
            xr.testing.assert_allclose(result.cwt.inverse(where=where), right)


def test_what_belongs_to_a_series_cannot_have_the_renamed_dimension(w):
    swapped = w.swap_dims(scale="frequency")
    with pytest.raises(ValueError, match="one value for each series"):
        swapped.cwt.significance(lag1=0 * swapped.period)
    with pytest.raises(ValueError, match="has spread"):
        swapped.where(swapped.period < 1).cwt.inverse()


@pytest.mark.slow
@rearranged
def test_figures_and_files(da, w, rearrange, tmp_path, lazy):
    other = da.roll(time=7)
    for result in (w, xcwt.cross(da, other, voices=4), xcwt.coherence(da, other, voices=4, surrogates=2)):
        changed = rearrange(result)
        xr.testing.assert_equal(changed.cwt.reliable(), rearrange(result.cwt.reliable()))
        got, right = (one_series(each).cwt.plot(figsize=(3, 2)) for each in (changed, result))
        np.testing.assert_allclose(got.get_array(), right.get_array())
        np.testing.assert_allclose(got.get_coordinates(), right.get_coordinates())

        changed.cwt.to_netcdf(tmp_path / "w.nc")
        with xcwt.open_dataset(tmp_path / "w.nc", chunks={} if lazy else None) as back:
            xr.testing.assert_allclose(back, changed)
            xr.testing.assert_allclose(back.cwt.reliable(), changed.cwt.reliable())
    one_series(rearrange(w)).cwt.plot.summary()


@pytest.mark.parametrize("over", [("time",), ("time", "lon"), ("lat", "lon"), ()], ids=str)
def test_pointwise_selection(w, over):
    """Each cell's dominant period, or a ridge."""
    strongest = (abs(w.coef) ** 2).mean(over).argmax("scale").compute()
    picked = w.isel(scale=strongest)
    xr.testing.assert_allclose(picked.cwt.power(), abs(picked.coef) ** 2)
    xr.testing.assert_allclose(picked.cwt.power(rectify=True), abs(picked.coef) ** 2 / picked.scale)
    np.testing.assert_allclose(picked.cwt.phase(), np.angle(picked.coef.values))
    for name in ("reliable", "significance", "significant", "global_spectrum", "inverse"):
        with pytest.raises(ValueError, match=r"vary along .* before you select"):
            getattr(picked.cwt, name)()
    with pytest.raises(ValueError, match="before you select"):
        picked.cwt.band_power((0.5, 1))
    # The calls that the message names.
    assert w.cwt.significant().sel(period=picked.period.reset_coords(drop=True)).shape == picked.coef.shape
    assert w.cwt.inverse(where=w.period == picked.period.reset_coords(drop=True)).shape == w.missing.shape


def test_a_pointwise_selection_can_be_saved(w, tmp_path):
    picked = w.isel(scale=xr.DataArray([1, 5, 3], dims="lat"))
    picked.cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as back:
        xr.testing.assert_allclose(back.cwt.power(rectify=True), abs(picked.coef) ** 2 / picked.scale)


@pytest.fixture(params=["fresh", "reopened"])
def stored(request, w, tmp_path, lazy):
    if request.param == "fresh":
        yield w
        return
    w.cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc", chunks={} if lazy else None) as back:
        yield back


def test_selection_by_period(stored):
    w = stored
    periods = 2 ** (np.arange(w.sizes["scale"]) / 4) / 6
    xr.testing.assert_equal(w.sel(period=0.34, method="nearest"), w.isel(scale=4))
    xr.testing.assert_equal(w.sel(period=[0.67, 0.34], method="nearest"), w.isel(scale=[8, 4]))
    xr.testing.assert_equal(w.sel(period=slice(0.3, 0.7)), w.isel(scale=slice(4, 9)))
    xr.testing.assert_equal(w.coef.loc[{"period": slice(0.3, 0.7)}], w.coef[4:9])
    power = one_series(w).cwt.power().compute()
    np.testing.assert_allclose(power.idxmax("scale"), w.scale.values[power.values.argmax(0)])
    np.testing.assert_allclose((power[:6] + power[3:]).period, periods[3:6])
    np.testing.assert_allclose(power.sortby("period", ascending=False).period, periods[::-1])
    np.testing.assert_allclose(power.interp(scale=[float(w.scale[:2].mean())]).period, periods[:2].mean())
    joined = xr.concat([power[:3], power[3:]], "scale")
    xr.testing.assert_equal(joined.sel(period=slice(0.3, 0.7)), power[4:9])
    assert power.plot(y="period").axes.get_ylabel() == "period [years]"


def test_tables_blocks_and_reindexing(stored):
    w = stored
    try:
        w.sel(frequency=1, method="nearest")
    except KeyError:
        pytest.skip("this xarray selects only by an index, so `period` needs one")
    for labelled in (w, w.coef, w.cwt.power()):
        table = labelled.to_dataframe()
        np.testing.assert_allclose(table["period"] / table.index.get_level_values("scale"), 1.03304, rtol=1e-5)
    xr.testing.assert_equal(w.map_blocks(lambda block: block).compute(), w.compute())
    xr.testing.assert_allclose(w.coef.map_blocks(abs), abs(w.coef))
    xr.testing.assert_allclose(w.reindex(scale=w.scale.values[[3, 1]]).cwt.significance(), w.cwt.significance()[[3, 1]])


def test_results_do_not_share_their_periods(da):
    first = da.cwt()
    if "period" not in first.xindexes:
        first.period.values[0] = 99
    assert float(da.cwt().period[0]) == pytest.approx(1 / 6)


@pytest.mark.parametrize("norm", ["energy", "amplitude", 0, 0.5, 0.8, 1])
def test_equal_tones_have_equal_rectified_peaks(norm, lazy):
    da = series(3 * tone(2048, 8) + 3 * tone(2048, 64), np.arange(2048) / 4, units="days").assign_attrs(units="K")
    w = (da.chunk() if lazy else da).cwt(norm=norm, period_range=(1, 32), voices=24)
    power = w.cwt.power(rectify=True)
    middle = power.isel(time=1024)
    peaks = [float(middle.sel(period=band).max()) for band in (slice(1, 4), slice(8, 32))]
    # Half the amplitude, times the peak sqrt(2 pi s / dt) pi^(-1/4) of Morlet's response; squared, and over s.
    right, unit = (9, "K^2") if norm == "amplitude" else (9 / 4 * 2 * np.sqrt(np.pi) * 4, "K^2 / days")
    np.testing.assert_allclose(peaks, right, rtol=0.01)
    assert power.units == unit

    mesh = w.cwt.plot(rectify=True)
    np.testing.assert_allclose(mesh.get_array(), power)
    assert mesh.colorbar.ax.get_ylabel() == f"Rectified power [{unit.replace('^2', '²')}]"


@pytest.mark.parametrize("options", [{}, {"method": "wwz"}], ids=str)
def test_a_test_of_no_times_says_so(options, lazy):
    da = xr.DataArray(np.random.default_rng(0).standard_normal((2, 64)), {"time": np.arange(64)}, ("k", "time"))
    empty = (da.chunk() if lazy else da).cwt(**options).isel(time=slice(0)).cwt
    for call in (empty.global_spectrum, empty.significant, empty.p_value, empty.reliable):
        with pytest.raises(ValueError, match="at least one 'time', but none is selected"):
            call()
    for call in (empty.band_power, empty.band_mean):
        with pytest.raises(ValueError, match="at least one 'time', but none is selected"):
            call((4, 8))
