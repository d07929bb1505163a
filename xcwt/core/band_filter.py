"""Wavelet band-pass filtering: the single-integral reconstruction from a range of scales (Torrence & Compo 1998).

    y[t] = sum over the band's scales j of weight[j] * Re(coef[j, t])

The sum is one linear filter, which is applied to the raw series without storing any coefficients.
"""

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

# Computing the frequency response costs as much as filtering a few series, and then saves two thirds on each.
_MIN_SERIES_FOR_RESPONSE = 8


@serial_blas
def filtered(block: np.ndarray, spec: Spec, rows: range, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of Re(coef) over the scales `rows`; NaN where a value is missing."""
    series = as_series(block, spec)
    missing = ~np.isfinite(series)
    out = np.empty(series.shape, spec.real_dtype)
    for tile, _, x in clean_tiles(series, missing, spec):
        own_spec = tile.bank.spec
        is_shorter = own_spec.length < spec.length  # few other tiles would share its response
        if is_shorter or len(x.values) < _MIN_SERIES_FOR_RESPONSE:
            out[tile.series, tile.time] = _sum_over_scales(tile.bank, x, rows, weights)
        else:
            response = _response(own_spec, rows, tuple(weights.tolist()))
            out[tile.series, tile.time] = x.circle.irfft(x.spectrum(own_spec.real_dtype) * response)
    if missing.any():
        out[missing] = np.nan
    return as_block(out, block.shape, spec)


def _sum_over_scales(bank: Bank, x: Series, rows: range, weights: np.ndarray) -> np.ndarray:
    total = np.zeros(x.values.shape)
    bank.add_weighted(x, rows, weights, total, squared=False)
    return total


@lru_cache(maxsize=8)
def _response(spec: Spec, rows: range, weights: tuple[float, ...]) -> np.ndarray:
    """The frequency response of `_sum_over_scales` at the bins of a real FFT, in the precision of the transform.

    An impulse in the record's first row gives the kernel at lags >= 0, and one in the last row gives lags <= 0.
    No boundary condition repeats either of these rows.
    """
    # An error in the response lets in some of every frequency, and the series may be far stronger outside the band.
    bank = bank_for(replace(spec, single_precision=False))
    impulses = np.zeros((2, spec.length))
    impulses[0, 0] = impulses[1, -1] = 1
    from_zero, up_to_zero = _sum_over_scales(bank, Series(impulses, bank.circle), rows, np.array(weights))
    taps = np.append(up_to_zero[:-1], from_zero)
    repeated = max(taps.size - bank.circle.size, 0)  # on a shorter circle, the first lags are the last ones again
    taps[:repeated] = 0
    response = bank.circle.of_kernel(taps)[: bank.circle.real_bins]
    return response.astype(np.result_type(spec.real_dtype, np.complex64))
