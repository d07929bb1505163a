"""The command's pooled, partial and many-look options give what the library does."""

import pytest
import xarray as xr
from samples import field, noise

import xcwt
from xcwt.cli import main

SST = field()
INDEX = SST[:, 1, 1].drop_vars(["lat", "lon"]).rename("index") + noise(120, 1)
OTHERS = xr.Dataset({"soi": INDEX.copy(data=noise(120, 2)), "nao": INDEX.copy(data=noise(120, 3))})
SOI, NAO = OTHERS.soi, OTHERS.nao

CASES = {
    "band in.nc --periods 0.5 2 --mean --pool lon --pool lat": lambda: SST.cwt().cwt.band_mean(
        (0.5, 2), pool=["lon", "lat"]
    ),
    "band in.nc --periods 0.5 2 --noise power_law": lambda: SST.cwt().cwt.band_power((0.5, 2), noise="power_law"),
    "spectrum in.nc --test any_period --rectify --pool lon": lambda: SST.cwt().cwt.global_spectrum(
        test="any_period", rectify=True, pool="lon"
    ),
    "coherence index.nc in.nc --band 0.25 1 --deseason year --control others.nc:soi": lambda: xcwt.band_coherence(
        INDEX, SST, (0.25, 1), deseason="year", controls=[SOI]
    ),
    "coherence index.nc in.nc --global --level 0.9": lambda: xcwt.global_coherence(INDEX, SST, level=0.9),
    "coherence index.nc in.nc --periods 1 --smoothing 2 --control others.nc:soi --control others.nc:nao": lambda: (
        xcwt.coherence(INDEX, SST, periods=[1], smoothing=2, controls=[SOI, NAO])
    ),
    "coherence in.nc index.nc --periods 1 --predictor others.nc:nao": lambda: xcwt.multiple_coherence(
        SST, [INDEX, NAO], periods=[1]
    ),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in (("in.nc", SST), ("index.nc", INDEX), ("others.nc", OTHERS)):
        data.to_netcdf(name)


@pytest.mark.parametrize("line", CASES)
def test_the_command_agrees_with_the_library(line):
    main([*line.split(), "out.nc"])
    with xcwt.open_dataset("out.nc") as written:
        xr.testing.assert_allclose(written.load(), CASES[line]())


def test_finds_are_added_at_a_false_discovery_rate():
    main(["coherence", "index.nc", "in.nc", "out.nc", "--band", "0.25", "1", "--fdr", "0.01"])
    with xcwt.open_dataset("out.nc") as written:
        assert written.significant[1, 1]
        assert written.significant.sum() == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("band in.nc out.nc --periods 1 2 --pool lon", "add --mean"),
        ("coherence index.nc in.nc out.nc --band 1 2 --global", "give one of them"),
        ("coherence index.nc in.nc out.nc --global --smoothing 2", "--smoothing has no part"),
        ("coherence index.nc in.nc out.nc --band 1 2 --periods 1", "leave out --periods"),
        ("coherence index.nc in.nc out.nc --fdr 0.05", "add --band or --global"),
        ("coherence index.nc in.nc out.nc --global --predictor others.nc:soi", "--predictor conflicts"),
        ("coherence index.nc in.nc others.nc --control others.nc:soi --overwrite", "is also an input"),
    ],
)
def test_options_that_conflict_are_refused(line, words, capsys):
    with pytest.raises(SystemExit):
        main(line.split())
    assert words in capsys.readouterr().err
