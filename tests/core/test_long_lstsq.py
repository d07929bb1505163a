"""Least squares on records long enough for each shortcut through the normal equations."""

import numpy as np
import pytest
from reference import error
from samples import noise, series

import xcwt
from xcwt.core.inverse import synthesise
from xcwt.core.mother import mother_of
from xcwt.core.spec import Spec
from xcwt.core.transform import transform


class Skewed(xcwt.Wavelet):
    """Morlet, off its centre, so that its coefficients are not mirrored with the record."""

    def spectrum(self, u):
        return np.exp(-((u - 6) ** 2) / 2 + 0.7j * u)


@pytest.mark.parametrize(
    ("wavelet", "boundary", "length", "longest"),
    [
        (xcwt.Morlet(), "zero", 8200, 8200),
        (xcwt.DOG(1), "zero", 8200, 8200),
        (xcwt.VelocityResponse(0.5), "zero", 8200, 20),
        (xcwt.Morlet(), "reflect", 1501, 1500),
        (xcwt.DOG(1), "reflect", 1501, 1500),
        (xcwt.DOG(2), "reflect", 1501, 1500),
        (Skewed(), "reflect", 1501, 1500),
        (xcwt.Morlet(), "periodic", 1500, 1500),
    ],
)
def test_the_misfit_of_any_coefficients_is_orthogonal_to_every_transform(wavelet, boundary, length, longest):
    mother = mother_of(wavelet)
    periods = np.concatenate([np.geomspace(2, 5, 9), np.geomspace(7, longest, 11)])
    scales = tuple(periods * mother.centre / (2 * np.pi))
    spec = Spec(mother, scales, length, boundary, "linear", synthesis="single" if mother.suits_single else "double")
    rng = np.random.default_rng(0)
    real, imaginary = rng.standard_normal((2, periods.size, length))
    coef = real if mother.is_real else real + 1j * imaginary
    residuals = rng.standard_normal((2, length))
    x = synthesise(coef, *residuals, np.zeros(length, bool), spec, np.arange(periods.size), "lstsq")

    # Impulses at the ends see any error in what spills past them, and noise sees one anywhere.
    trials = np.stack([x, np.eye(1, length)[0], np.eye(1, length, length - 1)[0], noise(length)])
    parts = transform(trials, spec, spec.rows)
    weights = spec.energy_weights(spec.widths)[:, None]
    misfit = weights * (coef - parts.coef[:, 0])
    of_scales = np.einsum("jt,jst->s", misfit.conj(), parts.coef[:, 1:]).real
    of_residuals = np.einsum("jt,jst->s", residuals - parts.residuals[:, 0], parts.residuals[:, 1:])
    assert (abs(of_scales + of_residuals) < 1e-10 * np.linalg.norm(trials[1:], axis=1)).all()


@pytest.mark.parametrize(("dtype", "bound"), [("float64", 1e-10), ("float32", 1e-5)])
def test_round_trip_with_gaps_and_a_trend(dtype, bound):
    x = noise(8300) + np.linspace(0, 5, 8300)
    x[:40] = x[3000:3100] = np.nan
    da = series(x.astype(dtype))
    assert error(da.cwt(voices=3, detrend="linear").cwt.inverse(method="lstsq"), da) < bound
