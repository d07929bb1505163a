import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver
from samples import field, nino3, noise, series, tone

import xcwt


def drawn(ax, kind):
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def test_scalogram():
    w, (_, ax) = nino3().cwt(), plt.subplots()
    mesh = w.cwt.plot(ax=ax, cmap="magma", vmax=9)
    np.testing.assert_allclose(mesh.get_array(), w.cwt.power())
    assert (mesh.axes, mesh.cmap.name, mesh.norm.vmax) == (ax, "magma", 9)
    assert [contour.filled for contour in drawn(ax, ContourSet)] == [False, True]
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "Period [years]")
    assert {"0.5", "1", "16"} <= {label.get_text() for label in ax.get_yticklabels()}


def test_the_veil_covers_the_cone_and_the_gaps():
    x = noise(400)
    x[180:220] = np.nan
    veil = drawn(series(x).cwt().cwt.plot().axes, ContourSet)[-1].get_paths()[0]
    assert list(veil.contains_points([(200, 4), (5, 32), (100, 8)])) == [True, True, False]


def test_summary():
    w = nino3().cwt()
    top, _, side, bottom = w.cwt.plot.summary((2, 8), lag1=0.72).axes[:4]
    np.testing.assert_allclose(top.lines[0].get_ydata(), nino3(), atol=1e-9)
    np.testing.assert_allclose(side.lines[1].get_xdata(), w.cwt.global_spectrum(lag1=0.72).threshold)
    assert bottom.lines[1].get_ydata()[0] == w.cwt.band_power((2, 8), lag1=0.72).threshold


@pytest.mark.parametrize("function", [xcwt.cross, xcwt.coherence])
def test_arrows_point_up_where_the_first_leads(function):
    a, b = series(tone(300, 20) + noise(300, 1)), series(tone(300, 20, -np.pi / 2) + noise(300, 2))
    ax = function(a.rename("wind"), b.rename("waves")).cwt.plot().axes
    (arrows,) = drawn(ax, Quiver)
    assert np.median(arrows.V[abs(arrows.Y - 20) < 4]) > 0.95
    assert "↑ wind leads" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("time", "label", "start"),
    [
        (xr.date_range("0100", periods=60, freq="MS", calendar="360_day"), "Year", 100),
        (xr.date_range("2000", periods=60, calendar="noleap"), "Days since 2000-01-01 00:00:00", 0),
        (pd.date_range("1970", periods=60, tz="Asia/Tokyo"), "Time", 0),
        ([200001 + i // 12 * 100 + i % 12 for i in range(60)], "Year", 2000),
        (pd.timedelta_range(0, periods=60), "Time [days]", 0),
    ],
)
def test_time_axes(time, label, start):
    ax = series(noise(60), time).chunk().cwt().cwt.plot().axes
    assert drawn(ax, ContourSet)
    assert (ax.get_xlabel(), ax.get_xlim()[0]) == (label, pytest.approx(start, abs=0.51))


def test_a_long_record_is_averaged_into_columns():
    w = series(noise(48_000)).cwt(voices=1)
    np.testing.assert_allclose(w.cwt.plot().get_array(), w.cwt.power().coarsen(time=20).mean())
    with pytest.warns(UserWarning, match="too coarse"):
        assert not w.cwt.plot.summary().axes[0].lines


def test_users_text_is_not_markup():
    text = r"$\bad{ 100%_x $"
    da = (
        series(noise(60), long_name=text, units=text)
        .rename(text)
        .assign_attrs(long_name=text, units=text)
        .assign_coords(site=text)
    )
    for figure in (da.cwt().cwt.plot.summary(), xcwt.cross(da, da.rename("b")).cwt.plot(figsize=(9, 4)).figure):
        figure.savefig(io.BytesIO(), dpi=30)
    assert text in figure.axes[0].get_title()


def test_constant_descending_and_cut_series():
    for w in (
        series(np.ones(50)).cwt(),
        series(noise(50))[::-1].cwt(),
        series(noise(90)).cwt().isel(time=slice(5, 60)),
    ):
        assert len(w.cwt.plot.summary().axes) == 5


def test_it_says_what_to_select():
    with pytest.raises(ValueError, match=r"\['lat', 'lon'\]"):
        field().cwt().cwt.plot()
    with pytest.raises(ValueError, match="no values"):
        field().cwt().isel(lat=0, lon=1).cwt.plot()
    assert not plt.get_fignums()


def test_the_title_rounds_degrees_and_nothing_else():
    da = field(40)[:, 1, 1]
    da = da.assign_coords(lat=da.lat.copy(data=-7.6e-6), level=2e-6)
    assert da.cwt().cwt.plot().axes.get_title() == "temperature, lat = 0, lon = 90, level = 2e-06"
