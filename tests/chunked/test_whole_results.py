"""Dask's own calls take a lazy result whole, though some of its variables are computed from others."""

import dask
import pytest
import xarray as xr
from samples import field

import xcwt

FEW = {"periods": [0.5, 1]}
RESULTS = {
    "transform": lambda a, b: a.cwt(**FEW),
    "spectrum": lambda a, b: a.cwt(**FEW).cwt.global_spectrum(),
    "pooled spectrum": lambda a, b: a.cwt(**FEW).cwt.global_spectrum(pool=["lat", "lon"], test="any_period"),
    "band": lambda a, b: a.cwt().cwt.band_power((0.5, 1)),
    "band_mean": lambda a, b: a.cwt().cwt.band_mean((0.5, 1)),
    "band_mean of one series": lambda a, b: b.cwt().cwt.band_mean((0.5, 1), noise="power_law"),
    "band_coherence": lambda a, b: xcwt.band_coherence(b, a, (0.5, 1)),
    "global_coherence": lambda a, b: xcwt.global_coherence(b, a, **FEW),
    "multiple_coherence": lambda a, b: xcwt.multiple_coherence(a, [b, b**2], **FEW),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_compute_and_persist(make):
    a = field()
    b = a.mean(["lat", "lon"]) - 15
    lazy = make(a.chunk(lat=2), b.chunk())
    (computed,) = dask.compute(lazy)
    xr.testing.assert_allclose(computed, make(a, b))
    xr.testing.assert_allclose(dask.persist(lazy)[0].compute(), computed)
