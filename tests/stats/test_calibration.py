"""A small version of the table in docs/statistics.md."""

import pytest
from calibration import rates


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("wavelet", ["morlet", "paul", "dog", "morse"])
def test_red_noise_is_rejected_near_the_stated_rate(wavelet, gaps):
    for test, (at_95, at_99) in rates(wavelet, gaps, series=240).items():
        assert 2.5 < at_95 < 8, test
        assert 0.2 < at_99 < 2.2, test


def test_the_exact_formulas_are_closer_still():
    for test, (at_95,) in rates("dog", False, series=240, formulas="exact", levels=[0.95]).items():
        assert at_95 == pytest.approx(5, abs=1.5 if test == "global" else 0.4), test
