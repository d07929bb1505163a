"""Series of different spans under "reflect" and "periodic", each of which has a circle of its own."""

import numpy as np
import pytest
import reference
import xarray as xr
from reference import error, red_noise

import xcwt

pytestmark = pytest.mark.filterwarnings("ignore:the period")

BOUNDS = {"float64": 1e-10, "float32": 1e-5}
LENGTH = 900
SPANS = [(5, 6), (0, 2), (40, 43), (7, 30), (300, 431), (1, 641), (99, 900), (0, 900)]


class HeavyTail(xcwt.Wavelet):
    """Its spectrum falls as a power, so many harmonics matter even where none lies near its peak."""

    def spectrum(self, u):
        return (u > 0) * u**4 / (1 + u**2) ** 8


WAVELETS = {
    "morlet": (xcwt.Morlet(), reference.morlet(), 6),
    "morlet60": (xcwt.Morlet(60), reference.morlet(60), 60),
    "paul": (xcwt.Paul(), reference.paul(), 4),
    "dog": (xcwt.DOG(), reference.dog(), 1.4),
    "dog3": (xcwt.DOG(3), reference.dog(3), 1.7),
    "velocity": (xcwt.VelocityResponse(), reference.velocity_response(), 6.3),
}


def stations(dtype="float64"):
    values = np.full((len(SPANS), LENGTH), np.nan)
    noise = red_noise(np.random.default_rng(0), values.shape, 0.8).astype("float32")
    for i, (start, stop) in enumerate(SPANS):
        values[i, start:stop] = noise[i, start:stop]
    return xr.DataArray(values.astype(dtype), dims=("station", "time"), coords={"time": np.arange(LENGTH)})


def check_definition(wavelet, spectrum, scales, boundary):
    for dtype, bound in BOUNDS.items():
        da = stations(dtype)
        w = da.chunk().cwt(wavelet=wavelet, scales=scales, boundary=boundary, detrend=None)  # no residuals are needed
        coef = w.coef.transpose("station", "scale", "time").values
        assert (np.isnan(coef) == da.isnull().values[:, None]).all()
        for x, actual, (start, stop) in zip(da.values, coef, SPANS, strict=True):
            expected = reference.transform(x[start:stop].astype(float), spectrum, scales, boundary)
            expected = expected if np.iscomplexobj(actual) else expected.real
            representable = np.abs(expected).max(axis=1) > 1e-30
            assert error(actual[representable, start:stop], expected[representable], axis=1).max(initial=0) < bound


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("name", WAVELETS)
def test_each_span_follows_the_definition(name, boundary):
    wavelet, spectrum, centre = WAVELETS[name]
    check_definition(wavelet, spectrum, centre / 6 * np.geomspace(1.2, 2 * LENGTH, 32), boundary)


def test_a_slowly_falling_spectrum_keeps_its_harmonics():
    u = np.linspace(0, 40, 40_001)
    norm = np.sqrt((HeavyTail().spectrum(u) ** 2).sum() * u[1])
    check_definition(HeavyTail(), lambda u: HeavyTail().spectrum(u) / norm, np.geomspace(1, 3000, 9), "periodic")


@pytest.mark.parametrize(
    ("dtype", "size", "options"),
    [
        ("float64", 1, {"boundary": "reflect", "detrend": "linear"}),
        ("float64", 1, {"boundary": "periodic", "wavelet": "dog", "norm": "amplitude"}),
        ("float64", 1, {"boundary": "reflect", "synthesis": "double", "norm": 0}),
        ("float32", 1, {"boundary": "periodic"}),
        ("float32", 1e25, {"boundary": "reflect"}),
    ],
)
def test_a_station_is_as_it_would_be_alone(dtype, size, options):
    da = (size * stations(dtype)).isel(time=slice(None, None, -1))
    da[5, 400:410] = np.nan
    options = {"period_range": (2, 300), "voices": 5, **options}
    w = da.cwt(**options)
    assert error(w.cwt.inverse().astype(float), da.astype(float), axis=1).max() < BOUNDS[dtype]
    start, stop = SPANS[5]
    own = {"time": slice(stop - 1, start)}
    alone = da[5].sel(own).cwt(**options)
    among = w.isel(station=5).sel(own)
    assert error(among.coef.astype(complex), alone.coef.astype(complex), axis=1).max() < BOUNDS[dtype]
    for name in ("lowpass", "highpass"):
        assert abs(among[name] - alone[name]).max() < BOUNDS[dtype] * abs(da[5]).max()


def test_lazy_stations_and_their_sums():
    da = stations()[3:]
    options = {"boundary": "reflect", "period_range": (2, 60), "voices": 7}
    eager, lazy = da.cwt(**options), da.chunk(station=2).cwt(**options)
    assert error(lazy.coef, eager.coef) < 1e-10
    assert error(lazy.cwt.inverse(), da) < 1e-10
    assert error(lazy.cwt.global_spectrum().power, eager.cwt.global_spectrum().power) < 1e-10
    band = {"periods": (5, 23)}
    assert error(lazy.cwt.band_power(**band).power, eager.cwt.band_power(**band).power) < 1e-10
