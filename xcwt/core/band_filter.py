"""The single integral over a run of scales, as one filter of raw series."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .bank import Bank, bank_for
from .circle import Series
from .spec import Spec
from .threads import serial_blas
from .tiles import as_block, as_series
from .transform import clean_tiles

# The filter's response costs as much as a few series do, and then saves about two thirds on each.
_FEWEST_FOR_RESPONSE = 8


@serial_blas
def filtered(block: np.ndarray, spec: Spec, rows: range, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of Re(coef) over the scales `rows`; NaN where a value is missing."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    out = np.empty(series.shape, spec.real_dtype)
    for tile, _, x in clean_tiles(series, missing, spec):
        own_spec = tile.bank.spec
        is_shorter = own_spec.length < spec.length  # few other tiles would share its response
        if is_shorter or len(x.values) < _FEWEST_FOR_RESPONSE:
            out[tile.series, tile.time] = _summed(tile.bank, x, rows, weights)
        else:
            response = _response(own_spec, rows, tuple(weights.tolist()))
            out[tile.series, tile.time] = x.circle.irfft(x.spectrum(own_spec.real_dtype) * response)
    if missing.any():
        out[missing] = np.nan
    return as_block(out, block.shape, spec)


def _summed(bank: Bank, x: Series, rows: range, weights: np.ndarray) -> np.ndarray:
    total = np.zeros(x.values.shape)
    bank.add_weighted(x, rows, weights, total, squared=False)
    return total


@lru_cache(maxsize=8)
def _response(spec: Spec, rows: range, weights: tuple[float, ...]) -> np.ndarray:
    """The response of `_summed` at the bins of a real FFT, in the precision of the transform.

    An impulse in the record's first row shows the kernel's lags from 0 up, and one in its last those below 0.
    No boundary repeats either row on its circle.
    """
    # An error in the response lets in some of every frequency, and the series may be far stronger outside the band.
    bank = bank_for(replace(spec, single_precision=False))
    impulses = np.zeros((2, spec.length))
    impulses[0, 0] = impulses[1, -1] = 1
    from_zero, up_to_zero = _summed(bank, Series(impulses, bank.circle), rows, np.array(weights))
    taps = np.append(up_to_zero[:-1], from_zero)
    repeated = max(taps.size - bank.circle.size, 0)  # on a shorter circle, the first lags are the last ones again
    taps[:repeated] = 0
    response = bank.circle.of_kernel(taps)[: bank.circle.real_bins]
    return response.astype(np.result_type(spec.real_dtype, np.complex64))
