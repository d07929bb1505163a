"""The cells of even records: combinations of length, lag-1 autocorrelation, gaps and wavelet."""

import itertools
from dataclasses import replace

from calibration.rates import SERIES_BY_LENGTH, Cell
from calibration.sampling import MASKS, is_available

LENGTHS = tuple(SERIES_BY_LENGTH)
LAG1_VALUES = (0.0, 0.5, 0.9)
OTHER_WAVELETS = ("paul", "dog", "morse")


def full_grid():
    """Yield every combination with the Morlet wavelet, and 17 combinations with each other wavelet."""
    yield from itertools.starmap(Cell, itertools.product(LENGTHS, LAG1_VALUES, filter(is_available, MASKS)))
    subset = itertools.product((40, 1000), (0.0, 0.9), ("none", "long", "50%", "season"), OTHER_WAVELETS)
    yield from itertools.starmap(Cell, subset)
    yield from (Cell(16000, 0.9, "20%", wavelet) for wavelet in OTHER_WAVELETS)


def reduced_grid(fraction_of_series=1.0):
    """Yield each length with each mask, taking the lag-1 values in turn, and four cells of other wavelets.

    The greatest length has only two masks.
    """
    cells = [
        Cell(length, LAG1_VALUES[(row + column) % len(LAG1_VALUES)], mask)
        for (row, length), (column, mask) in itertools.product(enumerate(LENGTHS), enumerate(MASKS))
        if length < LENGTHS[-1] or mask in ("none", "20%")
    ]
    cells += [Cell(40, 0.9, "50%", "paul"), Cell(1000, 0.9, "none", "paul")]
    cells += [Cell(150, 0.0, "season", "dog"), Cell(150, 0.5, "long", "morse")]
    for cell in cells:
        if is_available(cell.mask):
            yield replace(cell, series=round(fraction_of_series * SERIES_BY_LENGTH[cell.length]))
