"""A result carries the settings of its test, and a figure names the test from those."""

import matplotlib.pyplot as plt
import pytest
import xarray as xr
from samples import red

import xcwt
from xcwt.labelled.result.recipe import KINDS
from xcwt.labelled.result.result import Result
from xcwt.labelled.result.settings import AnalysisSettings

A, B, C = red(0.5, 120, 3)
LEVELLED = C.assign_attrs(long_name="wind (at level=500)")
CASES = {
    "spectrum": (
        lambda: A.cwt(voices=2).cwt.global_spectrum(0.9, noise="power_law", test="any_period", rectify=True),
        AnalysisSettings(0.9, "power_law", any_period=True, rectified=True),
    ),
    "band": (lambda: A.cwt().cwt.band_power((4, 16), 0.99), AnalysisSettings(0.99, "red", band=(4, 16))),
    "band_mean": (lambda: A.cwt().cwt.band_mean((5, 17)), AnalysisSettings(0.95, "red", band=(5, 17))),
    "cross": (lambda: xcwt.cross(A, B, level=0.8, periods=[8]), AnalysisSettings(0.8, "red")),
    "coherence": (lambda: xcwt.coherence(A, B, periods=[8], surrogates=2), AnalysisSettings(0.95, "red")),
    "global_coherence": (lambda: xcwt.global_coherence(A, B, level=0.9, periods=[8]), AnalysisSettings(0.9)),
    "band_coherence": (
        lambda: xcwt.band_coherence(A, B, (4, 16), controls=[LEVELLED]),
        AnalysisSettings(0.95, band=(4, 16)),
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_settings_are_carried_and_are_found_for_an_earlier_release(kind):
    make, expected = CASES[kind]
    ds = make()
    assert Result(ds.assign_attrs(history=""), "a test", KINDS).settings == expected
    for variable in ds.variables.values():
        variable.attrs = {key: value for key, value in variable.attrs.items() if not key.startswith("xcwt_")}
    assert Result(ds, "a test", KINDS).settings == expected


def test_a_threshold_keeps_its_level_in_another_result():
    w = A.cwt(voices=2)
    mixed = w.cwt.global_spectrum(rectify=True).assign(threshold=w.cwt.global_spectrum(0.99).threshold)
    assert Result(mixed, "a test", KINDS).settings == AnalysisSettings(0.99, "red", rectified=True)


def test_results_of_two_bands_join_without_their_conflicts(tmp_path):
    parts = [A.cwt().cwt.band_power(band) for band in ((4, 8), (8, 16))]
    xr.concat(parts, "band", data_vars="all", combine_attrs="drop_conflicts").cwt.to_netcdf(tmp_path / "joined.nc")
    with xcwt.open_dataset(tmp_path / "joined.nc") as joined:
        assert Result(joined, "a test", KINDS).settings == AnalysisSettings(0.95, "red")


def test_a_figure_names_the_test_whatever_the_long_names_are():
    spectrum = CASES["spectrum"][0]()
    for variable in spectrum.data_vars.values():
        variable.attrs["long_name"] = "50% of something else"
    ax = plt.figure().add_subplot()
    spectrum.cwt.plot(ax=ax)
    assert "90% power-law level at any period" in ax.get_legend_handles_labels()[1]
    assert "Rectified power" in ax.get_xlabel() + ax.get_ylabel()
    plt.close(ax.figure)
