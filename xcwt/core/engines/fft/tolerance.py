"""The precision in which the FFT engine works, and the share of its error that each approximation may take.

A tolerance is a relative L2 error of one scale's coefficients, for a series with a flat spectrum.
"""

from __future__ import annotations

import numpy as np

from ...spec import Spec

# The engine promises 1e-5 in single precision and 1e-10 in double. These lie below, because the shares of one route
# add up to nearly two tolerances, and rounding comes on top.
_SINGLE = 3e-6
_DOUBLE = 1.5e-11
_FLOOR = 3e-13  # kernels carry rounding errors themselves, and much below this those would pass for their tails

_STRICTER = 10  # how far the strict tolerance lies below the usual one
_FEW_EFOLDINGS = 8  # a record shorter than this many e-folding times holds few independent coefficients

# What a tolerance is divided by, for each approximation. A smaller error costs a finer level, more taps or more points.
BAND_DIVISOR = 4  # the spectrum beyond the band of the scale's level
TAIL_DIVISOR = 3  # the ends that are trimmed off a kernel
INTERPOLATION_DIVISOR = 2  # Lagrange interpolation from a decimated level
RESPONSE_DIVISOR = 10  # the bins of a trimmed kernel's response that are taken for zero


class Tolerance:
    """The real type of the arithmetic, `dtype`, and two tolerances: `usual` and `strict`."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        # Scales further apart than the wavelet is wide get large weights in the inverse, which magnify their errors.
        widest_gap = float(spec.widths.max())
        magnification = max(widest_gap / spec.mother.log_width, 1.0)
        single = spec.single_precision and magnification <= 1
        self.dtype = np.dtype(np.float32 if single else np.float64)
        self.usual = _SINGLE if single else max(_DOUBLE / magnification, _FLOOR)
        self.strict = max(self.usual / _STRICTER, _FLOOR)

    def at(self, scale: float) -> float:
        """Return the tolerance of a scale: strict if it has so few coefficients that all may be small by chance."""
        few = self._spec.length < _FEW_EFOLDINGS * self._spec.mother.efolding * scale
        return self.strict if few else self.usual
