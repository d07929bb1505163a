import numpy as np
import pytest

from xcwt.stats.gaps import sparse_sums


@pytest.mark.parametrize(("length", "reach"), [(1, 0), (5, 40), (128, 3), (700, 200)])
def test_scattered_values_against_a_plain_convolution(rng, length, reach):
    series, places = rng.integers(0, (3, length), (60, 2)).T  # unsorted, and some at one place
    values, taps = rng.random(60), rng.random(2 * reach + 1)
    dense = np.zeros((4, length))
    np.add.at(dense, (series, places), values)
    expected = [np.convolve(row, taps)[reach : reach + length] for row in dense]
    np.testing.assert_allclose(sparse_sums.convolve(series, places, values, taps, dense.shape), expected, rtol=1e-13)
