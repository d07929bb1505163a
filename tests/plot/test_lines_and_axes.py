"""Spectra and bands, vectors, and what a reviewer looks at: ticks, titles, the cone and the summary's band."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.contour import ContourSet
from samples import field, noise, red, series, tone

import xcwt

COLUMN = (3.5, 2.6)  # of a journal, in inches


def dated(values, freq):
    return series(values, pd.date_range("2000", periods=len(values), freq=freq))


def shown_labels(axis):
    axis.figure.draw_without_rendering()
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_major_ticks(len(axis.get_majorticklocs())) if low <= tick.get_loc() <= high]
    return [tick.label1 for tick in ticks if tick.label1.get_visible() and tick.label1.get_text()]


def contours(ax, filled):
    return [each for each in ax.collections if isinstance(each, ContourSet) and each.filled == filled]


def test_a_spectrum_is_a_line_with_its_threshold():
    spectrum = series(noise(200)).cwt(voices=3).cwt.global_spectrum(level=0.9, test="any_period")
    ax = spectrum.isel(scale=slice(None, None, -1)).cwt.plot().axes
    for line, name in zip(ax.lines, ("power", "threshold"), strict=True):
        np.testing.assert_array_equal(line.get_xydata(), np.c_[spectrum.period, spectrum[name]])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["90% red-noise level at any period"]


def test_a_band_is_a_line_through_time():
    band = field()[:, 1, 1].cwt().cwt.band_power((1, 2))
    ax = band.cwt.plot().axes
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), band.power)
    assert set(ax.lines[1].get_ydata()) == {float(band.threshold)}
    assert ax.get_ylabel() == "Variance [K²]"
    assert ax.get_title().startswith("temperature at periods of 1")


def test_one_period_of_a_transform_has_the_threshold_of_its_test():
    w = series(tone(200, 16) * (np.arange(200) > 100) + noise(200)).cwt(periods=[16])
    power, threshold = (line.get_ydata() for line in w.cwt.plot().axes.lines)
    np.testing.assert_array_equal(power > threshold, w.cwt.significant()[0])


def test_a_lag_is_shown_at_the_coherent_periods():
    a = series(noise(600) + 2 * tone(600, 20))
    pooled = xcwt.global_coherence(a, series(noise(600, 1) + 2 * tone(600, 20, -1)), voices=4)
    np.testing.assert_array_equal(pooled.cwt.plot("lag").get_ydata(), pooled.lag.where(pooled.p_value < 0.05))
    np.testing.assert_array_equal(pooled.cwt.plot("lag", fdr=None).get_ydata(), pooled.lag)
    assert len(plt.get_fignums()) == 2


def test_a_vector_shows_both_senses():
    z = series(np.exp(-2j * np.pi * np.arange(200) / 10) + 0.2 * (noise(200) + 1j * noise(200, 1)))
    w = z.cwt(voices=4)
    panels = w.cwt.plot()
    lines = {line.get_label(): line for line in w.cwt.global_spectrum().cwt.plot().axes.lines}
    summary = w.cwt.plot.summary()
    for sense, ax, in_summary in zip(w.sense.values, panels.axs.flat, summary.axes[1:4:2], strict=True):
        one = w.sel(sense=sense)
        for each, title in ((ax, ax.get_title()), (in_summary, in_summary.get_title("left"))):
            assert title.endswith(f" {sense}")
            np.testing.assert_allclose(each.collections[0].get_array(), one.cwt.power())
        np.testing.assert_allclose(lines[sense].get_ydata(), one.cwt.global_spectrum().power)
    np.testing.assert_allclose(w.cwt.ellipse().cwt.plot("rotary").get_array(), w.cwt.ellipse().rotary)
    with pytest.raises(ValueError, match="one panel"):
        w.cwt.plot(plt.figure().add_subplot())


@pytest.mark.parametrize(
    ("da", "wanted"),
    [
        (dated(noise(2000), "h"), {"12", "24", "168"}),
        (dated(noise(2000), "D"), {"7", "30", "365"}),
        (series(noise(2000), 2000 + np.arange(2000) / 365, units="years"), {"0.01", "0.1", "1"}),
        (series(noise(2000), 500.0 * np.arange(2000), units="years"), {"10000", "100000"}),
    ],
    ids=["hours", "days", "parts of years", "long"],
)
def test_periods_are_round(da, wanted):
    labels = {label.get_text() for label in shown_labels(da.cwt(voices=2).cwt.plot().axes.yaxis)}
    assert wanted <= labels
    assert all(len(label.strip("0.")) <= 3 for label in labels)


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["10min", "D"])
def test_no_labels_collide_in_one_column(freq):
    w = (1e4 * dated(red(0.9, 700, 1).values[0], freq)).cwt(voices=4)
    figures = [w.cwt.plot(figsize=COLUMN).figure, w.cwt.global_spectrum().cwt.plot(figsize=COLUMN).figure]
    summary = w.cwt.plot.summary(figsize=(3.5, 4))
    for figure in (*figures, summary):
        for axis in [axis for ax in figure.axes if ax.axison for axis in (ax.xaxis, ax.yaxis)]:
            boxes = [label.get_window_extent() for label in shown_labels(axis)]
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert summary.axes[2].get_xscale() == "log"
    assert len(shown_labels(summary.axes[2].xaxis)) >= 2


@pytest.mark.parametrize("length", [200, 4000])
def test_values_between_gaps_are_seen(length):
    values = noise(length)
    values[np.arange(length) % (2 if length == 200 else 4) > 0] = np.nan
    figure = series(values).cwt(voices=4, period_range=(16, 64)).cwt.plot.summary((16, 64), figsize=(6, 4))
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=-1)
    for ax in figure.axes[0], figure.axes[3]:
        left, bottom, right, top = np.round(ax.bbox.padded(-4).extents).astype(int)
        assert (pixels[bottom:top, left:right] < 80).sum() > 100


def test_the_title_has_what_was_selected():
    da = field(40).expand_dims(member=[7, 8]).assign_coords(height=2, run=1, version=3)
    da = da[..., 1:].transpose("time", ...)
    da = xr.DataArray(da.variable, {name: da[name] for name in ("height", "run", "version", *da.dims)})
    title = da.cwt(voices=2).sel(member=8, lat=10, lon=180).cwt.plot().axes.get_title()
    assert title == "temperature, member = 8, lat = 10, lon = 180"
    issued = xr.date_range("2000", periods=1, calendar="360_day")[0]
    named = red(0.3, 40, 2).assign_coords(a=issued, b=2, c=3, name=("k", ["Oslo", "Bergen"]))
    assert named.cwt(voices=2).isel(k=1).cwt.plot().axes.get_title().startswith("x, name = Bergen")


def band_of(figure):
    words = figure.axes[3].get_title("left").split()
    return float(words[words.index("of") + 1]), float(words[words.index("to") + 1])


@pytest.mark.parametrize("norm", ["energy", "amplitude"])
def test_the_summarys_band_is_no_floor_of_noise(norm):
    smooth = red(0.97, 1500, 1).values[0] + 0.7 * tone(1500, 50) + 0.3 * noise(1500, 5)
    w = series(smooth).cwt(voices=4, norm=norm)
    spectrum = w.cwt.global_spectrum()
    low, high = band_of(w.cwt.plot.summary())
    assert spectrum.power[1] > spectrum.threshold[1]
    assert 20 < low < 50 < high < 120


def test_a_rectified_summary():
    w = series(noise(200)).cwt(voices=4)
    _, scalogram, side, _ = w.cwt.plot.summary(rectify=True).axes[:4]
    spectrum = w.cwt.global_spectrum(rectify=True)
    np.testing.assert_allclose(scalogram.collections[0].get_array(), w.cwt.power(rectify=True))
    np.testing.assert_allclose([line.get_xdata() for line in side.lines], [spectrum.power, spectrum.threshold])


@pytest.mark.parametrize("first", [0, 13])
def test_the_edge_of_the_veil_is_the_cone_itself(first):
    values = noise(60)
    values[:first] = np.nan
    w = series(values).cwt(voices=2, period_range=(2, 16))
    (veil,) = contours(w.cwt.plot().axes, filled=True)
    time, period = veil.get_paths()[0].vertices.T
    inside = (time > first) & (time < 59) & (period > w.period.values[0]) & (period < w.period.values[-1])
    reach = period / (4 * np.pi / (6 + np.sqrt(38))) * np.sqrt(2)  # Torrence & Compo's table 1
    assert inside.sum() > 20
    np.testing.assert_allclose(np.minimum(time - first, 59 - time)[inside], reach[inside], atol=0.02)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("units", "falls"), [("ka BP", True), ("years", False)])
def test_time_runs_from_left_to_right(units, falls, order):
    w = series(noise(80), np.arange(80.0), units=units)[::order].cwt(voices=4)
    for ax in (w.cwt.plot().axes, w.cwt.band_power((4, 8)).cwt.plot().axes, w.cwt.plot.summary().axes[0]):
        assert ax.xaxis_inverted() == falls


def test_the_contour_of_the_patch_test():
    burst = 1.5 * tone(400, 16) * (abs(np.arange(400) - 200) < 50)
    w = series(burst + noise(400)).cwt(period_range=(4, 64), voices=4)
    patches = w.cwt.significant(test="patch")
    (outline,) = contours(w.cwt.plot(test="patch").axes, filled=False)
    points = np.stack(np.meshgrid(w.time, w.period), axis=-1).reshape(-1, 2)
    np.testing.assert_array_equal(outline.get_paths()[0].contains_points(points).reshape(patches.shape), patches)
    assert patches.any() and (w.cwt.significant() & ~patches).any()


def test_a_second_figure_does_not_spoil_the_first():
    w = series(noise(60)).cwt(voices=4)
    _, ax = plt.subplots()
    assert w.cwt.plot().axes is ax
    drawn = [ax.figure, w.cwt.plot.summary(), w.cwt.plot().figure, w.cwt.global_spectrum().cwt.plot().figure]
    assert len(set(drawn)) == 4


def test_users_text_is_not_markup_in_any_figure():
    text = r"$\bad{ 100%_x $"
    da = red(0.3, 60, 2).rename(text).assign_attrs(units=text).assign_coords(k=[text, "_b"]).rename(k=text + "k")
    w = da.cwt(voices=4)
    pooled = xcwt.band_coherence(da[0].drop_vars(text + "k"), da.rename("b"), (4, 8))
    spectrum = w.cwt.global_spectrum()
    for drawn in (spectrum.cwt.plot(), spectrum.cwt.plot(col=text + "k"), pooled.cwt.plot("lag")):
        drawn.figure.draw_without_rendering()
    assert text in drawn.axes.texts[0].get_text()


def test_a_summary_of_some_periods_says_that_its_series_is_filtered():
    w = series(noise(100)).cwt(voices=4)
    assert w.sel(period=slice(4, 16)).cwt.plot.summary().axes[0].get_title("left") == "(a) x, these periods only"


def test_the_published_threshold_can_be_drawn():
    w = red(0.7, 100, 1)[0].cwt(voices=4)
    side = w.cwt.plot.summary(formulas="torrence_compo").axes[2]
    np.testing.assert_allclose(side.lines[1].get_xdata(), w.cwt.global_spectrum(formulas="torrence_compo").threshold)
