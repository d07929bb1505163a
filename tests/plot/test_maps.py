"""Maps: each value lies at its own place, and only what passes is marked."""

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from samples import field, noise, nothing_computed, series

import xcwt
from xcwt.cli import main

LENGTH = 200
INDEX = series(noise(LENGTH, 9)).rename("index")


def following(dims, shape, **coords):
    """The band coherence of cells of which every second follows the index, each after a delay of its own."""
    cells = np.arange(np.prod(shape))
    values = noise((LENGTH, cells.size))
    for cell in cells[::2]:
        values[:, cell] += 2 * np.roll(INDEX.values, cell % 3)
    values[:, 3] = np.nan
    da = xr.DataArray(values.reshape(LENGTH, *shape), {"time": INDEX.time, **coords}, ("time", *dims), "rain")
    return xcwt.band_coherence(INDEX, da, (8, 16))


def on_grid(lon=(0, 10, 20, 30)):
    return following(("lat", "lon"), (3, len(lon)), lat=[10, 0, -10], lon=list(lon))


def passing(result, q=0.05):
    p = result.p_value
    adjusted = np.ones(p.shape)
    adjusted[p.notnull().values] = scipy.stats.false_discovery_control(p.values[p.notnull().values])
    return p.copy(data=adjusted <= q)


def shown_at(mesh, x, y):
    """The value of the one cell that covers a place."""
    corners = mesh.get_coordinates().data
    (column,) = np.flatnonzero((corners[0, :-1, 0] < x) & (x < corners[0, 1:, 0]))
    (row,) = np.flatnonzero((corners[:-1, 0, 1] < y) & (y < corners[1:, 0, 1]))
    return mesh.get_array().filled(np.nan)[row, column]


def places_of(mask):
    _, lon, lat = xr.broadcast(mask, mask.lon, mask.lat)
    return sorted(zip(lon.values[mask.values] % 360, lat.values[mask.values], strict=True))


def marks(ax):
    dots = [artist for artist in ax.collections if isinstance(artist, PathCollection)][-1]
    return sorted((x % 360, y) for x, y in dots.get_offsets().tolist())


@pytest.mark.parametrize(
    ("lon", "drawn_at"),
    [
        ((0, 10, 20, 30), (0, 10, 20, 30)),
        ((340, 350, 0, 10), (-20, -10, 0, 10)),
        ((0, 10, 340, 350), (0, 10, -20, -10)),
        ((170, -180, -170, -160), (170, 180, 190, 200)),
        ((270, 180, 90, 0), (270, 180, 90, 0)),
    ],
    ids=str,
)
def test_each_cell_lies_at_its_place(lon, drawn_at):
    m = on_grid(lon)
    mesh = m.transpose().cwt.plot()
    for own, x in zip(lon, drawn_at, strict=True):
        shown = [shown_at(mesh, x, y) for y in m.lat.values]
        np.testing.assert_array_equal(shown, m.coherence.sel(lon=own))
    step = np.diff(np.sort(drawn_at))[0]
    assert np.ptp(mesh.axes.get_xlim()) == 4 * step
    assert marks(mesh.axes) == places_of(passing(m))


@pytest.mark.parametrize("name", ["phase", "lag"])
def test_a_lead_is_shown_only_where_it_passes(name):
    m = on_grid()
    m["p_value"][0, 1] = 0.04  # which passes alone, but not among the others
    assert not passing(m)[0, 1]
    for fdr, shown in ((0.05, passing(m)), (0.5, passing(m, 0.5)), (None, True)):
        mesh = m.cwt.plot(name, fdr=fdr)
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), m[name].where(shown).sortby("lat"))
    assert mesh.norm.vmin == -mesh.norm.vmax
    assert "index leads" in mesh.axes.texts[0].get_text()
    if name == "phase":
        assert mesh.norm.vmax == np.pi
        np.testing.assert_allclose(mesh.cmap(0.0), mesh.cmap(1.0), atol=0.02)


def curvilinear(first_lon, step):
    row, column = np.mgrid[:4, :12]
    lon = (first_lon + step * column + 2 * row + 180) % 360 - 180
    return following(("j", "i"), lon.shape, lon=(("j", "i"), lon), lat=(("j", "i"), 10 * row + column / 4))


def painted(ax, x, y):
    """The values of all the cells that cover a place."""
    for artist in ax.collections:
        if isinstance(artist, QuadMesh | PolyCollection) and artist.cmap.N > 1:
            for path, value in zip(artist.get_paths(), artist.get_array().ravel(), strict=True):
                if value is not np.ma.masked and any(path.contains_point((x + turn, y)) for turn in (-360, 0, 360)):
                    yield value


@pytest.mark.parametrize(("first_lon", "step"), [(10, 5), (150, 5), (73, 30)])
def test_a_curvilinear_grid_has_no_streak_across_the_seam(first_lon, step):
    m = curvilinear(first_lon, step)
    ax = m.cwt.plot().axes
    for lon, lat, value in zip(*(x.values.ravel() for x in (m.lon, m.lat, m.coherence)), strict=True):
        assert list(painted(ax, lon, lat)) == ([] if np.isnan(value) else [value])
    assert np.ptp(ax.get_xlim()) < 13 * step + 10


@pytest.mark.parametrize("place", [np.nan, -90])
def test_a_cell_with_a_made_up_place_is_not_stretched_over_the_map(place):
    m = curvilinear(10, 5)
    m = m.assign_coords(lon=m.lon.where(m.coherence.notnull(), place))
    ax = m.cwt.plot(fdr=None).axes
    assert not list(painted(ax, -20, 5))
    shown = np.concatenate([artist.get_array().compressed() for artist in ax.collections if artist.cmap.N > 1])
    np.testing.assert_array_equal(np.sort(shown), np.sort(m.coherence.values.ravel())[:-1])


def network():
    lon, lat = ("station", [175, 178, -179, -170, 171, -175]), ("station", [0, 3, 1, -5, 8, 4])
    return following(("station",), (6,), station=list("abcdef"), lon=lon, lat=lat)


def test_stations_are_points():
    m = network()
    points = m.cwt.plot()
    np.testing.assert_array_equal(points.get_offsets().data[:3], [[175, 0], [178, 3], [181, 1]])
    np.testing.assert_array_equal(points.get_array().filled(np.nan), m.coherence)
    assert marks(points.axes) == places_of(passing(m))


def test_stations_without_places_are_named():
    m = network().drop_vars(["lon", "lat"])
    points = m.cwt.plot()
    np.testing.assert_array_equal(points.get_ydata(), m.coherence)
    assert [label.get_text() for label in points.axes.get_xticklabels()] == list("abcdef")
    np.testing.assert_array_equal(points.axes.lines[1].get_xdata(), np.flatnonzero(passing(m)))


@pytest.mark.parametrize("make", [lambda: on_grid((170, -180, -170, -160)), lambda: curvilinear(150, 5), network])
def test_on_cartopys_axes(make):
    m, projection = make(), ccrs.Robinson(180)
    ax = plt.figure(figsize=(4, 3), dpi=60).add_subplot(projection=projection)
    artist = m.cwt.plot(ax=ax, fdr=None, add_colorbar=False)
    ax.figure.canvas.draw()
    cell = m.isel({dim: size // 2 - 1 for dim, size in m.sizes.items()})
    x, y = ax.transData.transform(projection.transform_point(float(cell.lon), float(cell.lat), ccrs.PlateCarree()))
    pixel = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][int(y), int(x)]
    np.testing.assert_allclose(pixel / 255, artist.to_rgba(float(cell.coherence)), atol=0.01)


def test_a_grid_without_longitudes_is_not_guessed_on_to_a_projection():
    m = following(("y", "x"), (2, 3))
    with pytest.raises(ValueError, match="transform="):
        m.cwt.plot(subplot_kws={"projection": ccrs.Robinson()})
    assert not plt.get_fignums()
    assert m.cwt.plot().axes.get_xlabel() == "x"
    assert m.cwt.plot(x="y").axes.get_xlabel() == "y"


def test_panels_share_one_scale():
    spectrum = (field(60) * xr.DataArray([1, 3, 9], dims="lat")).cwt(periods=[0.3, 0.5, 1]).cwt.global_spectrum()
    panels = spectrum.cwt.plot(col="period", col_wrap=2)
    assert [ax.get_visible() for ax in panels.axs.flat] == [True, True, True, False]
    for ax, power in zip(panels.axs.flat, spectrum.power, strict=False):
        mesh = ax.collections[0]
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), power)
        assert mesh.norm is panels.cbar.norm
        assert ax.get_title() == f"period = {float(power.period):g} years"
    assert panels.cbar.norm.vmax == spectrum.power.max()


def test_panels_of_scalograms_may_include_land():
    w = field(40)[:, :2, :2].cwt(voices=2)
    panels = w.cwt.plot(row="lat", col="lon", norm="log")
    np.testing.assert_allclose(panels.axs[1, 0].collections[0].get_array(), w.cwt.power()[..., 1, 0])
    assert panels.axs[0, 1].collections[0].get_array().mask.all()
    assert panels.axs[1, 0].get_title() == "lat = 0, lon = 0"
    assert len({id(ax.collections[0].norm) for ax in panels.axs.flat}) == 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda band: band.cwt.plot(), "at most two dimensions"),
        (lambda band: band.cwt.plot(col="time"), "120 panels"),
        (lambda band: band.cwt.plot(col="member"), "not a dimension"),
        (lambda band: band.cwt.plot(col="lat", row="lat"), "both"),
        (lambda band: band.cwt.plot(row="lat", col_wrap=2), "col_wrap"),
        (lambda band: band.cwt.plot("lag", col="lat"), "'power', 'threshold'"),
        (lambda band: band.cwt.plot(col="lat", level=0.9), r"band_power\(\) itself"),
        (lambda band: band.cwt.plot(col="lat", fdr=5), "fdr"),
        (lambda band: band.cwt.plot(col="lat", test="patch"), "patch"),
    ],
)
def test_refusals_compute_nothing_and_leave_no_figure(call, words):
    band = field().chunk().cwt(voices=4).cwt.band_power((1, 2))
    with nothing_computed(), pytest.raises(ValueError, match=words):
        call(band)
    assert not plt.get_fignums()


def test_the_command_draws_every_saved_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    w = field(60).cwt(voices=4)
    on_grid().cwt.to_netcdf("m.nc")
    field(60).to_netcdf("in.nc")
    w.cwt.global_spectrum().cwt.to_netcdf("s.nc")
    w.cwt.band_power((0.5, 1)).cwt.to_netcdf("b.nc")
    for number, line in enumerate(
        [
            "in.nc --sel lat=0 --sel lon=0 --sel period=1",
            "m.nc --var lag --fdr none",
            "s.nc --sel period=0.5",
            "s.nc --col lat --isel lon=0",
            "b.nc --sel time=1991-01",
        ]
    ):
        source, *flags = line.split()
        main(["plot", source, f"{number}.png", *flags, "--dpi", "30", "--size", "4", "3"])
        assert plt.imread(f"{number}.png").shape[:2] == (90, 120)
    assert not plt.get_fignums()
    with pytest.raises(SystemExit):
        main(["plot", "m.nc", "bad.png", "--var", "rain"])
    assert "'lag'" in capsys.readouterr().err


def test_real_grids(data_dir):
    rain = xcwt.open_dataset(data_dir / "gpcc_precip_africa.nc").precip[:120]
    ax = rain.cwt(voices=4).cwt.band_mean((1, 2)).cwt.plot().axes
    assert ax.get_xlim() == pytest.approx((-25, 60))
    sea = xcwt.open_dataset(data_dir / "mpiesm_tos_midmonth_bnds.nc").tos.cwt(voices=4).cwt.band_mean((1, 2))
    ax = sea.cwt.plot().axes
    shown = np.concatenate([each.get_array().compressed() for each in ax.collections if each.get_array() is not None])
    assert set(sea.power.values[sea.power.notnull().values]) <= set(shown)


def test_rows_that_were_dropped_are_not_painted_over():
    m = following(("lat", "lon"), (6, 2), lat=[75, 60, 45, -45, -60, -75], lon=[0, 10])
    mesh = m.cwt.plot()
    assert np.isnan([shown_at(mesh, 0, y) for y in (-37, 1, 37)]).all()
    np.testing.assert_array_equal([shown_at(mesh, 0, y) for y in (38, -38)], m.coherence.sel(lon=0, lat=[45, -45]))
    assert marks(mesh.axes) == places_of(passing(m))


def test_the_numbers_of_stations_are_names():
    m = following(("station",), (5,), station=[10, 11, 3772, 72503, 94008])
    assert [label.get_text() for label in m.cwt.plot().axes.get_xticklabels()] == list(map(str, m.station.values))


def test_a_mean_of_tests_is_not_drawn_as_one():
    with pytest.warns(UserWarning, match="no test"):
        ax = on_grid().mean("lon", keep_attrs=True).cwt.plot().axes
    assert not ax.texts


def test_joined_bands_do_not_take_the_first_ones_title():
    w = field(60).cwt(voices=4)
    joined = xr.concat([w.cwt.band_mean(band) for band in ((0.25, 0.5), (0.5, 1))], "which")
    assert "periods" not in joined.cwt.plot(col="which").fig.get_suptitle()


def test_no_variance_has_the_lowest_colour():
    da = field(60)
    da[:, 1, 1] = 3
    mesh = da.cwt(periods=[0.5]).cwt.global_spectrum().cwt.plot()
    np.testing.assert_array_equal(mesh.to_rgba(mesh.get_array())[1, 1], mesh.cmap(0.0))


def test_a_station_without_a_place_is_not_lost_in_silence():
    m = network()
    with pytest.warns(UserWarning, match="1 of the series"):
        m.assign_coords(lon=m.lon.where(m.station != "a")).cwt.plot()


@pytest.mark.parametrize("middle", [0, 100])
def test_a_global_curvilinear_grid_on_a_projection(middle):
    m, projection = curvilinear(0, 30), ccrs.Robinson(middle)
    ax = plt.figure(figsize=(4, 2), dpi=80).add_subplot(projection=projection)
    m.cwt.plot(ax=ax, fdr=None, add_colorbar=False)
    ax.set_global()
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]

    def is_blank(lon, lat):
        x, y = ax.transData.transform(projection.transform_point(lon, lat, ccrs.PlateCarree()))
        return pixels[int(y), int(x)].min() > 250

    assert is_blank(middle, -50) and is_blank(middle, 70)
    assert not any(is_blank(middle + east, 15) for east in (-176, -90, 0, 90, 176))
