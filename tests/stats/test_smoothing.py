"""Coherence at a reduced rate, against its definition as sums over every sample."""

import tracemalloc

import numpy as np
import pytest
import reference
import xarray as xr
from samples import noise, red, series

import xcwt
from xcwt.stats.coherence import estimate, smoothing

PROMISED = {"float64": 1e-6, "float32": 1e-4}
BOXCAR = np.array([0.1, *[1] * 7, 0.1])  # 0.6 of an octave, in twelfths


def by_definition(a, b, scale, wider=1):
    """The complex coherency at one scale, from coefficients in double precision."""
    scales = scale * 2 ** (np.arange(-4, 5) / 12)
    wa, wb = (series(x.astype(float)).cwt(scales=scales).coef.values for x in (a, b))
    inside = ~np.isnan(wa[0] + wb[0])
    wa, wb = wa[:, inside], wb[:, inside]
    lags = np.arange(1 - inside.sum(), inside.sum())

    def smooth(values):
        total = 0
        for row, s, part in zip(values, scales, BOXCAR, strict=True):
            gaussian = np.exp(-0.5 * (lags / (wider * s)) ** 2) / s
            total = total + part / s * np.convolve(gaussian, row, "valid")
        return total

    out = np.full(a.size, np.nan, complex)
    out[inside] = smooth(wa * wb.conj()) / np.sqrt(smooth(abs(wa) ** 2) * smooth(abs(wb) ** 2))
    return out


def untidy(kind, length=700):
    a, b = reference.red_noise(np.random.default_rng(3), (2, length), 0.7)
    if kind == "spike":
        a[300] = 300
    elif kind == "storm":
        a[:200] *= 30
        b[100:250] *= 30
    elif kind == "ends":
        a[:90] = b[-41:] = a[300:310] = np.nan
    elif kind == "units":
        a, b = 1e-25 * a, 1e25 * b
    return a, b


@pytest.mark.parametrize("dtype", PROMISED)
@pytest.mark.parametrize("kind", ["plain", "spike", "storm", "ends", "units"])
def test_the_error_against_the_definition(kind, dtype):
    a, b = (x.astype(dtype) for x in untidy(kind))
    scales = [2.6, 3.7, 5.0, 17.0, 60.0, 400.0, 2000.0]
    found = xcwt.coherence(series(a), series(b), scales=scales, surrogates=1)
    assert found.coherence.dtype == dtype
    for row, scale in enumerate(scales):
        expected = by_definition(a, b, scale)
        squared, phase = found.coherence[row].values, found.phase[row].values
        np.testing.assert_allclose(squared, abs(expected) ** 2, atol=PROMISED[dtype], rtol=0)
        np.testing.assert_allclose(np.sqrt(squared) * np.exp(1j * phase), expected, atol=PROMISED[dtype], rtol=0)


def test_a_quiet_stretch_beside_a_huge_spike_keeps_its_precision():
    a, b = untidy("plain")
    a[300] = 7e4
    found = xcwt.coherence(series(a), series(b), scales=[9.0], smoothing=2, surrogates=1).coherence[0]
    np.testing.assert_allclose(found, abs(by_definition(a, b, 9.0, wider=2)) ** 2, rtol=1e-6)


@pytest.mark.parametrize(("dtype", "error"), [("float64", 2e-10), ("float32", 1e-5)])
@pytest.mark.parametrize("length", [2, 31, 64, 257, 1100])
def test_every_weight_is_the_gaussians(length, dtype, error):
    impulses = np.eye(length, smoothing.padded_length(length), dtype=dtype)[:: 1 + length // 40]
    lags = np.arange(length) - impulses.argmax(axis=1)[:, None]
    for deviation in np.geomspace(2.1, 30 * length, 25):
        out = np.empty_like(impulses)
        smoothing.smooth(impulses, length, deviation, out)
        expected = np.exp(-0.5 * (lags / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
        near = np.abs(lags) < 3 * deviation
        np.testing.assert_allclose(out[:, :length][near], expected[near], rtol=error)
        np.testing.assert_allclose(out[:, :length], expected, atol=error * expected.max())
        assert (out[:, :length] >= 0).all()


def test_values_too_small_to_square():
    a, b = red(0.5, 200, 2)
    plain, tiny = (xcwt.coherence(k * a, k * b, periods=[4, 30], surrogates=1).coherence for k in (1, 2.0**-600))
    np.testing.assert_allclose(tiny, plain, atol=1e-12)


@pytest.mark.parametrize("index_first", [True, False])
def test_a_cell_does_not_depend_on_the_cells_beside_it(monkeypatch, index_first):
    monkeypatch.setattr(estimate, "_PRODUCTS_AT_ONCE", 4 * 32 * 240 * 3)  # three pairs at a time
    index, field = series(noise(240, 5)), red(0.5, 240, 8)
    index[:7] = field[1] = field[4, :60] = field[7, -9:] = np.nan
    field[2] *= 1e30

    def with_index(other):
        return xcwt.coherence(*((index, other) if index_first else (other, index)), surrogates=1)

    together = with_index(field)
    for cell in range(8):
        for name, alone in with_index(field[cell])[["coherence", "phase"]].items():
            xr.testing.assert_allclose(together[name].isel({field.dims[0]: cell}), alone, atol=1e-8)


def test_a_long_pair_takes_at_most_three_times_its_output():
    a, b = (series(noise(30_000, seed).astype("float32")) for seed in (1, 2))
    tracemalloc.start()
    try:
        pair = xcwt.coherence(a, b, surrogates=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 3 * (pair.coherence.nbytes + pair.phase.nbytes)


@pytest.mark.parametrize("dtype", PROMISED)
@pytest.mark.parametrize("fill", [0.0, 2.5, np.nan])
@pytest.mark.parametrize("sides", [[0], [0, 1]], ids=str)
def test_there_is_no_coherence_deep_in_a_constant_stretch_or_a_gap(sides, fill, dtype):
    values = noise((2, 900)).astype(dtype)
    values[sides, 200:700] = fill
    pair = xcwt.coherence(*map(series, values), periods=[7, 12], surrogates=1)
    assert pair.coherence[:, 400:500].isnull().all() and pair.phase[:, 400:500].isnull().all()
    assert pair.coherence[:, :220].notnull().all()
