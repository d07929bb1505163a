"""The commands on tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from table_texts import rows

from xcwt.cli import main

MONTHS = pd.date_range("1960-01-01", periods=120, freq="MS")
VALUES = np.random.default_rng(0).standard_normal(120).round(3)
SERIES = xr.DataArray(VALUES, {"time": MONTHS})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("header", "spelling", "flags"),
    [
        ("date,x", "{t:%Y-%m},{v}", ""),
        ("date,x", "{t:%d/%m/%y},{v}", "--dayfirst --century 1900"),
        ("", "{v} {t:%m %Y} 7", "--time 2,1 --var column_0"),
        ("", "{v};{t:%m;%Y}", "--names x,month,year --encoding cp1251 --decimal ."),
        ("k,x", "7,{v}", "--time none --station k --dt 1mo --units years"),
    ],
)
def test_a_table_gives_the_spectrum_of_its_series(header, spelling, flags):
    Path("in.txt").write_text(rows(header, spelling, MONTHS, VALUES))
    main(["spectrum", "in.txt", "out.csv", *flags.split()])
    expected = SERIES.cwt().cwt.global_spectrum()
    table = pd.read_csv("out.csv")
    np.testing.assert_allclose(table[["period", "power"]].T, [expected.period, expected.power], rtol=1e-9)


def test_codes_warn_once_and_flags_override_them(capsys):
    Path("in.csv").write_text(rows("date,a,b", "{t:%Y-%m},{v},{v}", MONTHS, [-99.9, *VALUES[1:]]))
    line = "coherence in.csv in.csv out.nc --var-a a --var-b b --band 1 2 --overwrite"
    main(line.split())
    assert capsys.readouterr().err.count("-99.9") == 1
    main([*line.split(), "--missing", "-99.9"])
    assert not capsys.readouterr().err


def test_yearly_tables_are_joined_and_stations_are_selected():
    for name, half in (("a.csv", slice(60)), ("b.csv", slice(60, None))):
        parts = [
            rows("", station + ",{t:%Y-%m},{v}", MONTHS[half], k * VALUES[half])
            for station, k in (("NA", 1), ("007", 2))
        ]
        Path(name).write_text("station,date,x\n" + "".join(parts if name == "a.csv" else parts[::-1]))
    main(["transform", "?.csv", "w.nc"])
    main(["inverse", "w.nc", "back.nc"])
    with xr.open_dataset("back.nc") as ds:
        np.testing.assert_allclose(ds.x.sel(station="007"), 2 * VALUES, atol=1e-9)
    main(["plot", "a.csv", "a.png", "--sel", "station=007", "--dpi", "30"])
    assert Path("a.png").stat().st_size


def test_the_classic_figure(data_dir, capsys):
    main(["plot", str(data_dir / "psl_nino34.data"), "nino.png", "--summary", "--deseason", "year", "--dpi", "30"])
    assert "-99.99" in capsys.readouterr().err and Path("nino.png").stat().st_size
