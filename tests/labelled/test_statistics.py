import numpy as np
import pytest
import xarray as xr
from reference import error, red_noise
from samples import field, nino3, noise, series, tone
from scipy import stats

import xcwt
from xcwt.stats.noise.quantiles import chi_square_quantile

# From the sample output of Torrence & Compo's wavetest.f: j, power, phase, 5% level, global spectrum, its level.
PUBLISHED = np.array(
    [
        [1, 0.000, 116.357, 7.230, 0.000, 2.689],
        [5, 0.012, 132.364, 0.263, 0.029, 0.102],
        [9, 0.259, 148.135, 0.537, 0.177, 0.221],
        [12, 0.983, -117.802, 1.236, 0.548, 0.539],
        [17, 0.944, -165.529, 4.285, 2.270, 2.125],
        [18, 2.964, -146.529, 5.130, 2.109, 2.625],
        [24, 2.273, 129.854, 8.865, 1.823, 5.716],
        [30, 0.559, -34.619, 9.760, 0.587, 8.214],
    ]
)


def check_nino3(da, table):
    with pytest.warns(UserWarning, match="under two steps"):
        w = da.cwt(scales=0.25 * 2 ** (np.arange(44) / 4))
    j, power, phase, level, spectrum, spectrum_level = table.T
    rows = j.astype(int) - 1
    np.testing.assert_allclose(w.cwt.power()[rows, 251], power, atol=0.002)
    np.testing.assert_allclose(np.degrees(w.cwt.phase()[rows, 251])[j > 5], phase[j > 5], atol=0.2)
    np.testing.assert_allclose(w.cwt.significance(lag1=0.72)[rows], level, rtol=0.01)
    overall = w.cwt.global_spectrum(lag1=0.72, formulas="torrence_compo")
    np.testing.assert_allclose(overall.power[rows], spectrum, atol=0.003)
    np.testing.assert_allclose(overall.threshold[rows], spectrum_level, rtol=0.025)
    assert float(w.cwt.band_power((2, 8), lag1=0.72).threshold) == pytest.approx(0.439, rel=0.01)


def test_nino3():
    check_nino3(nino3(), PUBLISHED)


def test_nino3_at_every_published_scale(data_dir):
    rows = [line.split() for line in (data_dir / "tc_wavetest_output.txt").read_text().splitlines()]
    table = np.array([row for row in rows if len(row) == 8 and row[0].isdigit()], float)[:30, [0, 3, 4, 5, 6, 7]]
    check_nino3(nino3().copy(data=np.loadtxt(data_dir / "nino3_sst_seasonal.dat")), table)


def test_power_phase_and_entropy():
    w = series(tone(240, 12, 0.5)).assign_attrs(units="m s-1").cwt(dt=2, units="days", boundary="periodic")
    np.testing.assert_allclose(w.cwt.phase().sel(period=24, method="nearest")[0], 0.5, atol=1e-9)
    np.testing.assert_allclose(w.cwt.power(rectify=True), abs(w.coef) ** 2 / w.scale)
    assert (w.cwt.power().units, w.cwt.power(rectify=True).units) == ("(m s-1)^2", "(m s-1)^2 / days")
    assert float(w.cwt.entropy()) == pytest.approx(stats.entropy(w.cwt.power().values.ravel()))
    with pytest.raises(ValueError, match="no phase"):
        series(noise(20)).cwt(wavelet="dog").cwt.phase()


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
@pytest.mark.parametrize(("wavelet", "dof"), [("paul", 2), (xcwt.DOG(3), 1)])
def test_pointwise_formula(wavelet, dof, level):
    w = series(noise(100)).cwt(wavelet=wavelet)
    red = 0.75 / (1.25 - np.cos(2 * np.pi / w.period))
    threshold = w.cwt.significance(level, 0.5, formulas="torrence_compo")
    np.testing.assert_allclose(threshold, w.variance * red * stats.chi2.ppf(level, dof) / dof)


def test_exact_background_against_the_covariance_matrix():
    kernels = series(np.eye(1, 401, 200)[0]).cwt(wavelet="dog", scales=[2, 9], detrend=None).coef.values
    covariance = 0.8 ** abs(np.arange(401)[:, None] - np.arange(401))
    w = series(noise(50)).cwt(wavelet="dog", scales=[2, 9])
    expected = np.einsum("jm,mn,jn->j", kernels, covariance, kernels) * stats.chi2.ppf(0.95, 1)
    shocks = w.variance * (1 - 2 * 0.8 * w.lag1 + 0.8**2)  # the variance of x[t] - 0.8 x[t - 1]
    variance = shocks / (1 - 0.8**2)
    np.testing.assert_allclose(w.cwt.significance(lag1=0.8, formulas="exact") / variance, expected, rtol=1e-4)


@pytest.mark.parametrize("wavelet", ["morlet", "dog"])
def test_verdicts_do_not_depend_on_norm_or_units(wavelet, rng):
    x, scales = red_noise(rng, (300,), 0.6), 2.5 * 2 ** (np.arange(20) / 4)

    def verdicts(data_unit=1.0, dt=1.0, norm="energy"):
        w = series(x * data_unit).cwt(wavelet=wavelet, scales=scales * dt, dt=dt, norm=norm)
        overall, band = w.cwt.global_spectrum(), w.cwt.band_power(w.period[[4, 12]].values)
        return w.cwt.significant(), overall.power / overall.threshold, band.power / band.threshold

    for changed in (verdicts(data_unit=1e-6), verdicts(dt=86400), verdicts(norm="amplitude"), verdicts(norm=-1)):
        for ours, expected in zip(changed, verdicts(), strict=True):
            np.testing.assert_allclose(ours, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("wavelet", "bound"),
    [("morlet", 0.02), *((w, 0.003) for w in ("paul", "dog", xcwt.DOG(1), "morse", xcwt.Morlet(10)))],
)
def test_band_power_recovers_variance(wavelet, bound):
    w = series(3 * tone(4096, 64)).cwt(wavelet=wavelet, boundary="periodic", norm="amplitude")
    assert float(w.cwt.band_power((None, None)).power.mean()) == pytest.approx(4.5, rel=bound)


def test_lag1_uses_the_pairs_present_and_always_returns(rng):
    x = red_noise(rng, (20_000,), 0.6)
    x[rng.random(x.size) < 0.3] = np.nan
    assert float(series(x).cwt(periods=[4]).lag1) == pytest.approx(0.6, abs=0.02)
    for awkward in ([1.0, 2.0], np.arange(500.0), [1, np.nan, 3, np.nan, 2], [1, -1] * 50):
        w = series(np.array(awkward, float)).cwt()
        assert abs(w.lag1) < 1
        assert np.isfinite(w.cwt.significance()).all()


def test_lag1_as_a_dataarray():
    w = field(60).cwt()
    lag1 = xr.DataArray([0.7, 0.0, -0.3], {"lat": [10.0, 0.0, -10.0]})
    xr.testing.assert_allclose(w.cwt.significance(lag1=lag1).sel(lat=10), w.sel(lat=10).cwt.significance(lag1=0.7))
    for bad, words in ((1.0, "lag1"), (lag1 * 2, "1.4"), (lag1[:2], "cover"), (w.coi, "dimensions")):
        with pytest.raises(ValueError, match=words):
            w.cwt.global_spectrum(lag1=bad)
    with pytest.raises(ValueError, match=r"level.*95"):
        w.cwt.significant(95)


def test_gaps_and_short_records_count_rightly():
    x = noise(300)
    x[:100] = x[200:220] = np.nan
    w = series(x).cwt(periods=[4, 16, 256])
    overall = w.cwt.global_spectrum(lag1=0, formulas="torrence_compo")
    np.testing.assert_allclose(overall.power, w.cwt.power().where(~w.missing).mean("time"))
    dof = 2 * np.sqrt(1 + (180 / (2.32 * w.scale.values)) ** 2)
    np.testing.assert_allclose(overall.threshold, np.nanvar(x) * stats.chi2.ppf(0.95, dof) / dof)
    clear = w.cwt.global_spectrum(lag1=0, reliable_only=True, formulas="torrence_compo")
    np.testing.assert_allclose(clear.power, w.cwt.power().where(w.cwt.reliable()).mean("time"))
    assert (clear.threshold[:2] > overall.threshold[:2]).all()
    assert clear.threshold[2].isnull()


def test_many_degrees_of_freedom_use_an_accurate_table():
    dof = np.geomspace(1, 1e6, 5000)
    np.testing.assert_allclose(chi_square_quantile(0.99, dof), stats.chi2.ppf(0.99, dof) / dof, rtol=1e-7)


def test_statistics_of_a_selection():
    w = field(90).cwt()
    for cut in ({"scale": 20}, {"scale": slice(5, 30)}, {"lat": 1, "lon": 2}):
        xr.testing.assert_allclose(w.isel(cut).cwt.global_spectrum(), w.cwt.global_spectrum().isel(cut))
        xr.testing.assert_equal(w.isel(cut).cwt.significant(), w.cwt.significant().isel(cut))
    assert error(w.sel(period=slice(0.4, 3)).cwt.band_power((1, 2)).power, w.cwt.band_power((1, 2)).power) < 1e-14
    assert w.cwt.band_power((1, 2)).power[:, 0, 1].isnull().all()
    with pytest.raises(ValueError, match="were cut"):
        w.isel(scale=slice(None, None, 2)).cwt.band_power((1, 2))
