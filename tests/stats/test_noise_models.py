"""The interface of a noise model, tried on one with two parameters that the package does not have."""

import numpy as np
import pytest
import xarray as xr
from samples import red
from scipy import integrate, signal

from xcwt.labelled.result.recipe import Recipe
from xcwt.stats.noise.model import NoiseModel
from xcwt.stats.noise.registry import NOISE_MODELS

OMEGA = np.pi * (np.arange(4096) + 0.5) / 4096
COEFFICIENTS = (1.2, -0.5)


class Ar2(NoiseModel):
    """x[t] = a1 x[t - 1] + a2 x[t - 2] + e[t]. The level is the variance of e."""

    adjective = "AR(2)"
    parameter_names = ("a1", "a2")

    def fit(self, series, spec):
        x = series - series.mean(axis=-1, keepdims=True)
        earlier, now = np.stack([x[..., 1:-1], x[..., :-2]], axis=-1), x[..., 2:, None]
        slopes = np.linalg.pinv(earlier) @ now
        return np.concatenate([(now - earlier @ slopes).var(axis=-2), slopes[..., 0]], axis=-1)

    @staticmethod
    def polynomial(parameters, omega):
        waves = np.exp(-1j * np.outer([1, 2], omega))
        return 1 - parameters @ waves, waves

    def spectrum(self, parameters, omega):
        return np.abs(self.polynomial(parameters, omega)[0]) ** -2

    def scores(self, parameters, omega):
        def derivatives(at):
            polynomial, waves = self.polynomial(parameters, at)
            return 2 * (waves / polynomial[..., None, :]).real

        information = derivatives(OMEGA) @ derivatives(OMEGA).swapaxes(-1, -2) / OMEGA.size
        return np.linalg.solve(np.linalg.cholesky(information), derivatives(omega))

    def end_step_spectra(self, parameters, omega):
        return (np.zeros_like(self.spectrum(parameters, omega)),) * 2


@pytest.fixture(autouse=True)
def with_ar2(monkeypatch):
    monkeypatch.setitem(NOISE_MODELS, "ar2", Ar2())


def ar2_noise(series, length=512):
    innovations = np.random.default_rng(0).standard_normal((series, 100 + length))
    values = signal.lfilter([1], [1, *np.negative(COEFFICIENTS)], innovations)[:, 100:]
    return xr.DataArray(values, dims=("k", "time"))


def test_the_threshold_is_the_models_spectrum_under_the_wavelet():
    da = ar2_noise(2)
    w = da.cwt(periods=[12])
    scale = w.scale.item()
    level, *parameters = Ar2().fit(da.values, None)[1]

    def passed(omega):
        spectrum = Ar2().spectrum(np.array(parameters), np.array([omega])).item()
        return scale / np.sqrt(np.pi) * np.exp(-((scale * omega - 6) ** 2)) * spectrum

    threshold = w.cwt.significance(noise="ar2")
    assert threshold.isel(k=1).item() == pytest.approx(level * integrate.quad(passed, 0, 2)[0] * -np.log(0.05))
    assert threshold.long_name == "95% AR(2) level of wavelet power"


def test_it_holds_its_rate_where_red_noise_does_not():
    w = ar2_noise(400).cwt(voices=3, period_range=(4, 32), boundary="reflect")
    assert (w.cwt.global_spectrum().p_value < 0.05).mean("k").max() > 0.9
    rates = (w.cwt.global_spectrum(noise="ar2").p_value < 0.05).mean("k")
    assert 0.02 < rates.min() < rates.max() < 0.085
    assert 0.02 < (w.cwt.band_mean((8, 16), noise="ar2").p_value < 0.05).mean() < 0.085


@pytest.mark.parametrize("is_vector", [False, True])
def test_every_test_takes_it_lazily_too(is_vector):
    da = ar2_noise(4, 128)
    da = da + 1j * da.roll(k=1) if is_vector else da
    for call in (
        lambda w: w.cwt.p_value(noise="ar2"),
        lambda w: w.cwt.significant(noise="ar2"),
        lambda w: w.cwt.global_spectrum(noise="ar2", test="any_period", pool="k"),
        lambda w: w.cwt.band_power((8, 16), noise="ar2"),
        lambda w: w.cwt.band_mean((8, 16), noise="ar2"),
    ):
        xr.testing.assert_allclose(call(da.chunk(k=3).cwt(voices=3)).compute(), call(da.cwt(voices=3)))


@pytest.mark.parametrize(("name", "parameters"), [("red", [0.7]), ("power_law", [1.0]), ("ar2", COEFFICIENTS)])
def test_the_scores_are_orthonormal_derivatives_of_the_log_spectrum(name, parameters):
    model, parameters = NOISE_MODELS[name], np.array([parameters])
    (scores,) = model.scores(parameters, OMEGA)
    np.testing.assert_allclose(scores @ scores.T / OMEGA.size, np.eye(len(scores)), atol=0.01)
    for step in 1e-6 * np.eye(len(scores)):
        (derivative,) = np.log(model.spectrum(parameters + step, OMEGA) / model.spectrum(parameters, OMEGA)) / 1e-6
        basis = np.vstack([scores, np.ones(OMEGA.size)]).T  # a constant belongs to the level
        np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, derivative, rcond=None)[0], derivative, atol=1e-4)


def test_the_fit_of_red_noise_is_the_one_that_a_transform_holds():
    da = red(0.6, 200, 3)
    w = da.cwt(periods=[8])
    fit = NOISE_MODELS["red"].fit(da.values, Recipe.from_attrs(w.attrs).spec)
    np.testing.assert_allclose(fit.T, [w.variance, w.lag1])
