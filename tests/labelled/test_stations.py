"""Wherever two arrays or files meet, stations go by their names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise

import xcwt
from xcwt.cli import main

ROLE = {"cf_role": "timeseries_id"}
LABELS = {
    "cf_role": {"name": ("station", ["A", "B", "C"], ROLE)},
    "bytes": {"name": ("station", np.array([b"A ", b"B ", b"C "]), ROLE)},
    "numbers": {"wmo": ("station", [7, 3, 5], ROLE)},
    "plain numbers": {"station_id": ("station", [7, 3, 5])},
    "ECA&D": {"STAID": ("station", [7, 3, 5])},
    "text": {"name": ("station", ["A", "B", "C"])},
    "index": {"station": ["A", "B", "C"]},
}


def network(labels="cf_role"):
    values = noise((3, 96)).cumsum(axis=1) * [[1], [5], [25]]
    coords = {"time": pd.date_range("2000", periods=96, freq="MS"), "lat": ("station", [50.0, 40, 60])}
    return xr.DataArray(values, coords | LABELS[labels], ("station", "time"), "x")


def shuffled(da):
    return da.isel(station=[2, 0, 1])


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("counted", [False, True])
def test_pairs_masks_and_lags(labels, counted):
    a, b = network(labels), shuffled(network(labels))
    if counted and labels != "index":
        a, b = (x.assign_coords(station=range(3)) for x in (a, b))
    pair = xcwt.coherence(a, b, surrogates=2, voices=2)
    np.testing.assert_allclose(pair.coherence, 1)
    assert pair.lat.equals(a.lat)
    w, other = a.cwt(), b.cwt()
    in_order = w.cwt.significance(lag1=w.lag1, formulas="exact")
    xr.testing.assert_allclose(w.cwt.significance(lag1=other.lag1, formulas="exact"), in_order)
    xr.testing.assert_allclose(w.cwt.inverse(where=other.cwt.significant()), w.cwt.inverse(where=w.cwt.significant()))
    xr.testing.assert_allclose(
        w.isel(station=[1]).cwt.significance(lag1=other.lag1, formulas="exact"), in_order[:, [1]]
    )


@pytest.mark.parametrize("labels", ["bytes", "index"])
def test_names_spelled_or_placed_differently(labels):
    assert abs(xcwt.cross(network(), shuffled(network(labels))).cross.imag).max() < 1e-9


@pytest.mark.parametrize(
    ("b", "words"),
    [
        (network().assign_coords(name=("station", ["A", "B", "D"], ROLE)), r"\['C', 'D'\]"),
        (network().assign_coords(name=("station", ["A", "B", "B"], ROLE)), "'B' comes twice"),
        (shuffled(network()).drop_vars("name"), "same values of 'lat'"),
        (network().drop_vars(["name", "lat"]).assign_coords(latitude=("station", [60, 50.01, 40])), "values of 'lat'"),
    ],
)
def test_stations_that_cannot_be_matched(b, words):
    with pytest.raises(ValueError, match=words):
        xcwt.cross(network(), b)


def test_text_that_only_describes_is_no_name():
    a, b = (network().assign_coords(station=[4, 8, 9]).drop_vars("name") for _ in range(2))
    a.coords["file"], b.coords["file"] = ("station", ["a4", "a8", "a9"]), ("station", ["b4", "b8", "b9"])
    assert abs(xcwt.cross(a, b).cross.imag).max() < 1e-9


@pytest.mark.parametrize("labels", LABELS)
def test_the_command_joins_and_pairs_by_name(labels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    da = network(labels)
    for name, piece in {"1.nc": da[:, :48], "2.nc": shuffled(da)[:, 48:], "a.nc": da, "b.nc": shuffled(da)}.items():
        ds = piece.to_dataset().assign_attrs(featureType="timeSeries", Project="a network")
        ds.reset_coords().to_netcdf(name)
    for line in ("transform 1.nc 2.nc w.nc", "inverse w.nc back.nc", "coherence a.nc b.nc c.nc --surrogates 2"):
        main(line.split())
    with xcwt.open_dataset("back.nc") as back, xcwt.open_dataset("c.nc") as pair:
        np.testing.assert_allclose(back.x, da)
        np.testing.assert_allclose(pair.coherence, 1)
        assert (back.featureType, pair.featureType, back.Project) == ("timeSeries", "timeSeries", "a network")


@pytest.mark.parametrize(
    "later",
    [lambda da: da.assign_coords(name=("station", list("ABD"), ROLE)), lambda da: shuffled(da).drop_vars("name"), None],
)
def test_the_command_refuses_to_join_other_stations(later, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    da = network()
    (da if later else da[0])[..., :48].to_netcdf("1.nc")
    (later(da) if later else da[1])[..., 48:].to_netcdf("2.nc")
    with pytest.raises(SystemExit):
        main(["transform", "1.nc", "2.nc", "w.nc"])
    assert "2.nc" in capsys.readouterr().err


def test_repeated_names_in_another_order_are_refused():
    a = network().drop_vars("lat").assign_coords(name=("station", list("AAC")))
    with pytest.raises(ValueError, match="another order"):
        xcwt.cross(a, shuffled(a))


def test_the_command_warns_when_it_joins_two_levels(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    network()[:, :48].assign_coords(plev=850.0).to_netcdf("1.nc")
    network()[:, 48:].assign_coords(plev=500.0).to_netcdf("2.nc")
    main(["transform", "1.nc", "2.nc", "w.nc"])
    assert "2.nc differs from 1.nc in 'plev'" in capsys.readouterr().err
