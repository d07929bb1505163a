"""What counts as a missing value, and values of any magnitude or with units of their own."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, noise, series, tone

import xcwt
from xcwt.files import masking

N = 200


def write(path, stored, dtype="f4", **attrs):
    """A file that holds exactly these stored values."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(stored))
        variable = file.createVariable("x", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        variable.setncatts(attrs)
        variable.set_auto_maskandscale(False)
        variable[:] = np.asarray(stored, dtype)
    return path


def gaps(path, opener=xcwt.open_dataset, **options):
    with opener(path, **options) as ds:
        return np.flatnonzero(ds.x.cwt(voices=1).missing).tolist()


def counts(**at):
    values = (np.arange(N) * 7 % 40).astype(object)
    for row, value in at.items():
        values[int(row[1:])] = value
    return values


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u2", "i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("attrs", [{}, {"scale_factor": np.float32(0.1), "add_offset": np.float32(3)}])
def test_default_fills_are_what_netcdf4_masks(tmp_path, dtype, attrs):
    path = write(tmp_path / "in.nc", counts(r9=netCDF4.default_fillvals[dtype]), dtype, **attrs)
    with netCDF4.Dataset(path) as file:
        assert np.flatnonzero(file["x"][:].mask).tolist() == [9]
    for opener in (xcwt.open_dataset, xr.open_dataset):
        for options in ({}, {"chunks": {"time": 50}}, {"mask_and_scale": False}):
            assert gaps(path, opener, **options) == [9]
    with xcwt.open_dataset(path) as ds:
        assert np.isfinite((ds.x - ds.x.mean()).values).sum() == N - 1
        ds.to_netcdf(tmp_path / "again.nc")
    assert gaps(tmp_path / "again.nc", xr.open_dataset) == [9]


def test_bytes_and_variables_with_a_fill_of_their_own_have_no_default(tmp_path):
    assert gaps(write(tmp_path / "a.nc", counts(r9=255), "u1")) == []
    assert gaps(write(tmp_path / "b.nc", counts(r9=-127), "i1")) == []
    wide = np.linspace(-32767, 32767, N).astype(int)
    assert gaps(write(tmp_path / "c.nc", wide, "i2", _FillValue=-32768)) == []
    assert not series(wide.astype("i2")).cwt().missing.any()


def test_integers_stay_integers_unless_they_may_have_gaps(tmp_path, monkeypatch):
    path = write(tmp_path / "in.nc", counts(), "i4")
    with xcwt.open_dataset(path) as ds:
        assert ds.x.dtype == "int32"
    monkeypatch.setattr(masking, "_SMALL", 10)
    with xcwt.open_dataset(path) as ds:
        assert ds.x.dtype == "float64"
        np.testing.assert_array_equal(ds.x, counts())


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored", "expected"),
    [
        ("f4", {"valid_range": [-50, 50]}, counts(r3=-999, r4=-99.9, r5=60, r6=1040, r7=1060, r8=1e20), [3, 4, 7, 8]),
        ("f8", {"valid_min": 0.0}, counts(r3=-999, r4=-0.5, r5=-99.99), [3, 5]),
        ("f4", {"valid_max": 50.0}, counts(r3=9999, r4=70), [3]),
        ("f4", {"valid_min": 0.0, "valid_max": 2000.0}, counts(r3=-9999, r4=1999, r5=999), [3]),
        ("i2", {"valid_range": np.int16([0, 500]), "scale_factor": 0.01, "add_offset": 273.15}, counts(r3=-999), [3]),
        ("i2", {"valid_range": np.float32([270, 280]), "scale_factor": 0.1, "add_offset": 273.0}, counts(r3=3000), [3]),
        ("u1", {"valid_range": np.uint8([0, 100])}, counts(r3=255), [3]),
        ("i1", {"valid_range": np.int8([0, -56]), "_Unsigned": "true"}, counts(r3=-1, r4=-100), [3]),
        ("f4", {"valid_range": "anything"}, counts(), []),
    ],
)
def test_valid_ranges(tmp_path, dtype, attrs, stored, expected):
    path = write(tmp_path / "in.nc", stored, dtype, **attrs)
    assert gaps(path) == gaps(path, chunks={"time": 4}) == expected


@pytest.mark.parametrize(
    ("stale", "values"),
    [
        ([150, 400], 3 * noise(N)),
        ([-1.8, 45], 3 * noise(N)),
        ([87000, 115000], np.append(np.round(500 * noise(N)), [-99, 99, -999, 999])),  # whole pascals
        ([0, 0.001], np.abs(9 * noise(N))),  # rain, since converted to mm a day
    ],
)
def test_data_that_have_left_their_range_are_read_whole(tmp_path, stale, values):
    da = series(values).assign_attrs(valid_range=np.float32(stale))
    assert not da.cwt().missing.any()
    da.to_netcdf(tmp_path / "in.nc")
    assert gaps(tmp_path / "in.nc") == []
    da[7] = -9999
    da.to_netcdf(tmp_path / "coded.nc")
    assert gaps(tmp_path / "coded.nc") == [7]


def test_no_stale_range_hides_an_inverse_from_other_readers(tmp_path):
    w = (280 + series(noise(N))).assign_attrs(valid_range=[150.0, 400.0], valid_min=150.0, units="K").cwt()
    assert w.cwt.inverse().attrs["valid_range"] == [150, 400]
    packed = write(tmp_path / "in.nc", counts(), "i2", valid_range=np.int16([0, 50]), add_offset=273.15)
    with xcwt.open_dataset(packed) as ds:
        parts = [w.cwt.inverse(periods=(4, 9)), w.cwt.inverse(residuals=False), ds.x.cwt().cwt.inverse()]
    for part in parts:
        part.to_netcdf(tmp_path / "part.nc")
        with netCDF4.Dataset(tmp_path / "part.nc") as file:
            assert not np.ma.is_masked(file["x"][:])


@pytest.mark.parametrize(("code", "shown"), [(1e20, r"1e\+20"), (-9999, "-9999"), (-99.9, r"-99\.9,"), (999, "999")])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_undeclared_code_is_named(code, shown, dtype):
    da = field(60, dtype)
    da[7, 1, 2] = code
    for one in (da, da.chunk(time=9)):
        with pytest.warns(UserWarning, match=f"'sst' has the value {shown}"):
            assert one.cwt(voices=1).present.max() == 60
    with pytest.warns(UserWarning, match=shown):
        xcwt.cross(field(60), da, voices=1)


def test_data_that_happen_to_be_a_code_are_not():
    pressure, rain = np.append(999, 1010 + 3 * noise(N).clip(-3)), np.append(99.9, np.abs(10 * noise(N)))
    assert all(series(values).cwt().present == N + 1 for values in (pressure, rain))


@pytest.mark.parametrize("size", [1e22, 1e-25, 1e33, 1e-33, 1e15])
@pytest.mark.parametrize("lazy", [False, True])
def test_single_precision_of_any_magnitude_gives_the_verdicts_of_double(size, lazy):
    values = np.stack([size * (noise(400) + 2 * tone(400, 16)), noise(400, 1)]).astype("f4")
    single = xr.DataArray(values, {"time": np.arange(400)}, ("k", "time"))

    def verdicts(da):
        w, other = da.cwt(voices=3), da.roll(time=2)
        cross, coherence = xcwt.cross(da, other, voices=3), xcwt.coherence(da, other, voices=3, surrogates=5)
        tests = (w.cwt.global_spectrum(), w.cwt.band_power((8, 32)))
        means = [w.cwt.power().mean("time"), abs(cross.cross).mean("time"), coherence.coherence.mean("time")]
        numbers = [w.variance, w.cwt.entropy(), w.cwt.significance(), cross.threshold, *means]
        return w.cwt.significant(), [*numbers, *(test[name] for test in tests for name in test)], w

    found, numbers, w = verdicts(single.chunk() if lazy else single)
    expected, right_numbers, _ = verdicts(single.astype(float))
    assert expected.any() and (found != expected).sum() <= 1
    for one, right in zip(numbers, right_numbers, strict=True):
        np.testing.assert_allclose(one, right, rtol=2e-4)
    assert w.coef.dtype == "complex64"
    np.testing.assert_allclose(w.cwt.inverse()[0] / size, values[0] / size, atol=1e-4)


@pytest.mark.parametrize("lazy", [False, True])
def test_pint_units_are_kept(lazy):
    pytest.importorskip("pint_xarray")
    plain = series(tone(N, 12), np.arange(N) * 2.0, units="hour").assign_attrs(units="m/s^2")
    quantified = (plain.chunk() if lazy else plain).pint.quantify()
    w = quantified.cwt(units="days", voices=2)
    xr.testing.assert_allclose(w, plain.cwt(units="days", voices=2))
    assert w.period.sel(scale=w.cwt.global_spectrum().power.idxmax().compute()) == pytest.approx(1, rel=0.1)
    assert w.coef.units == w.cwt.inverse().units == "meter / second^2"
    assert xcwt.cross(quantified, plain).period.units == "hour"


@pytest.mark.slow
def test_wavelets_at_and_past_their_limits():
    da = series(noise(500), pd.date_range("2000", periods=500))
    assert np.isfinite(da.cwt(wavelet=xcwt.Morlet(500), periods=[4]).cwt.global_spectrum().threshold).all()
    assert xcwt.Morse(500, 500).beta == 500
    with pytest.raises(ValueError, match="over the limit of 500"):
        xcwt.Morlet(500.5)
    narrow = da.chunk().cwt(wavelet=xcwt.VelocityResponse(1e-5))
    with pytest.raises(ValueError, match=r"under the limit of 0\.0003"):
        narrow.cwt.global_spectrum()
    assert np.isfinite(narrow.cwt.global_spectrum(formulas="torrence_compo").threshold).all()


@pytest.mark.parametrize("wet", [slice(0, 100), slice(-3, None)])
@pytest.mark.parametrize("otherwise", [0, np.nan])
def test_a_stale_range_is_seen_however_little_of_the_record_shows_it(tmp_path, wet, otherwise):
    rain = np.full((365, 30, 30), otherwise, "f4")
    rain[wet] = np.abs(9 * noise(rain[wet].shape))
    xr.DataArray(rain, dims=("time", "j", "i"), name="x", attrs={"valid_range": [0, 0.5]}).to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc") as ds:
        np.testing.assert_array_equal(ds.x, rain)


def test_rounded_anomalies_keep_their_minus_99(tmp_path):
    anomaly = np.round(np.random.default_rng(0).gamma(2, 60, 5000) - 120)
    assert (anomaly == -99).any()
    assert gaps(write(tmp_path / "in.nc", anomaly, valid_range=[0.0, 8000.0])) == []


def test_flags_outside_the_range_are_missing(tmp_path):
    attrs = {"valid_range": np.uint8([0, 100]), "flag_values": np.uint8([251, 254]), "scale_factor": 0.01}
    assert gaps(write(tmp_path / "in.nc", counts(r3=254), "u1", **attrs)) == [3]
