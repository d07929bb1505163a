"""The residual filters of method="fft", which are designed apart from the routes that they complete."""

import numpy as np
import pytest
import reference
from reference import error
from samples import noise, series

import xcwt
from xcwt.labelled.result.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore:the period")

PRECISIONS = (("float64", 1e-10), ("float32", 1e-5))


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
def test_the_residuals_are_what_the_definition_leaves(boundary):
    x = noise(100).astype("float32").astype(float)
    scales = np.geomspace(1.2, 150, 20)  # from beyond Nyquist to beyond the record
    coef = reference.transform(x, reference.morlet(), scales, boundary)
    for dtype, bound in PRECISIONS:
        w = series(x.astype(dtype)).cwt(scales=scales, boundary=boundary, detrend=None)
        weights = Recipe.from_attrs(w.attrs).spec.single_weights
        assert error(w.lowpass.values + w.highpass.values + weights @ coef.real, x) < bound


@pytest.mark.parametrize("wavelet", [xcwt.Morlet(), xcwt.Morlet(7.5), xcwt.DOG(), xcwt.Paul(11)], ids=str)
def test_round_trip_where_the_errors_of_all_scales_add_up(wavelet):
    x = 1 + np.cos(np.arange(8000) / 4000)
    for dtype, bound in PRECISIONS:
        da = series(x.astype(dtype))
        w = da.cwt(wavelet=wavelet, scales=np.geomspace(2, 256, 36), detrend=None)
        assert error(w.cwt.inverse(), da) < bound
