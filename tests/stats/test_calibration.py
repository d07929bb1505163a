"""A small part of the grid of `python -m calibration`, with the same bounds."""

import numpy as np
import pytest

from calibration.noise import red_noise
from calibration.rates import Cell, rejection_rates
from calibration.sampling import gap_mask, station_masks
from calibration.suites.single import outcomes

pytestmark = pytest.mark.slow

CELLS = [
    Cell(40, 0.9, "none", series=600),
    Cell(40, 0.0, "20%", series=600),
    Cell(150, 0.5, "span", series=400),
    Cell(150, 0.9, "second", series=400),
    Cell(150, 0.0, "season", series=400),
    Cell(150, 0.5, "long", "paul", series=400),
    Cell(150, 0.9, "50%", "dog", series=400),
    Cell(150, 0.5, "20%", "morse", series=400),
    Cell(1000, 0.9, "50%", series=160),
]


def assert_in_bounds(cell):
    for test, every in rejection_rates(cell, outcomes).items():
        assert [str(rate) for rate in every if rate.fails] == [], test
        assert 1 < np.median([rate.percent for rate in every]) < 7, test


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_no_period_rejects_too_much_noise(cell):
    assert_in_bounds(cell)


def test_nor_with_the_gaps_of_real_stations():
    if station_masks() is None:
        pytest.skip("XCWT_TEST_DATA does not name the real records")
    assert_in_bounds(Cell(1000, 0.5, "real", series=120))


@pytest.mark.parametrize("wavelet", ["morlet", "paul", "dog", "morse"])
def test_the_rate_holds_at_99_percent(wavelet):
    for test, every in rejection_rates(Cell(300, 0.7, "none", wavelet, series=300, level=0.99), outcomes).items():
        assert 0.2 < np.mean([rate.percent for rate in every if rate.period <= 32]) < 2.2, test


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("wavelet", "lag1", "mask"),
    [("dog", 0.0, "none"), ("dog", 0.0, "50%"), ("dog", 0.9, "50%"), ("dog", 0.9, "second"), ("morlet", 0.9, "season")],
)
def test_a_long_mean_at_short_periods_has_the_right_centre_and_spread(wavelet, lag1, mask, given):
    """Such a mean varies by about 1%, so it shows errors that no other test does."""
    rng = np.random.default_rng(0)
    w = red_noise(rng, lag1, gap_mask(mask, rng, 200, 2000)).cwt(wavelet=wavelet, periods=[2.3, 3.2, 8])
    options = {"lag1": lag1, "formulas": "exact"} if given else {}
    median, upper = (w.cwt.global_spectrum(level, **options) for level in (0.5, 0.95))
    normal = 1.645 * np.log(median.power / median.threshold) / np.log(upper.threshold / median.threshold)
    np.testing.assert_allclose(normal.median("series"), 0, atol=0.35)
    np.testing.assert_allclose(normal.std("series"), 1, atol=0.2)
