"""Tests of series with a different mask each stay lazy, and do not depend on the chunks."""

import dask
import pytest
import xarray as xr
from samples import nothing_computed, ragged

import xcwt


def transform(da):
    return da.cwt(period_range=(3, 40), voices=4)


def with_verdict(pair):
    return pair.assign(significant=pair.cwt.significant(max_missing=0.5), reliable=pair.cwt.reliable())


OTHER = ragged(seed=1).roll(k=2)
CALLS = {
    "pointwise": lambda da: transform(da).cwt.significant(0.5, max_missing=0.5),
    "given lag1": lambda da: transform(da).cwt.significant(0.5, lag1=0.6, formulas="exact"),
    "reliable": lambda da: transform(da).cwt.reliable(0.3),
    "global": lambda da: transform(da).cwt.global_spectrum(),
    "reliable global": lambda da: transform(da).cwt.global_spectrum(reliable_only=True),
    "band": lambda da: transform(da).cwt.band_power((4, 16)),
    "cross": lambda da: with_verdict(xcwt.cross(da, OTHER, level=0.5, periods=[4, 16])),
    "coherence": lambda da: with_verdict(xcwt.coherence(da, OTHER, level=0.5, periods=[4, 16], surrogates=5)),
}


@pytest.mark.parametrize("chunks", [{"k": 3}, {"k": 4, "time": 70}], ids=str)
@pytest.mark.parametrize("name", CALLS)
def test_lazy_equals_eager(name, chunks):
    with nothing_computed():
        lazy = CALLS[name](ragged().chunk(chunks))
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), CALLS[name](ragged()))


LAYOUTS = {"time last": lambda da: da, "time first": lambda da: da.T, "one series": lambda da: da[3]}
DATASETS = {
    "transform": transform,
    "global": CALLS["global"],
    "band": CALLS["band"],
    "cross": lambda da: xcwt.cross(da, OTHER[0], periods=[4, 16]),
    "coherence": lambda da: xcwt.coherence(da, OTHER[0], periods=[4, 16], surrogates=5),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", DATASETS)
def test_dask_computes_a_whole_result(name, layout):
    """Some variables are computed from others, which Dask's own functions must not fuse away."""
    lazy, eager = (DATASETS[name](LAYOUTS[layout](da)) for da in (ragged().chunk(k=4), ragged()))
    for function in (dask.compute, dask.persist):
        xr.testing.assert_allclose(function(lazy)[0], eager)
