"""What a figure veils, and what it tests."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import imread
from samples import noise, series

import xcwt
from xcwt.cli import main

# On white noise, the gap takes about 27% of the power at the first of these points, and all of it at the second.
BESIDE_AND_IN_GAP = [(173, 16), (200, 4)]


def gappy():
    x = noise(400)
    x[180:220] = np.nan
    return series(x)


def contours(ax, filled):
    return [artist for artist in ax.collections if isinstance(artist, ContourSet) and artist.filled == filled]


def scalogram(result, **options):
    return result.cwt.plot(Figure().add_subplot(), **options).axes


def summary(result, **options):
    figure = Figure()
    result.cwt.plot.summary(fig=figure, **options)
    return next(ax for ax in figure.axes if contours(ax, filled=True))


FIGURES = {
    "transform": lambda **options: scalogram(gappy().cwt(voices=4), **options),
    "summary": lambda **options: summary(gappy().cwt(voices=4), **options),
    "cross": lambda **options: scalogram(xcwt.cross(gappy(), series(noise(400, 1)), voices=4), **options),
    "coherence": lambda **options: scalogram(xcwt.coherence(gappy(), series(noise(400, 1)), voices=4), **options),
}


@pytest.mark.parametrize("name", FIGURES)
def test_max_missing_moves_the_veil(name):
    for options, expected in (({}, [True, True]), ({"max_missing": 0.5}, [False, True])):
        (veil,) = contours(FIGURES[name](**options), filled=True)
        assert list(veil.get_paths()[0].contains_points(BESIDE_AND_IN_GAP)) == expected
    with pytest.raises(ValueError, match="max_missing"):
        FIGURES[name](max_missing=50)


def test_a_changed_result_is_drawn_without_a_contour():
    w = gappy().cwt(voices=4)
    assert contours(scalogram(w), filled=False)
    with pytest.warns(UserWarning, match="no significance contour"):
        ax = scalogram(w * 10)
    assert not contours(ax, filled=False)


@pytest.mark.parametrize("flags", ["", "--summary"])
def test_the_command_takes_max_missing(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gappy().cwt(voices=4).cwt.to_netcdf("w.nc")
    for name, flag in {"default": "", "more": "--max-missing 0.5"}.items():
        main(f"plot w.nc {name}.png --dpi 40 {flags} {flag}".split())
    assert (imread("default.png") != imread("more.png")).any()
    with pytest.raises(SystemExit):
        main(f"plot w.nc bad.png {flags} --max-missing 50".split())
    assert "from 0 to 1" in capsys.readouterr().err
